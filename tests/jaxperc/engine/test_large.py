"""Networks that are searched in windows."""

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import pytest

import jaxperc
from examples import check_answer
from jaxperc.engine import calls
from jaxperc.engine.methods.grow import Grow
from jaxperc.engine.models import PURE
from jaxperc_topologies.sources import open_network


def graph_with(name, values):
    graph = nx.MultiGraph()
    ends = open_network(name).ends.tolist()
    graph.add_edges_from((*pair, {"lambda": x}) for pair, x in zip(ends, values, strict=True))
    return graph


@pytest.mark.parametrize(
    ("target", "limit"), [pytest.param(3, None, marks=pytest.mark.slow), (1023, None), (1023, 0.8)]
)
def test_a_route_holds_step_by_step(target, limit):
    options = {"lambda_": 0.6, "sigma": 0.05, "samples": 128, "min_integrity": limit}
    route = jaxperc.route("square:32", 0, target, **options)
    check_answer(route.to_dict(), graph_with("square:32", route.link_values))
    assert route.integrity >= limit if limit else route.entanglement == 1
    again = jaxperc.route("square:32", 0, target, threads=1, **options)
    assert again.protocol == route.protocol


def test_a_pair_with_no_path_gets_nothing():
    network, values = open_network("square:32"), np.full((1, 1, 1984), 0.6)
    method = Grow(network, PURE, 128, thorough=True, for_route=True, farthest=62)
    tasks = calls.tasks_of([[0, 0, 1023, 0]], np.zeros(1, np.int32))
    found = calls.search(method, values, tasks, jax.devices("cpu")[:1], 1)
    assert (found.tally[0], found.links, found.programs.max()) == (0.5, 0, -1)


@pytest.mark.slow
def test_no_pair_or_chunk_changes_another():
    options = {"sigmas": 0.07, "pairs": 2, "realizations": 2, "lambdas": "0.5:0.8:7", "samples": 24}
    both = jaxperc.sweep("square:33", distances="4,20", progress=False, **options)
    for distance in (4, 20):
        alone = jaxperc.sweep(
            "square:33", distances=distance, chunk_size=1, progress=False, **options
        )
        for name in ("entanglement", "links"):
            assert np.array_equal(alone[name][..., 0], both[name].sel(distance=distance))
    assert (both["entanglement"].diff("lambda") <= 0).all()


@pytest.mark.slow
def test_the_engine_under_vmap_and_grad():
    engine, pairs = jaxperc.Engine("square:33", samples=24), jnp.array([[0, 646], [0, 35]])

    def total(key, values):
        found = engine.connect(key, values, pairs, programs=True)
        return found.entanglement.sum(), found

    keys = jax.random.split(jax.random.key(0), 2)
    values = jax.vmap(lambda key: engine.disorder(key, 0.76, 0.05))(keys)
    slopes, found = jax.jit(jax.vmap(jax.grad(total, 1, has_aux=True)))(keys, values)
    for own, slope, programs, reached in zip(
        values, slopes, found.programs, found.schmidt, strict=True
    ):
        protocols = [engine.protocol(program) for program in programs]
        assert np.allclose([jaxperc.replay(p, own) for p in protocols], reached, atol=1e-5)
        assert set(np.flatnonzero(slope)) <= {link for p in protocols for link in p.links}
        assert slope.min() < 0
