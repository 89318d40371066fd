"""The search in windows, side by side with the latest release, which searches networks whole.

    python -m benchmarks.windows [PART]...

With no parts it runs them all. `costs` draws out/costs.png.
"""

from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np
from matplotlib.figure import Figure

from benchmarks.process import RELEASE, empty_cache, python, release, run
from benchmarks.report import Check, report
from benchmarks.scoreboard import ROUTES

FAR = (
    ("diagonal-square:64", 390, 3770, 0.8, 0.0, 0.9161, 2031),
    ("diagonal-square:64", 390, 3770, 0.74, 0.07, 1.0, 250),
    ("diagonal-square:64", 390, 3770, 0.79, 0.07, 1.0, 492),
    ("square:64", 2054, 2106, 0.675, 0.0, 1.0, 506),
    ("square:64", 2054, 2106, 0.64, 0.07, 1.0, 186),
    ("square:64", 2054, 2106, 0.69, 0.07, 0.8091, 490),
    ("full-honeycomb:30", 130, 1780, 0.8, 0.07, 1.0, 185),
    ("full-honeycomb:30", 130, 1780, 0.84, 0.07, 1.0, 368),
)
"""Network, pair, λ and σ, and the E and N of a scalar prototype."""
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


def near() -> Iterator[Check]:
    cases = [(f"diagonal-square:{size}", 6, 256) for size in (10, 100)]
    (_, small), (area, large) = python(SWEEPS, {}, cases)
    [(theirs, _)] = python(SWEEPS, release(), [("diagonal-square:20", 6, 128)])
    yield (
        large <= 8 * small,
        f"a pair at distance 6 takes {large * 1e3:.0f} ms on 100×100, {large / small:.1f} times "
        f"the {small * 1e3:.0f} ms on 10×10 (limit 8)",
    )
    yield area >= theirs - 0.005, f"its area is {area:.4f}; {RELEASE} has {theirs:.4f} on 20×20"


def far() -> Iterator[Check]:
    cases = [("diagonal-square:100", 60, 4), ("square:64", 45, 6), ("barabasi-albert:3000", 4, 8)]
    ours, theirs = (python(SWEEPS, settings, cases) for settings in ({}, release()))
    for (name, distance, _), (area, seconds), (old, usual) in zip(cases, ours, theirs, strict=True):
        yield (
            area >= old and usual >= 5 * seconds if distance > 4 else None,
            f"{name} at distance {distance}: area {area:.4f} in {seconds:.1f} s a pair, "
            f"{usual / seconds:.1f} times as fast as {RELEASE}, with {old:.4f} (target 5)",
        )


def routes() -> Iterator[Check]:
    cases = [(*row[:3], {"lambda_": row[3], "sigma": row[4], "seed": 1}) for row in FAR]
    ours, theirs = (np.array(python(ROUTES, s, cases)) for s in ({}, release()))
    for row, own, other in zip(FAR, ours, theirs, strict=True):
        shown = ["E = {:.4f}, N = {:.0f} in {:.1f} s".format(*found) for found in (own, other)]
        yield (
            own[0] >= max(other[0], row[5]) - 0.03,
            f"{row[0]} at λ = {row[3]}: {shown[0]}; at {RELEASE} {shown[1]}",
        )
    fewer = np.minimum(theirs[:, 1], [row[6] for row in FAR])
    share, slower = (ours[:, 1] / fewer)[theirs[:, 0] == 1].mean(), (ours.sum(0) / theirs.sum(0))[2]
    yield share <= 1.03, f"perfect routes take {share:.3f} of the fewer links (limit 1.03)"
    yield slower <= 1, f"warm, they all take {slower:.2f} of the time at {RELEASE} (limit 1)"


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


PARTS = {part.__name__: part for part in (near, far, routes, huge, compiling, costs)}


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(parts: tuple[str, ...]) -> None:
    report(PARTS[name] for name in parts or PARTS)


if __name__ == "__main__":
    main()
