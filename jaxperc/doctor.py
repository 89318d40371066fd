"""Check this machine: its devices, its answers and its speed."""

import os
import platform
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import distributions
from typing import Any

import networkx as nx
import numpy as np

from jaxperc.engine import calls, links
from jaxperc.engine.checking import SearchFault
from jaxperc.engine.methods.grow import Grow
from jaxperc.engine.protocol import InvalidProtocol, carry_out, tidy
from jaxperc.runtime import backends, cache, devices, identity
from jaxperc.sweeps.run import sweep

RING, TOLERANCE = 8, 1e-9
REALIZATIONS = {"cpu": 32, "gpu": 1024}
VARIABLES = ("JAX_", "XLA_", "JAXPERC_", "CUDA_VISIBLE_DEVICES")


@dataclass(frozen=True)
class Checkup:
    facts: dict[str, str]
    """Versions, devices and settings."""
    errors: dict[str, float]
    """The largest error in each check."""
    rates: dict[str, float]
    """Routes a second on each kind of device, once compiled."""

    @property
    def holds(self) -> bool:
        return all(error <= TOLERANCE for error in self.errors.values())

    def __str__(self) -> str:
        lines = [f"{name}: {fact}" for name, fact in self.facts.items()]
        lines += [
            f"{name}: {'ok' if error <= TOLERANCE else 'WRONG'}, largest error {error:.1g}"
            for name, error in self.errors.items()
        ]
        lines += [f"speed on {name}: {rate:,.0f} routes/s" for name, rate in self.rates.items()]
        verdict = "All values are right." if self.holds else "This machine gave a WRONG value."
        return "\n".join([f"{verdict} For a bug report, paste this:", "```", *lines, "```"])


def _driver() -> str:
    """JAX knows only the version of the CUDA runtime."""
    asking = ["nvidia-smi", "--query-gpu=driver_version", "--format=csv,noheader"]
    try:
        return subprocess.check_output(asking, text=True, timeout=10).split()[0]
    except (OSError, subprocess.SubprocessError, IndexError):
        return "not known, since nvidia-smi did not say"


def _facts(device: str | None) -> dict[str, str]:
    facts = identity.software() | {"python": platform.python_version()}
    facts |= {
        found.name: found.version
        for found in distributions()
        if (found.name or "").lower().startswith(("jax-cuda", "jax_cuda", "numpy"))
    }
    best = devices.workers(device)
    facts |= {"system": platform.platform(), "device": devices.describe(best)}
    if best[0].platform != "cpu":
        facts["runtime"] = " ".join(best[0].client.platform_version.split())
        facts["driver"] = _driver()
        facts["memory"] = f"{(best[0].memory_stats() or {}).get('bytes_limit', 0) / 1e9:.1f} GB"
    if failures := backends.failures():
        facts["plugin error"] = ". ".join(failures)
    facts["kernel cache"] = "on" if cache.folder() else "off"
    return facts | {name: value for name, value in os.environ.items() if name.startswith(VARIABLES)}


def _closed_form(device: str) -> float:
    """On a ring, the best protocol distils the two ways round."""
    results = sweep(nx.cycle_graph(RING), lambdas="0.5:1:21", device=device, progress=False)
    schmidt, hops = results["lambda"].values[:, None], results["distance"].values
    short, long = (
        (1 + np.sqrt(1 - (4 * schmidt * (1 - schmidt)) ** n)) / 2 for n in (hops, RING - hops)
    )
    expected = 2 * (1 - np.maximum(short * long, 0.5))
    return float(np.abs(results["entanglement_mean"].values[0] - expected).max())


def _plain_replay(device: str) -> float:
    """Protocols that are found and mended on the device, carried out step by step on the host."""
    network, model = links.opened("square:4", {})
    values = np.random.default_rng(0).uniform(0.55, 0.8, (8, 1, network.links))
    tasks = calls.tasks_of([[n, 0, 15, 6] for n in range(8)], np.arange(8, dtype=np.int32))
    method, errors = Grow(network, model, 64, thorough=True, for_route=True), []
    found = calls.search(method, values, tasks, devices.workers(device), 1)
    for own, program, left in zip(values[:, 0], found.programs, found.tally[0], strict=True):
        try:
            protocol = tidy(network, model, np.asarray(program[0]), 0, own)
            errors.append(carry_out(protocol, network, own, 0, 15)[-1].value - 0.5 - left[0])
        except (InvalidProtocol, IndexError):
            return np.inf
    return float(np.abs(errors).max())


def _rate(device: str) -> float:
    options: dict[str, Any] = {"sigmas": 0.07, "pairs": 2, "device": device, "progress": False}
    for _ in range(2):
        start = time.perf_counter()
        results = sweep("diagonal-square:10", realizations=REALIZATIONS[device], **options)
    return float(results.attrs["routes_done"] / (time.perf_counter() - start))


def doctor(device: str | None, say: Callable[[str], object]) -> Checkup:
    facts = _facts(device)
    best = "cpu" if devices.select(device)[0].platform == "cpu" else "gpu"
    say(f"jaxperc {facts['jaxperc']}, JAX {facts['jax']}, on {facts['device']}")
    errors, rates = {}, {}
    for name, check in (("closed form", _closed_form), ("plain replay", _plain_replay)):
        say(f"Checking against the {name} …")
        try:
            errors[name] = check(best)
        except SearchFault as fault:
            say(str(fault))
            errors[name] = np.inf
    for kind in dict.fromkeys((best, devices.for_one_pair(None) or best)):
        say(f"Timing a sweep on the {kind.upper()} …")
        rates[kind.upper()] = _rate(kind)
    return Checkup(facts, errors, rates)
