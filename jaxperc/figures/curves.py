"""A sweep's measures against λ: a curve for each distance, with its error band."""

from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import LogFormatter, MaxNLocator

from jaxperc.figures.style import BLUE, GREY, RED, literal, new_figure, save_both, whole_colours

LABELS = {
    "connectivity": "Connectivity K",
    "entanglement": "Entanglement E",
    "integrity": "Integrity I",
    "fidelity": "Fidelity F",
    "reached": "Share of pairs that reach the target",
    "links": "Links N",
    "perfect": "Share of pairs that are perfect",
    "joined": "Share of pairs with a path",
    "success": "Chance of success",
    "expected_pairs": "Expected pairs",
}
COUNTS = ("links", "expected_pairs")
SHARES = ("connectivity", "entanglement", "integrity")
AXES = {"lambda": ("Schmidt value", "λ"), "link_fidelity": ("link fidelity", "F")}
MARKS_KEY = (
    "Dashed: with equal links (σ = 0), a strategy stops being perfect here.\n"
    "nS: paths of one swap. nD: distilled states. Red: the last transition that many pairs share."
)
LONGEST_LABEL = 16
LABEL_WIDTH = 0.03
"""As a share of the axis."""


def grid_axis(values: xr.Dataset | xr.DataArray) -> str:
    return next(name for name in AXES if name in values.dims)


def scale(axes: Axes, measure: str) -> None:
    axes.set_ylabel(LABELS[measure])
    if measure in COUNTS:
        # The margin leaves room for the note on σ.
        axes.set(yscale="log", ymargin=0.15)
        axes.yaxis.set_major_formatter(LogFormatter())
        axes.yaxis.set_minor_formatter(LogFormatter())
    else:
        axes.set_ylim(0.25 if measure == "fidelity" else 0, 1.03)


def distance_colours(distances: Sequence[int]) -> ScalarMappable:
    low, high = min(distances), max(distances)
    return whole_colours(low, high, stepped=0 < high - low < 24)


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
    x, marker = mean[grid_axis(mean)].values, "o" if mean.size < 15 else None
    y, width = mean.values, error.values
    axes.plot(x, y, color=colour, linewidth=1.3, marker=marker, markersize=3, label=label)
    axes.fill_between(x, y - width, y + width, color=colour, alpha=0.25, linewidth=0)


def marks(results: xr.Dataset) -> list[tuple[float, str, str]]:
    """The place, label and colour of each threshold on the grid that has room for a label."""
    if "threshold" not in results or not results.sizes["transition"]:
        return []
    low, high = float(results["lambda"].min()), float(results["lambda"].max())
    *others, (last, name) = zip(
        results["threshold"].values.tolist(), results["strategy"].values.tolist(), strict=True
    )
    shown = [(last, name if len(name) <= LONGEST_LABEL else f"{last:.4f}", RED)]
    for schmidt, strategy in sorted(others, key=lambda mark: len(mark[1])):
        has_room = all(abs(schmidt - mark[0]) > LABEL_WIDTH * (high - low) for mark in shown)
        if has_room and len(strategy) <= LONGEST_LABEL:
            shown.append((schmidt, strategy, GREY))
    return [mark for mark in shown if low <= mark[0] <= high]


def explain_marks(figure: Figure, results: xr.Dataset) -> None:
    if marks(results):
        figure.supxlabel(MARKS_KEY, fontsize=7.5, color="0.3")


def frame(axes: Axes, results: xr.Dataset, measure: str, name_thresholds: bool = True) -> None:
    """Label the axes, and mark the thresholds."""
    grid, label = results[grid_axis(results)], " ".join(AXES[grid_axis(results)])
    label = f"Mean {label}" if (results["sigma"] > 0).any() else label[0].upper() + label[1:]
    axes.set(xlabel=label, xlim=(float(grid.min()), float(grid.max())))
    scale(axes, measure)
    axes.tick_params(direction="in", right=True)
    above = {
        "transform": axes.get_xaxis_transform(),
        "rotation": 90,
        "ha": "center",
        "va": "bottom",
    }
    for schmidt, name, colour in marks(results):
        axes.axvline(schmidt, color=colour, linestyle="--", linewidth=0.8, zorder=0)
        if name_thresholds:
            axes.text(schmidt, 1.01, name, above | {"fontsize": 6.5, "color": colour})


def by_distance(
    axes: Axes, results: xr.Dataset, measure: str, name_thresholds: bool = True
) -> None:
    """One panel, from the results at one σ."""
    distances = results["distance"].values.tolist()
    mean, error = results[f"{measure}_mean"], results[f"{measure}_sem"]
    if results.sizes[grid_axis(results)] == 1:
        axes.errorbar(distances, mean.values[0], error.values[0], color=BLUE, marker="o", capsize=3)
        axes.set_xlabel("Distance d")
        scale(axes, measure)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    else:
        for index, colour in enumerate(distance_colours(distances).to_rgba(np.array(distances))):
            band(axes, mean[:, index], error[:, index], colour)
        frame(axes, results, measure, name_thresholds)
    note = f"σ = {float(results['sigma']):g}"
    if results.sizes[grid_axis(results)] == 1:
        note += (
            f", mean {AXES[grid_axis(results)][1]} = {float(results[grid_axis(results)][0]):.4g}"
        )
    if np.isnan(mean.values).all():
        note += "\nno values" if results.attrs["partial"] else "\nthis method counts no links"
    backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1.5}
    falls = grid_axis(results) == "lambda" or measure in COUNTS
    x, side = (0.97, "right") if falls else (0.03, "left")
    axes.text(x, 0.94, note, transform=axes.transAxes, ha=side, va="top", bbox=backing)


def titled(results: xr.Dataset, rows: int, columns: int) -> Figure:
    facts = results.attrs
    title = f"{facts['network']}, method {facts['method']}"
    if facts["realizations"] > 1:
        title += f", {facts['realizations']:,} realizations"
    if "target_fidelity" in facts:
        title += f", target {facts['target_fidelity']:g}"
    title += "".join(
        f", {name} {facts[name]:g}" for name in ("loss", "convert", "batch") if name in facts
    )
    if facts["partial"]:
        title += f" (partial: {facts['routes_done'] / facts['routes_planned']:.0%})"
    figure = new_figure(1.6 + 4.8 * columns, 0.4 + 4.2 * rows)
    figure.suptitle(literal(title), fontsize=11)
    return figure


def for_each_sigma(results: xr.Dataset) -> tuple[Figure, list[Axes]]:
    count = results.sizes["sigma"]
    figure = titled(results, *(shape := (-(-count // 3), min(count, 3))))
    return figure, [figure.add_subplot(*shape, index + 1) for index in range(count)]


def _empty_panels(results: xr.Dataset) -> tuple[Figure, list[Axes]]:
    figure, panels = for_each_sigma(results)
    if results.sizes[grid_axis(results)] > 1:
        distance_bar(figure, panels, results["distance"].values.tolist())
    explain_marks(figure, results)
    return figure, panels


def draw_sweep(results: xr.Dataset, measures: Sequence[str], folder: Path) -> list[Path]:
    paths = []
    # Measures on one scale share their axes, whose ticks and layout take half the time.
    for _, alike in groupby(measures, lambda measure: measure in SHARES or measure):
        figure, panels = _empty_panels(results)
        for measure in alike:
            for index, axes in enumerate(panels):
                for drawn in (*axes.lines, *axes.collections, *axes.texts):
                    drawn.remove()
                by_distance(axes, results.isel(sigma=index), measure)
            paths += save_both(figure, folder, measure)
    return paths
