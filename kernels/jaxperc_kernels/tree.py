"""A protocol while it grows: chains of elements in series, in preallocated rows.

An element is a link, or a block that distils two chains: the stretch that was there first, and the
ear that was laid beside it. The chains of the block in row `b` are numbered 2b and 2b + 1.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxperc_kernels.algebra import distill_slope, distill_weights
from jaxperc_kernels.lanes import NONE, Index, Mask, Real, apart, pick, put, rows
from jaxperc_kernels.protocol import DISTILL, EMPTY, SWAP, Programs, squeeze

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
    """The element's link, or DISTILL for a block."""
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


def empty_tree(capacity: int, lanes: int) -> Tree:
    index, pointers = jnp.zeros(lanes, jnp.int32), jnp.zeros((capacity, lanes), jnp.int32)
    numbers = pointers.astype(jnp.float32)
    return Tree(
        size=index,
        last=index,
        total=numbers[0],
        token=pointers,
        tail=pointers,
        head=pointers,
        weight=numbers,
        chain=pointers,
        before=pointers,
        after=pointers,
        rank=pointers,
        lead=jnp.tile(pointers, (2, 1)),
        branch=jnp.tile(numbers, (2, 1)),
        sensitivity=numbers,
    )


def cleared(tree: Tree, where: Mask) -> Tree:
    return tree._replace(
        size=jnp.where(where, 0, tree.size),
        last=jnp.where(where, NONE, tree.last),
        total=jnp.where(where, 0, tree.total),
    )


def in_use(tree: Tree) -> Array:
    return rows(len(tree.token)) < tree.size[None]


def attach(tree: Tree, path: Path, first: Index, last: Index, ear: Mask, extend: Mask) -> Tree:
    """Add the path: as an ear beside the elements `first` to `last`, or at the trunk's end."""
    row, size, block = rows(len(tree.token)), tree.size, tree.size + path.length
    chain = jnp.where(ear, pick(tree.chain, first), TRUNK)
    before, after = pick(tree.before, first), pick(tree.after, last)
    start, end = pick(tree.rank, first), jnp.where(ear, pick(tree.rank, last), size - 1)
    lead = jnp.where(pick(tree.token, first) == DISTILL, pick(tree.lead, 2 * first), first)

    new = row >= size[None]
    between = (tree.rank >= start[None]) & (tree.rank <= end[None])
    stretch = ear[None] & ~new & between & (tree.chain == chain[None])
    own_chain = jnp.where(ear[None] & (row < block[None]), 2 * block[None] + 1, chain[None])
    shift = jnp.where(ear, path.length + 1, 0)[None] * (tree.rank > end[None])
    sensitivity = jnp.where(ear, pick(tree.sensitivity, first), 1)

    # A path's rows follow one another. These are the pointers that differ from that.
    sides = jnp.stack([2 * block, 2 * block + 1])
    none = jnp.full_like(size, NONE)
    ear_row = jnp.where(ear[None], jnp.stack([block, first, last, before, after]), NONE)
    block_row, first_row, last_row, before_row, after_row = ear_row
    trunk_end = jnp.where(extend, tree.last, NONE)
    return tree._replace(
        size=jnp.where(ear | extend, block + ear, size),
        last=jnp.where(extend, block - 1, jnp.where(last_row == tree.last, block, tree.last)),
        token=put(tree.token, block_row, DISTILL),
        tail=put(tree.tail, block_row, pick(tree.tail, first)),
        head=put(tree.head, block_row, pick(tree.head, last)),
        chain=jnp.where(new, own_chain, jnp.where(stretch, 2 * block[None], tree.chain)),
        before=put(
            jnp.where(new, row - 1, tree.before),
            jnp.stack([size, block_row, first_row, after_row]),
            jnp.stack([trunk_end, before, none, block]),
        ),
        after=put(
            jnp.where(new, jnp.where(row + 1 < block[None], row + 1, NONE), tree.after),
            jnp.stack([trunk_end, block_row, last_row, before_row]),
            jnp.stack([size, after, none, block]),
        ),
        rank=jnp.where(new, row + (end + 1 - size)[None], tree.rank + shift),
        lead=put(tree.lead, sides, jnp.stack([lead, size]), ear[None]),
        branch=put(tree.branch, sides[1], path.weight, ear),
        sensitivity=jnp.where(new, sensitivity[None], tree.sensitivity),
    )


def settle(tree: Tree, new_block: Mask, stretch: Real) -> Tree:
    """Bring weights and sensitivities up to date, from the newest block down to the trunk.

    `stretch` is the weight that the new block took the place of.
    """

    def climb(carry: tuple[Array, ...]) -> tuple[Array, ...]:
        chain, change, weight, branch, sensitivity = carry
        block, moving = chain >> 1, chain != TRUNK
        sides = jnp.stack([2 * block, 2 * block + 1])
        was, old = apart((pick(branch, sides), pick(weight, block)))
        now = jnp.maximum(was + jnp.where(sides == chain[None], change[None], 0), 0)
        joined = distill_weights(now[0], now[1])
        old_slope = distill_slope(was, old[None])
        old_slope = jnp.where((block == tree.size - 1)[None], 1, jnp.maximum(old_slope, 1e-20))
        factor = distill_slope(now, joined[None]) / old_slope
        start = pick(tree.rank, pick(tree.lead, sides))
        end = jnp.where(moving, pick(tree.rank, block), 0)
        start, end, factor = apart((start, end, factor))
        inside = (tree.rank >= start[:1]) & (tree.rank < end[None])
        factor = jnp.where(tree.rank < start[1:], factor[:1], factor[1:])
        return (
            jnp.where(moving, pick(tree.chain, block), TRUNK),
            joined - old,
            put(weight, block, joined),
            put(branch, sides, now),
            sensitivity * jnp.where(inside, factor, 1),
        )

    block = jnp.where(new_block, tree.size - 1, NONE)
    weight, branch = put(tree.weight, block, stretch), put(tree.branch, 2 * block, stretch)
    *_, weight, branch, sensitivity = lax.while_loop(
        lambda carry: carry[0].max() > TRUNK,
        climb,
        (2 * block, 0 * stretch, weight, branch, tree.sensitivity),
    )
    # Summed afresh, since a running total would not come to exactly zero.
    total = jnp.where(in_use(tree) & (tree.chain == TRUNK), weight, 0).sum(axis=0)
    return tree._replace(total=total, weight=weight, branch=branch, sensitivity=sensitivity)


def snapshot(tree: Tree) -> tuple[Int[Array, "lanes rows"], Int[Array, "lanes rows"]]:
    """All that `to_programs` needs: each row's token, and its rank with a flag for a swap."""
    order = jnp.where(in_use(tree), 2 * tree.rank + (tree.before != NONE), NONE)
    return tree.token.T, order.T


def to_programs(token: Int[Array, "jobs rows"], order: Int[Array, "jobs rows"]) -> Programs:
    jobs, capacity = token.shape
    pair = jnp.stack([token, jnp.where(order & 1, SWAP, EMPTY)], axis=-1)
    place = jnp.full((jobs, capacity, 2), EMPTY, jnp.int32).at[rows(jobs), order >> 1]
    spread = place.set(pair, mode="drop", wrap_negative_indices=False)
    return squeeze(spread.reshape(jobs, -1), 2 * capacity)
