"""From the sums of groups to means with errors."""

import json
from collections.abc import Iterable, Iterator
from importlib.metadata import version
from itertools import product

import numpy as np
import xarray as xr

from jaxperc.sweeps.engine import Sums
from jaxperc.sweeps.study import FORMAT_VERSION, MEASURES, SUMS, Study
from jaxperc_topologies.arrays import Floats

MEANS = ("perfect", *MEASURES)
PER_REALIZATION = ("sigma", "realization", "lambda", "distance")
OVERALL = ("sigma", "lambda", "distance")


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
    return {
        "format_version": FORMAT_VERSION,
        "network": study.network.name,
        "disorder": settings.disorder,
        "realizations": study.realizations,
        "pairs": settings.pairs or "all",
        "method": settings.method,
        "samples": settings.samples,
        "seed": settings.seed,
        "min_integrity": settings.min_integrity or 0.0,
        "settings": json.dumps(settings.to_json()),
        "notes": "\n".join(study.network.notes),
        "partial": int(routes < study.routes(study.groups)),
        "routes_done": routes,
        "routes_planned": study.routes(study.groups),
        "unreachable_pairs": study.unreachable_pairs,
        "samples_cut_short": cut_short,
        **{f"{name}_version": version(name) for name in ("jaxperc", "jax", "numpy")},
    }


def dataset(study: Study, chunks: Iterable[Sums]) -> xr.Dataset:
    """The results of a study, from its chunks in group order."""
    shape = (
        len(study.settings.sigmas),
        study.realizations,
        len(study.lambdas),
        len(study.distances),
    )
    totals, cut_short = np.zeros((1 + len(MEANS), *shape)), 0
    squares = np.zeros((len(MEASURES), shape[0], *shape[2:]))
    for chunk in chunks:
        cut_short += chunk.cut_short
        for (realization, sigma, distance, _), sums in zip(chunk.groups, chunk.sums, strict=True):
            totals[:, sigma, realization, :, distance] += sums.T[: len(totals)]
            squares[:, sigma, :, distance] += sums.T[len(totals) :]
    routes, network = totals[SUMS.index("routes")], study.network
    variables: dict[str, tuple] = {"routes": (PER_REALIZATION, routes.astype(np.int32))}
    share = np.array(study.share) / study.drawn
    with np.errstate(invalid="ignore", divide="ignore"):
        totals[1:] /= routes
        for name, means in zip(MEANS, totals[1:], strict=True):
            variables[name] = (PER_REALIZATION, means)
            variables[f"{name}_mean"] = (OVERALL, _overall(means, routes))
            if name in MEASURES:
                error = _standard_error(means, routes, squares[MEASURES.index(name)], share)
                variables[f"{name}_sem"] = (OVERALL, error)
    variables["link_ends"] = (("link", "end"), network.ends)
    variables["link_schmidt"] = ("link", network.schmidt)
    if network.positions is not None:
        variables["node_position"] = (("node", "axis"), network.positions)
    coordinates = {
        "sigma": list(study.settings.sigmas),
        "realization": np.arange(study.realizations),
        "lambda": study.lambdas,
        "distance": list(study.distances),
        "node": np.array(network.nodes, object),
    }
    return xr.Dataset(variables, coordinates, _attributes(study, int(routes.sum()), cut_short))


def summary(results: xr.Dataset) -> Iterator[list[object]]:
    """A header, and a row for each σ, λ and distance. What is not known is left empty."""
    columns = {"routes": results["routes"].sum("realization"), "perfect": results["perfect_mean"]}
    for name in MEASURES:
        columns |= {name: results[f"{name}_mean"], f"{name}_sem": results[f"{name}_sem"]}
    yield [*OVERALL, *columns]
    keys = product(*(results[name].values.tolist() for name in OVERALL))
    cells = zip(*(column.values.ravel().tolist() for column in columns.values()), strict=True)
    for key, row in zip(keys, cells, strict=True):
        yield [*key, *("" if np.isnan(cell) else cell for cell in row)]
