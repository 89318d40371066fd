"""Simple rules for spending a budget. Each gives every link a claim on it."""

import networkx as nx
import numpy as np

from jaxperc.runtime.roots import last_true
from jaxperc_topologies.graph.arrays import Floats, Ints
from jaxperc_topologies.graph.network import Network


def spend(claims: Floats, floor: Floats, budget: float) -> Floats:
    """Entanglement in proportion to the claims, as far as the floor and the ceiling of 1 allow."""
    claims = claims / max(claims.max(), 1e-300) + 1e-9
    rate = last_true(lambda rate: np.clip(rate * claims, floor, 1).sum() <= budget, 0, 2e9, 100)
    return np.clip(rate * claims, floor, 1)


def _graph(network: Network) -> nx.Graph:
    """The network without parallel links. Each edge names the first link between its ends."""
    graph = nx.Graph()
    graph.add_edges_from(
        (a, b, {"link": link}) for link, (a, b) in reversed(list(enumerate(network.ends.tolist())))
    )
    return graph


def betweenness(network: Network, pairs: Ints) -> Floats:
    """How many of the pairs' shortest paths run through each link, with ties shared."""
    graph, claims = _graph(network), np.zeros(network.links)
    for source in np.unique(pairs[:, 0]).tolist():
        targets = pairs[pairs[:, 0] == source, 1].tolist()
        for edge, load in nx.edge_betweenness_centrality_subset(graph, [source], targets).items():
            claims[graph.edges[edge]["link"]] += load
    return claims


def backbone(network: Network, pairs: Ints, rng: np.random.Generator) -> Floats:
    """Join the pairs one by one, by paths that prefer the links that are already in use."""
    graph, load = _graph(network), np.zeros(network.links)
    length = 1 + 0.2 * rng.random(network.links)

    def cost(_a: int, _b: int, edge: dict[str, int]) -> float:
        return length[edge["link"]] / (1 + 20 * load[edge["link"]])

    for source, target in rng.permutation(pairs[:, :2]).tolist():
        path = nx.bidirectional_dijkstra(graph, source, target, cost)[1]
        load[[graph.edges[edge]["link"] for edge in nx.utils.pairwise(path)]] += 1
    return load**0.3


def varied_claims(
    network: Network,
    pairs: Ints,
    present: Floats,
    central: Floats,
    count: int,
    rng: np.random.Generator,
) -> list[Floats]:
    """The present network, a backbone and the betweenness in turn, each time with more noise."""
    noise = rng.random((count, network.links))
    return [
        (present + 0.05, backbone(network, pairs, rng), central**0.5)[start % 3]
        * (1 + 0.1 * (1 + start // 3) * noise[start])
        for start in range(count)
    ]
