"""Shortest paths for every lane at once, by Bellman–Ford sweeps over a shared neighbour table.

Costs are integers, so the result is the same on every device and whatever the other lanes do.
"""

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int

from jaxperc_kernels.batching.lanes import NONE, Index, apart, look_up, pick, rows

FAR = (1 << 30) - 1
"""The cost of a link that cannot be used. Two such costs add without overflow."""

Costs = Int[Array, "padded_links lanes"]
Distances = Int[Array, "nodes lanes"]


class Graph(NamedTuple):
    """Row `v` lists the links of node `v`; a hub has further rows. Padding is the last link."""

    node: Int[Array, "width rows"]
    link: Int[Array, "width rows"]
    owner: Int[Array, "further_rows"]

    @property
    def nodes(self) -> int:
        return self.node.shape[1] - len(self.owner)


def least_per_node(graph: Graph, offers: list[Int[Array, "rows lanes"]]) -> Distances:
    """The least of the offers that each node gets, one from each column of the table."""
    least = reduce(jnp.minimum, offers)
    if len(graph.owner) == 0:
        return least
    return least[: graph.nodes].at[graph.owner].min(least[graph.nodes :])


def _offers(graph: Graph, cost: Costs, distance: Distances) -> list[Int[Array, "rows lanes"]]:
    columns = zip(graph.node, graph.link, strict=True)
    return [look_up(distance, node) + look_up(cost, link) for node, link in columns]


def relax(
    graph: Graph, cost: Costs, start: Distances, limit: Index, goal: Index | None = None
) -> Distances:
    """The least of `start` plus path cost at every node, or FAR where that is above `limit`.

    A lane with a `goal` stops early: only distances up to that of its goal are then right.
    """

    def sweep(carry: tuple[Distances, Array]) -> tuple[Distances, Array]:
        # Tied to the loop, or XLA would spread the costs into a table too large for the cache.
        distance, own_cost = apart((carry[0], cost))
        most = limit
        if goal is not None:
            most = apart(jnp.where(goal == NONE, limit, jnp.minimum(limit, pick(distance, goal))))
        offer = least_per_node(graph, _offers(graph, own_cost, distance))
        nearer = apart(jnp.minimum(distance, jnp.where(offer <= most[None], offer, FAR)))
        return nearer, (distance - nearer).max(axis=0).max() > 0

    return lax.while_loop(lambda carry: carry[1], sweep, (start, jnp.array(True)))[0]


def way_back(graph: Graph, cost: Costs, distance: Distances) -> Int[Array, "nodes lanes"]:
    """For each node, the table entry of its first step toward the start, or NONE at the start."""
    own = jnp.concatenate([distance, look_up(distance, graph.owner)])
    tight = [
        jnp.where(offer == own, column * len(own) + rows(len(own)), FAR)
        for column, offer in enumerate(_offers(graph, cost, distance))
    ]
    first = least_per_node(graph, tight)
    return jnp.where((first < FAR) & (distance < FAR), first, NONE)


def follow(graph: Graph, entry: Index) -> tuple[Index, Index]:
    """The link and the far node of a table entry."""
    return look_up(graph.link.reshape(-1), entry), look_up(graph.node.reshape(-1), entry)
