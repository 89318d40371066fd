"""The default search where links die along the grid, against plain replays and networkx.

The frames are made tiny, so that small networks are searched in windows.
"""

import math
from functools import partial

import jax
import networkx as nx
import numpy as np
import pytest

import jaxperc
from jaxperc.engine import calls
from jaxperc.engine.methods.grow import Grow, adjacency, plans
from jaxperc.engine.models import MODELS, PURE
from jaxperc_kernels.batching.shortest import Frame
from jaxperc_kernels.physics.protocol import EMPTY, SWAP
from jaxperc_kernels.search.grow import tuning
from jaxperc_kernels.search.grow.growth.jobs import Shape
from jaxperc_topologies.sources import open_network

POINTS, PAIRS, BATCH = 9, 12, 4
NETWORKS = [
    ("square:3x14", 1),
    ("diagonal-square:3x13", 1),
    ("square:2x12", 2),
    ("barabasi-albert:40", 1),
    ("square:7", 1),
]
NOISY = {
    "werner": MODELS["werner"](0.9, 0.002, 0.01),
    "bell": MODELS["bell"](0.9, 0.002, 0.01, (0.7, 0.1, 0.2)),
}
sweep = partial(jaxperc.sweep, progress=False)


@pytest.fixture
def tiny_frames(monkeypatch):
    size = plans.Size(Frame(24, 4, 8, 63), Shape(64, 6, 32), mending_rows=64, width=32)
    monkeypatch.setattr(plans, "SPARSE", size)
    monkeypatch.setattr(plans, "DENSE", size)
    monkeypatch.setattr(tuning, "WHOLE_LINKS", (8, 8))
    monkeypatch.setattr(adjacency, "LEAST_LINKS", 256)


def shares(kind, rng, links):
    """[points, links], from 0 for a perfect link to 1 for a dead one."""
    mean = np.linspace(0, 1, POINTS)[:, None]
    converted = np.where(rng.random(links) < 1 - 0.7 * mean, 0.0, 1.0)
    spread = np.clip(0.6 * mean + 0.35 * rng.normal(size=links), 0, 1)
    return {
        "converted": converted,
        "clipped": spread,
        "half converted": np.where(rng.random(links) < 0.5, converted, 0.6 * mean),
        "coming back": np.where(rng.random((POINTS, links)) < 0.25, 1, 0.3 * spread),
    }[kind]


def replayed(model, network, program, left):
    """The two nodes, the imperfection and the live links of a program, in one variant."""
    stack, dead = [], model.imperfection(model.worst)
    assert len(set(program[program >= 0])) == (program >= 0).sum()
    for token in program[program != EMPTY]:
        if token >= 0:
            ends = set(network.ends[token].tolist())
            stack.append((ends, model.state(left[token]), int(left[token] < dead)))
            continue
        (other, b, n), (one, a, m) = stack.pop(), stack.pop()
        assert len(one & other) == (1 if token == SWAP else 2)
        if token == SWAP:
            stack.append((one ^ other, model.series(a, b), (m + n) * bool(m and n)))
        elif m and n:
            kept, spent = (b, a) if model.keeps_second(a, b) else (a, b)
            stack.append((one, model.parallel(kept, spent)[0], m + n))
        else:
            stack.append((one, a if m else b, m + n))
    [(ends, state, links)] = stack
    return ends, model.left(state), links


def cut_bound(network, left, a, b):
    graph = nx.Graph()
    for (one, other), own in zip(network.ends.tolist(), left, strict=True):
        held = graph.get_edge_data(one, other, {"capacity": 0})["capacity"]
        graph.add_edge(one, other, capacity=held - math.log(0.5 + own))
    return 2 * (1 - max(math.exp(-nx.maximum_flow_value(graph, a, b)), 0.5))


def hold_to_plain_answers(model, name, copies, kind, seed, limit=None):
    network, rng = open_network(name).with_copies(copies), np.random.default_rng(seed)
    worst, graph = model.imperfection(model.worst), nx.MultiGraph(network.ends.tolist())
    values = model.value(worst * shares(kind, rng, network.links))
    left = model.imperfection(values)
    ends = [(0, len(graph) - 1), *(rng.choice(len(graph), 2, False) for _ in range(PAIRS - 1))]
    pairs = np.array([(0, a, b, nx.shortest_path_length(graph, a, b)) for a, b in ends])
    limits = calls.link_limit(pairs[:, 3], limit)
    tasks = calls.tasks_of(pairs, rng.integers(2**31, size=PAIRS), limits)
    method = Grow(network, model, 32, farthest=16)
    assert method.is_cut
    found = calls.search(method, values[None], tasks, jax.devices("cpu")[:1], BATCH)

    for (pair, point), reported in np.ndenumerate(found.tally[0]):
        (_, a, b, _), links = pairs[pair].tolist(), found.links[pair, point]
        live = nx.Graph(network.ends[left[point] < worst].tolist())
        live.add_nodes_from((a, b))
        is_joined = nx.has_path(live, a, b) and nx.shortest_path_length(live, a, b) <= limits[pair]
        assert (links > 0) == is_joined
        if not is_joined:
            assert reported == worst
            continue
        program = found.programs[pair, point]
        outcomes = [replayed(variant, network, program, left[point]) for variant in model.variants]
        best = min(outcomes, key=lambda outcome: outcome[1])
        assert best == ({a, b}, pytest.approx(reported, abs=1e-9), links)
        assert links <= limits[pair]
        if kind == "converted" and model is PURE:
            assert reported == 0
        elif model is PURE:
            assert 1 - 2 * reported <= cut_bound(network, left[point], a, b) + 1e-9


