"""Shortest paths for every lane at once, by Bellman–Ford sweeps over a shared neighbour table.

Costs are integers, so the result is the same on every device and whatever the other lanes do.
"""

from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int, Shaped

from jaxperc_kernels.batching.lanes import (
    NONE,
    Index,
    apart,
    look_up,
    pick,
    rows,
    shortened,
    unsigned,
)
from jaxperc_kernels.batching.loops import in_batches, single, store, take, while_loop

FAR = (1 << 30) - 1
"""The cost of a link that cannot be used. Two such costs add without overflow."""

Costs = Int[Array, "padded_links lanes"]
Distances = Int[Array, "nodes lanes"]


class Frame(NamedTuple):
    """The size that a graph's table is padded to. Graphs in one frame share their kernels."""

    nodes: int
    width: int
    further_rows: int
    links: int


class Graph(NamedTuple):
    """Row `v` lists the links of node `v`; a hub has further rows. Padding is the last link.

    Several windows lie side by side on the last axis. Each has an equal run of the lanes.
    """

    node: Int[Array, "width rows windows"]
    link: Int[Array, "width rows windows"]
    owner: Int[Array, "further_rows windows"]

    @property
    def nodes(self) -> int:
        return self.node.shape[1] - len(self.owner)

    @property
    def windows(self) -> int:
        return self.node.shape[2]

    @property
    def own(self) -> Int[Array, "rows windows"]:
        """The node that each row belongs to."""
        return jnp.concatenate([jnp.tile(rows(self.nodes), (1, self.windows)), self.owner])


def _side_by_side(index: Int[Array, "rows windows"]) -> Array:
    """Row numbers in an array whose lanes are cut into one run for each window."""
    return unsigned(index * index.shape[1] + rows(index.shape[1]).T)


def by_window(array: Shaped[Array, "any lanes"], index: Int[Array, "rows windows"]) -> Array:
    """The rows that each window names, of its own lanes."""
    if index.shape[1] == 1:
        axes = lax.GatherDimensionNumbers((1,), collapsed_slice_dims=(0,), start_index_map=(0,))
        return lax.gather(array, unsigned(index), axes, (1, array.shape[1]), mode="clip")
    runs = array.reshape(len(array) * index.shape[1], -1)
    return look_up(runs, _side_by_side(index).ravel()).reshape(len(index), -1)


def _least(values: list[Array]) -> Array:
    """By halves, since XLA simplifies a chain of operations one link in each of its passes."""
    half = len(values) // 2
    return lax.min(_least(values[:half]), _least(values[half:])) if half else values[0]


def of_window(table: Shaped[Array, "... windows"], entry: Int[Array, "... lanes"]) -> Array:
    """Each lane's entries in its own window's table."""
    if (windows := table.shape[-1]) > 1:
        lane = lax.broadcasted_iota(jnp.int32, entry.shape, entry.ndim - 1)
        entry = entry * windows + lane // (entry.shape[-1] // windows)
    return look_up(table.reshape(-1), entry)


def _merged(graph: Graph, values: Int[Array, "rows lanes"]) -> Int[Array, "rows lanes"]:
    """With the least of each hub's rows in its first."""
    if len(graph.owner) == 0:
        return values
    runs = apart(values.reshape(len(values) * graph.windows, -1))
    runs, further = apart((runs, runs[graph.nodes * graph.windows :]))
    return runs.at[_side_by_side(graph.owner).ravel()].min(further).reshape(values.shape)


def least_per_node(graph: Graph, offers: list[Int[Array, "rows lanes"]]) -> Distances:
    """The least of the offers that each node gets, one from each column of the table."""
    return _merged(graph, _least(offers))[: graph.nodes]


class _Spread(NamedTuple):
    """What a sweep reads at each entry of several windows' tables."""

    place: Int[Array, "width rows*windows"]
    """That of the far node's distances."""
    cost: Int[Array, "width rows*windows run"]


def _for_sweeps(graph: Graph, cost: Costs) -> Costs | _Spread:
    """The costs, in the form that sweeps read fastest.

    Each of several windows has so few lanes that finding an entry takes longer than reading it, so
    that is done once. For one window with all the lanes, the table would not fit a core's cache.
    """
    if graph.windows == 1:
        return cost
    node, link = (table.reshape(-1, graph.windows) for table in (graph.node, graph.link))
    place = _side_by_side(node).reshape(len(graph.node), -1)
    return apart(_Spread(place, by_window(cost, link).reshape(*place.shape, -1)))


