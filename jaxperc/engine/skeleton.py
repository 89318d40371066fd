"""What series-parallel reduction needs to know of a network, whatever the pair and the values."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from jaxperc_kernels.batching.lanes import NONE
from jaxperc_kernels.search.reduction import Skeleton
from jaxperc_topologies.graph import tables
from jaxperc_topologies.graph.arrays import Ints
from jaxperc_topologies.graph.network import Network

MOST_SUSPECTS = 512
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


def outside_largest_block(network: Network) -> int:
    """The links beside the largest block that does not reduce."""
    import networkx as nx

    ends = network.ends.tolist()
    blocks = nx.biconnected_components(nx.Graph(ends))
    inside = ([a in block and b in block for a, b in ends] for block in blocks if len(block) > 3)
    cores = [sum(own) for own in inside if core(replace(network, ends=network.ends[own]))]
    return network.links - max(cores, default=0)


def _suspicion(network: Network, graph: Any) -> np.ndarray:
    """A link that was added at random closes a longer cycle than its neighbours do."""
    import networkx as nx

    suspicion, left = np.zeros(network.links, np.float32), core(network)
    for link in left if len(left) <= MOST_SUSPECTS else ():
        if link is not None:
            a, b = network.ends[link].tolist()
            graph.remove_edge(a, b)
            if nx.has_path(graph, a, b):
                suspicion[link] = np.log(nx.shortest_path_length(graph, a, b))
            graph.add_edge(a, b)
    return suspicion


def _blocks(network: Network, graph: Any, nodes: int) -> tuple[Ints, Ints, Ints]:
    import networkx as nx

    blocks = list(nx.biconnected_component_edges(graph))
    number = {frozenset(edge): block for block, edges in enumerate(blocks) for edge in edges}
    tree = nx.Graph((node, nodes + block) for edge, block in number.items() for node in edge)
    parent, span = np.full(nodes, nodes, np.int32), np.zeros((nodes, 2), np.int32)
    tree.add_edges_from((-1, min(component)) for component in nx.connected_components(graph))
    for clock, (above, node, way) in enumerate(nx.dfs_labeled_edges(tree, -1)):
        if 0 <= node < nodes and way != "nontree":
            span[node, int(way == "reverse")] = clock
            parent[node] = above - nodes if above >= 0 else nodes
    return (
        np.array([number[frozenset(ends)] for ends in network.ends.tolist()], np.int32),
        parent,
        span,
    )


def entries_in(network: Network, table: tables.Neighbours) -> Ints:
    """For each link, the table's entry that leads to each of its ends."""
    entry = np.flatnonzero(table.link.ravel() < network.links)
    link, entries = table.link.ravel()[entry], np.zeros_like(network.ends)
    entries[link, (network.ends[link, 1] == table.node.ravel()[entry]).astype(int)] = entry
    return entries


def skeleton(network: Network, entries: Ints, nodes: int, links: int, orders: int) -> Skeleton:
    """With room for so many nodes and links."""
    import networkx as nx

    graph = nx.Graph(network.ends.tolist())
    _, kind, count = np.unique(
        np.sort(network.ends), axis=0, return_inverse=True, return_counts=True
    )
    block, parent, span = _blocks(network, graph, nodes)

    def padded(rows: np.ndarray, value: int = 0) -> np.ndarray:
        return np.concatenate(
            [rows, np.full((links - len(rows), *rows.shape[1:]), value, rows.dtype)]
        )

    others = entries, count[kind.ravel()] > 1, _suspicion(network, graph), block
    return Skeleton._make(
        (padded(network.ends, NONE), *map(padded, others), parent, span, np.int32(orders))
    )
