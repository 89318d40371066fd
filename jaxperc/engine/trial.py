"""One trial of adaptive percolation as a list of moves, and a plain check that nodes can make them.

It shares no code with the kernel that plays the trials.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import networkx as nx

from jaxperc.engine.protocol import InvalidProtocol
from jaxperc_topologies.graph.network import Network

PERFECT, GONE = 0.5, 1.0
TOLERANCE = 1e-6
"""In λ. Trials are played in float32."""


class Move(NamedTuple):
    round: int
    op: str
    """One of convert, swap, distill, fuse and drop."""
    node: str
    """Where it is made: the node that holds its first link."""
    links: tuple[int, ...]
    """Indices among the network's links. What a swap or distillation makes keeps the second's."""
    schmidt: tuple[float, ...]
    """λ of each of those links afterwards: ½ if it is perfect, and 1 if it is gone."""


def outcomes(op: str, values: Sequence[float]) -> list[tuple[float, tuple[float, ...]]]:
    """The chance of each outcome of a move on links of these λ, and the λ that it leaves."""
    match op, values:
        case "drop", [_]:
            return [(1, (GONE,))]
        case "convert", [a]:
            return [(2 - 2 * a, (PERFECT,)), (2 * a - 1, (GONE,))]
        case "distill", [a, b]:
            return [(1, (GONE, max(a * b, PERFECT)))]
        case "swap", [a, b]:
            one, other = a * (1 - b), b * (1 - a)
            agree, differ = 1 - one - other, one + other
            return [(agree, (GONE, a * b / agree)), (differ, (GONE, max(one, other) / differ))]
        case "fuse", [a, b] if a <= b + TOLERANCE:
            alone = max(b - a, 0) / (b - PERFECT)
            return [
                (alone, (PERFECT, b)),
                ((1 - alone) * (2 - 2 * b), (PERFECT, PERFECT)),
                ((1 - alone) * (2 * b - 1), (GONE, GONE)),
            ]
    raise InvalidProtocol(f"There is no move {op!r} on links of λ = {list(values)}.")


class _Board:
    """The links and clusters of a trial, as its moves are made."""

    def __init__(self, network: Network, values: Sequence[float], pair: tuple[int, int]) -> None:
        self.network, self.pair = network, pair
        self.ends: list[list[int]] = network.ends.tolist()
        self.schmidt = dict(enumerate(values))
        """Of the links that are not yet spent."""
        self.clusters = nx.utils.UnionFind()
        self.spent: set[int] = set()
        """Clusters that have carried their one qubit."""
        self.perfect = nx.Graph()
        """A forest of the perfect links that merged clusters."""
        self.parts: defaultdict[int, list[int]] = defaultdict(list)
        """For each link, the others that were swapped or distilled into it."""
        self.bridges: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
        """For each link, the two nodes of each cluster that it was swapped through."""
        for link, value in enumerate(values):
            self.leave(link, value)

    def leave(self, link: int, value: float) -> None:
        self.schmidt[link] = value
        if value in (PERFECT, GONE):
            del self.schmidt[link]
        one, other = (self.clusters[node] for node in self.ends[link])
        if value == PERFECT and one != other:
            self.perfect.add_edge(*self.ends[link], link=link)
            self.clusters.union(one, other)

    def near_and_far(self, link: int, cluster: int) -> list[int]:
        ends = sorted(self.ends[link], key=lambda node: self.clusters[node] != cluster)
        if [self.clusters[node] == cluster for node in ends] != [True, False]:
            raise InvalidProtocol(f"Link {link} does not lead out of the cluster that swaps.")
        return ends

    def swap(self, node: int, first: int, second: int) -> None:
        cluster = self.clusters[node]
        if cluster in (self.clusters[end] for end in self.pair):
            raise InvalidProtocol("A swap would spend the cluster of the source or the target.")
        (one, start), (other, end) = (self.near_and_far(link, cluster) for link in (first, second))
        self.spent.add(cluster)
        self.ends[second] = [start, end]
        self.bridges[second].append((one, other))

    def make(self, move: Move) -> None:
        links, node = move.links, self.network.find(move.node)
        if len(set(links)) < len(links) or any(link not in self.schmidt for link in links):
            raise InvalidProtocol("It spends a link twice.")
        ends = [set(self.ends[link]) for link in links]
        if any(self.clusters[end] in self.spent for end in set().union(*ends)):
            raise InvalidProtocol("It uses a cluster that a swap has spent.")
        if not any(
            chance > 0
            and len(left) == len(move.schmidt)
            and all(abs(x - y) <= TOLERANCE for x, y in zip(left, move.schmidt, strict=True))
            for chance, left in outcomes(move.op, [self.schmidt[link] for link in links])
        ):
            raise InvalidProtocol("It cannot have that outcome.")
        if node not in ends[0] or (move.op == "fuse" and node not in ends[1]):
            raise InvalidProtocol("Its node does not hold its links.")
        if move.op == "distill" and ends[0] != ends[1]:
            raise InvalidProtocol("Its links are not between the same two nodes.")
        if move.op == "swap":
            self.swap(node, *links)
        if move.op in ("swap", "distill"):
            self.parts[links[1]].append(links[0])
        for link, value in zip(links, move.schmidt, strict=True):
            self.leave(link, value)

    def chain(self) -> list[int]:
        """The network's links that went into the pair's own perfect link."""
        used: set[int] = set()
        bridges, links = [self.pair], list[int]()
        while bridges or links:
            if links and (link := links.pop()) not in used:
                used.add(link)
                links += self.parts[link]
                bridges += self.bridges[link]
            elif bridges and len(set(ends := bridges.pop())) == 2:
                path = nx.shortest_path(self.perfect, *ends)
                links += [self.perfect.edges[step]["link"] for step in pairwise(path)]
        return sorted(used)


def checked(
    network: Network, values: Sequence[float], pair: tuple[int, int], moves: Iterable[Move]
) -> list[int]:
    """The links of the chain that wins, or none. A move that nodes cannot make is an error."""
    board = _Board(network, values, pair)
    for move in moves:
        try:
            board.make(move)
        except InvalidProtocol as error:
            raise InvalidProtocol(f"{move} cannot be made. {error}") from None
    return board.chain() if board.clusters[pair[0]] == board.clusters[pair[1]] else []
