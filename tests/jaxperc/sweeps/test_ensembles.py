"""Named and random pairs, loss, redrawn graphs, batches and audits, against closed forms."""

import json
import shutil
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import brentq

import jaxperc
from examples import FIXTURES, cli, graph_of, swapped
from jaxperc import InputError
from jaxperc.engine.models import PURE
from jaxperc.engine.protocol import living
from jaxperc.runtime import kernel
from jaxperc.sweeps.text import describe

sweep = partial(jaxperc.sweep, progress=False)
CHAIN = {"pair": [(0, 3), (1, 2)], "lambdas": "0.5:1:6", "method": "paths", "loss": 0.2}


@pytest.mark.parametrize("method", ["grow", "paths", "exact", "paper"])
def test_a_route_has_no_dead_link(method):
    graph = graph_of((0, 1, 1.0), (0, 2, 0.7), (2, 1, 0.7), (1, 3, 1.0))
    route = jaxperc.route(graph, 0, 1, method=method, min_integrity=1)
    assert (route.distance, route.links, route.schmidt) == (2, 2, pytest.approx(swapped(0.7, 0.7)))
    cut_off = jaxperc.route(graph, 0, 3, method=method)
    assert (cut_off.distance, cut_off.links) == (None, 0)
    assert "2 of the links are dead" in str(cut_off)


def test_a_protocol_loses_what_depends_on_a_dead_link():
    program = [0, 1, -2, 2, -3, 3, -2]
    assert living(PURE, program, [1, 0.6, 0.6, 0.6]) == [2, 3, -2]
    assert living(PURE, program, [0.6, 0.6, 0.6, 1]) == []


@pytest.mark.parametrize("model", ["pure", "werner"])
@pytest.mark.parametrize("method", ["paths", pytest.param("grow", marks=pytest.mark.slow)])
def test_the_engine_counts_only_live_links(model, method):
    engine, (good, dead) = (
        jaxperc.Engine("square:2", model=model, method=method),
        {"pure": (0.75, 1), "werner": (0.97, 0.25)}[model],
    )
    values = np.full((3, 4), good)
    values[1, 0], values[2, :2] = dead, dead
    found = engine.connect(jax.random.key(0), jnp.array(values), engine.indices([("0", "3")]))
    assert found.links.tolist() == [[4, 2, 0]]


def test_a_chain_with_loss_and_the_coverage_of_its_errors():
    results = sweep("chain:4", realizations=6000, **CHAIN).isel(sigma=0)
    assert results["entanglement"].dims == ("realization", "lambda", "pair")
    whole, own = 2 * (1 - swapped(swapped(0.6, 0.6), 0.6)), results.sel({"lambda": 0.6})
    error = own["entanglement_sem"].values
    assert (np.abs(own["entanglement_mean"] - [0.8**3 * whole, 0.8 * 0.8]) < 4 * error).all()
    assert np.allclose(own["joined_mean"], [0.8**3, 0.8], atol=0.03)
    assert (own["links_mean"].values.tolist(), own["integrity_mean"].values.tolist()) == (
        [3, 1],
        [1, 1],
    )
    assert results["joined_mean"][-1].values.tolist() == [0, 0]

    options = CHAIN | {"realizations": 40, "lambdas": 0.6}
    runs = [sweep("chain:4", seed=seed, **options).isel(pair=0) for seed in range(80)]
    misses = [abs(r["entanglement_mean"] - 0.8**3 * whole) / r["entanglement_sem"] for r in runs]
    assert 0.55 < np.mean(np.array(misses) < 1) < 0.8


@pytest.mark.slow
def test_the_error_of_classical_trials_covers_the_truth():
    options = {"pair": (0, 3), "lambdas": 0.6, "method": "classical", "samples": 200}
    runs = [sweep("chain:4", seed=seed, **options) for seed in range(80)]
    misses = [abs(r["entanglement_mean"] - 0.8**3) / r["entanglement_sem"] for r in runs]
    assert 0.55 < np.mean(np.array(misses) < 1) < 0.8
    assert runs[0]["entanglement_all_pairs_sem"].item() == runs[0]["entanglement_sem"].item()


def test_the_giant_component_of_redrawn_graphs_compiles_once(monkeypatch):
    options = {"random_pairs": 8, "redraw": True, "method": "classical", "samples": 15}
    run = partial(sweep, "erdos-renyi:1001,p=0.003", lambdas="0.5,0.7,0.95", **options)
    run(realizations=3)
    monkeypatch.setattr(kernel, "_compile", None)
    results = run(realizations=100).isel(sigma=0)
    giant = [brentq(lambda s, c=c: 1 - np.exp(-c * s) - s, 0.01, 1) ** 2 for c in (3, 1.8)]
    miss = np.abs(results["entanglement_all_pairs_mean"] - [*giant, 0])
    assert (miss < 4 * results["entanglement_all_pairs_sem"] + 0.005).all()
    assert results["joined_all_pairs_mean"][1] == results["entanglement_all_pairs_mean"][0]


