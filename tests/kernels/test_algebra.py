import jax
import numpy as np
import pytest

import jaxperc
from examples import graph_of, swapped
from jaxperc.engine.methods.paper import local_tables
from jaxperc_kernels.physics import pure
from jaxperc_kernels.search.paper import local
from jaxperc_topologies.sources import open_network


def weight(schmidt):
    return -0.5 * np.log(4 * schmidt * (1 - schmidt))


def test_swap_and_distill_follow_the_paper():
    a, b = np.random.default_rng(0).uniform(0.5, 1, (2, 200))
    with jax.enable_x64(True):
        assert np.allclose(jaxperc.swap(a, b), list(map(swapped, a, b)), rtol=0, atol=1e-12)
        assert np.allclose(jaxperc.distill(a, b), np.maximum(0.5, a * b), rtol=0, atol=1e-15)


def test_swap_is_accurate_near_a_perfect_link_in_float32():
    assert float(jaxperc.swap(0.5001, 0.5001)) == pytest.approx(0.50014142, abs=2e-7)


def test_distilling_weights_is_distilling_schmidt_values():
    a, b = np.random.default_rng(1).uniform(0.5, 0.9999, (2, 500))
    found = pure.distill_weights(np.float32(weight(a)), np.float32(weight(b)))
    assert np.allclose(found, weight(np.maximum(0.5, a * b)), atol=2e-5)
    assert ((found == 0) == (a * b <= 0.5)).all()
    # Two hopeless paths double a tiny entanglement, which float32 could not hold.
    assert float(pure.distill_weights(80.0, 80.0)) == pytest.approx(80 - np.log(2) / 2)


def test_distill_slope_is_the_derivative():
    def joined(a):
        return weight(0.85 * (1 + np.sqrt(1 - np.exp(-2 * a))) / 2)

    slope = (joined(0.4 + 1e-6) - joined(0.4 - 1e-6)) / 2e-6
    assert float(pure.distill_slope(0.4, joined(0.4))) == pytest.approx(slope, rel=1e-4)


def test_local_strategies_of_the_papers_worked_example():
    network = open_network(
        graph_of(
            *[
                ("S", "N1", 0.75),
                ("S", "N2", 0.58),
                ("S", "N3", 0.8),
                ("N1", "N3", 0.8),
                ("N2", "N3", 0.7),
            ],
            *[("N1", "N4", 0.7), ("N3", "N4", 0.5), ("N2", "N5", 0.6), ("N3", "N5", 0.65)],
        )
    )
    tables = local_tables(network)

    @jax.jit
    def from_source(tables, imperfection):
        routes, hops = local.sort_routes(tables, imperfection, 1), np.arange(5, dtype=np.int32)
        used = np.zeros((5, 6, 1), np.int32)
        free = local.free_routes(routes, 0 * hops, used[:, 0], used[:, 1:])
        hop = jax.numpy.asarray(0 * hops), hops, tables.far[0]
        _, links = local.take(routes, free, jax.numpy.asarray(used), hop, hops >= 0)
        return local.strategy_values(free)[0], ((links >= 0) & (links < 9)).sum(axis=(0, 1))

    values, counts = from_source(tables, np.float32(network.own_values - 0.5))
    assert [network.nodes[node] for node in tables.far[0]] == ["N1", "N2", "N3", "N4", "N5"]
    assert np.allclose(values, [0.66314, 0.5, 0.5, 0.64331, 0.51614], atol=1e-5)
    assert counts.tolist() == [3, 3, 5, 4, 4]