@jax.jit
def _offers(
    graph: Graph, cost: Costs | _Spread, distance: Distances
) -> list[Int[Array, "rows lanes"]]:
    if isinstance(cost, _Spread):
        runs, lanes = distance.reshape(-1, cost.cost.shape[2]), distance.shape[1]
        columns = zip(*map(jnp.unstack, cost), strict=True)
        return [(look_up(runs, place) + own).reshape(-1, lanes) for place, own in columns]
    columns = zip(jnp.unstack(graph.node), jnp.unstack(graph.link), strict=True)
    return [by_window(distance, node) + by_window(cost, link) for node, link in columns]


def relax(
    graph: Graph,
    cost: Costs,
    start: Distances,
    limit: Index,
    goal: Index | None = None,
    hops: Index | None = None,
) -> Distances:
    """The least of `start` plus path cost at every node, or FAR where that is above `limit`.

    A lane with a `goal` stops early: only distances up to that of its goal are then right. `hops`
    limits the links of a path.
    """
    costs = _for_sweeps(graph, cost)

    def sweep(distance: Distances, number: Array) -> Distances:
        # Tied to the loop, or XLA would spread the costs itself.
        distance, own_cost = apart((distance, costs))
        most = limit if hops is None else jnp.where(number < hops, limit, NONE)
        if goal is not None:
            most = jnp.where(goal == NONE, most, jnp.minimum(most, pick(distance, goal)))
        offer = _least(_offers(graph, own_cost, distance))
        offer = jnp.where(offer <= apart(most)[None], offer, FAR)
        return apart(_merged(graph, jnp.minimum(distance, offer)))

    def twice(carry: tuple[Distances, Array, Array]) -> tuple[Distances, Array, Array]:
        # Two sweeps write back to where they began, which saves a copy and a test.
        near = sweep(carry[0], carry[1])
        nearer = sweep(near, carry[1] + 1)
        moved = apart(shortened(jnp.maximum, near - nearer).max(axis=0)) > 0
        return (
            nearer,
            carry[1] + 2,
            (moved if hops is None else moved & (carry[1] + 2 < hops)).any(),
        )

    every_row = jnp.pad(start, ((0, len(graph.owner)), (0, 0)), constant_values=FAR)
    first = every_row, jnp.int32(0), jnp.array(True)
    return while_loop("relax", lambda carry: carry[2], twice, first)[0][: graph.nodes]


@single
def hop_distances(graph: Graph, links: int, source: Index, target: Index, lanes: int) -> Index:
    """The fewest links between two nodes, or zero if there is no path."""
    lanes = min(max(lanes, 8), len(source))
    cost = jnp.broadcast_to(jnp.where(rows(links + 1) < links, 1, FAR), (links + 1, lanes))

    def batch(items: Index, distances: Index) -> Index:
        near, far = take((source, target), items)
        start = jnp.where(rows(graph.nodes) == far[None], 0, FAR)
        distance = pick(relax(graph, cost, start, 0 * near + FAR - 1, near), near)
        return store(distances, items, jnp.where(distance < FAR, distance, 0))

    return in_batches("distances", batch, jnp.zeros_like(source), source >= 0, lanes)


def way_back(graph: Graph, cost: Costs, distance: Distances) -> Int[Array, "nodes lanes"]:
    """For each node, the table entry of its first step toward the start, or NONE at the start."""
    own = by_window(distance, graph.own) if len(graph.owner) else distance
    # XLA finds that `relax` has spread the same costs, and does it once for both.
    offers = _offers(graph, _for_sweeps(graph, cost), distance)
    tight = [
        jnp.where(offer == own, column * len(own) + rows(len(own)), FAR)
        for column, offer in enumerate(offers)
    ]
    first = least_per_node(graph, tight)
    return jnp.where((first < FAR) & (distance < FAR), first, NONE)


def free_links(graph: Graph, cost: Costs) -> Int[Array, "nodes lanes"]:
    """How many usable links each node has. For a hub, the most in any one of its rows."""
    # A cost plus one has this bit only if it is FAR. Summing comparisons would not vectorize.
    taken = reduce(jnp.add, ((by_window(cost, own) + 1) >> FAR.bit_length() for own in graph.link))
    return len(graph.link) - least_per_node(graph, [taken])


def follow(graph: Graph, entry: Index) -> tuple[Index, Index]:
    """The link and the far node of a table entry."""
    return of_window(graph.link, entry), of_window(graph.node, entry)
