"""The devices to run on, and how much work suits each."""

import os

import jax

from jaxperc.runtime import checks
from jaxperc_topologies.errors import InputError

CPU_MEMORY = 256 * 2**20
"""What one worker on a CPU may use for its chunk."""


def select(kind: str | None = None) -> list[jax.Device]:
    """All local devices of a kind, or of the best kind there is."""
    if kind is None:
        return jax.local_devices()
    try:
        return jax.local_devices(backend=checks.choice(kind, "--device", ("cpu", "gpu")))
    except RuntimeError:
        raise InputError(
            f"JAX finds no {kind.upper()} on this machine. For an NVIDIA GPU install jaxperc's "
            "`cuda` extra, or leave --device out to use what is there."
        ) from None


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def workers(devices: list[jax.Device]) -> list[jax.Device]:
    """A device for each thread. XLA runs a search on one core, so each core gets its own.

    A spare thread fills the gaps where another waits for the interpreter. A GPU gets two, so that
    one can prepare work while the other waits for results.
    """
    on_cpu = max(cores() + (cores() > 1), len(devices))
    count = on_cpu if devices[0].platform == "cpu" else 2 * len(devices)
    return [devices[worker % len(devices)] for worker in range(count)]


def describe(devices: list[jax.Device]) -> str:
    if devices[0].platform == "cpu":
        split = f" as {len(devices)} devices" if len(devices) > 1 else ""
        return f"CPU, {cores()} core{'s' * (cores() > 1)}{split}"
    return f"{devices[0].platform.upper()}, {len(devices)} × {devices[0].device_kind}"


def memory(device: jax.Device) -> int:
    """The bytes that one worker may use."""
    limit = (device.memory_stats() or {}).get("bytes_limit")
    return limit // 4 if limit else CPU_MEMORY


def lanes(device: jax.Device, links: int) -> int:
    """How many searches to run in step: as many as stay in a core's cache, or as fill a GPU."""
    if device.platform == "cpu":
        fit, most = 65536 // links, 64
    else:
        fit, most = memory(device) // (1024 * max(links, 256)), 4096
    return min(most, 1 << max(fit, 8).bit_length() - 1)
