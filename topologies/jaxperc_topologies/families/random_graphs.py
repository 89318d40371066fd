"""Seeded random graphs. One seed always gives one graph."""

import numpy as np

from jaxperc_topologies.families.lattices import Drawing
from jaxperc_topologies.graph.limits import check_size


def erdos_renyi(nodes: int, p: float, seed: int) -> Drawing:
    import networkx as nx

    return None, list(nx.fast_gnp_random_graph(nodes, p, seed=seed).edges)


def barabasi_albert(nodes: int, m: int, seed: int) -> Drawing:
    import networkx as nx

    return None, list(nx.barabasi_albert_graph(nodes, m, seed=seed).edges)


def waxman(nodes: int, beta: float, alpha: float, seed: int) -> Drawing:
    """Points in the unit square, linked with chance β·exp(−distance / (α·√2)).

    networkx tries each pair in a Python loop, which takes minutes for the sizes allowed here.
    """
    rng = np.random.default_rng(seed)
    places = rng.random((nodes, 2))
    ends: list[tuple[int, int]] = []
    for node in range(nodes):
        apart = np.hypot(*(places[node + 1 :] - places[node]).T)
        linked = rng.random(len(apart)) < beta * np.exp(-apart / (alpha * np.sqrt(2)))
        ends += [(node, node + 1 + other) for other in np.flatnonzero(linked).tolist()]
        check_size("This Waxman graph", nodes, len(ends))
    return places, ends
