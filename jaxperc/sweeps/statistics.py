"""From the sums of groups to means with errors."""

import json
import math
from collections.abc import Iterable, Iterator
from importlib.metadata import version
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from jaxperc.engine.methods import METHODS
from jaxperc.engine.models import MODELS, PURE
from jaxperc.engine.models.base import Measures
from jaxperc.sweeps import revisions
from jaxperc.sweeps.compute import Sums
from jaxperc.sweeps.study import Study
from jaxperc_topologies.graph.arrays import Floats
from jaxperc_topologies.graph.errors import printable

ENSEMBLE = ("random_pairs", "loss", "convert", "redraw", "batch")
LOWER_BOUND = "Each value is what a found protocol reaches, and so a lower bound on the best."
AREA_STEP = 0.1 + 1e-9


def measures_of(results: xr.Dataset) -> Measures:
    return MODELS[results.attrs.get("model", PURE.name)].measures


def kinds_of(results: xr.Dataset) -> str:
    """The dimension of the kinds of pair."""
    return str(results["routes"].dims[-1])


def _overall(means: Floats, routes: Floats) -> Floats:
    """The mean over all pairs, from the means of realizations."""
    return np.where(routes > 0, means * routes, 0).sum(axis=1) / routes.sum(axis=1)


def _variance_between(means: Floats, routes: Floats) -> Floats:
    """Of the mean, from how the units differ. NaN where there is only one."""
    units, mean = (routes > 0).sum(axis=1), _overall(means, routes)
    spread = np.where(routes > 0, ((means - mean[:, None]) * routes) ** 2, 0).sum(axis=1)
    return np.where(units > 1, spread / routes.sum(axis=1) ** 2 * units / (units - 1), np.nan)


def _standard_error(means: Floats, routes: Floats, squares: Floats, share: Floats) -> Floats:
    """Between realizations where there are several, and otherwise that of the pair sample."""
    units, pairs, mean = (routes > 0).sum(axis=1), routes.sum(axis=1), _overall(means, routes)
    between, unseen = _variance_between(means, routes), 1 - pairs * share
    within = np.maximum(squares / pairs - mean**2, 0) / (pairs - 1) * unseen
    return np.sqrt(np.where(units > 1, between, np.where(unseen < 1e-12, 0 * mean, within)))


def _attributes(study: Study, routes: int, cut_short: int, searches: set[str]) -> dict[str, Any]:
    settings = study.settings
    noise = {k: v for k, v in settings.link_model.stored().items() if v is not None}
    noise |= {k: v + 0 for k, v in settings.to_json().items() if k in ENSEMBLE}
    if study.method.has_protocols and not study.method.is_exhaustive:
        noise["meaning"] = LOWER_BOUND
    return noise | {
        "format_version": study.format_version,
        "network": printable(study.network.name),
        "disorder": settings.disorder,
        "realizations": study.realizations,
        "pairs": settings.pairs or "all",
        "method": settings.method,
        "samples": settings.samples,
        "seed": settings.seed,
        "min_integrity": settings.min_integrity or 0.0,
        "settings": json.dumps(settings.to_json()),
        "notes": printable("\n".join([*study.notes, *revisions.mixture(searches)])),
        "searches": ", ".join(sorted(searches)),
        "partial": int(routes < study.routes(study.groups)),
        "routes_done": routes,
        "routes_planned": study.routes(study.groups),
        "unreachable_pairs": study.unreachable_pairs,
        "samples_cut_short": cut_short,
        **{f"{name}_version": version(name) for name in ("jaxperc", "jax", "numpy")},
    }


def _over_all_pairs(
    means: Floats, routes: Floats, errors: Floats, weight: Floats
) -> tuple[Floats, Floats]:
    """The mean with each kind of pair at its weight, and its standard error.

    The kinds of one unit share its links, so where there are several units the error comes from
    their own weighted means.
    """
    mean, units = _overall(means, routes), (routes > 0).sum(axis=1)
    counts = weight != 0

    def weighted(values: Floats) -> Floats:
        return np.where(counts, values * weight, 0)

    overall = weighted(mean).sum(axis=-1) / counts.any(axis=-1)
    scaled = np.where(routes > 0, (means - mean[:, None]) * routes / routes.sum(axis=1)[:, None], 0)
    fewest = np.where(counts, units, units.max(axis=-1, keepdims=True)).min(axis=-1)
    between = ((scaled * weight[:, None]).sum(axis=-1) ** 2).sum(axis=1) * fewest / (fewest - 1)
    within = (weighted(errors) ** 2).sum(axis=-1)
    return overall, np.sqrt(np.where(fewest > 1, between, within)) + 0 * overall


