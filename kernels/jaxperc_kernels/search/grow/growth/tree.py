"""A protocol while it grows: chains of elements in series, in preallocated rows.

An element is a link, or a block that distils two chains: the stretch that was there first, and the
ear that was laid beside it. The chains of the block in row `b` are numbered 2b and 2b + 1. Here an
ear was laid beside the stretch b–c of the trunk a–b–c–d:

    a ── b ── c ── d       row      0      1    2      3    4    5
          ╲  ╱             token    ab     bc   cd     be   ec   DISTILL
           e               chain    TRUNK  10   TRUNK  11   11   TRUNK
                           after    5      –    –      4    –    2
                           rank     0      1    5      2    3    4
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxperc_kernels.batching.lanes import (
    NONE,
    Index,
    Mask,
    Real,
    apart,
    pick,
    put,
    rows,
    shortened,
)
from jaxperc_kernels.batching.loops import while_loop
from jaxperc_kernels.physics.protocol import DISTILL, EMPTY, SWAP, Programs
from jaxperc_kernels.physics.rules import Rules

TRUNK = -2
"""The chain that runs from the source to the target."""

Pointers = Int[Array, "rows lanes"]
Numbers = Float[Array, "rows lanes"]


class Tree(NamedTuple):
    size: Index
    """Rows in use."""
    last: Index
    """The last element of the trunk."""
    total: Real
    """The weight of the whole protocol."""
    token: Pointers
    """The link's entry in the graph's table, or DISTILL for a block."""
    tail: Pointers
    head: Pointers
    weight: Numbers
    chain: Pointers
    before: Pointers
    after: Pointers
    rank: Pointers
    """The element's place in postfix order. All that lies inside a block comes just before it."""
    lead: Int[Array, "chains lanes"]
    """The row of each chain's first link."""
    branch: Float[Array, "chains lanes"]
    """The weight of each chain."""
    sensitivity: Numbers
    """d(total)/d(weight)."""


class Path(NamedTuple):
    """Links that were written to the rows after `size`, and are not yet part of the tree."""

    length: Index
    weight: Real


class Stretch(NamedTuple):
    """The elements of one chain from `first` to `last`."""

    first: Index
    last: Index
    weight: Real


def empty_tree(capacity: int, lanes: int) -> Tree:
    """A tree whose rows are ready to be a path: each follows the one before, with sensitivity 1."""
    index, wide = jnp.zeros(lanes, jnp.int32), jnp.zeros((capacity, lanes), jnp.int32)
    # Narrow pointers keep the lanes of one core within its cache.
    short = wide.astype(jnp.int16 if capacity < 2**14 else jnp.int32)
    numbers = wide.astype(jnp.float32)
    row = short + rows(capacity).astype(short.dtype)
    return Tree(
        size=index,
        last=index + NONE,
        total=numbers[0],
        token=wide,
        tail=wide,
        head=wide,
        weight=numbers,
        chain=short,
        before=row - 1,
        after=row + 1,
        rank=short,
        lead=jnp.tile(short, (2, 1)),
        branch=jnp.tile(numbers, (2, 1)),
        sensitivity=numbers + 1,
    )


def cleared(tree: Tree, where: Mask) -> Tree:
    """Empty trees in some lanes. The other fields are written before they are read."""
    empty = empty_tree(*tree.token.shape)
    fields = ("size", "last", "total", "before", "after", "sensitivity")
    return tree._replace(
        **{name: jnp.where(where, getattr(empty, name), getattr(tree, name)) for name in fields}
    )


def in_use(tree: Tree) -> Array:
    return rows(len(tree.token)) < tree.size[None]


class _Site(NamedTuple):
    """Where a path goes: beside a stretch as an ear, or after the trunk's last element."""

    is_ear: Mask
    extends: Mask
    chain: Index
    first_rank: Index
    last_rank: Index
    """The path's rows follow this rank."""
    lead: Index
    """The row of the stretch's first link."""
    before: Index
    after: Index
    tail: Index
    head: Index
    sensitivity: Real


def _site(tree: Tree, stretch: Stretch, ear: Mask, extend: Mask) -> _Site:
    first, last = stretch.first, stretch.last
    return _Site(
        is_ear=ear,
        extends=extend,
        chain=jnp.where(ear, pick(tree.chain, first), TRUNK),
        first_rank=pick(tree.rank, first),
        last_rank=jnp.where(ear, pick(tree.rank, last), tree.size - 1),
        lead=jnp.where(pick(tree.token, first) == DISTILL, pick(tree.lead, 2 * first), first),
        before=pick(tree.before, first),
        after=pick(tree.after, last),
        tail=pick(tree.tail, first),
        head=pick(tree.head, last),
        sensitivity=pick(tree.sensitivity, first),
    )


