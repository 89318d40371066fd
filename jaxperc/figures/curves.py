"""A sweep's measures against λ: a curve for each distance, with its error band."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, Normalize
from matplotlib.figure import FigureBase
from matplotlib.ticker import MaxNLocator

from jaxperc.figures.style import BLUE, GREY, RED, SCALE, literal, new_figure, save_both

LABELS = {
    "connectivity": "Connectivity K",
    "entanglement": "Entanglement E",
    "integrity": "Integrity I",
}
LONGEST_LABEL = 16


def distance_colours(distances: Sequence[int]) -> ScalarMappable:
    edges = np.arange(min(distances), max(distances) + 2) - 0.5
    stepped = 2 < len(edges) <= 25
    return ScalarMappable(
        BoundaryNorm(edges, SCALE.N) if stepped else Normalize(edges[0], edges[-1]), SCALE
    )


def distance_bar(figure: FigureBase, axes: Sequence[Axes], distances: Sequence[int]) -> None:
    ticks = MaxNLocator(10, integer=True, min_n_ticks=1)
    bar = figure.colorbar(
        distance_colours(distances), ax=list(axes), label="Distance d", ticks=ticks, aspect=30
    )
    bar.minorticks_off()


def band(
    axes: Axes, mean: xr.DataArray, error: xr.DataArray, colour: object, label: str | None = None
) -> None:
    """A curve over λ, with one standard error on either side."""
    x, marker = mean["lambda"].values, "o" if mean.size < 15 else None
    axes.plot(x, mean.values, color=colour, linewidth=1.3, marker=marker, markersize=3, label=label)
    axes.fill_between(
        x, (mean - error).values, (mean + error).values, color=colour, alpha=0.25, linewidth=0
    )


def frame(axes: Axes, results: xr.Dataset, measure: str, name_thresholds: bool = True) -> None:
    """Label the axes, and mark the thresholds that lie on the grid. The last of all is red."""
    low, high = float(results["lambda"].min()), float(results["lambda"].max())
    disordered = bool((results["sigma"] > 0).any())
    axes.set(
        xlabel="Mean Schmidt value λ" if disordered else "Schmidt value λ", ylabel=LABELS[measure]
    )
    axes.set(xlim=(low, high), ylim=(0, 1.03))
    axes.tick_params(direction="in", right=True)
    if "threshold" not in results:
        return
    marks = list(zip(results["threshold"].values, results["strategy"].values, strict=True))
    named: list[float] = []
    # Where names would overlap, the shortest is shown.
    for schmidt, strategy in sorted(marks, key=lambda mark: len(mark[1])):
        if not low <= schmidt <= high:
            continue
        colour = RED if schmidt == marks[-1][0] else GREY
        axes.axvline(schmidt, color=colour, linestyle="--", linewidth=0.8, zorder=0)
        if colour == RED and len(strategy) > LONGEST_LABEL:
            strategy = f"{schmidt:.4f}"
        has_room = all(abs(schmidt - other) > 0.018 * (high - low) for other in named)
        if name_thresholds and has_room and len(strategy) <= LONGEST_LABEL:
            named.append(schmidt)
            above = axes.get_xaxis_transform()
            axes.text(
                schmidt,
                1.01,
                strategy,
                transform=above,
                rotation=90,
                fontsize=6.5,
                ha="center",
                va="bottom",
                color=colour,
            )


def by_distance(
    axes: Axes, results: xr.Dataset, measure: str, name_thresholds: bool = True
) -> None:
    """One panel, from the results at one σ."""
    distances = results["distance"].values.tolist()
    mean, error = results[f"{measure}_mean"], results[f"{measure}_sem"]
    if results.sizes["lambda"] == 1:
        axes.errorbar(distances, mean.values[0], error.values[0], color=BLUE, marker="o", capsize=3)
        axes.set(xlabel="Distance d", ylabel=LABELS[measure], ylim=(0, 1.03))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    else:
        for index, colour in enumerate(distance_colours(distances).to_rgba(np.array(distances))):
            band(axes, mean[:, index], error[:, index], colour)
        frame(axes, results, measure, name_thresholds)
    note = f"σ = {float(results['sigma']):g}"
    if results.sizes["lambda"] == 1:
        note += f", mean λ = {float(results['lambda'][0]):.4g}"
    if np.isnan(mean.values).all():
        note += "\nno values" if results.attrs["partial"] else "\nthis method counts no links"
    backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1.5}
    axes.text(0.97, 0.94, note, transform=axes.transAxes, ha="right", va="top", bbox=backing)


def draw_sweep(results: xr.Dataset, measures: Sequence[str], folder: Path) -> list[Path]:
    facts, count = results.attrs, results.sizes["sigma"]
    title = f"{facts['network']}, method {facts['method']}"
    if facts["realizations"] > 1:
        title += f", {facts['realizations']:,} realizations"
    if facts["partial"]:
        title += f" (partial: {facts['routes_done'] / facts['routes_planned']:.0%})"
    columns = min(count, 3)
    rows, paths = -(-count // columns), []
    for measure in measures:
        figure = new_figure(1.6 + 4.8 * columns, 0.4 + 4.2 * rows)
        figure.suptitle(literal(title), fontsize=11)
        panels = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
        for index, axes in enumerate(panels):
            by_distance(axes, results.isel(sigma=index), measure)
        if results.sizes["lambda"] > 1:
            distance_bar(figure, panels, results["distance"].values.tolist())
        paths += save_both(figure, folder, measure)
    return paths
