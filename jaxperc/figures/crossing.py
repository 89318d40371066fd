"""Curves of several sizes, and their collapse onto one."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from jaxperc.figures.curves import LABELS, band
from jaxperc.figures.style import RED, SCALE, new_figure, save_both

Sweeps = Mapping[int, xr.Dataset]


def _falling(results: xr.Dataset) -> xr.Dataset:
    own = results[["entanglement_mean", "entanglement_sem"]].isel(sigma=0, pair=0)
    mean = own["entanglement_mean"].values
    first, last = np.argmax(mean < 0.995), len(mean) - np.argmax(mean[::-1] > 0.005)
    return own.isel({"lambda": slice(max(first - 1, 0), max(last, first + 1) + 1)})


def on_axes(axes: Axes, sweeps: Sweeps, threshold: float = 0, exponent: float = np.inf) -> None:
    """Against (λ − threshold) × size^(1/exponent), which by default is λ."""
    for (size, results), shade in zip(
        sweeps.items(), np.linspace(0.9, 0, len(sweeps)), strict=True
    ):
        own = _falling(results)
        own["lambda"] = (own["lambda"] - threshold) * size ** (1 / exponent)
        band(axes, own["entanglement_mean"], own["entanglement_sem"], SCALE(shade), f"L = {size}")
    axes.set(xlabel="Schmidt value λ", ylabel=LABELS["entanglement"], ylim=(0, 1.02))
    axes.legend(frameon=False)


def draw(sweeps: Sweeps, lattice: str, found: tuple[Any, ...], folder: Path) -> list[Path]:
    (threshold, error, exponent), facts = found, next(iter(sweeps.values())).attrs
    count = 1 if threshold is None else 2
    figure = new_figure(5 * count, 4.2)
    converted = f", convert {facts['convert']:g}" if "convert" in facts else ""
    figure.suptitle(
        f"{lattice} from side to side, method {facts['method']}{converted}", fontsize=11
    )
    on_axes(left := figure.add_subplot(1, count, 1), sweeps)
    if threshold is None:
        left.set_title("No threshold was found", fontsize=10)
    else:
        left.axvspan(threshold - error, threshold + error, color=RED, alpha=0.2, linewidth=0)
        left.axvline(threshold, color=RED, linestyle="--", linewidth=0.8)
        left.set_title(f"$λ_c$ = {threshold:.4f} ± {error:.4f}", fontsize=10)
        on_axes(right := figure.add_subplot(1, 2, 2), sweeps, threshold, exponent)
        right.set_xlabel("$(λ − λ_c) L^{1/ν}$")
        right.set_title(f"Collapse, with ν = {exponent:.2f}", fontsize=10)
    return save_both(figure, folder, "crossing")
