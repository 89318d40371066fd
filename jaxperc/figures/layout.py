"""Where to draw a network's nodes and links."""

from collections import Counter

import networkx as nx
import numpy as np
from scipy.sparse import diags_array
from scipy.sparse.linalg import spsolve

from jaxperc_topologies.graph import distances
from jaxperc_topologies.graph.arrays import Floats
from jaxperc_topologies.graph.network import Network

Points = Floats

SPRING_NODES = 500
"""Above this, a spring layout is too slow."""
PIVOTS = 12


def _invented(network: Network) -> Points:
    nodes = len(network.nodes)
    if nodes < SPRING_NODES:
        graph = nx.empty_graph(nodes)
        graph.add_edges_from(network.ends.tolist())
        placed = (
            nx.kamada_kawai_layout(graph)
            if nx.is_connected(graph)
            else nx.spring_layout(graph, seed=0)
        )
        return np.array([placed[node] for node in range(nodes)])
    # The two main directions among the distances from a few nodes.
    rng = np.random.default_rng(0)
    hops = distances.hops_from(
        distances.adjacency(network), rng.choice(nodes, PIVOTS, replace=False)
    ).T
    directions, spread, _ = np.linalg.svd(hops - hops.mean(axis=0), full_matrices=False)
    return directions[:, :2] * spread[:2] + rng.normal(0, 0.05, (nodes, 2))


def node_positions(network: Network) -> Points:
    """The network's own coordinates. A node without any goes among its neighbours."""
    if network.positions is None or np.isfinite(network.positions).all(axis=1).sum() < 2:
        return _invented(network)
    points = network.positions.copy()
    unknown = np.isnan(points).any(axis=1)
    if unknown.any():
        matrix, known = distances.adjacency(network)[unknown], points[~unknown]
        pull = 1e-3
        system = diags_array(matrix.sum(axis=1) + pull) - matrix[:, unknown]
        settled = spsolve(system.tocsc(), matrix[:, ~unknown] @ known + pull * known.mean(axis=0))
        turn = 2.4 * np.arange(unknown.sum())
        nudge = 0.04 * np.ptp(known, axis=0).max() * np.stack([np.cos(turn), np.sin(turn)], axis=1)
        points[unknown] = settled.reshape(-1, 2) + nudge
    return points


def link_curves(network: Network, points: Points) -> Points:
    """[links, 9, 2]: a line for each link. Parallel links bow apart."""
    pairs = np.sort(network.ends, axis=1)
    total, seen, bend = Counter(map(tuple, pairs.tolist())), Counter[tuple](), []
    for pair in map(tuple, pairs.tolist()):
        bend.append((seen[pair] - (total[pair] - 1) / 2) / max(total[pair], 3))
        seen[pair] += 1
    start, along = points[pairs[:, 0], None], (points[pairs[:, 1]] - points[pairs[:, 0]])[:, None]
    t = np.linspace(0, 1, 9)[None, :, None]
    return (
        start
        + t * along
        + 2 * t * (1 - t) * np.array(bend)[:, None, None] * along[..., ::-1] * (1, -1)
    )
