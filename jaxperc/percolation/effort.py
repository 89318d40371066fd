"""The grid and the effort that `percolate` gives each size, where the user gives none."""

import sys
from pathlib import Path
from typing import Any

import numpy as np

from jaxperc.runtime import checks
from jaxperc.sweeps import store
from jaxperc.sweeps.run import sweep
from jaxperc_topologies.assembly.merging import SIDES

REALIZATIONS = 200
CLASSICAL_GRID, CLASSICAL_WORK, CLASSICAL_TRIALS = "0.5:1:1001", 4e9, (512, 32768)
"""Trials × links × size, within these limits on trials. A large lattice has a sharper curve."""
ADAPTIVE_REALIZATIONS, ADAPTIVE_WORK, ADAPTIVE_TRIALS = 100, 160_000, (4, 64)
"""Trials × links for each point of one realization, within these limits on trials."""
POINTS, ON_THE_FALL, MOST_PASSES = 13, 4, 5
FIRST_PASS: dict[str, Any] = {
    "realizations": 8,
    "samples": 4,
    "batch": 1,
    "target_error": None,
    "progress": False,
}


def _fall(network: str, options: dict[str, Any]) -> list[float]:
    """A grid over the fall of E. Short sweeps close in on it, until several points lie there."""
    if options.get("progress", True):
        print(f"{network}: finding where E falls, by a short first pass.", file=sys.stderr)
    grid = np.linspace(0.5, 1, POINTS)
    for _ in range(MOST_PASSES):
        results = sweep(network, pair=SIDES, lambdas=grid.tolist(), **options | FIRST_PASS)
        mean = results["entanglement_mean"].values.ravel()
        if not mean.any():
            break
        first, last = int(np.argmax(mean < 1)), int(np.flatnonzero(mean)[-1])
        grid = np.linspace(grid[max(first - 1, 0)], grid[min(last + 1, POINTS - 1)], POINTS)
        if last - first + 1 >= ON_THE_FALL:
            break
    return grid.round(8).tolist()


def _adaptive(
    network: str, links: int, folder: Path | None, options: dict[str, Any]
) -> dict[str, Any]:
    """Each point has trials of its own, so none should lie far from the fall."""
    usual: dict[str, Any] = {
        "realizations": ADAPTIVE_REALIZATIONS * options.get("batch", 1),
        "samples": int(np.clip(ADAPTIVE_WORK // links, *ADAPTIVE_TRIALS)),
    }
    if "lambdas" not in options:
        stored = folder and store.read_study(folder)
        usual["lambdas"] = stored.settings.lambdas if stored else _fall(network, options)
    return usual


def _classical(size: int, links: int, options: dict[str, Any]) -> dict[str, Any]:
    """Each trial gives the whole grid, so that can be fine."""
    trials = int(np.clip(CLASSICAL_WORK // (links * size), *CLASSICAL_TRIALS))
    is_random = any(float(options.get(name, 0)) for name in ("loss", "convert")) or any(
        checks.several(options.get("sigmas", 0), "--sigmas", checks.sigma)
    )
    samples = max(trials // REALIZATIONS, 7) if is_random else trials
    return {"lambdas": CLASSICAL_GRID, "samples": samples}


def completed(
    options: dict[str, Any], *, network: str, size: int, links: int, folder: Path | None
) -> dict[str, Any]:
    """The options for the sweep of one size."""
    usual = {"realizations": REALIZATIONS * options.get("batch", 1)}
    if options.get("method") == "classical":
        usual |= _classical(size, links, options)
    elif options.get("method") == "adaptive":
        usual |= _adaptive(network, links, folder, options)
    return usual | options
