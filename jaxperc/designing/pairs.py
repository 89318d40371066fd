"""The pairs that a design serves."""

from typing import Any

import numpy as np

from jaxperc_topologies.graph import distances
from jaxperc_topologies.graph.arrays import Ints
from jaxperc_topologies.graph.errors import InputError
from jaxperc_topologies.graph.network import Network


def _sampled_ends(component: Ints, count: int, rng: np.random.Generator) -> list[tuple[int, int]]:
    """Distinct pairs that have a path, all equally likely; or all of them, if there are no more."""
    members = np.split(np.argsort(component, kind="stable"), np.cumsum(np.bincount(component))[:-1])
    sizes = np.array([len(nodes) * (len(nodes) - 1) // 2 for nodes in members])
    ends = []
    for number in np.sort(rng.choice(sizes.sum(), min(count, sizes.sum()), replace=False)):
        group = int(np.searchsorted(np.cumsum(sizes), number, side="right"))
        within = int(number - sizes[:group].sum())
        high = int((1 + np.sqrt(1 + 8 * within)) / 2)
        ends.append(
            (int(members[group][within - high * (high - 1) // 2]), int(members[group][high]))
        )
    return ends


def chosen_pairs(network: Network, named: Any, count: int, rng: np.random.Generator) -> Ints:
    """[pairs, 3]: the source, target and distance of the named pairs, or of `count` drawn ones."""
    matrix = distances.adjacency(network)
    if not named:
        ends = _sampled_ends(distances.components(matrix), count, rng)
    elif all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in named):
        ends = [network.find_two(*pair) for pair in named]
    else:
        raise InputError(f"`pairs` must be a list of (source, target), not {named!r}.")
    rows = [(a, b, distances.hops_from(matrix, a)[b]) for a, b in ends]
    for a, b, distance in rows:
        if distance == distances.NO_PATH:
            raise InputError(
                f"There is no path between {network.nodes[a]!r} and {network.nodes[b]!r}, "
                "so no design can connect them."
            )
    return np.array(rows, np.int32)
