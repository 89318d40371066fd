"""The search on Bell-diagonal states, against a plain enumeration and replayed Werner protocols.

python -m benchmarks.bell
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import combinations, permutations
from typing import Any

import networkx as nx
import numpy as np

import jaxperc
from benchmarks.report import Check, report

TARGETS = (
    ("square:6", 0, 35, 4, 0.0, 0.9, 30),
    ("square:6", 0, 35, 4, 0.0, 0.97, 38),
    ("chain:9", 0, 8, 8, 0.0, 0.92, 25),
    ("chain:9", 0, 8, 8, 0.0, 0.98, 31),
    ("diagonal-square:10", 22, 67, 1, 0.002, 0.9, 13),
    ("diagonal-square:10", 22, 67, 1, 0.002, 0.96, 22),
)
"""Network, pair, copies, gate error and target at F = 0.97, and the fewest links with which a
protocol that was found for Werner states reaches it."""


def small_case(seed: int, links: int = 8) -> tuple[nx.MultiGraph, dict[str, Any]]:
    """A network to be crossed from node 0 to node 1, and its options."""
    rng, nodes = np.random.default_rng(seed), 3 + seed % 4
    graph = nx.MultiGraph(nx.random_labeled_tree(nodes, seed=seed))
    graph.add_edges_from(
        rng.choice(nodes, 2, replace=False).tolist() for _ in range(links + 1 - nodes)
    )
    for *_, link in graph.edges(data=True):
        link["fidelity"] = rng.uniform(0.85, 0.99)
    options = {"model": "bell", "error_ratio": rng.choice(["1:1:1", "5:1:1", "1:4:0"])}
    options |= {"gate_error": 0.003, "readout_error": 0.01} if rng.random() < 0.5 else {}
    return graph, options | ({"target_fidelity": 0.97} if rng.random() < 0.5 else {})


def enumerated(graph: nx.MultiGraph, model: Any) -> tuple[float, int]:
    """The best fidelity up to the target, and its fewest links, over every protocol and order."""
    orders = set(permutations(model.error_ratio))
    reached = [own for r in orders for own in _in_order(graph, replace(model, error_ratio=r))]
    best = max(reached)[0]
    return best, min(size for fidelity, size in reached if fidelity > best - 1e-12)


def _in_order(graph: nx.MultiGraph, model: Any) -> list[tuple[float, int]]:
    """The best fidelity on each set of links, with no link rotated, and the size of that set."""
    links = list(graph.edges(data="fidelity"))

    @cache
    def states(own: frozenset[int], a: int, b: int) -> np.ndarray:
        if len(own) == 1:
            *ends, fidelity = links[min(own)]
            return model.state(np.array([1 - fidelity] * (set(ends) == {a, b})))
        found = [np.zeros((0, 4))]
        for one in (frozenset(part) for n in range(1, len(own)) for part in combinations(own, n)):
            for middle in set(graph) - {a}:
                if len(first := states(one, a, middle)):
                    second = states(own - one, *((a, b) if middle == b else (middle, b)))
                    pairs = first[:, None], second[None]
                    made = model.parallel(*pairs)[0] if middle == b else model.series(*pairs)
                    found.append(made.reshape(-1, 4))
        return np.concatenate(found)

    return [
        (min(states(frozenset(own), 0, 1)[:, 0].max(initial=0), model.target or 1), size)
        for size in range(1, len(links) + 1)
        for own in combinations(range(len(links)), size)
    ]


def is_best(route: Any, best: tuple[float, int]) -> bool:
    fidelity = min(route.fidelity, route.target_fidelity or 1)
    return abs(fidelity - best[0]) < 1e-11 and route.links == best[1]


def optimal() -> Iterator[Check]:
    count = 0
    for seed in range(100):
        graph, options = small_case(seed)
        route = jaxperc.route(graph, 0, 1, **options)
        count += is_best(route, enumerated(graph, route.link_model))
    yield count >= 90, f"the optimum on {count} of 100 networks of 8 links (target 90)"


def targets() -> Iterator[Check]:
    for name, a, b, copies, gate, target, most in TARGETS:
        options: dict[str, Any] = {"copies": copies, "gate_error": gate, "target_fidelity": target}
        route = jaxperc.route(name, a, b, fidelity=0.97, model="bell", **options)
        yield (
            route.reached and route.links <= most,
            f"{name} ×{copies}, target {target}: F = {route.fidelity:.4f} with {route.links} links "
            f"(limit {most})",
        )


if __name__ == "__main__":
    report([optimal, targets])
