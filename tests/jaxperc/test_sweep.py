import csv
import itertools
import os
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import jaxperc
from examples import graph_of, swapped
from jaxperc import InputError
from jaxperc.sweeps import marks
from jaxperc_topologies import pairs as pair_tables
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
        "integrity,integrity_sem,connectivity,connectivity_sem"
    )
    assert len(rows) == 2 * 6 * 5
    assert {(row["sigma"], row["routes"]) for row in rows if row["distance"] == "2"} == {
        ("0.0", "3"),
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
    results = sweep(lambdas="0.5:1:21", pairs=1, min_integrity=0.4)
    assert float(results["entanglement"].diff("lambda").max()) <= 1e-13
    assert float(results["integrity"].min()) >= 0.4


def test_a_finished_run_keeps_its_marks_without_searching_again(tmp_path, monkeypatch):
    first = sweep(out=tmp_path)
    monkeypatch.setattr(marks, "find_phases", None)
    extended = sweep(out=tmp_path, realizations=4)
    assert extended["strategy"].values.tolist() == first["strategy"].values.tolist() != []
    assert extended["threshold"].equals(first["threshold"])


def test_classical_leaves_link_counts_empty(tmp_path):
    sweep(out=tmp_path, method="classical")
    assert {
        (row["links"], row["connectivity"], bool(row["entanglement"])) for row in summary(tmp_path)
    } == {("", "", True)}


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


def test_compilations_do_not_grow_with_the_work():
    code = """
import jax, jaxperc
count = []
jax.monitoring.register_event_duration_secs_listener(
    lambda name, *_, **__: count.append(name) if name.endswith("backend_compile_duration") else None
)
jaxperc.sweep("square:4", lambdas="0.5:1:{}", sigmas=0.07, realizations={}, pairs={})
print(len(count))
"""
    commands = ([sys.executable, "-c", code.format(*size)] for size in ((3, 1, 1), (41, 23, 5)))
    small, large = (int(subprocess.check_output(command)) for command in commands)
    assert 0 < small == large <= 6


def test_large_networks_sample_pairs_without_a_full_table(monkeypatch):
    monkeypatch.setattr(pair_tables, "TABLE_SIZE", 1000)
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
        ({"sigmas": 0, "target_error": 0.1}, "needs disorder"),
        ({"network": "full-honeycomb:1"}, "--distances 1"),
    ],
)
def test_bad_input_writes_nothing(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        sweep(out=tmp_path / "run", **options)
    assert os.listdir(tmp_path) == []  # noqa: PTH208


@pytest.mark.parametrize("kept", ["results.nc", "run.json chunks"])
def test_the_stored_run_of_format_1_opens(tmp_path, kept):
    stored = Path(__file__).parents[1] / "fixtures" / "format-1"
    for name in kept.split():
        (tmp_path / name).symlink_to(stored / name)
    results = jaxperc.load(tmp_path)
    assert (results.attrs["format_version"], results.attrs["partial"]) == (1, 0)
    assert results["node"].values.tolist() == list("012345678")
    for name in ("entanglement", "links", "connectivity"):
        assert results[f"{name}_mean"].values.ravel().tolist() == [
            float(row[name]) for row in summary(stored)
        ]
