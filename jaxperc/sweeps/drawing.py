"""Which figures a sweep has, and what sets several runs apart."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from textwrap import shorten

import xarray as xr
from matplotlib.axes import Axes

from jaxperc.figures import curves, ensembles
from jaxperc.runtime import checks
from jaxperc.sweeps import statistics
from jaxperc.sweeps.selections import as_selected
from jaxperc.sweeps.settings import Settings
from jaxperc_topologies.graph.errors import InputError


def figures(results: xr.Dataset) -> list[str]:
    names = statistics.measures_of(results).figures
    return [name for name in names if name != "reached" or "target_fidelity" in results.attrs]


def _overall(results: xr.Dataset, measure: str) -> xr.Dataset:
    mean, error = statistics.overall(results, measure), statistics.overall_error(results, measure)
    return xr.Dataset({"mean": mean, "error": error})


def draw_all(results: xr.Dataset, folder: Path) -> list[Path]:
    draw = curves.draw_sweep if "distance" in results.dims else ensembles.draw_pairs
    paths, name = draw(results, figures(results), folder), statistics.measures_of(results).means[0]
    if "pair" in results.dims and results.sizes["realization"] > 1:
        paths += ensembles.draw_distribution(results, name, folder)
    if "audit_gain" in results:
        own = _overall(results, name)
        paths += ensembles.draw_audit(results, name, own["mean"], own["error"], folder)
    return paths


def _said(setting: str, value: object) -> str:
    """One that is not set goes unsaid."""
    if value is None or value is False:
        return ""
    name, shown = setting.replace("_", " "), re.sub(r"[][']", "", str(value))
    return {"network": shown}.get(name, name if value is True else f"{name} {shorten(shown, 30)}")


def _labelled(runs: Sequence[xr.Dataset]) -> list[tuple[str, xr.Dataset]]:
    """Each run at each σ, named by the settings that are not the same for all."""
    shown = [run.isel(sigma=n) for run in runs for n in range(run.sizes["sigma"])]
    facts = [
        {"network": own.attrs["network"], "σ": float(own["sigma"])}
        | {"model": "pure", "loss": 0, "convert": 0}
        | Settings.from_json(json.loads(own.attrs["settings"])).to_json()
        | {"lambdas": None, "sigmas": None}
        for own in shown
    ]
    names = dict.fromkeys(name for own in facts for name in own)
    differ = [name for name in names if any(own.get(name) != facts[0].get(name) for own in facts)]
    differ = [name for name in differ if name not in ("samples", "aim") or "method" not in differ]
    labels = [", ".join(filter(None, (_said(n, own.get(n)) for n in differ))) for own in facts]
    if len(set(labels)) < len(labels):
        labels = [f"{label} ({number})".strip() for number, label in enumerate(labels, 1)]
    return [(label or "default", own) for label, own in zip(labels, shown, strict=True)]


def on_axes(axes: Axes, runs: Sequence[xr.Dataset], measure: str | None) -> None:
    names, runs = statistics.measures_of(runs[0]), list(map(as_selected, runs))
    if any(statistics.measures_of(run).axis != names.axis for run in runs):
        raise InputError("Runs of pure and of noisy links have other axes, and cannot be compared.")
    known = [n for n in (*names.means, names.share, "joined") if all(f"{n}_sem" in r for r in runs)]
    measure = checks.choice(measure or names.means[0], "measure", known)
    if len(runs) > 1 or runs[0].sizes["sigma"] > 1:
        ensembles.compare(
            axes, [(n, _overall(own, measure)) for n, own in _labelled(runs)], measure
        )
    elif "distance" in (own := runs[0].isel(sigma=0)).dims:
        curves.by_distance(axes, own, measure)
        if own.sizes[names.axis] > 1:
            curves.distance_bar(axes.figure, [axes], own["distance"].values.tolist())
    else:
        ensembles.by_pair(axes, own, measure)