@pytest.mark.slow
def test_redrawn_graphs_share_the_default_search(monkeypatch):
    run = partial(
        sweep, "erdos-renyi:60", random_pairs=2, redraw=True, lambdas="0.5,0.7", samples=12
    )
    run(realizations=3)
    monkeypatch.setattr(kernel, "_compile", None)
    results = run(realizations=40).isel(sigma=0)
    assert np.array_equal(results["entanglement"][:, 0], results["joined"][:, 0])


def test_batches_and_chunks_change_no_mean(tmp_path):
    plain = sweep("chain:4", realizations=600, **CHAIN)
    sweep("chain:4", tmp_path, realizations=200, batch=200, **CHAIN)
    assert jaxperc.load(tmp_path)["entanglement_sem"].isnull().all()
    batched = sweep("chain:4", tmp_path, realizations=600, batch=200, **CHAIN)
    assert batched["realization"].values.tolist() == [0, 200, 400]
    for name in ("entanglement_mean", "links_mean", "joined_all_pairs_mean"):
        assert np.allclose(batched[name], plain[name], atol=1e-12, equal_nan=True)
    other = sweep("chain:4", realizations=600, batch=200, chunk_size=500, threads=1, **CHAIN)
    assert other["entanglement"].equals(batched["entanglement"])
    assert (tmp_path / "distribution.png").exists()


@pytest.mark.slow
def test_an_audit_agrees_with_a_whole_sweep(tmp_path):
    options = {
        "lambdas": "0.68,0.74",
        "sigmas": 0.05,
        "pairs": 2,
        "realizations": 40,
        "method": "paper",
    }
    audited = sweep("square:4", tmp_path, samples=2, audit=200, **options)
    name = "entanglement_all_pairs_mean"
    gain = sweep("square:4", samples=32, **options)[name] - audited[name]
    assert (gain > 0.01).all()
    assert (abs(gain - audited["audit_gain"]) < 4 * audited["audit_gain_sem"]).all()
    assert "lower bound on the best. With 16 times the effort" in describe(jaxperc.load(tmp_path))
    assert sweep("square:4", tmp_path, samples=2, **options)["audit_gain"].equals(
        audited["audit_gain"]
    )
    assert (tmp_path / "audit.png").exists()


def test_the_command_says_that_one_graph_is_run(tmp_path):
    options = "--method=paths", "--lambdas=0.6", "--random-pairs=3", "--out", tmp_path
    assert "--redraw gives each its own" in cli("sweep", "erdos-renyi:12,p=0.1", *options).stdout
    assert (tmp_path / "entanglement.png").exists()


def test_a_run_of_format_2_is_extended(tmp_path):
    folder = shutil.copytree(FIXTURES / "format-2", tmp_path / "run")
    before, stored = jaxperc.load(folder), json.loads((folder / "run.json").read_text())
    options = stored["settings"] | {"realizations": stored["realizations"] + 1}
    options["fidelities"] = options.pop("lambdas")
    name, _, copies = stored["network"]["name"].partition(" ×")
    with pytest.warns(UserWarning, match="mixes the results"):
        after = sweep(name, folder, copies=int(copies or 1), **options)
    assert after["fidelity"][:, :-1].equals(before["fidelity"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pair": (0, 1), "random_pairs": 2}, "--pair and --random-pairs each choose"),
        ({"pair": (0, 1), "distances": 2}, "--pair and --distances"),
        ({"random_pairs": 2, "pairs": 2}, "--random-pairs and --pairs"),
        ({"pair": (0, 99)}, "Unknown node"),
        ({"pair": [(0, 1), (1, 0)]}, "twice"),
        ({"pair": "01"}, "two nodes"),
        ({"loss": 1.5}, "--loss"),
        ({"redraw": True, "pair": (0, 1)}, "random family"),
        ({"batch": 5}, "nothing is random"),
        ({"batch": 3, "loss": 0.1}, "multiple of --batch"),
        ({"audit": 8, "method": "paths"}, "has none"),
        ({"audit": 1}, "--audit"),
        ({"convert": 0.5, "model": "werner"}, "--convert is for pure"),
        ({"loss": 0.1, "realizations": 10**6}, "--batch 10"),
    ],
)
def test_refusals(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        sweep("square:3", tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()
