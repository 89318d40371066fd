"""Adaptive percolation against exact values, state vectors and the cut bound."""

import json
from collections import Counter
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from matplotlib.figure import Figure

import jaxperc
from examples import graph_of, random_network
from jaxperc import InputError
from jaxperc.engine.trial import checked, outcomes
from jaxperc.percolation import effort
from jaxperc.runtime import devices
from jaxperc_kernels.search.adaptive import moves
from qubits import Qubits

pytestmark = pytest.mark.slow
ADAPTIVE = {"method": "adaptive", "samples": 4000}


def within_errors(found, expected, trials):
    return np.all(abs(found - expected) <= 4 * np.sqrt(expected * (1 - expected) / trials))


@pytest.mark.parametrize(
    ("links", "expected"),
    [
        ([(0, 1, 0.7)], 0.6),
        ([(0, 2, 0.8), (2, 1, 0.8)], 0.4),
        ([(0, 2, 0.7), (2, 1, 0.8)], 0.4),
        ([(0, 2, 0.75), (2, 3, 0.75), (3, 1, 0.75)], 0.3125),
        ([(0, 2, 0.8), (0, 2, 0.8), (2, 1, 0.5001)], 0.72),
        ([(0, 2, 0.5), (2, 1, 0.5)], 1),
        ([(0, 2, 0.5), (2, 1, 1)], 0),
    ],
)
def test_exact_values(links, expected):
    assert within_errors(
        jaxperc.route(graph_of(*links), 0, 1, **ADAPTIVE).entanglement, expected, 4000
    )


@pytest.mark.parametrize("seed", range(12))
def test_no_chance_passes_the_cut_bound(seed):
    route = jaxperc.route(random_network(seed, 12, 24), 0, 1, **ADAPTIVE)
    assert route.entanglement <= route.bound + 3 * np.sqrt(route.bound * (1 - route.bound) / 4000)


@pytest.mark.parametrize("samples", [60, 37])
def test_recorded_trials_are_those_that_were_counted(samples):
    options = {"lambda_": 0.78, "sigma": 0.1, "method": "adaptive", "samples": samples}
    route = jaxperc.route("square:4", 0, 15, **options)
    wins = sum(route.trial(number).won for number in range(samples))
    assert 0 < wins == pytest.approx(route.entanglement * samples)
    assert jaxperc.route("square:4", 0, 15, threads=1, **options).schmidt == route.schmidt
    with pytest.raises(InputError, match="number"):
        route.trial(samples)


def complete(rng):
    """Six nodes, of which the pair's have few links, so that fusing is often the best move."""
    ends = [(a, b) for b in range(2, 6) for a in range(2, b)] + [(0, 2), (0, 3), (1, 4), (1, 5)]
    return graph_of(*((a, b, rng.uniform(0.75, 0.8)) for a, b in ends))


def test_trials_hold_on_state_vectors():
    rng, seen, surprise, variance = np.random.default_rng(0), Counter(), Counter(), Counter()
    for seed in range(8):
        graph = random_network(seed, 5, 9, low=0.65) if seed % 2 else complete(rng)
        route = jaxperc.route(graph, 0, 1, **ADAPTIVE)
        for trial in map(route.trial, range(12)):
            network, values = route._network, route.link_values.tolist()
            state = Qubits(network, values, rng)
            for move in trial.moves:
                carry_out = getattr(state, move.op)
                chance, left = carry_out(network.find(move.node), move.links, move.schmidt)
                stated = outcomes(move.op, [values[link] for link in move.links])
                chances = np.array([own for own, _ in stated])
                miss = [np.abs(np.subtract(after, move.schmidt)).max() for _, after in stated]
                assert chance == pytest.approx(chances[np.argmin(miss)], abs=1e-5)
                assert left in (None, pytest.approx(move.schmidt[-1], abs=1e-5))
                values[move.links[-1]] = move.schmidt[-1]
                seen[move.op] += 1
                surprise[move.op] += (np.argmin(miss) == 0) - chances[0]
                variance[move.op] += chances[0] * (1 - chances[0])
            pair = network.find_two(0, 1)
            assert state.fidelity(*pair) == pytest.approx(float(trial.won), abs=1e-5)
    assert len(seen) == 5
    assert all(abs(surprise[op]) <= 4 * variance[op] ** 0.5 for op in seen)


