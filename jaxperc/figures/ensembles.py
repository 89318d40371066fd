"""Figures of named and of random pairs, and of an audit."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm

from jaxperc.figures import curves
from jaxperc.figures.curves import LABELS, band, grid_axis
from jaxperc.figures.style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, literal, save_both

COLOURS = (BLUE, ORANGE, GREEN, PURPLE, RED, GREY)
QUANTILES = (0.1, 0.9)
MOST_DISTRIBUTIONS, BINS = 6, 40


def _units(results: xr.Dataset) -> str:
    return "batches" if "batch" in results.attrs else "realizations"


def _frame(axes: Axes, results: xr.Dataset, measure: str) -> None:
    if results.sizes[grid_axis(results)] > 1:
        curves.frame(axes, results, measure)
    else:
        axes.set(xlabel=" ".join(curves.AXES[grid_axis(results)]))
        curves.scale(axes, measure)


def _spread(axes: Axes, results: xr.Dataset, measure: str, colour: str) -> None:
    """One pair's mean, within the quantiles of its realizations."""
    x, values = results[grid_axis(results)].values, results[measure].values.T
    label = literal(str(results["pair"].values))
    axes.plot(x, results[f"{measure}_mean"], color=colour, label=label, marker="o" * (len(x) < 15))
    known = [own[~np.isnan(own)] for own in values]
    low, high = np.transpose([np.quantile(own if len(own) else np.nan, QUANTILES) for own in known])
    axes.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=6 * (len(x) == 1))


def by_pair(axes: Axes, results: xr.Dataset, measure: str) -> None:
    """One panel, from the results at one σ."""
    if "pair" in results.dims:
        for pair in range(results.sizes["pair"]):
            _spread(axes, results.isel(pair=pair), measure, COLOURS[pair % len(COLOURS)])
    else:
        label = f"{results.attrs['random_pairs']:,} random pairs each"
        band(axes, results[f"{measure}_mean"][:, 0], results[f"{measure}_sem"][:, 0], BLUE, label)
    _frame(axes, results, measure)
    axes.set_title(f"σ = {float(results['sigma']):g}", fontsize=10)
    if results.sizes.get("pair", 1) <= len(COLOURS):
        axes.legend(frameon=False)


def compare(axes: Axes, shown: Sequence[tuple[str, xr.Dataset]], measure: str) -> None:
    """Each has a label, and its `mean` and `error` at one σ."""
    for number, (label, own) in enumerate(shown):
        band(axes, own["mean"], own["error"], COLOURS[number % len(COLOURS)], literal(label))
        axes.lines[-1].set_linestyle(("-", "--", ":")[number // len(COLOURS) % 3])
    _frame(axes, shown[0][1], measure)
    axes.autoscale(axis="x", tight=True)
    axes.legend(frameon=False, fontsize=9)


def draw_pairs(results: xr.Dataset, measures: Sequence[str], folder: Path) -> list[Path]:
    paths = []
    for measure in measures:
        figure, panels = curves.for_each_sigma(results)
        for index, axes in enumerate(panels):
            by_pair(axes, results.isel(sigma=index), measure)
        shown = (
            f"10% to 90% of the {_units(results)}"
            if "pair" in results.dims
            else "one standard error"
        )
        figure.supxlabel(f"Lines: means. Bands: {shown}.", fontsize=8, color="0.3")
        paths += save_both(figure, folder, measure)
    return paths


def draw_distribution(results: xr.Dataset, measure: str, folder: Path) -> list[Path]:
    """For the first few pairs, at the widest disorder."""
    own, count = results.isel(sigma=-1), min(results.sizes["pair"], MOST_DISTRIBUTIONS)
    figure = curves.titled(results, *(shape := (-(-count // 3), min(count, 3))))
    edges, share = (
        np.linspace(0.25 * (measure == "fidelity"), 1, BINS + 1),
        f"Share of {_units(results)}",
    )
    for pair in range(count):
        axes, values = figure.add_subplot(*shape, pair + 1), own[measure].isel(pair=pair).values.T
        counts = np.array([np.histogram(row[~np.isnan(row)], edges)[0] for row in values])
        shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        if len(values) == 1:
            axes.stairs(shares[0], edges, fill=True, color=BLUE)
            axes.set(xlabel=LABELS[measure], ylabel=share)
        else:
            grid, middles = own[grid_axis(own)].values, (edges[1:] + edges[:-1]) / 2
            mesh = axes.pcolormesh(grid, middles, shares.T, cmap="Blues", norm=PowerNorm(0.5, 0, 1))
            curves.frame(axes, own, measure)
            figure.colorbar(mesh, ax=axes, label=share)
        axes.set_title(
            literal(f"{own['pair'].values[pair]}, σ = {float(own['sigma']):g}"), fontsize=10
        )
    return save_both(figure, folder, "distribution")


def draw_audit(
    results: xr.Dataset, measure: str, mean: xr.DataArray, error: xr.DataArray, folder: Path
) -> list[Path]:
    count = results.sizes["sigma"]
    figure = curves.titled(results, 1, count)
    panels = figure.subplots(2, count, sharex=True, squeeze=False, height_ratios=(3, 2))
    for index, (above, below) in enumerate(panels.T):
        own = results.isel(sigma=index)
        band(above, mean[index], error[index], BLUE, "This sweep")
        band(
            above,
            (mean[index] + own["audit_gain"]).clip(max=1),
            own["audit_gain_sem"],
            ORANGE,
            "With the audit's gain",
        )
        band(below, own["audit_gain"], own["audit_gain_sem"], ORANGE, "Gain at 16 times the effort")
        band(below, error[index], 0 * error[index], BLUE, "Sampling error")
        _frame(above, own.drop_vars("threshold", errors="ignore"), measure)
        below.set(xlabel=above.get_xlabel(), ylabel=f"Change in {LABELS[measure][-1]}")
        above.set(xlabel="", title=f"σ = {float(own['sigma']):g}")
    for axes in panels[:, 0]:
        axes.legend(frameon=False, fontsize=8)
    return save_both(figure, folder, "audit")
