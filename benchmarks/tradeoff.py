"""Plot quality against time for each method and effort.

python -m benchmarks.tradeoff docs/tradeoff.png
"""

import sys
import time
from pathlib import Path
from typing import Any

import jaxperc
from jaxperc.figures.style import BLUE, GREEN, ORANGE, new_figure, save

EFFORTS = {"grow": (BLUE, (10, 30, 80, 160)), "paper": (ORANGE, (30, 600)), "paths": (GREEN, (1,))}
LATTICE, GRID, PAIRS = "diagonal-square:10", "0.505:0.9:80", 2


def measure(method: str, samples: int) -> tuple[float, float]:
    """Milliseconds per route once compiled, and E averaged over distances and the grid."""
    options: dict[str, Any] = {
        "method": method,
        "samples": samples,
        "lambdas": GRID,
        "progress": False,
    }
    jaxperc.sweep(LATTICE, pairs=1, distances=2, chunk_size=1, **options)
    start = time.perf_counter()
    results = jaxperc.sweep(LATTICE, pairs=PAIRS if method == "paper" else 8 * PAIRS, **options)
    seconds = time.perf_counter() - start
    return 1e3 * seconds / results.attrs["routes_done"], float(results["entanglement_mean"].mean())


def main(path: Path) -> None:
    figure = new_figure(6.4, 4.2)
    axes = figure.add_subplot(
        xscale="log", xlabel="Time per route (ms)", ylabel="Mean E over λ = 0.505 to 0.9"
    )
    for method, (colour, efforts) in EFFORTS.items():
        points = [measure(method, samples) for samples in efforts]
        axes.plot(*zip(*points, strict=True), "o-", color=colour, label=method)
        for samples, point in zip(efforts, points, strict=True):
            print(
                f"{method}, {samples} samples: {point[0]:.3g} ms per route, mean E {point[1]:.4f}"
            )
            if len(efforts) > 1:
                axes.annotate(
                    str(samples), point, xytext=(2, -13), textcoords="offset points", fontsize=8
                )
    axes.set_title(f"{LATTICE}, σ = 0. Numbers are --samples.", fontsize=11)
    axes.margins(0.08)
    axes.legend(frameon=False, loc="lower right")
    save(figure, path)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
