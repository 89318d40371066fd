"""Runs that an earlier release began, and what a run says of the search that made it."""

import json
import shutil
import warnings

import numpy as np
import pytest

import jaxperc
from examples import FIXTURES

SAMPLED = {"lambdas": "0.6,0.7", "sigmas": "0,0.05", "pairs": 1, "method": "paths"}
REDRAWN = {"lambdas": 0.7, "sigmas": 0.1, "disorder": "clipped", "redraw": True, "method": "paths"}
SIDES = {"lambdas": "0.6:0.8:3", "sigmas": 0.05, "pair": ("left", "right")}


def sweep(*arguments, **options):
    return jaxperc.sweep(*arguments, progress=False, **options)


def copied(name, tmp_path, monkeypatch):
    monkeypatch.setattr("jaxperc.sweeps.marks._searched", lambda *_: [])
    return shutil.copytree(FIXTURES / name, tmp_path / "run")


def test_equal_links_get_fresh_pairs_in_every_realization():
    options = {"lambdas": 0.62, "pairs": 2, "distances": 3, "method": "paths"}
    results = sweep("square:8", sigmas="0,0.001", realizations=40, **options).squeeze()
    assert (results["routes"] == 2).all()
    assert abs(results["entanglement_mean"].diff("sigma")) < results["entanglement_sem"].min()
    # Where every pair is taken, there is nothing to draw afresh.
    assert sweep("square:3", **options | {"pairs": 99}).sizes["realization"] == 1


def test_a_run_with_one_sample_of_pairs_at_equal_links_goes_on_so(tmp_path, monkeypatch):
    folder = copied("format-3-sampled", tmp_path, monkeypatch)
    before = jaxperc.load(folder)
    with warnings.catch_warnings(action="error"):
        after = sweep("square:3", folder, realizations=4, **SAMPLED)
    assert after["routes"].max(["lambda", "distance"]).values.tolist() == [[1, 0, 0, 0], [1] * 4]
    assert after["entanglement"][:, :2].equals(before["entanglement"])
    assert (after.attrs["format_version"], after.attrs["searches"]) == (4, "paths 3")


def test_a_redrawn_graph_is_centred_over_its_own_links():
    results = sweep("erdos-renyi:2,p=1", pair=(0, 1), realizations=5, **REDRAWN)
    assert np.allclose(results["entanglement"], 0.6, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("name", "network", "options"),
    [
        ("format-3-redrawn", "erdos-renyi:2,p=1", REDRAWN | {"pair": (0, 1)}),
        ("format-3-sides", "square:3x4,sides", SIDES),
    ],
)
def test_extending_with_another_search_says_so(tmp_path, monkeypatch, name, network, options):
    folder = copied(name, tmp_path, monkeypatch)
    before = jaxperc.load(folder)
    with warnings.catch_warnings(action="error"):
        assert "mixes" not in sweep(network, folder, realizations=2, **options).attrs["notes"]
    with pytest.warns(UserWarning, match="mixes the results of an older and a newer"):
        after = sweep(network, folder, realizations=3, **options)
    assert after["entanglement"][:, :2].equals(before["entanglement"])
    (folder / "results.nc").unlink()
    for results in (after, jaxperc.load(folder)):
        assert "mixes the results" in results.attrs["notes"]


def test_a_threshold_from_sizes_of_two_searches_says_so(tmp_path):
    shutil.copytree(FIXTURES / "format-3-sides", tmp_path / "size-3")
    options = {"lambdas": SIDES["lambdas"], "sigmas": 0.05, "realizations": 2, "progress": False}
    with pytest.warns(UserWarning, match="mixes the results"):
        found = jaxperc.percolate("square", tmp_path, sizes="2,3", **options)
    assert "grow 3, grow 6" in str(found)


def test_a_run_of_format_4_opens_and_is_extended(tmp_path, monkeypatch):
    folder = copied("format-4", tmp_path, monkeypatch)
    before = jaxperc.load(folder)
    after = sweep("square:3", folder, realizations=3, **SAMPLED)
    assert (after["routes"] == 1).all()
    assert after["entanglement"][:, :2].equals(before["entanglement"])


@pytest.mark.slow
def test_either_order_of_a_pair_and_its_audit_get_the_same_search(tmp_path):
    options = SIDES | {"realizations": 8, "samples": 4}
    results = sweep("square:3x4,sides", tmp_path, audit=8, **options)
    turned = sweep("square:3x4,sides", **options | {"pair": ("right", "left")})
    assert np.array_equal(turned["links"], results["links"])
    # An audit's realizations are the sweep's first, so at the usual effort it repeats them.
    repeated = jaxperc.load(tmp_path / "audit" / "usual")
    for name in ("entanglement", "links"):
        assert np.array_equal(repeated[name], results[name])


def test_the_aim_is_stored_and_kept_unless_another_is_asked_for(tmp_path):
    def aim(*arguments, **options):
        return json.loads(sweep(*arguments, **SIDES | options).attrs["settings"])["aim"]

    assert aim("square:3x4,sides") == "entanglement"
    assert aim("square:3x4,sides", tmp_path, aim="links") == "links"
    assert aim("square:3x4,sides", tmp_path, realizations=11) == "links"
    with pytest.raises(jaxperc.InputError, match="--aim is links there and entanglement here"):
        aim("square:3x4,sides", tmp_path, aim="entanglement")
    with pytest.raises(jaxperc.InputError, match="paths has none"):
        aim("square:3x4,sides", aim="links", method="paths")


@pytest.mark.parametrize("method", ["paths", "classical"])
def test_one_random_network_has_no_error(method):
    results = sweep("chain:4", lambdas=0.6, sigmas="0,0.1", realizations=1, method=method)
    for name in ("entanglement_sem", "entanglement_all_pairs_sem"):
        assert results[name][0].notnull().all()
        assert results[name][1].isnull().all()
    assert "One realization cannot show" in results.attrs["notes"]
