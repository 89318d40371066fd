"""Cut a window around each stretch: its own links, and then the nearest free ones.

Each lane is one window. Those of one protocol spread at the same pace, and a link goes to the first
that reaches it, so they share none and each gets its fair part.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int

from jaxperc_kernels.batching.lanes import (
    NONE,
    Index,
    Mask,
    apart,
    appended,
    look_up,
    pick,
    put,
    rows,
)
from jaxperc_kernels.batching.loops import while_loop
from jaxperc_kernels.batching.shortest import FAR, Frame, Graph
from jaxperc_kernels.search.grow.windows.adjacency import WIDTH, Adjacency, Arcs

FREE = FAR
"""The holder of a link that any window may claim. None can claim one whose holder is NONE."""
SOURCE, TARGET = 0, 1
"""The numbers of a window's two ends."""
ENDS_AFTER = 3
"""The ends are visited late, or one window would take all the links of a node that it shares."""


class Patches(NamedTuple):
    nodes: Int[Array, "nodes lanes"]
    node_count: Index
    arcs: Int[Array, "links lanes"]
    """One for each link. The stretch's own come first, in their order."""
    tail: Int[Array, "links lanes"]
    """In the window's own numbers."""
    head: Int[Array, "links lanes"]
    link_count: Index


class _Cutting(NamedTuple):
    turn: Int[Array, ""]
    patches: Patches
    holder: Int[Array, "protocols*links"]
    waiting: Int[Array, "turns lanes"]
    """The rows of the adjacency to visit."""
    queued: Index
    visited: Index
    ends_due: Index
    """The visit after which the ends join the queue, or FAR once they have."""


def _numbers(patches: Patches, node: Arcs) -> Arcs:
    """The window's numbers for these nodes, or NONE."""
    number = rows(len(patches.nodes))[..., None]
    return jnp.where(patches.nodes[:, None] == node[None], number, NONE).max(axis=0)


def _newcomers(node: Arcs, unknown: Bool[Array, "some lanes"]) -> tuple[Array, Arcs]:
    """Where each unknown node stands for the first time, and how many came before it."""
    same = unknown[:, None] & (node[:, None] == node[None])
    first = jnp.where(same, rows(len(node))[..., None], len(node)).min(axis=0)
    is_first = unknown & (first == rows(len(node)))
    return is_first, pick(jnp.cumsum(is_first, axis=0, dtype=jnp.int32) - 1, first)


def _claimed(holder: Array, place: Arcs, wanted: Array) -> tuple[Array, Array]:
    """Of two windows that want a link in one turn, the earlier gets it."""
    lane = jnp.broadcast_to(rows(place.shape[1]).T, place.shape)
    holder = holder.at[jnp.where(wanted, place, len(holder))].min(lane, mode="drop")
    return holder, wanted & (look_up(holder, place) == lane)


def _promising(adjacency: Adjacency, patches: Patches, arc: Arcs) -> Array:
    """In a small world, most neighbours lead away for good. Those that lead back are worth room."""
    if adjacency.open_share is None:
        return jnp.array(True)
    far, onward = adjacency.head(arc), adjacency.leaving(adjacency.head(arc))[0]
    leads_back = (onward != NONE) & (_numbers(patches, adjacency.head(onward)) != NONE)
    closes = leads_back.reshape(len(arc), WIDTH, -1).sum(axis=1) > 1
    is_open = patches.node_count < adjacency.open_share * len(patches.nodes)
    return closes | is_open[None] | (_numbers(patches, far) != NONE)


def _fitting(
    adjacency: Adjacency, patches: Patches, arc: Arcs, wanted: Array, share: Array
) -> Array:
    """The wanted arcs that there is room for, in the window and at each of its ends."""
    near, far = adjacency.tail(arc), adjacency.head(arc)
    for end in (SOURCE, TARGET):
        held = apart(((patches.tail == end) | (patches.head == end)).astype(jnp.int32)).sum(axis=0)
        here = wanted & ((near == patches.nodes[end][None]) | (far == patches.nodes[end][None]))
        wanted &= ~here | (jnp.cumsum(here, axis=0, dtype=jnp.int32) <= (share[end] - held)[None])
    is_known = _numbers(patches, far) != NONE
    before = _newcomers(far, wanted & ~is_known)[1]
    wanted &= is_known | (patches.node_count[None] + before < len(patches.nodes))
    links = patches.link_count[None] + jnp.cumsum(wanted, axis=0, dtype=jnp.int32)
    return wanted & (links <= len(patches.arcs))


def _with_arcs(
    adjacency: Adjacency, patches: Patches, arc: Arcs, won: Array
) -> tuple[Patches, Arcs]:
    """Also returns the nodes that are new, or NONE."""
    far, count = adjacency.head(arc), patches.link_count
    known = _numbers(patches, far)
    is_new, before = _newcomers(far, won & (known == NONE))
    head = jnp.where(known == NONE, patches.node_count[None] + before, known)
    nodes, node_count = appended(patches.nodes, patches.node_count, far, is_new)
    tail = _numbers(patches._replace(nodes=nodes), adjacency.tail(arc))
    arcs, link_count = appended(patches.arcs, count, arc, won)
    tails = appended(patches.tail, count, tail, won)[0]
    heads = appended(patches.head, count, head, won)[0]
    return Patches(nodes, node_count, arcs, tails, heads, link_count), jnp.where(is_new, far, NONE)