def narrow(tree: Tree, *indices: Index) -> Int[Array, "indices 1 lanes"]:
    """Indices to compare with all the tree's pointers."""
    return apart(jnp.stack(indices).astype(tree.rank.dtype))[:, None]


def _chains(tree: Tree, site: _Site, block: Index) -> Pointers:
    """The stretch and the path become the chains of a block, which takes the stretch's place."""
    last, path = (
        jnp.where(site.is_ear, site.last_rank, NONE),
        jnp.where(site.is_ear, 2 * block + 1, TRUNK),
    )
    first, last, outer, path, block, size = narrow(
        tree, site.first_rank, last, site.chain, path, block, tree.size
    )
    row = rows(len(tree.token)).astype(tree.rank.dtype)
    inside = (tree.rank >= first) & (tree.rank <= last) & (tree.chain == outer)
    old = jnp.where(inside, 2 * block, tree.chain)
    return jnp.where(row >= size, jnp.where(row < block, path, outer), old)


def _ranks(tree: Tree, site: _Site, size: Index) -> Pointers:
    """The new rows follow the stretch, and all that came after it moves up."""
    added, onset = jnp.where(site.is_ear, size - tree.size, 0), site.last_rank + 1 - tree.size
    was, now, onset, last_rank, added = narrow(tree, tree.size, size, onset, site.last_rank, added)
    row = rows(len(tree.token)).astype(tree.rank.dtype)
    old = tree.rank + jnp.where(tree.rank > last_rank, added, 0)
    return jnp.where(row >= was, jnp.where(row < now, row + onset, NONE), old)


def _relinked(tree: Tree, site: _Site, stretch: Stretch, block: Index) -> tuple[Pointers, Pointers]:
    """`before` and `after`, with the stretch cut out of its chain and the block in its place."""
    none, trunk_end = jnp.full_like(block, NONE), jnp.where(site.extends, tree.last, NONE)
    own, first, last, before, after = jnp.where(
        site.is_ear[None],
        jnp.stack([block, stretch.first, stretch.last, site.before, site.after]),
        NONE,
    )
    start, end = jnp.where(
        (site.is_ear | site.extends)[None], jnp.stack([tree.size, block - 1]), NONE
    )
    backward = (start, trunk_end), (own, site.before), (first, none), (after, block)
    forward = (end, none), (trunk_end, tree.size), (own, site.after), (last, none), (before, block)
    return (
        put(tree.before, *map(jnp.stack, zip(*backward, strict=True))),
        put(tree.after, *map(jnp.stack, zip(*forward, strict=True))),
    )


def attach(tree: Tree, path: Path, stretch: Stretch, ear: Mask, extend: Mask) -> Tree:
    """Add the path: as an ear beside a stretch, or at the trunk's end. `settle` must follow."""
    # All reading comes before any writing, so that XLA need not copy the rows.
    tree, site = apart((tree, _site(tree, stretch, ear, extend)))
    block = tree.size + path.length
    tree, chains = apart((tree, _chains(tree, site, block)))
    size, block_row = jnp.where(ear | extend, block + ear, tree.size), jnp.where(ear, block, NONE)
    (before, after), sides = (
        _relinked(tree, site, stretch, block),
        jnp.stack([2 * block, 2 * block + 1]),
    )
    ends_trunk = ear & (stretch.last == tree.last)
    return tree._replace(
        size=size,
        last=jnp.where(extend, block - 1, jnp.where(ends_trunk, block, tree.last)),
        token=put(tree.token, block_row, DISTILL),
        tail=put(tree.tail, block_row, site.tail),
        head=put(tree.head, block_row, site.head),
        weight=put(tree.weight, block_row, stretch.weight),
        chain=chains,
        before=before,
        after=after,
        rank=_ranks(tree, site, size),
        lead=put(tree.lead, sides, jnp.stack([site.lead, tree.size]), ear[None]),
        branch=put(tree.branch, sides, jnp.stack([stretch.weight, path.weight]), ear[None]),
        sensitivity=put(tree.sensitivity, block_row, site.sensitivity),
    )


class Climb(NamedTuple):
    """A change of weight on its way from a chain down to the trunk."""

    chain: Index
    change: Real
    weight: Numbers
    branch: Float[Array, "chains lanes"]


class Rejoined(NamedTuple):
    """The two chains of a block and its own weight, before and after a change."""

    was: Float[Array, "2 lanes"]
    old: Real
    now: Float[Array, "2 lanes"]
    joined: Real


