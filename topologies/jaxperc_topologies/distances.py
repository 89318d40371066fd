"""Hop distances, components and cuts of a network."""

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csgraph, csr_array

from jaxperc_topologies.arrays import Floats, Ints
from jaxperc_topologies.network import Network

NO_PATH = -1

DIAMETER_BUDGET = 4e8
"""How many links the search for the diameter may visit in all."""


def adjacency(network: Network) -> csr_array:
    both_ways = np.concatenate([network.ends, network.ends[:, ::-1]]).T
    return csr_array((np.ones(2 * network.links), both_ways), shape=(len(network.nodes),) * 2)


def hops_from(matrix: csr_array, origins: ArrayLike, **options: object) -> Ints:
    """The distance from each origin to every node, or NO_PATH."""
    hops = csgraph.dijkstra(matrix, indices=origins, unweighted=True, **options)
    return np.where(np.isfinite(hops), hops, NO_PATH).astype(np.int32)


def components(matrix: csr_array) -> Ints:
    """The number of each node's component."""
    return csgraph.connected_components(matrix, directed=False)[1]


def _highest_in_each(component: Ints, score: Ints) -> NDArray[np.int64]:
    order = np.lexsort((-score, component))
    return order[np.unique(component[order], return_index=True)[1]]


def outskirts(matrix: csr_array) -> tuple[int, int]:
    """A node far out, and a distance from it that is at least half the diameter."""
    component = components(matrix)
    hops = np.zeros_like(component)
    for _ in range(3):
        hops = hops_from(matrix, _highest_in_each(component, hops), min_only=True)
    return int(hops.argmax()), int(hops.max())


def diameter(matrix: csr_array) -> tuple[int, bool]:
    """The greatest distance within any component, and whether it is exact or only a lower bound.

    Each search bounds the eccentricity of every node, which soon rules most of them out.
    """
    component = components(matrix)
    low, high = np.zeros_like(component), np.full_like(component, len(component))
    for turn in range(int(DIAMETER_BUDGET / (matrix.nnz + len(component)))):
        if high.max() <= low.max():
            break
        origins = _highest_in_each(
            component, np.where(high > low, -low if turn % 2 else high, -1e9)
        )
        hops = hops_from(matrix, origins, min_only=True)
        reach = hops[_highest_in_each(component, hops)][component]
        low = np.maximum(low, np.maximum(hops, reach - hops))
        high = np.minimum(high, reach + hops)
    return int(low.max()), bool(high.max() <= low.max())


def cut_bound(network: Network, schmidt: Floats, source: int, target: int) -> float:
    """The lowest Schmidt value that the weakest cut between two nodes lets any protocol reach."""
    # Flows need integers to be exact. Python's have room for the whole of a float's precision.
    capacities = [int(value) for value in -np.log(schmidt) * 2.0**80]
    graph = nx.Graph()
    graph.add_nodes_from((source, target))
    for (a, b), capacity in zip(network.ends.tolist(), capacities, strict=True):
        graph.add_edge(a, b, capacity=capacity + graph.get_edge_data(a, b, {}).get("capacity", 0))
    half = int(np.log(2) * 2.0**80)
    flow = nx.algorithms.flow.edmonds_karp(graph, source, target, cutoff=half).graph["flow_value"]
    return 0.5 if flow >= half else float(np.exp(-flow / 2.0**80))
