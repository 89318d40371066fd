"""What series-parallel reduction needs to know of a network, whatever the pair and the values."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from jaxperc_kernels.batching.lanes import NONE
from jaxperc_kernels.search.grow.reduction import Skeleton
from jaxperc_topologies.graph import tables
from jaxperc_topologies.graph.arrays import Ints
from jaxperc_topologies.graph.network import Network

LARGEST_CORE = 512
"""A core with more links is no series-parallel network with a few links added."""


def core(network: Network) -> list[int | None]:
    """What is left when any node may be reduced: links, and None for each joined part."""
    parts: dict[int, dict[int, int | None]] = defaultdict(dict)

    def add(a: int, b: int, link: int | None) -> None:
        parts[a][b] = parts[b][a] = None if b in parts[a] else link

    for link, (a, b) in enumerate(network.ends.tolist()):
        add(a, b, link)
    waiting = list(parts)
    for node in waiting:
        if node in parts and len(parts[node]) <= 2:
            around = list(parts.pop(node))
            for other in around:
                del parts[other][node]
            if len(around) == 2:
                add(around[0], around[1], None)
            waiting += around
    return [link for a, around in parts.items() for b, link in around.items() if a < b]


def knots(network: Network) -> list[np.ndarray]:
    """The links of each biconnected component that does not reduce."""
    import networkx as nx

    parts = (list(part) for part in nx.biconnected_components(nx.Graph(network.ends.tolist())))
    inside = (np.isin(network.ends, part).all(axis=1) for part in parts if len(part) > 3)
    return [np.flatnonzero(own) for own in inside if core(replace(network, ends=network.ends[own]))]


def _suspicion(network: Network) -> np.ndarray:
    """Knots go before all else. A link added at random closes a longer cycle than others do."""
    import networkx as nx

    graph, left = nx.Graph(network.ends.tolist()), core(network)
    suspicion = np.zeros(network.links, np.float32)
    for knot in knots(network):
        suspicion[knot] = 50
    for link in left if len(left) <= LARGEST_CORE else ():
        if link is not None:
            a, b = network.ends[link].tolist()
            graph.remove_edge(a, b)
            if nx.has_path(graph, a, b):
                suspicion[link] += np.log(nx.shortest_path_length(graph, a, b))
            graph.add_edge(a, b)
    return suspicion


def entries_in(network: Network, table: tables.Neighbours) -> Ints:
    """For each link, the table's entry that leads to each of its ends."""
    entry = np.flatnonzero(table.link.ravel() < network.links)
    link, entries = table.link.ravel()[entry], np.zeros_like(network.ends)
    entries[link, (network.ends[link, 1] == table.node.ravel()[entry]).astype(int)] = entry
    return entries


def skeleton(network: Network, entries: Ints, nodes: int, links: int) -> Skeleton:
    """With room for so many nodes and links."""
    pairs, spare = np.sort(network.ends), (0, links - network.links)
    _, kind, count = np.unique(pairs, axis=0, return_inverse=True, return_counts=True)
    on_host: Any = Skeleton
    return on_host(
        ends=np.pad(network.ends, (spare, (0, 0)), constant_values=NONE),
        entries=np.pad(entries, (spare, (0, 0))),
        has_twin=np.pad(count[kind.ravel()] > 1, spare),
        suspicion=np.pad(_suspicion(network), spare),
        degree=tables.degrees(nodes, network.ends).astype(np.int32),
    )