def climbed(rules: Rules, tree: Tree, state: Climb) -> tuple[Climb, Rejoined]:
    """Pass the change through one block."""
    chain, block = state.chain, state.chain >> 1
    sides = 2 * block[None] + rows(2)
    was, old, weight, branch = apart(
        (pick(state.branch, sides), pick(state.weight, block), state.weight, state.branch)
    )
    now = apart(jnp.maximum(was + jnp.where(sides == chain[None], state.change[None], 0), 0))
    joined = apart(rules.join(now[0], now[1]))
    below = jnp.where(chain != TRUNK, pick(tree.chain, block), TRUNK)
    onward = Climb(below, joined - old, put(weight, block, joined), put(branch, sides, now))
    return onward, Rejoined(was, old, now, joined)


def _rescaled(tree: Tree, sensitivity: Numbers, chain: Index, factor: Array) -> Numbers:
    """With all that lies within each side of the chain's block multiplied by that side's factor."""
    marks = jnp.where(rows(3) < 2, pick(tree.lead, (chain & ~1)[None] + rows(3)), chain[None] >> 1)
    marks = jnp.where(chain[None] != TRUNK, pick(tree.rank, marks), 0).astype(tree.rank.dtype)
    (start, middle, end), (older, newer) = apart((marks, factor))
    # Multiplied, since a choice between two rows does not vectorize.
    first = (tree.rank >= start[None]) & (tree.rank < middle[None])
    second = (tree.rank >= middle[None]) & (tree.rank < end[None])
    return sensitivity * jnp.where(first, older[None], 1) * jnp.where(second, newer[None], 1)


def settle(rules: Rules, tree: Tree, new_block: Mask) -> Tree:
    """Bring weights and sensitivities up to date, from the newest block down to the trunk."""
    newest = jnp.where(new_block, tree.size - 1, NONE)
    # A new stretch has its old sensitivities, and a new ear has yet to inherit them.
    inherited = jnp.stack([jnp.ones_like(tree.total), pick(tree.sensitivity, newest)])

    def climb(carry: tuple[Climb, Numbers]) -> tuple[Climb, Numbers]:
        state, sensitivity = carry
        onward, block = climbed(rules, tree, state)
        rescale = 1 / jnp.maximum(rules.slopes(block.was, block.old), 1e-20)
        rescale = jnp.where((state.chain >> 1 == newest)[None], inherited, rescale)
        factor = rules.slopes(block.now, block.joined) * rescale
        return onward, _rescaled(tree, sensitivity, state.chain, factor)

    start = Climb(2 * newest, 0 * tree.total, tree.weight, tree.branch), tree.sensitivity
    end, sensitivity = while_loop(
        "climb", lambda carry: carry[0].chain.max() > TRUNK, climb, apart((start, inherited))[0]
    )
    return totalled(tree._replace(weight=end.weight, branch=end.branch, sensitivity=sensitivity))


def totalled(tree: Tree) -> Tree:
    """Summed afresh, since a running total would not come to exactly zero."""
    on_trunk = jnp.where(in_use(tree) & (tree.chain == TRUNK), tree.weight, 0)
    return tree._replace(total=shortened(jnp.add, on_trunk).sum(axis=0))


class Snapshot(NamedTuple):
    """All that `to_programs` needs of a tree."""

    token: Int[Array, "lanes rows"]
    order: Int[Array, "lanes rows"]
    """The rank, with a flag for a swap."""


def snapshot(tree: Tree) -> Snapshot:
    order = jnp.where(
        in_use(tree) & (tree.rank != NONE), 2 * tree.rank + (tree.before != NONE), NONE
    )
    return Snapshot(tree.token.T, apart(order).T)


def to_programs(trees: Snapshot) -> Programs:
    """Postfix programs, in which a swap follows every element but the first of its chain."""
    token, order = trees
    jobs, capacity = token.shape

    def in_order(values: Array, place: Array, width: int) -> Array:
        empty = jnp.full((jobs, width), EMPTY, jnp.int32).at[rows(jobs), place]
        return empty.set(values, mode="drop", wrap_negative_indices=False)

    order = order.astype(jnp.int32)
    swaps = in_order(order & 1, order >> 1, capacity)
    end = rows(capacity).T + jnp.cumsum(swaps, axis=1)
    place = jnp.where(
        order == NONE, NONE, jnp.take_along_axis(end - swaps, order >> 1, axis=1, mode="clip")
    )
    programs = in_order(token, place, 2 * capacity)
    length = 2 * (token >= 0).sum(axis=1, where=order != NONE, keepdims=True) - 1
    return jnp.where((programs == EMPTY) & (length > rows(2 * capacity).T), SWAP, programs)
