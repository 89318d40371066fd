"""What the default search costs on large networks: time, memory and kernels to compile.

    python -m benchmarks.windows [PART]...

With no parts it runs them all. `costs` draws out/costs.png.
"""

from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np
from matplotlib.figure import Figure

from benchmarks.process import empty_cache, python, run
from benchmarks.report import Check, report
from benchmarks.scoreboard import ROUTES

SIZES, DISTANCES = (10, 20, 40, 100, 200), (6, 12, 24, 48, 96)

SWEEPS = """
import json, sys, time, jaxperc
found = []
for name, distance, realizations in json.loads(sys.argv[1]):
    options = {"sigmas": 0.07, "pairs": 1, "distances": distance, "threads": 1, "progress": False}
    jaxperc.sweep(name, realizations=1, **options)
    start = time.perf_counter()
    curve = jaxperc.sweep(name, realizations=realizations, **options)["entanglement_mean"]
    area = float(curve.sel({"lambda": slice(0.504, 0.901)}).mean())
    found.append([area, (time.perf_counter() - start) / realizations])
print(json.dumps(found))
"""
COMPILED = """
import json, sys, jaxperc
from jaxperc.runtime import kernel
names, compiled = [], kernel._compile
kernel._compile = lambda own, *rest: names.append(own.function.__name__) or compiled(own, *rest)
for name in json.loads(sys.argv[1]):
    jaxperc.route(name, 0, 41, lambda_=0.6, samples=16)
print(json.dumps(names))
"""


def huge() -> Iterator[Check]:
    first, settings = 250 * 500 + 50, empty_cache()
    pair = "square:500", str(first), str(first + 400)
    peak = run("route", *pair, "--lambda", "0.64", "--sigma", "0.07", settings=settings).megabytes
    yield peak < 4000, f"a route of 400 hops on square:500 takes {peak:.0f} MB (limit 4 GB)"
    options = {"lambda_": 0.64, "sigma": 0.07}
    short, long = python(
        ROUTES, settings, [(pair[0], first, first + d, options) for d in (40, 400)]
    )
    yield (
        long[2] <= 15 * short[2],
        "it reaches E = {:.4f} with {} links in {:.0f} s, ".format(*long)
        + f"{long[2] / short[2]:.1f} times as long as 40 hops (limit 15)",
    )


def compiling() -> Iterator[Check]:
    names = [f"square:{size}" for size in (8, 12, 20, 40, 220)]
    names += [f"diagonal-square:{size}" for size in (7, 11, 30, 100)]
    names += ["triangular:9", "triangular:50", "honeycomb:8", "honeycomb:40", "full-honeycomb:20"]
    names += ["cubic:5", "cubic:20", "flower:4", "chain:200"]
    names += ["barabasi-albert:200", "barabasi-albert:5000"]
    compiled = python(COMPILED, empty_cache(), names)
    searches = compiled.count("search_windows") + compiled.count("solve")
    yield (
        searches <= 4,
        f"routes on {len(names)} networks compile {searches} searches (limit 4), and "
        f"{len(compiled) - searches} small pieces",
    )


def costs() -> Iterator[Check]:
    by_size = [(f"diagonal-square:{size}", 6, 64) for size in SIZES]
    by_distance = [("diagonal-square:100", d, max(192 // d, 2)) for d in DISTANCES]
    seconds = np.array(python(SWEEPS, {}, by_size + by_distance))[:, 1].reshape(2, -1)
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    labels = "Nodes, for a pair at distance 6", "Distance, on 10,000 nodes"
    panels, steps = figure.subplots(1, 2, sharey=True), np.array([np.square(SIZES), DISTANCES])
    for axes, x, y, label in zip(panels, steps, seconds, labels, strict=True):
        axes.loglog(x, y, "o-")
        axes.set(xlabel=label)
        axes.set_xticks(x, [f"{value:,}" for value in x])
        axes.set_xticks([], minor=True)
        axes.grid(alpha=0.3)
        yield None, f"{label}: " + ", ".join(f"{a}: {b:.3g} s" for a, b in zip(x, y, strict=True))
    panels[0].set(ylabel="Seconds for a pair, on one core")
    Path("out").mkdir(exist_ok=True)
    figure.savefig("out/costs.png", dpi=120)


PARTS = {part.__name__: part for part in (huge, compiling, costs)}


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(parts: tuple[str, ...]) -> None:
    report(PARTS[name] for name in parts or PARTS)


if __name__ == "__main__":
    main()