@pytest.mark.parametrize("kind", ["converted", "clipped", "half converted", "coming back"])
@pytest.mark.parametrize(
    ("name", "copies"),
    [NETWORKS[0], *(pytest.param(*own, marks=pytest.mark.slow) for own in NETWORKS[1:])],
)
def test_pure_routes_in_windows(tiny_frames, name, copies, kind):
    hold_to_plain_answers(PURE, name, copies, kind, seed=len(name) + len(kind))


@pytest.mark.parametrize("kind", ["converted", "coming back"])
def test_a_limit_on_links_allows_the_shortest_live_path(tiny_frames, kind):
    hold_to_plain_answers(PURE, "square:3x14", 1, kind, seed=0, limit=0.7)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["clipped", "coming back"])
@pytest.mark.parametrize(("name", "copies"), NETWORKS[::2] + NETWORKS[3:4])
@pytest.mark.parametrize("model", NOISY)
def test_noisy_routes_in_windows(tiny_frames, model, name, copies, kind):
    hold_to_plain_answers(NOISY[model], name, copies, kind, seed=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "pair", "grid", "realizations"),
    [
        ("square:17", (0, 288), "0.5:0.8:13", 40),
        ("square:32x33,sides", ("left", "right"), "0.5:1:21", 4),
    ],
)
def test_a_sweep_of_converted_links_is_plain_connectivity(name, pair, grid, realizations):
    options = {"pair": pair, "convert": 1, "lambdas": grid, "realizations": realizations}
    found, plain = (sweep(name, method=method, **options) for method in ("grow", "paths"))
    assert found["entanglement"].equals(plain["joined"].rename("entanglement"))
    assert found["integrity"].max() <= 1
    assert 0 < found["entanglement"].mean() < 1


@pytest.mark.slow
@pytest.mark.parametrize("samples", [1, 8])
def test_a_path_is_found_however_far_it_winds(samples):
    wheel = nx.path_graph(440)
    nx.set_edge_attributes(wheel, 0.5, "lambda")
    wheel.add_edges_from([(440, node) for node in (0, 439)], **{"lambda": 1.0})
    found = jaxperc.route(wheel, 0, 439, samples=samples)
    assert (found.entanglement, found.links) == (1, 439)
    ladder = nx.strong_product(nx.path_graph(205), nx.path_graph(2))
    ladder = nx.convert_node_labels_to_integers(ladder, ordering="sorted")
    assert jaxperc.route(ladder, 0, 408, lambda_=0.52, samples=samples).links >= 204


def test_links_that_barely_live_still_join_a_pair():
    found = jaxperc.route("square:10", 0, 1, lambda_=1 - 1e-7, samples=2)
    assert found.links >= 1
    assert found.entanglement >= 1.99e-7


@pytest.mark.slow
def test_a_few_dead_shortcuts_hide_no_long_path():
    """They make the distance 2, and nothing reduces, so the first sample must find all 179 hops."""
    ladder = nx.strong_product(nx.path_graph(180), nx.path_graph(2))
    ladder = nx.convert_node_labels_to_integers(ladder, ordering="sorted")
    nx.set_edge_attributes(ladder, 0.5, "lambda")
    ladder.add_edges_from([(360, node) for node in (*range(0, 360, 30), 358)], **{"lambda": 1.0})
    results = sweep(ladder, pair=(0, 358), samples=1)
    assert (results["entanglement"].item(), results["links"].item()) == (1, 179)


@pytest.mark.slow
def test_a_path_that_has_no_room_is_reported():
    ring = nx.cycle_graph(2400)
    ring.add_edges_from((node, node + 2) for node in range(10, 2390))
    nx.set_edge_attributes(ring, 0.5, "lambda")
    ring.edges[0, 1]["lambda"] = 1.0
    for node in range(10, 2390):
        ring.edges[node, node + 2]["lambda"] = 1.0
    results = sweep(ring, pair=(0, 1), samples=1)
    assert (results["joined"].item(), results.attrs["samples_cut_short"]) == (0, 1)
