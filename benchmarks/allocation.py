"""How many requests `allocate` serves, and at what cost.

python -m benchmarks.allocation
"""

import time
from collections.abc import Iterator
from itertools import combinations, product
from typing import Any

import networkx as nx
import numpy as np

import jaxperc
from benchmarks.report import Check, report
from jaxperc.engine.methods.exact import enumerate_protocols
from jaxperc.engine.models import PURE
from jaxperc_topologies.sources import open_network

Pairs = list[tuple[int, int]]


def small_case(seed: int) -> tuple[nx.MultiGraph, Pairs]:
    rng, nodes = np.random.default_rng(seed), 4 + seed % 3
    graph = nx.MultiGraph(nx.random_labeled_tree(nodes, seed=seed))
    graph.add_edges_from(rng.choice(nodes, 2, replace=False).tolist() for _ in range(13 - nodes))
    for *_, link in graph.edges(data=True):
        link["lambda"] = rng.uniform(0.52, 0.72)
    pairs = list(combinations(range(nodes), 2))
    return graph, [pairs[n] for n in rng.choice(len(pairs), 3, replace=False)]


def enumerated(graph: nx.MultiGraph, pairs: Pairs) -> tuple[int, int]:
    """The most perfect pairs, and their fewest links, over all combinations of protocols."""
    *ends, values = np.array(list(graph.edges(data="lambda"))).T
    known = enumerate_protocols(PURE, np.array(ends, np.int32).T, values - 0.5)
    options = [
        [0, *known.links[(known.low == a) & (known.high == b) & (known.state == 0)].tolist()]
        for a, b in pairs
    ]
    apart = (own for own in product(*options) if sum(own) == np.bitwise_or.reduce(own))
    served, fewer = max((np.count_nonzero(own), -sum(own).bit_count()) for own in apart)
    return int(served), -fewer


def optimal() -> Iterator[Check]:
    count = 0
    for graph, pairs in map(small_case, range(100)):
        found = jaxperc.allocate(graph, pairs, progress=False)
        count += (found.served, found.links) == enumerated(graph, pairs)
    yield count >= 95, f"the optimum on {count} of 100 networks of 12 links (target 95)"


def seeded_case(name: str, count: int, mean: float) -> tuple[nx.MultiGraph, Pairs]:
    """With pairs that are two to five links apart."""
    rng, graph = np.random.default_rng(0), nx.MultiGraph(open_network(name).ends.tolist())
    for *_, link in graph.edges(data=True):
        link["lambda"] = max(rng.normal(mean, 0.04), 0.5)
    pairs = []
    for source in rng.choice(len(graph), count).tolist():
        near = nx.single_source_shortest_path_length(graph, source, 5)
        pairs.append((source, int(rng.choice([node for node in near if near[node] > 1]))))
    return graph, pairs


def _timed(function: Any, *arguments: Any, **options: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - start


def _in_turn(graph: nx.MultiGraph, pairs: Pairs) -> int:
    """Each request gets its cheapest protocol, the nearest first."""
    graph, served = graph.copy(), 0
    for a, b in sorted(pairs, key=lambda pair: nx.shortest_path_length(graph, *pair)):
        if (route := jaxperc.route(graph, a, b)).entanglement == 1:
            served, links = served + 1, list(graph.edges(data=True))
            for link in route.protocol.links:
                links[link][2]["lambda"] = 1.0
    return served


def against_turns() -> Iterator[Check]:
    for name, mean in (("diagonal-square:10", 0.68), ("barabasi-albert:120,m=3", 0.64)):
        graph, pairs = seeded_case(name, 30, mean)
        jaxperc.allocate(graph, pairs[:2], progress=False), jaxperc.route(graph, *pairs[0])
        found, seconds = _timed(jaxperc.allocate, graph, pairs, progress=False)
        turns, usual = _timed(_in_turn, graph, pairs)
        yield (
            found.served >= turns and seconds <= usual,
            f"{name}: {found.served} of 30 in {seconds:.1f} s; "
            f"routes in turn serve {turns} in {usual:.1f} s",
        )


def scaling() -> Iterator[Check]:
    seconds = []
    for name, count in (("diagonal-square:10", 30), ("diagonal-square:30", 300)):
        graph, pairs = seeded_case(name, count, 0.68)
        jaxperc.allocate(graph, pairs[:2], progress=False)
        seconds.append(_timed(jaxperc.allocate, graph, pairs, progress=False)[1])
    ratio = seconds[1] / seconds[0]
    yield ratio <= 20, f"ten times the requests and links take {ratio:.1f} times as long (limit 20)"


def crowding() -> Iterator[Check]:
    for mean in (0.55, 0.62):
        graph, pairs = seeded_case("square:10", 200, mean)
        jaxperc.allocate(graph, pairs[:2], progress=False)
        few, many = (
            _timed(jaxperc.allocate, graph, pairs[:count], progress=False)[1] for count in (20, 200)
        )
        yield (
            many <= 10 * few,
            f"at λ = {mean}, 200 requests take {many / few:.1f} times as long as 20 (limit 10)",
        )


def targets() -> Iterator[Check]:
    graph, pairs = seeded_case("square:10", 30, 0.62)
    jaxperc.allocate(graph, pairs[:2], progress=False)

    def seconds(wanted: np.ndarray) -> float:
        requests = [
            {"source": source, "target": target, "entanglement": own}
            for (source, target), own in zip(pairs, wanted, strict=True)
        ]
        return _timed(jaxperc.allocate, graph, requests, progress=False)[1]

    turns = [[seconds(np.full(30, 0.95)), seconds(np.linspace(0.9, 1, 30))] for _ in range(7)]
    ratio = np.median([own / shared for shared, own in turns])
    yield (
        ratio <= 1.2,
        f"a target for each request takes {ratio:.2f} times as long as one (limit 1.2)",
    )


if __name__ == "__main__":
    report([optimal, against_turns, scaling, crowding, targets])