def test_a_winning_chain_is_enough_and_is_drawn():
    route = jaxperc.route("square:4", 0, 15, lambda_=0.75, **ADAPTIVE)
    trial = next(own for own in map(route.trial, range(50)) if own.won)
    assert len(trial.chain) >= route.distance
    own = [move for move in trial.moves if set(move.links) & set(trial.chain)]
    assert checked(route._network, route.link_values, (0, 15), own) == trial.chain
    axes = route.plot(Figure().add_subplot())
    assert f"trial {trial.number}, won with {len(trial.chain)} links" in axes.get_title()


def test_a_sweep_has_the_error_of_its_trials_whatever_its_chunks():
    options = {"lambdas": "0.5,0.75,1", "pair": (0, 3), "method": "adaptive", "progress": False}
    results = jaxperc.sweep("chain:4", realizations=40, samples=100, **options)
    mean, error = (results[f"entanglement_{name}"].values.ravel() for name in ("mean", "sem"))
    assert within_errors(mean, np.array([1, 0.3125, 0]), 4000)
    assert error[1] == pytest.approx(np.sqrt(0.3125 * 0.6875 / 4000), rel=0.35)
    assert results["joined_mean"].values.ravel().tolist() == [1, 1, 0]
    other = jaxperc.sweep("chain:4", realizations=40, samples=100, chunk_size=3, **options)
    assert other["entanglement"].equals(results["entanglement"])


def test_the_size_of_the_pool_changes_no_trial(monkeypatch):
    def chances():
        graphs = (random_network(seed, 9, 30, low=0.85) for seed in range(3))
        return [jaxperc.route(graph, 0, 1, **ADAPTIVE).entanglement for graph in graphs]

    usual = chances()
    monkeypatch.setattr(devices, "capacity", lambda *_: devices.Capacity(8, 2**28))
    assert chances() == usual
    assert 0 < min(usual) < 0.9


def test_conversions_alone_are_classical_percolation(monkeypatch):
    def convert(links, slots, actors, end):
        return jnp.full_like(end[0], moves.CONVERT), end[0], jnp.full_like(end[0], -1)

    monkeypatch.setattr(moves, "_chosen", convert)
    engine = jaxperc.Engine("square:5x6,sides", method="adaptive", samples=10_000)
    pairs = [[engine.nodes.index("left"), engine.nodes.index("right")]]
    with jax.enable_x64(True):
        found = engine.connect(jax.random.key(0), np.full(len(engine.ends), 0.75), pairs)
    assert within_errors(np.asarray(found.entanglement), 0.5, 10_000)


def test_redrawn_graphs_with_loss_beat_classical_percolation():
    options = {"lambdas": 0.8, "sigmas": 0.05, "loss": 0.2, "redraw": True, "random_pairs": 4}
    options |= {"realizations": 8, "samples": 255, "progress": False}
    adaptive, classical = (
        jaxperc.sweep("barabasi-albert:20", method=method, **options)
        for method in ("adaptive", "classical")
    )
    assert adaptive["joined"].equals(classical["joined"])
    assert adaptive["entanglement_mean"] > classical["entanglement_mean"] + 0.03


def test_the_engine_under_vmap():
    engine = jaxperc.Engine("chain:4", **ADAPTIVE)

    def chances(key, schmidt):
        return engine.connect(key, jnp.full(3, schmidt), [[0, 2], [0, 3]]).entanglement

    key = jax.random.key(0)
    mapped = jax.jit(jax.vmap(chances, (None, 0)), compiler_options=engine.compiler_options)
    assert within_errors(mapped(key, jnp.array([0.75, 1])), np.array([[0.5, 0.3125], [0, 0]]), 4000)
    with pytest.raises(InputError, match="no gradient"):
        jax.grad(lambda schmidt: chances(key, schmidt)[0])(0.75)


def test_the_threshold_is_far_beyond_the_classical_one(tmp_path):
    options = {"sizes": "4,11", "method": "adaptive", "samples": 8, "progress": False}
    found = jaxperc.percolate("square", tmp_path, realizations=40, **options)
    assert 0.78 < found.threshold < 0.85
    assert json.loads((tmp_path / "percolation.json").read_text())["sigma"] == 0
    with mock.patch.object(effort, "_fall", None):
        again = jaxperc.percolate("square", tmp_path, realizations=40, **options)
    assert again.threshold == found.threshold
