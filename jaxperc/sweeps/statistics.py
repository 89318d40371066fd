"""From the sums of groups to means with errors."""

import json
import math
from collections.abc import Iterable, Iterator
from importlib.metadata import version
from itertools import product

import numpy as np
import xarray as xr

from jaxperc.engine.models import MODELS, PURE
from jaxperc.engine.models.base import Measures
from jaxperc.sweeps.compute import Sums
from jaxperc.sweeps.study import Study
from jaxperc_topologies.arrays import Floats
from jaxperc_topologies.errors import printable

AREA_STEP = 0.1 + 1e-9


def measures_of(results: xr.Dataset) -> Measures:
    return MODELS[results.attrs.get("model", PURE.name)].measures


def _overall(means: Floats, routes: Floats) -> Floats:
    """The mean over all pairs, from the means of realizations."""
    return np.where(routes > 0, means * routes, 0).sum(axis=1) / routes.sum(axis=1)


def _standard_error(means: Floats, routes: Floats, squares: Floats, share: Floats) -> Floats:
    """Between realizations where there are several, and otherwise that of the pair sample."""
    units, pairs, mean = (routes > 0).sum(axis=1), routes.sum(axis=1), _overall(means, routes)
    spread = np.where(routes > 0, ((means - mean[:, None]) * routes) ** 2, 0).sum(axis=1)
    between = spread / pairs**2 * units / (units - 1)
    unseen = 1 - pairs * share
    within = np.maximum(squares / pairs - mean**2, 0) / (pairs - 1) * unseen
    return np.sqrt(np.where(units > 1, between, np.where(unseen < 1e-12, 0 * mean, within)))


def _attributes(study: Study, routes: int, cut_short: int) -> dict[str, str | int | float]:
    settings = study.settings
    noise = {k: v for k, v in settings.link_model.stored().items() if v is not None}
    return noise | {
        "format_version": settings.format_version,
        "network": printable(study.network.name),
        "disorder": settings.disorder,
        "realizations": study.realizations,
        "pairs": settings.pairs or "all",
        "method": settings.method,
        "samples": settings.samples,
        "seed": settings.seed,
        "min_integrity": settings.min_integrity or 0.0,
        "settings": json.dumps(settings.to_json()),
        "notes": printable("\n".join(study.network.notes)),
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
    """The mean with each distance weighted by its number of pairs, and its standard error.

    The distances of one realization share its links, so where there are several realizations the
    error comes from their own weighted means.
    """
    mean, units = _overall(means, routes), (routes > 0).sum(axis=1)
    scaled = np.where(routes > 0, (means - mean[:, None]) * routes, 0) / routes.sum(axis=1)[:, None]
    fewest = units.min(axis=-1)
    between = ((scaled * weight).sum(axis=-1) ** 2).sum(axis=1) * fewest / (fewest - 1)
    within = ((errors * weight) ** 2).sum(axis=-1)
    return (mean * weight).sum(axis=-1), np.sqrt(np.where(fewest > 1, between, within))


def _totals(study: Study, chunks: Iterable[Sums]) -> tuple[Floats, Floats, int]:
    """The sums for each realization, the squares over all, and the samples that were cut short."""
    sigmas, points, distances = len(study.settings.sigmas), len(study.grid), len(study.distances)
    totals = np.zeros((sigmas, study.realizations, distances, points, 6))
    squares, cut_short = np.zeros((sigmas, distances, points, 4)), 0
    for chunk in chunks:
        cut_short += chunk.cut_short
        for (realization, sigma, distance, _), sums in zip(
            chunk.groups.tolist(), chunk.sums, strict=True
        ):
            totals[sigma, realization, distance] += sums[:, :6]
            squares[sigma, distance] += sums[:, 6:]
    return totals.transpose(4, 0, 1, 3, 2), squares.transpose(3, 0, 2, 1), cut_short


def dataset(study: Study, chunks: Iterable[Sums]) -> xr.Dataset:
    """The results of a study, from its chunks in group order."""
    names, network = study.settings.link_model.measures, study.network
    each, overall = (
        ("sigma", "realization", names.axis, "distance"),
        ("sigma", names.axis, "distance"),
    )
    totals, squares, cut_short = _totals(study, chunks)
    routes, share = totals[0].copy(), np.array(study.share) / study.drawn
    variables: dict[str, tuple] = {"routes": (each, routes.astype(np.int32))}
    with np.errstate(invalid="ignore", divide="ignore"):
        for name, sums, square in zip(
            (names.share, *names.means), totals[1:], (totals[1].sum(axis=1), *squares), strict=True
        ):
            means = np.ascontiguousarray(sums / routes)
            error = _standard_error(means, routes, square, share)
            variables[name] = (each, means)
            variables[f"{name}_mean"] = (overall, _overall(means, routes))
            if name != "perfect":
                variables[f"{name}_sem"] = (overall, error)
    variables["link_ends"] = (("link", "end"), network.ends)
    variables[names.own_values] = ("link", network.own_values)
    if network.positions is not None:
        variables["node_position"] = (("node", "axis"), network.positions)
    coordinates = {
        "sigma": list(study.settings.sigmas),
        "realization": np.arange(study.realizations),
        names.axis: study.grid,
        "distance": list(study.distances),
        "node": np.array([printable(name) for name in network.nodes], object),
    }
    facts = _attributes(study, int(routes.sum()), cut_short)
    return completed(xr.Dataset(variables, coordinates, facts), study)


def completed(results: xr.Dataset, study: Study) -> xr.Dataset:
    """With the means over all swept pairs, which results of an older release lack."""
    if "pairs_at_distance" in results:
        return results
    names, share = measures_of(results), np.array(study.share)
    with np.errstate(invalid="ignore", divide="ignore"):
        # How many pairs lie at each distance is not known where they were drawn from a part.
        pairs = np.where(share > 0, np.round(study.drawn / share), np.nan)
        more: dict[str, tuple] = {"pairs_at_distance": ("distance", pairs)}
        for name in names.means:
            means, routes, errors = (results[key].values for key in (name, "routes", f"{name}_sem"))
            mean, error = _over_all_pairs(means, routes, errors, pairs / pairs.sum())
            more[f"{name}_all_pairs_mean"] = (("sigma", names.axis), mean)
            more[f"{name}_all_pairs_sem"] = (("sigma", names.axis), error)
    return results.assign(more)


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
    """A header, and a row for each σ, grid point and distance. What is not known is left empty."""
    names = measures_of(results)
    overall = "sigma", names.axis, "distance"
    columns = {
        "routes": results["routes"].sum("realization"),
        names.share: results[f"{names.share}_mean"],
    }
    for name in names.means:
        columns |= {name: results[f"{name}_mean"], f"{name}_sem": results[f"{name}_sem"]}
    yield [*overall, *columns]
    keys = product(*(results[name].values.tolist() for name in overall))
    cells = zip(*(column.values.ravel().tolist() for column in columns.values()), strict=True)
    for key, row in zip(keys, cells, strict=True):
        yield [*key, *("" if math.isnan(cell) else cell for cell in row)]
