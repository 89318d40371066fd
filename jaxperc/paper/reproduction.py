"""Every figure of the paper, from one call."""

import os
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

from jaxperc.engine import methods
from jaxperc.engine.disorder import LAWS
from jaxperc.engine.models import PURE
from jaxperc.paper import published as authors
from jaxperc.paper.panels import draw_lattice, draw_success_probability
from jaxperc.runtime import checks
from jaxperc.runtime.files import refuse_to_overwrite
from jaxperc.sweeps.run import sweep
from jaxperc_topologies.graph.pairs import PairTable
from jaxperc_topologies.sources import open_network

SIGMAS = (0.01, 0.07)
POINTS = 101


class Workload(NamedTuple):
    equal_pairs: int | str
    """Pairs per distance at σ = 0."""
    disordered_pairs: int | str
    realizations: int


FULL = Workload("all", "all", 10)
SAMPLED = Workload(48, 2, 16)
SAMPLED_FOR_PAPER = Workload(1, 1, 2)
"""The paper's own method costs about a hundred times as much for each route."""


def _forecast(options: dict[str, Any]) -> str:
    """The size of the full workload, and its time as judged from a small part of it."""
    tables = [PairTable(open_network(name), None, None, 0) for name in authors.LATTICES]
    pairs = sum(table.drawn(distance) for table in tables for distance in table.distances)
    routes = pairs * POINTS * (1 + len(SIGMAS) * FULL.realizations)
    slow = options["method"] == "paper"
    trial: dict[str, Any] = {
        **options,
        "sigmas": SIGMAS[-1],
        "pairs": 2 if slow else 16,
        "realizations": 2,
        "progress": False,
    }
    trial |= {"lambdas": "0.5:1:6"} if slow else {}
    lattice = next(iter(authors.LATTICES))
    sweep(lattice, **{**trial, "realizations": 1}, distances=2)
    start = time.perf_counter()
    timed = sweep(lattice, **trial).attrs["routes_done"]
    minutes = (time.perf_counter() - start) * routes / timed / 60
    duration = f"{minutes / 60:.1f} hours" if minutes >= 120 else f"{minutes:.0f} minutes"
    return f"The full workload is {routes:,} routes. It will take about {duration} here."


def reproduce(
    out: str | os.PathLike[str],
    *,
    full: bool = False,
    method: str = "grow",
    published: str | os.PathLike[str] | None = None,
    disorder: str | None = None,
    samples: int | None = None,
    seed: int = 0,
    device: str | None = None,
    threads: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> list[Path]:
    """Run the paper's experiments on its four lattices, draw its figures, and return their paths.

    All goes to the folder `out`. Pairs are sampled unless `full`. `published` is the authors'
    folder of results, to overlay; the `disorder` law is then "clipped" by default, which is the one
    those results follow. The other arguments are those of `sweep`.
    """
    folder = Path(out)
    law = checks.choice(
        disorder or ("truncated" if published is None else "clipped"), "--disorder", LAWS
    )
    for name in authors.LATTICES:
        methods.choose(method, open_network(name), PURE, samples)
    if published is not None:
        authors.results_folder(published)
    if not (folder / "runs").is_dir():
        stems = ["success-probability", *(name.replace(":", "-") for name in authors.LATTICES)]
        refuse_to_overwrite(
            folder, tuple(f"{stem}.{kind}" for stem in stems for kind in ("png", "pdf"))
        )
    options: dict[str, Any] = {"method": method, "disorder": law, "samples": samples, "seed": seed}
    options |= {"device": device, "threads": threads, "scheduler": scheduler, "progress": progress}
    if full and progress:
        print(_forecast(options), file=sys.stderr, flush=True)
    load = FULL if full else SAMPLED_FOR_PAPER if method == "paper" else SAMPLED

    paths = []
    for name in authors.LATTICES:
        runs = folder / "runs" / name.replace(":", "-")
        equal = sweep(name, runs / "equal", pairs=load.equal_pairs, realizations=1, **options)
        disordered = sweep(
            name,
            runs / "disordered",
            sigmas=SIGMAS,
            pairs=load.disordered_pairs,
            realizations=load.realizations,
            **options,
        )
        ours = {0.0: equal.sel(sigma=0), **{sigma: disordered.sel(sigma=sigma) for sigma in SIGMAS}}
        files = {sigma: authors.read(published, name, sigma) for sigma in ours} if published else {}
        paths += draw_lattice(name, ours, {s: f for s, f in files.items() if f is not None}, folder)
    return paths + draw_success_probability(folder)