def _totals(study: Study, chunks: Iterable[Sums]) -> tuple[Floats, Floats, int, set[str]]:
    """Each unit's counts and sums, the squares over all, the samples cut short, the searches."""
    sigmas, points, kinds = len(study.settings.sigmas), len(study.grid), len(study.distances)
    totals = np.zeros((sigmas, study.units, kinds, points, 7))
    squares, cut_short, searches = np.zeros((sigmas, kinds, points, 4)), 0, set()
    for chunk in chunks:
        cut_short += chunk.cut_short
        searches.add(chunk.search)
        own = chunk.sums[..., [0, 10, 1, 2, 3, 4, 5]]
        for place, (unit, sigma, kind, _) in enumerate(chunk.groups.tolist()):
            totals[sigma, unit, kind] += own[place]
            squares[sigma, kind] += chunk.sums[place, :, 6:10]
    return totals.transpose(4, 0, 1, 3, 2), squares.transpose(3, 0, 2, 1), cut_short, searches


def _kinds(study: Study) -> tuple[str, dict[str, Any]]:
    """The dimension of the kinds of pair, and its coordinates."""
    if pairs := study.settings.pair:
        names = np.array([[printable(name) for name in pair] for pair in pairs], object)
        own = {"source": names[:, 0], "target": names[:, 1], "distance": list(study.distances)}
        labels = names[:, 0] + " – " + names[:, 1]
        return "pair", {"pair": labels} | {name: ("pair", value) for name, value in own.items()}
    if study.settings.random_pairs:
        return "pairs", {"pairs": np.array(["random"], object)}
    return "distance", {"distance": list(study.distances)}


def _trial_error(study: Study, sums: Floats, squares: Floats, routes: Floats) -> Floats:
    """Of a mean of chances from one set of trials. For several pairs it is an upper limit."""
    variance = np.maximum(sums.sum(axis=1) - squares, 0) / routes.sum(axis=1)
    return np.sqrt(variance / max(study.settings.samples - 1, 1)) * ((routes > 0).sum(axis=1) == 1)


def dataset(study: Study, chunks: Iterable[Sums]) -> xr.Dataset:
    """The results of a study, from its chunks in group order."""
    names, network, (kind, labels) = (
        study.settings.link_model.measures,
        study.network,
        _kinds(study),
    )
    each, overall = ("sigma", "realization", names.axis, kind), ("sigma", names.axis, kind)
    totals, squares, cut_short, searches = _totals(study, chunks)
    routes, share = totals[0].copy(), np.array(study.share) / study.drawn
    variables: dict[str, tuple] = {"routes": (each, routes.astype(np.int32))}
    # Within one unit, nothing tells how networks differ, nor the realizations of a batch.
    differ = np.array(study.settings.networks_differ)[:, None, None]
    is_lone = ((routes > 0).sum(axis=1) == 1) & (differ | (routes.sum(axis=1) > study.drawn))
    with np.errstate(invalid="ignore", divide="ignore"):
        for name, sums, square in zip(
            ("joined", names.share, *names.means),
            totals[1:],
            (*totals[1:3].sum(axis=2), *squares),
            strict=True,
        ):
            pairs = totals[1] if name in names.of_joined else routes
            means = np.ascontiguousarray(sums / pairs)
            error = _standard_error(
                means, pairs, square, share * routes.sum(axis=1) / pairs.sum(axis=1)
            )
            if not study.method.has_protocols and name in names.means:
                known = 1 if name == names.means[0] else np.nan
                means, error = (
                    means * known,
                    np.hypot(error, _trial_error(study, sums, square, routes)) * known,
                )
            variables[name] = (each, means)
            variables[f"{name}_mean"] = (overall, _overall(means, pairs))
            # Several units with a path in only one of them say as little.
            unknown = is_lone | (differ & ((pairs > 0).sum(axis=1) == 1))
            variables[f"{name}_sem"] = (overall, np.where(unknown, np.nan, error))
    variables["link_ends"] = (("link", "end"), network.ends)
    variables[names.own_values] = ("link", network.own_values)
    if network.positions is not None:
        variables["node_position"] = (("node", "axis"), network.positions)
    coordinates = labels | {
        "sigma": list(study.settings.sigmas),
        "realization": np.arange(study.units) * study.settings.batch,
        names.axis: study.grid,
        "node": np.array([printable(name) for name in network.nodes], object),
    }
    facts = _attributes(study, int(routes.sum()), cut_short, searches)
    return completed(xr.Dataset(variables, coordinates, facts), study)


def completed(results: xr.Dataset, study: Study) -> xr.Dataset:
    """With the means over all swept pairs, some of which results of an older release lack."""
    if study.settings.by_distance:
        # How many pairs lie at each distance is not known where they were drawn from a part.
        pairs = study.weights * (1 if all(study.share) else np.nan)
        results = results.assign(pairs_at_distance=("distance", pairs))
    return with_all_pairs(results)


