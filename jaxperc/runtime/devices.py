"""The devices to run on, and how much work suits each."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import jax

from jaxperc.runtime import backends, checks
from jaxperc_kernels.search.problem import lane_bytes

CPU_MEMORY = 256 * 2**20
"""What one thread on a CPU may use for its search."""
CPU_LANES, CACHED_LINKS = 64, 65536
"""More lanes than this, or more links over all lanes, would not stay in a core's cache."""
GPU_THREADS, GPU_SHARE = 2, 0.3
"""The share of a GPU's memory for one search. Two are under way, and each has its problem too."""
WITH_PROBLEM = 1.5
"""A whole call may take this many times the memory of its search."""
LANES_PER_CORE = 128
"""A GPU's chunk holds a core's work for every so many lanes."""
GPU_LANE_ROOM = 4
"""Lanes get one part in so many. With fewer pairs than lanes, most wait for the longest growths."""
FREE_SOME = "Free some of it, use a smaller network or grid, or run with --device cpu."
CGROUP = Path("/sys/fs/cgroup")


class Capacity(NamedTuple):
    """What one search may use. It changes no result."""

    lanes: int
    memory: int

    def halved(self) -> "Capacity":
        return Capacity(max(self.lanes // 2, 8), max(self.memory // 2, 1))

    @property
    def cores(self) -> int:
        """How many times a core's work to give it at once."""
        return max(self.lanes // LANES_PER_CORE, 1)


def select(kind: str | None = None) -> list[jax.Device]:
    """All local devices of a kind, or of the best kind there is."""
    if kind is not None:
        checks.choice(kind, "--device", ("cpu", "gpu"))
    return backends.local_devices(kind)


def for_one_pair(kind: str | None) -> str | None:
    """One pair has too few lanes to keep a GPU busy, so by default it goes to the CPU."""
    allowed = jax.config.values.get("jax_platforms") or "cpu"
    return kind or ("cpu" if "cpu" in allowed else None)


def _quota() -> float:
    """The cores' worth of time that this process's control groups, of either version, allow."""
    folders = {CGROUP, CGROUP / "cpu"}
    with suppress(OSError, ValueError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            own = Path(line.split(":", 2)[-1].lstrip("/"))
            folders |= {root / p for p in (own, *own.parents) for root in (CGROUP, CGROUP / "cpu")}
    least = math.inf
    for folder in folders:
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):
                time, period = map(int, " ".join((folder / n).read_text() for n in names).split())
                least = min(least, time / period) if min(time, period) > 0 else least
    return least


def cores() -> int:
    seen = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(seen or 1, _quota()))


def workers(kind: str | None = None, threads: int | None = None) -> list[jax.Device]:
    """A device for each thread.

    XLA runs a search on one core, so each core gets a thread. A GPU gets two, so that one can
    prepare work while the other waits for results.
    """
    if threads is not None:
        threads = checks.whole(threads, "--threads", 1, 4096)
    found = select(kind)
    usual = max(cores(), len(found)) if found[0].platform == "cpu" else GPU_THREADS * len(found)
    return [found[worker % len(found)] for worker in range(threads or usual)]


def describe(workers: list[jax.Device]) -> str:
    first, count = workers[0], len(set(workers))
    if first.platform == "cpu":
        split = f" as {count} devices" if count > 1 else ""
        return f"CPU, {len(workers)} thread{'s' * (len(workers) > 1)}{split}"
    return f"{first.platform.upper()}, {count} × {first.device_kind}"


def _lanes_within(count: int) -> int:
    """A power of two, and at least 8."""
    return 1 << max(count, 8).bit_length() - 1


def gpu_capacity(limit: int, links: int) -> Capacity:
    """For a GPU on which JAX has `limit` bytes free. Few sizes come out, so kernels are shared."""
    wanted = max(int(GPU_SHARE * limit), 2**20)
    memory = wanted - wanted % (1 << wanted.bit_length() - 5)
    return Capacity(_lanes_within(memory // (GPU_LANE_ROOM * lane_bytes(links))), memory)


def capacity(device: jax.Device, links: int) -> Capacity:
    if device.platform == "cpu":
        return Capacity(min(_lanes_within(CACHED_LINKS // links), CPU_LANES), CPU_MEMORY)
    facts = device.memory_stats() or {}
    return gpu_capacity((facts.get("bytes_limit") or 2**32) - facts.get("bytes_in_use", 0), links)


def is_out_of_memory(error: BaseException) -> bool:
    """Dask kills a worker that passes its limit, and gives a task up after a few such deaths."""
    killed = type(error).__name__ == "KilledWorker"
    return killed or isinstance(error, MemoryError) or "RESOURCE_EXHAUSTED" in str(error)


@contextmanager
def advising(advice: str) -> Iterator[None]:
    """Turn running out of memory into a MemoryError that says what to do."""
    try:
        yield
    except (RuntimeError, ValueError) as error:
        if not is_out_of_memory(error):
            raise
        raise MemoryError(f"The device ran out of memory. {advice}") from error
