"""The whole network, which is only ever gathered from, and distances that spread over it.

An *arc* is a link with a direction. Link `l` has the arcs 2l and 2l + 1.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Int

from jaxperc_kernels.batching.lanes import NONE, Index, look_up, lowered, pick, put, rows
from jaxperc_kernels.batching.loops import while_loop
from jaxperc_kernels.batching.shortest import FAR

WIDTH = 8
FRONTIER = 32
"""The rows that each lane visits in one turn."""

Arcs = Int[Array, "some lanes"]


class Adjacency(NamedTuple):
    """Row `v` lists the arcs that leave node `v`. A hub goes on in further rows."""

    arcs: Int[Array, "rows WIDTH"]
    """NONE for padding."""
    more: Int[Array, "rows"]
    """The node's next row, or NONE."""
    degree: Int[Array, "rows"]
    tails: Int[Array, "arcs"]
    beside: Int[Array, "links routes 2"] | None
    """The two-link routes between each link's ends, or NONE. None where they guide no path."""
    open_share: ArrayLike | None = None
    """In a small world, a window that is this full takes only nodes that close a cycle."""

    @property
    def links(self) -> int:
        return len(self.tails) // 2

    def tail(self, arc: Array) -> Array:
        return look_up(self.tails, arc)

    def head(self, arc: Array) -> Array:
        return look_up(self.tails, arc ^ 1)

    def leaving(self, row: Int[Array, "some lanes"]) -> tuple[Arcs, Int[Array, "some lanes"]]:
        """The arcs of these rows, and the rows that follow them. NONE has neither."""
        arcs = jnp.where(row[..., None] == NONE, NONE, look_up(self.arcs, row))
        more = jnp.where(row == NONE, NONE, look_up(self.more, row))
        return arcs.swapaxes(1, 2).reshape(-1, row.shape[1]), more


class Spread(NamedTuple):
    distance: Int[Array, "rows lanes"]
    came_by: Int[Array, "rows lanes"]
    """The last arc of the cheapest path to each node."""
    waiting: Int[Array, "rows lanes"]
    """A ring of the rows to visit."""
    is_waiting: Bool[Array, "rows lanes"]
    visited: Index
    queued: Index


def _enqueued(state: Spread, row: Int[Array, "some lanes"]) -> Spread:
    """The rows must differ."""
    new = (row != NONE) & ~pick(state.is_waiting, row)
    place = state.queued[None] + jnp.cumsum(new, axis=0, dtype=jnp.int32)
    return state._replace(
        waiting=put(state.waiting, (place - 1) % len(state.waiting), row, new),
        is_waiting=put(state.is_waiting, row, True, new),
        queued=place[-1],
    )


def spread(
    adjacency: Adjacency,
    cost: Callable[[Arcs], Int[Array, "some lanes"]],
    origins: Int[Array, "some lanes"],
    goal: Index,
    limit: Index,
) -> Spread:
    """Distances from the origins, up to `limit` or that of the goal, which may be NONE.

    Only the nodes whose distance has just fallen are visited, so the rest of the network costs
    nothing. A lane's origins must differ, apart from NONE.
    """

    def visit(state: Spread) -> Spread:
        place = state.visited[None] + rows(FRONTIER)
        row = pick(state.waiting, place % len(state.waiting))
        row = jnp.where(place < state.queued[None], row, NONE)
        arc, more = adjacency.leaving(row)
        far, offer = adjacency.head(arc), pick(state.distance, adjacency.tail(arc)) + cost(arc)
        most = jnp.where(goal == NONE, limit, jnp.minimum(limit, pick(state.distance, goal)))
        better = (arc != NONE) & (offer < pick(state.distance, far)) & (offer <= most[None])
        distance = lowered(state.distance, far, offer, better)
        best = better & (offer == pick(distance, far))
        came_by = lowered(put(state.came_by, far, FAR, best), far, arc, best)
        state = state._replace(
            distance=distance,
            came_by=came_by,
            is_waiting=put(state.is_waiting, row, False),
            visited=jnp.minimum(state.visited + FRONTIER, state.queued),
        )
        moved = jnp.where(best & (pick(came_by, far) == arc), far, NONE)
        return _enqueued(state, jnp.concatenate([moved, more]))

    far = jnp.full((len(adjacency.more), len(goal)), FAR, jnp.int32)
    start = Spread(put(far, origins, 0), far, far, far < 0, 0 * goal, 0 * goal)
    return while_loop(
        "spread",
        lambda state: (state.visited < state.queued).any(),
        visit,
        _enqueued(start, origins),
    )
