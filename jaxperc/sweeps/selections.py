"""Results of which a user has selected a part, as by `results.sel(distance=[7])`.

xarray leaves the stored means as they were, so they would still be over what was left out.
"""

import numpy as np
import xarray as xr

from jaxperc.sweeps import statistics
from jaxperc_topologies.graph.errors import InputError

KINDS = ("pair", "pairs", "distance")
"""In this order, since named pairs have a distance too."""


def _with_dimensions(values: xr.Variable, wanted: tuple[str, ...]) -> xr.Variable:
    """`where` and `concat` repeat values along further dimensions, and `where` may mask some."""
    for name in set(values.dims) - set(wanted):
        known = values.notnull().sum([other for other in values.dims if other != name])
        values = values.isel({name: int(known.values.argmax())})
    return values.set_dims(wanted)


def _with_all_dimensions(results: xr.Dataset) -> xr.Dataset:
    """Selecting one value takes its dimension away, and this puts it back."""
    names = statistics.measures_of(results)
    kind = next((name for name in KINDS if name in results.coords), KINDS[-1])
    each = ("sigma", "realization", names.axis, kind)
    if missing := [name for name in each if name not in results.coords]:
        raise InputError(f"These results have lost their {missing[0]}. Select with drop=False.")
    if further := set(results["routes"].dims) - set(each):
        raise InputError(
            f"These results hold several runs along {further.pop()}. Give them one at a time, "
            "or to `plot` as a list."
        )
    dimensions: dict[str, tuple[str, ...]] = {"routes": each, "pairs_at_distance": (kind,)}
    dimensions |= dict.fromkeys(("threshold", "strategy"), ("transition",))
    for name in ("joined", names.share, *names.means):
        means = ("sigma", names.axis, kind)
        dimensions |= {name: each, f"{name}_mean": means, f"{name}_sem": means}
    restored = {
        name: _with_dimensions(results[name].variable, own)
        for name, own in dimensions.items()
        if name in results
    }
    restored["routes"] = restored["routes"].fillna(0).astype(int)
    labels = {name: np.atleast_1d(results[name].values) for name in each}
    return xr.Dataset(restored, labels, results.attrs)


def as_selected(results: xr.Dataset) -> xr.Dataset:
    """What figures and tables need, with every mean over just what the results still hold."""
    if "routes" not in results:
        raise InputError("These results lack `routes`. Select values, and keep the variables.")
    own, facts = _with_all_dimensions(results), results.attrs
    every = np.arange(0, facts["realizations"], facts.get("batch", 1))
    # Without `drop`, `where` keeps the realizations that it masks, and spreads the means over them.
    is_masked = any(
        "realization" in results[name].dims for name in results if str(name).endswith("_mean")
    )
    if is_masked or not np.array_equal(own["realization"], every):
        own = statistics.with_own_means(own)
    return statistics.with_all_pairs(own)
