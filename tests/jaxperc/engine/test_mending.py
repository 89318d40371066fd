"""Mending and reduction, against closed forms and plain reductions."""

import networkx as nx
import numpy as np
import pytest

import jaxperc
from benchmarks.cases import flower_entanglement, series_parallel
from examples import check_answer, graph_of
from jaxperc.engine.methods.grow import skeleton
from jaxperc.engine.models import PURE
from jaxperc.engine.protocol import carry_out, tidy
from jaxperc_kernels.physics.protocol import DISTILL, SWAP
from jaxperc_kernels.search.grow import tuning
from jaxperc_topologies.sources import open_network


def test_the_flower_map_has_its_known_values():
    assert flower_entanglement(5, 2, 2, 0.82) == pytest.approx(0.503, abs=5e-4)
    assert flower_entanglement(4, 2, 3, 0.77) == pytest.approx(0.490, abs=5e-4)


@pytest.mark.parametrize(
    ("name", "nodes", "links"),
    [("flower:0", 2, 1), ("flower:5", 684, 1024), ("flower:2,u=1,v=3", 12, 16)],
)
def test_flowers(name, nodes, links):
    network = open_network(name)
    assert (len(network.nodes), network.links, skeleton.core(network)) == (nodes, links, [])


@pytest.mark.parametrize("seed", range(12))
def test_a_series_parallel_network_gives_its_full_reduction(seed):
    graph, full = series_parallel(19, seed)
    # What hangs on one node lies on no path between the pair, whether or not it reduces.
    hub = seed % len(graph)
    for a, b in nx.complete_graph([hub, "a", "b", "c"]).edges:
        nx.add_path(graph, [a, f"{a}{b}", b] if seed % 2 else [a, b], **{"lambda": 0.6})
    route = jaxperc.route(graph, 0, 1)
    check_answer(route.to_dict(), graph)
    assert route.entanglement == pytest.approx(full, abs=1e-9)


@pytest.mark.slow
def test_a_flower_with_links_added():
    graph, rng = nx.MultiGraph(open_network("flower:3").ends.tolist()), np.random.default_rng(0)
    graph.add_edges_from(rng.choice(len(graph), 2, replace=False).tolist() for _ in range(4))
    for _, _, link in graph.edges(data=True):
        link["lambda"] = 0.82
    route = jaxperc.route(graph, 0, 1)
    check_answer(route.to_dict(), graph)
    assert route.entanglement > flower_entanglement(3, 2, 2, 0.82) - 0.02


@pytest.mark.slow
def test_mending_saves_links_that_fresh_growths_cannot(monkeypatch):
    def links():
        options = {"lambda_": 0.64, "sigma": 0.07, "samples": 16}
        routes = [jaxperc.route("square:8", 9, 54, seed=seed, **options) for seed in range(4)]
        assert all(route.entanglement == 1 for route in routes)
        return np.array([route.links for route in routes])

    monkeypatch.setattr(tuning, "ROUTE_GENERATIONS", 8192)
    mended = links()
    monkeypatch.setattr(tuning, "ROUTE_GENERATIONS", 0)
    assert (mended <= (fresh := links())).all()
    assert mended.sum() < 0.97 * fresh.sum()


def test_a_protocol_may_be_nested_as_deeply_as_it_is_long():
    rungs = 3000
    fan = graph_of(
        (0, 1, 0.7), *(link for n in range(1, rungs) for link in ((n, n + 1, 0.7), (0, n + 1, 0.7)))
    )
    network = open_network(fan)
    link = {frozenset(ends): number for number, ends in enumerate(network.ends.tolist())}
    program = [link[frozenset((0, 1))]]
    for n in range(1, rungs):
        program += [link[frozenset((n, n + 1))], SWAP, link[frozenset((0, n + 1))], DISTILL]
    protocol = tidy(network, PURE, program, 0, None)
    value = carry_out(protocol, network, network.own_values, 0, rungs)[-1].value
    assert float(jaxperc.replay(protocol, 0.7)) == pytest.approx(value, abs=1e-6)
    assert jaxperc.threshold(protocol) == pytest.approx(0.5**0.5)
