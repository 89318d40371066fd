"""Figures and tables of a part of the results show that part."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import jaxperc

OPTIONS = {"lambdas": "0.55:0.8:6", "sigmas": "0,0.07", "method": "paths", "progress": False}


def curves(results):
    axes = jaxperc.plot(results, ax=Figure().add_subplot())
    return np.array([line.get_ydata() for line in axes.lines])


@pytest.fixture(scope="module")
def results():
    return jaxperc.sweep("square:5", realizations=6, **OPTIONS)


@pytest.mark.parametrize("distances", [7, [7], [2, 7]])
def test_some_distances(results, distances):
    alone = jaxperc.sweep("square:5", realizations=6, distances=distances, **OPTIONS)
    assert np.allclose(
        curves(results.sel(distance=distances)), alone["entanglement_all_pairs_mean"]
    )


def test_one_named_pair():
    both = jaxperc.sweep("square:5", pair=[(0, 24), (0, 1)], **OPTIONS)
    for pair in (0, [0]):
        assert np.allclose(curves(both.isel(pair=pair)), both["entanglement_mean"][..., 0])


def test_some_realizations(results):
    fewer = jaxperc.sweep("square:5", realizations=3, **OPTIONS)
    some = results.isel(realization=slice(3))
    assert np.allclose(curves(some), curves(fewer))
    assert np.allclose(curves(results.where(results["realization"] < 3)), curves(fewer))
    table, expected = (jaxperc.summary(own.sel(sigma=0.07)) for own in (some, fewer))
    assert np.allclose(table, expected)


def test_where_and_concat(results):
    kept = results.where(results["lambda"] < 0.68, drop=True)
    assert np.array_equal(curves(kept), curves(results)[:, :3])
    assert jaxperc.summary(kept).equals(jaxperc.summary(results.isel({"lambda": slice(3)})))
    joined = xr.concat([results.isel(sigma=[n]) for n in (0, 1)], "sigma", data_vars="all")
    assert np.array_equal(curves(joined), curves(results))


def test_a_selection_that_lost_its_labels_is_refused(results):
    with pytest.raises(jaxperc.InputError, match="lost their distance"):
        curves(results.sel(distance=7, drop=True))
    with pytest.raises(jaxperc.InputError, match="several runs along run"):
        curves(xr.concat([results, results], "run"))
