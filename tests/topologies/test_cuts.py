"""The cut bound, against a list of all cuts."""

from itertools import product

import numpy as np
import pytest

from examples import random_network
from jaxperc_topologies.graph.distances import cut_bound
from jaxperc_topologies.sources import open_network


@pytest.mark.parametrize("seed", range(30))
def test_the_bound_is_that_of_the_weakest_cut(seed):
    network = open_network(random_network(seed))
    schmidt = np.random.default_rng(seed).uniform(0.5, 1.1, network.links).clip(max=1)
    sides = np.array([(0, 1, *rest) for rest in product((0, 1), repeat=len(network.nodes) - 2)])
    is_cut = sides[:, network.ends[:, 0]] != sides[:, network.ends[:, 1]]
    weakest = np.where(is_cut, schmidt, 1).prod(axis=1).max()
    assert cut_bound(network, schmidt, 0, 1) == pytest.approx(max(weakest, 0.5), abs=1e-14)


@pytest.mark.parametrize("above", [-1e-12, 1e-12, 1e-8])
def test_a_cut_that_only_just_allows_a_perfect_pair_or_not(above):
    network = open_network("chain:2").with_copies(2)
    schmidt = np.array([0.8, (0.5 + above) / 0.8])
    assert cut_bound(network, schmidt, 0, 1) == pytest.approx(0.5 + max(above, 0), abs=1e-15)


def test_many_perfect_links_overflow_nothing():
    network = open_network("chain:2").with_copies(1000)
    assert cut_bound(network, np.full(1000, 0.5), 0, 1) == 0.5