def _counted(results: xr.Dataset, name: str) -> Floats:
    """How many routes each unit's mean of this measure is over."""
    routes = results["routes"].values
    if name in measures_of(results).of_joined and "joined" in results:
        return routes * np.nan_to_num(results["joined"].values)
    return routes


def with_own_means(results: xr.Dataset) -> xr.Dataset:
    """With the means and errors of just the realizations that it has."""
    more = {}
    for name in (str(name) for name in results if f"{name}_mean" in results):
        means, pairs, dims = (
            results[name].values,
            _counted(results, name),
            results[f"{name}_mean"].dims,
        )
        with np.errstate(invalid="ignore", divide="ignore"):
            more[f"{name}_mean"] = (dims, _overall(means, pairs))
            more[f"{name}_sem"] = (dims, np.sqrt(_variance_between(means, pairs)))
    return results.assign(more)


def with_all_pairs(results: xr.Dataset) -> xr.Dataset:
    """With the means over all its kinds of pair, where it lacks them."""
    names, routes, more = measures_of(results), results["routes"].values, dict[str, tuple]()
    pairs = np.ones(routes.shape[-1])
    if kinds_of(results) == "distance":
        pairs = results.get("pairs_at_distance", results["distance"] * np.nan).values
    for name in ("joined", names.share, *names.means):
        if name not in results or f"{name}_all_pairs_mean" in results:
            continue
        means, errors = (
            results[name].values,
            results.get(f"{name}_sem", results[f"{name}_mean"] * np.nan).values,
        )
        own = _counted(results, name)
        with np.errstate(invalid="ignore", divide="ignore"):
            weight = pairs * own.sum(axis=1) / routes.sum(axis=1)
            weight = np.where(weight == 0, 0, weight / weight.sum(axis=-1, keepdims=True))
            mean, error = _over_all_pairs(means, own, errors, weight)
        if not METHODS[results.attrs["method"]].has_protocols:
            # The pairs of one network may share their trials, and then their errors add.
            error = np.where(
                (routes > 0).sum(axis=1).min(axis=-1) > 1, error, (errors * weight).sum(axis=-1)
            )
        more[f"{name}_all_pairs_mean"] = (("sigma", names.axis), mean)
        more[f"{name}_all_pairs_sem"] = (("sigma", names.axis), error)
    return results.assign(more)


def overall(results: xr.Dataset, name: str) -> xr.DataArray:
    """The mean over all swept pairs, or over the distances if their weights are not known."""
    if weighs_pairs(results) and f"{name}_all_pairs_mean" in results:
        return results[f"{name}_all_pairs_mean"]
    return results[f"{name}_mean"].mean(kinds_of(results))


def overall_error(results: xr.Dataset, name: str) -> xr.DataArray:
    """Over distances that count alike, an upper limit."""
    if weighs_pairs(results) and f"{name}_all_pairs_sem" in results:
        return results[f"{name}_all_pairs_sem"]
    return results.get(f"{name}_sem", results[f"{name}_mean"] * np.nan).mean(kinds_of(results))


def weighs_pairs(results: xr.Dataset) -> bool:
    known = "pairs_at_distance" in results and bool(results["pairs_at_distance"].notnull().all())
    return (known and not results.attrs["partial"]) or kinds_of(results) != "distance"


def area(results: xr.Dataset) -> xr.DataArray | None:
    """For each σ, the area under the mean E of all pairs against the links' entanglement.

    None unless the grid covers λ from ½ to 1 in steps that are short enough to follow a curve.
    """
    if "entanglement_all_pairs_mean" not in results:
        return None
    grid, mean = results["lambda"].values, results["entanglement_all_pairs_mean"]
    covered = grid[0] == 0.5 and grid[-1] == 1 and np.diff(grid).max() < AREA_STEP
    return 2 * mean.integrate("lambda") if covered and mean.notnull().all() else None


def summary(results: xr.Dataset) -> Iterator[list[object]]:
    """A header, and a row for each σ, grid point and kind of pair. What is unknown is empty."""
    names = measures_of(results)
    dimensions = "sigma", names.axis, kinds_of(results)
    columns = {
        "routes": results["routes"].sum("realization"),
        names.share: results[f"{names.share}_mean"],
    }
    for name in names.means:
        columns |= {name: results[f"{name}_mean"], f"{name}_sem": results[f"{name}_sem"]}
    columns |= {"joined": results["joined_mean"]} if "joined" in results else {}
    yield [*dimensions, *columns]
    keys = product(*(results[name].values.tolist() for name in dimensions))
    cells = zip(*(column.values.ravel().tolist() for column in columns.values()), strict=True)
    for key, row in zip(keys, cells, strict=True):
        yield [*key, *("" if math.isnan(cell) else cell for cell in row)]
