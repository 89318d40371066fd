import csv
import itertools
import os

import networkx as nx
import numpy as np
import pytest

import jaxperc
from examples import FIXTURES, graph_of, swapped
from jaxperc import InputError
from jaxperc.runtime import kernel
from jaxperc.sweeps import marks, statistics
from jaxperc.sweeps.text import describe
from jaxperc_topologies.graph import pairs as pair_tables
from jaxperc_topologies.sources import open_network

SMALL = {"lambdas": "0.5:1:6", "sigmas": "0,0.07", "realizations": 3, "pairs": 3, "progress": False}


def sweep(network="square:4", out=None, **options):
    return jaxperc.sweep(network, out, **SMALL | options)


def summary(folder):
    with (folder / "summary.csv").open() as file:
        return list(csv.DictReader(file))


def test_outputs(tmp_path):
    results = sweep(out=tmp_path)
    rows = summary(tmp_path)
    assert ",".join(rows[0]) == (
        "sigma,lambda,distance,routes,perfect,entanglement,entanglement_sem,links,links_sem,"
        "integrity,integrity_sem,connectivity,connectivity_sem,joined"
    )
    assert len(rows) == 2 * 6 * 5
    assert {(row["sigma"], row["routes"]) for row in rows if row["distance"] == "2"} == {
        ("0.0", "9"),
        ("0.07", "9"),
    }
    assert jaxperc.load(tmp_path).identical(results)
    assert results["link_ends"].shape == (24, 2)
    assert results["strategy"].size > 0
    each = results["connectivity"].sel(sigma=0.07)
    assert np.allclose(
        results["connectivity_sem"].sel(sigma=0.07), each.std("realization", ddof=1) / 3**0.5
    )
    (tmp_path / "connectivity.png").unlink()
    assert all(path.stat().st_size > 5000 for path in jaxperc.plot(tmp_path))


@pytest.mark.slow
def test_a_chain_has_closed_forms():
    results = jaxperc.sweep("chain:4", lambdas=[0.7], progress=False).squeeze()
    two = swapped(0.7, 0.7)
    assert results["entanglement"].values == pytest.approx(
        [2 * (1 - two), 2 * (1 - swapped(two, 0.7))], abs=1e-12
    )
    assert results["routes"].values.tolist() == [2, 1]
    assert (results["entanglement_sem"] == 0).all()


def test_own_values_run_as_they_are_and_unreachable_pairs_are_counted():
    graph = graph_of(("a", "b", 0.6), ("b", "c", 0.8), ("x", "y", 0.7))
    results = jaxperc.sweep(graph, progress=False)
    assert results["entanglement_mean"].item() == pytest.approx(2 * (1 - swapped(0.6, 0.8)))
    assert (results["lambda"].item(), results.attrs["unreachable_pairs"]) == (pytest.approx(0.7), 6)


@pytest.mark.parametrize(
    ("method", "samples"), [("grow", None), ("paper", 30), ("classical", None)]
)
def test_chunk_size_changes_no_number(method, samples):
    first, second = (sweep(method=method, samples=samples, chunk_size=size) for size in (None, 4))
    assert first.identical(second)
    assert not first.identical(sweep(method=method, samples=samples, seed=1))


def test_entanglement_never_rises_and_integrity_holds():
    results = sweep(lambdas="0.6:0.85:6", min_integrity=0.4)
    assert float(results["entanglement"].diff("lambda").max()) <= 1e-13
    assert float(results["integrity"].min()) >= 0.4


def test_a_finished_run_keeps_its_marks_without_searching_again(tmp_path, monkeypatch):
    first = sweep(out=tmp_path)
    monkeypatch.setattr(marks, "_searched", None)
    extended = sweep(out=tmp_path, realizations=4)
    assert extended["strategy"].values.tolist() == first["strategy"].values.tolist() != []
    assert extended["threshold"].equals(first["threshold"])


def test_classical_leaves_link_counts_empty(tmp_path):
    sweep(out=tmp_path, method="classical")
    assert {
        (row["links"], row["connectivity"], bool(row["entanglement"])) for row in summary(tmp_path)
    } == {("", "", True)}


@pytest.mark.slow
def test_error_bars_are_honest():
    options = {"lambdas": 0.7, "sigmas": 0.07, "pairs": 2, "distances": 2, "method": "paths"}
    truth = sweep(realizations=2000, seed=10**6, **options)["connectivity_mean"].item()
    runs = (sweep(realizations=20, seed=seed, **options) for seed in range(150))
    covered = [
        abs(run["connectivity_mean"].item() - truth) < run["connectivity_sem"].item()
        for run in runs
    ]
    assert 0.58 < np.mean(covered) < 0.78


def test_the_error_of_a_pair_sample_is_honest():
    options = {"lambdas": 0.7, "sigmas": 0, "distances": 2, "method": "paths"}
    truth = sweep(pairs="all", **options)["entanglement_mean"].item()
    runs = [sweep(pairs=20, seed=seed, **options) for seed in range(60)]
    spread = np.sqrt(np.mean([(run["entanglement_mean"].item() - truth) ** 2 for run in runs]))
    assert np.mean([run["entanglement_sem"].item() for run in runs]) == pytest.approx(
        spread, rel=0.25
    )


def test_target_error_adds_realizations_up_to_the_cap():
    options = {"lambdas": 0.7, "sigmas": 0.07, "distances": 2, "method": "paths"}
    met, capped = (sweep(target_error=0.004, max_realizations=cap, **options) for cap in (5000, 12))
    assert met["connectivity_sem"].item() < 0.004
    assert met.sizes["realization"] > 12
    assert (capped.sizes["realization"], capped.attrs["target_error_met"]) == (12, 0)