def _requeued(state: _Cutting, next_rows: Arcs, is_own: Array) -> _Cutting:
    """The ends join the queue when they are due, or when it runs dry."""
    due = jnp.where(is_own, ENDS_AFTER * state.patches.node_count, state.ends_due)
    is_dry = (state.visited == state.queued) & (next_rows == NONE).all(axis=0)
    now = ~is_own & (due < FAR) & ((state.visited >= due) | is_dry)
    next_rows = jnp.concatenate([next_rows, jnp.where(now[None], state.patches.nodes[:2], NONE)])
    waiting, queued = appended(state.waiting, state.queued, next_rows, next_rows != NONE)
    return state._replace(waiting=waiting, queued=queued, ends_due=jnp.where(now, FAR, due))


def _has_rows(state: _Cutting) -> Mask:
    return state.visited < jnp.minimum(state.queued, len(state.waiting))


def ends_of(adjacency: Adjacency, own: Int[Array, "links lanes"]) -> Int[Array, "2 lanes"]:
    length = (own != NONE).sum(axis=0, dtype=jnp.int32)
    ends = jnp.stack([adjacency.tail(own[0]), adjacency.head(pick(own, length - 1))])
    return jnp.where(length[None] > 0, ends, NONE)


def cut(
    adjacency: Adjacency,
    own: Int[Array, "links lanes"],
    used: Bool[Array, "protocols links"],
    share: Int[Array, "2 lanes"],
    frame: Frame,
) -> Patches:
    """`own` are the arcs of each stretch, and `used` the links of each protocol.

    The lanes are dealt out to the protocols in equal runs. A window gets at most its `share` of
    links at each of its ends.
    """
    lanes, ends = own.shape[1], ends_of(adjacency, own)
    first_link = rows(lanes).T // (lanes // len(used)) * adjacency.links
    own_turns = ((own != NONE).sum(axis=0).max() + WIDTH - 1) // WIDTH
    own = jnp.pad(own, ((0, WIDTH), (0, 0)), constant_values=NONE)

    def admit(state: _Cutting) -> _Cutting:
        is_own = state.turn < own_turns
        going = ~is_own & _has_rows(state)
        around, more = adjacency.leaving(
            jnp.where(going, pick(state.waiting, state.visited), NONE)[None]
        )
        arc = jnp.where(is_own, lax.dynamic_slice_in_dim(own, state.turn * WIDTH, WIDTH), around)
        place = first_link + (arc >> 1)
        is_free = (look_up(state.holder, place) == FREE) & _promising(adjacency, state.patches, arc)
        wanted = (arc != NONE) & (is_own | is_free)
        wanted = _fitting(adjacency, state.patches, arc, wanted, share)
        holder, won = _claimed(state.holder, place, wanted & ~is_own)
        patches, new = _with_arcs(adjacency, state.patches, arc, won | (wanted & is_own))
        state = state._replace(
            turn=state.turn + 1, patches=patches, holder=holder, visited=state.visited + going
        )
        return _requeued(state, jnp.concatenate([new, more]), is_own)

    def unfinished(state: _Cutting) -> Array:
        has_room = state.patches.link_count < frame.links
        return (state.turn <= own_turns) | (_has_rows(state) & has_room).any()

    zero, none = 0 * ends[0], jnp.full((frame.links, lanes), NONE, jnp.int32)
    nodes = jnp.pad(ends, ((0, frame.nodes - 2), (0, 0)), constant_values=NONE)
    patches, holder = Patches(nodes, zero + 2, none, none, none, zero), jnp.where(used, NONE, FREE)
    waiting = jnp.tile(zero, (3 * frame.nodes, 1))
    start = _Cutting(jnp.int32(0), patches, holder.ravel(), waiting, zero, zero, zero)
    return while_loop("cut", unfinished, admit, start).patches


def tabled(patches: Patches, frame: Frame) -> tuple[Graph, Int[Array, "links 2 lanes"]]:
    """The windows' tables, and the entry of each link in both directions.

    Where hubs need more further rows than there are, the last links lose theirs, and have NONE.
    """
    lanes, all_rows = len(patches.link_count), frame.nodes + frame.further_rows
    near = jnp.stack([patches.tail, patches.head], axis=1).reshape(-1, lanes)
    far = jnp.stack([patches.head, patches.tail], axis=1).reshape(-1, lanes)
    side = jnp.broadcast_to(rows(len(near)), near.shape)
    # Sorted by node, each side of a link learns how many stand before it in its node's rows.
    node, order = jnp.divmod(jnp.sort(near * len(near) + side, axis=0), len(near))
    column = side - lax.cummax(jnp.where(node != jnp.roll(node, 1, axis=0), side, 0), axis=0)
    opens = put(near < NONE, order, (column % frame.width == 0) & (column > 0) & (node != NONE))
    further = frame.nodes + jnp.cumsum(opens, axis=0, dtype=jnp.int32) - 1
    row = jnp.where(
        column < frame.width, node, pick(further, pick(order, side - column % frame.width))
    )
    entry = jnp.where(
        (node != NONE) & (row < all_rows), column % frame.width * all_rows + row, NONE
    )
    entry = put(side, order, entry).reshape(-1, 2, lanes)
    entry = jnp.where((entry != NONE).all(axis=1, keepdims=True), entry, NONE)

    def table(values: Array, padding: int) -> Array:
        blank = jnp.full((frame.width * all_rows, lanes), padding, jnp.int32)
        return put(blank, entry.reshape(-1, lanes), values).reshape(frame.width, all_rows, lanes)

    owner = put(jnp.zeros((all_rows, lanes), jnp.int32), further, near, opens)[frame.nodes :]
    return Graph(table(far, 0), table(side >> 1, frame.links), owner), entry
