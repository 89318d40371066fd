"""Seeded networks that are series-parallel between nodes 0 and 1, with what they reduce to."""

import math

import networkx as nx
import numpy as np


def _swapped(a: float, b: float) -> float:
    return (1 + math.sqrt(max(1 - 16 * a * (1 - a) * b * (1 - b), 0))) / 2


def flower_entanglement(generation: int, u: int, v: int, schmidt: float) -> float:
    for _ in range(generation):
        paths = [schmidt]
        while len(paths) < max(u, v):
            paths.append(_swapped(paths[-1], schmidt))
        schmidt = max(0.5, paths[u - 1] * paths[v - 1])
    return 2 * (1 - schmidt)


def series_parallel(links: int, seed: int, added: int = 0) -> tuple[nx.MultiGraph, float]:
    """A random one whose full reduction has a middling E, that E, and `added` links anywhere."""
    rng = np.random.default_rng(seed)
    ends, splits, nodes = [(0, 1)], [], 2
    for new in range(1, links):
        old, in_series = int(rng.integers(new)), rng.random() < 0.58
        a, b = ends[old]
        ends[old], other = ((a, nodes), (nodes, b)) if in_series else ((a, b), (a, b))
        ends.append(other)
        splits.append((old, new, in_series))
        nodes += in_series
    spread, low, high = rng.uniform(0.6, 1.4, links + added), 0.0, 0.5
    for _ in range(16):
        values = np.minimum(0.5 + (middle := (low + high) / 2) * spread, 0.999).tolist()
        reduced = list(values)
        for old, new, in_series in reversed(splits):
            pair = reduced[old], reduced[new]
            reduced[old] = _swapped(*pair) if in_series else max(0.5, math.prod(pair))
        low, high = (middle, high) if reduced[0] < 0.75 else (low, middle)
    ends += [tuple(rng.choice(nodes, 2, replace=False).tolist()) for _ in range(added)]
    graph = nx.MultiGraph()
    graph.add_edges_from(
        (*ends[link], {"lambda": values[link]}) for link in rng.permutation(len(ends))
    )
    return graph, 2 * (1 - reduced[0])