def test_compilations_do_not_grow_with_the_work(monkeypatch):
    used, compiled = [], kernel._compiled
    monkeypatch.setattr(kernel, "_compiled", lambda *own: used.append(own[0]) or compiled(*own))
    sweep(realizations=1)
    few = set(used)
    sweep(realizations=23, sigmas="0.01,0.02,0.07")
    assert {signature.function.__name__ for signature in few} <= {
        "chunk_problem",
        "solve",
        "sampled",
        "summed",
        "_locate",
    }
    assert set(used) - few <= {
        signature for signature in used if signature.function.__name__ == "_locate"
    }


def test_the_karate_club_has_the_published_area_for_paths():
    options = {"distances": range(1, 6), "method": "paths", "progress": False}
    results = jaxperc.sweep(nx.karate_club_graph(), lambdas="0.5:1:41", **options)
    assert results["pairs_at_distance"].values.tolist() == [78, 265, 137, 73, 8]
    assert statistics.area(results).item() == pytest.approx(0.55, abs=0.006)
    assert "Area under the mean E" in describe(results)
    assert statistics.area(results.isel({"lambda": slice(20)})) is None


def test_means_over_all_pairs_weigh_each_distance_by_its_pairs():
    results = sweep(method="paths").sel(sigma=0.07)
    each = results["links"].weighted(results["pairs_at_distance"]).mean("distance")
    assert results["pairs_at_distance"].sum() == 16 * 15 / 2 - 24
    assert np.allclose(results["links_all_pairs_mean"], each.mean("realization"), equal_nan=True)
    assert np.allclose(
        results["links_all_pairs_sem"], each.std("realization", ddof=1) / 3**0.5, equal_nan=True
    )


def test_a_werner_chain_has_closed_forms(tmp_path):
    options = {
        "fidelities": "0.25,0.9,0.99",
        "target_fidelity": 0.95,
        "gate_error": 0.01,
        "progress": False,
    }
    results = jaxperc.sweep("chain:3", tmp_path, method="paths", **options).squeeze()
    p = (4 * results["link_fidelity"].values - 1) / 3
    assert results["fidelity"].values == pytest.approx((1 + 3 * 0.99 * p**2) / 4, abs=1e-12)
    assert results["reached"].values.tolist() == [0, 0, 1]
    assert {path.stem for path in tmp_path.glob("*.png")} == {
        "fidelity",
        "reached",
        "links",
        "expected_pairs",
    }
    with pytest.raises(InputError, match=r"--gate-error is 0.01 there"):
        jaxperc.sweep("chain:3", tmp_path, method="paths", **options | {"gate_error": 0})


@pytest.mark.parametrize("kept", ["results.nc", "run.json chunks"])
def test_the_stored_run_of_format_2_opens(tmp_path, kept):
    for name in kept.split():
        (tmp_path / name).symlink_to(FIXTURES / "format-2" / name)
    results = jaxperc.load(tmp_path)
    assert (results.attrs["format_version"], results.attrs["partial"]) == (2, 0)
    for name in ("fidelity", "links", "success", "expected_pairs"):
        stored = [float(row[name]) for row in summary(FIXTURES / "format-2")]
        assert results[f"{name}_mean"].values.ravel().tolist() == stored


def test_large_networks_sample_pairs_without_a_full_table(monkeypatch):
    monkeypatch.setattr(pair_tables.hops, "TABLE_SIZE", 1000)
    network = open_network("square:12")
    graph, table = nx.Graph(network.ends.tolist()), pair_tables.PairTable(network, None, 3, 0)
    assert table.distances == tuple(range(2, 23))
    assert sum(map(len, table._pairs.values())) < 1200
    for distance, realization in itertools.product(table.distances, range(2)):
        assert {
            nx.shortest_path_length(graph, *pair) for pair in table.draw(distance, realization)
        } == {distance}
    assert pair_tables.PairTable(network, (2,), None, 0).drawn(2) == 2 * 12 * 10 + 2 * 11 * 11


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lambdas": "0.4:1:5"}, "not 0.4"),
        ({"lambdas": "0.6,nan"}, "not nan"),
        ({"lambdas": "0.5:1"}, "0.5:1:101"),
        ({"sigmas": [-0.01]}, "--sigmas"),
        ({"pairs": 0}, "--pairs"),
        ({"distances": "2,40"}, "no pair at distance 40"),
        ({"realizations": 0}, "--realizations"),
        ({"realizations": 10**8}, "too large"),
        ({"disorder": "normal"}, "truncated, clipped"),
        ({"sigmas": 0, "pairs": "all", "target_error": 0.1}, "needs disorder"),
        ({"network": "full-honeycomb:1"}, "--distances 1"),
    ],
)
def test_bad_input_writes_nothing(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        sweep(out=tmp_path / "run", **options)
    assert os.listdir(tmp_path) == []  # noqa: PTH208


@pytest.mark.parametrize("kept", ["results.nc", "run.json chunks"])
def test_the_stored_run_of_format_1_opens(tmp_path, kept):
    stored = FIXTURES / "format-1"
    for name in kept.split():
        (tmp_path / name).symlink_to(stored / name)
    results = jaxperc.load(tmp_path)
    assert (results.attrs["format_version"], results.attrs["partial"]) == (1, 0)
    assert results["node"].values.tolist() == list("012345678")
    for name in ("entanglement", "links", "connectivity"):
        assert results[f"{name}_mean"].values.ravel().tolist() == [
            float(row[name]) for row in summary(stored)
        ]
