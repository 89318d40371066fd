"""What mending does to a tree that growth does not: read it, cut it, and close the gaps."""

import jax.numpy as jnp
from jaxtyping import Array

from jaxperc_kernels.batching.lanes import (
    NONE,
    Index,
    Mask,
    apart,
    entry_of,
    look_up,
    pick,
    put,
    rows,
    shortened,
)
from jaxperc_kernels.batching.loops import repeat, while_loop
from jaxperc_kernels.batching.shortest import follow
from jaxperc_kernels.physics.protocol import DISTILL, EMPTY, SWAP, Programs
from jaxperc_kernels.physics.rules import Rules
from jaxperc_kernels.search.growth.jobs import Arena
from jaxperc_kernels.search.growth.tree import TRUNK, Tree, empty_tree, in_use, totalled


def alive(tree: Tree) -> Array:
    """A cut leaves rows with no rank."""
    return in_use(tree) & (tree.rank != NONE)


def link_count(tree: Tree) -> Index:
    return shortened(jnp.add, (alive(tree) & (tree.token >= 0)).astype(jnp.int32)).sum(axis=0)


def from_programs(arena: Arena, programs: Programs, network: Index, capacity: int) -> Tree:
    """The trees of programs of table entries, with each row at its rank and no sensitivities."""
    tokens, graph, lanes = programs.T, arena.graph, len(programs)
    row_number = rows(capacity)

    def read(index: Array, carry: tuple) -> tuple:
        # For each chain, the stack has its first link, its first and last element, and its weight.
        tree, height, stack = carry
        token, row = look_up(tokens, index), tree.size
        is_link, in_series, is_block = token >= 0, token == SWAP, token == DISTILL
        lower, upper = (pick(stack, 4 * (height - down)[None] + rows(4)) for down in (2, 1))
        a, b = lower[3].view(jnp.float32), upper[3].view(jnp.float32)
        link, far = follow(graph, token)
        near = look_up(graph.own, token % graph.node.shape[1])
        own = jnp.where(is_link, entry_of(arena.weights, network, link), arena.rules.join(a, b))
        tail = jnp.where(is_link, near, pick(tree.tail, lower[1]))
        head = jnp.where(is_link, far, pick(tree.head, lower[2]))
        top = jnp.stack(
            [
                jnp.where(is_link, row, lower[0]),
                jnp.where(in_series, lower[1], row),
                jnp.where(in_series, upper[2], row),
                jnp.where(in_series, a + b, own).view(jnp.int32),
            ]
        )
        height += is_link.astype(jnp.int32) - (token < EMPTY)
        tree, stack, lower, upper, top, own, tail, head = apart(
            (tree, stack, lower, upper, top, own, tail, head)
        )
        new, sides = jnp.where(is_link | is_block, row, NONE), jnp.stack([2 * row, 2 * row + 1])
        joins = (
            is_block[None]
            & (tree.chain == TRUNK)
            & (row_number >= lower[:1])
            & (row_number < row[None])
        )
        side = (2 * row[None] + (row_number >= upper[:1])).astype(tree.chain.dtype)
        tree = tree._replace(
            size=row + (new != NONE),
            token=put(tree.token, new, token),
            tail=put(tree.tail, new, tail),
            head=put(tree.head, new, head),
            weight=put(tree.weight, new, own),
            chain=jnp.where(joins, side, tree.chain),
            before=put(tree.before, upper[1], lower[2], in_series),
            after=put(tree.after, lower[2], upper[1], in_series),
            lead=put(tree.lead, sides, jnp.stack([lower[0], upper[0]]), is_block[None]),
            branch=put(
                tree.branch,
                sides,
                jnp.stack([lower[3], upper[3]]).view(jnp.float32),
                is_block[None],
            ),
        )
        return (
            tree,
            height,
            put(stack, 4 * (height - 1)[None] + rows(4), top, (token != EMPTY)[None]),
        )

    tree = empty_tree(capacity, lanes)
    none = jnp.full_like(tree.chain, NONE)
    tree = tree._replace(
        chain=jnp.full_like(none, TRUNK), before=none, after=none, rank=tree.before + 1
    )
    start = tree, tree.size, jnp.zeros((4 * capacity, lanes), jnp.int32)
    return totalled(repeat("read", (programs != EMPTY).sum(axis=1).max(), read, start)[0])


def packed(tree: Tree) -> Tree:
    """The same tree with each row at its rank, and the other rows ready to be a path."""
    (capacity, lanes), living = tree.token.shape, alive(tree)
    old = apart(
        put(jnp.zeros_like(tree.token), tree.rank.astype(jnp.int32), rows(capacity), living)
    )
    size, empty = living.sum(axis=0), empty_tree(capacity, lanes)
    sides = (2 * old[:, None] + jnp.arange(2)[None, :, None]).reshape(-1, lanes)
    used, narrow = rows(capacity) < size[None], tree.rank.dtype

    def moved(pointer: Array) -> Array:
        return jnp.where(pointer < 0, pointer, pick(tree.rank, pointer)).astype(narrow)

    chain = pick(tree.chain, old)
    return Tree(
        size=size,
        last=size - 1,
        total=tree.total,
        token=pick(tree.token, old),
        tail=pick(tree.tail, old),
        head=pick(tree.head, old),
        weight=pick(tree.weight, old),
        chain=jnp.where(chain < 0, chain, 2 * moved(chain >> 1) + (chain & 1)).astype(narrow),
        before=jnp.where(used, moved(pick(tree.before, old)), empty.before),
        after=jnp.where(used, moved(pick(tree.after, old)), empty.after),
        rank=empty.before + 1,
        lead=moved(pick(tree.lead, sides)),
        branch=pick(tree.branch, sides),
        sensitivity=jnp.where(used, pick(tree.sensitivity, old), 1),
    )


def _reweighed(rules: Rules, tree: Tree, chain: Index, change: Array) -> Tree:
    """Pass a change in a chain's weight down to the trunk."""

    def climb(carry: tuple) -> tuple:
        chain, change, weight, branch = carry
        block = chain >> 1
        sides = jnp.stack([2 * block, 2 * block + 1])
        now = jnp.maximum(pick(branch, sides) + jnp.where(sides == chain[None], change[None], 0), 0)
        now, old, weight, branch = apart((now, pick(weight, block), weight, branch))
        joined = apart(rules.join(now[0], now[1]))
        below = jnp.where(chain != TRUNK, pick(tree.chain, block), TRUNK)
        return below, joined - old, put(weight, block, joined), put(branch, sides, now)

    start = chain, change, tree.weight, tree.branch
    *_, weight, branch = while_loop("reweigh", lambda carry: carry[0].max() > TRUNK, climb, start)
    return tree._replace(weight=weight, branch=branch)


def cut(rules: Rules, tree: Tree, block: Index, ear: Mask, go: Mask) -> Tree:
    """Take away a block's ear, or else its older chain. The other chain takes the block's place."""
    kept, narrow = 2 * block + ~ear, tree.rank.dtype
    leads = pick(tree.lead, jnp.stack([2 * block, 2 * block + 1]))
    (start, middle), end = pick(tree.rank, leads), pick(tree.rank, block)
    low, high = jnp.where(ear, middle, start), jnp.where(ear, end, middle)
    outer, before, after = (pick(field, block) for field in (tree.chain, tree.before, tree.after))
    change = pick(tree.branch, kept) - pick(tree.weight, block)
    low, high, end = (jnp.where(go, rank, len(tree.rank)) for rank in (low, high, end))
    kept, gone, lost_lead = (
        jnp.where(when, x, TRUNK - 1)
        for when, x in ((go, kept), (go, block), (go & ~ear, leads[0]))
    )
    low, high, end, kept, gone, lost_lead, new_lead, chain, before, after = apart(
        [
            x.astype(narrow)[None]
            for x in (low, high, end, kept, gone, lost_lead, leads[1], outer, before, after)
        ]
    )
    stays, row = alive(tree) & (tree.chain == kept), rows(len(tree.rank)).astype(narrow)
    is_first, is_last = stays & (tree.before == NONE), stays & (tree.after == NONE)
    first, last = apart(
        [
            shortened(jnp.maximum, jnp.where(mask, row, NONE)).max(axis=0)[None]
            for mask in (is_first, is_last)
        ]
    )
    rank = tree.rank - jnp.where(tree.rank >= high, high - low, 0) - (tree.rank > end)
    tree = tree._replace(
        chain=jnp.where(stays, chain, tree.chain),
        before=jnp.where(
            is_first, before, jnp.where(in_use(tree) & (tree.before == gone), last, tree.before)
        ),
        after=jnp.where(is_last, after, jnp.where(tree.after == gone, first, tree.after)),
        rank=jnp.where(((tree.rank >= low) & (tree.rank < high)) | (tree.rank == end), NONE, rank),
        lead=jnp.where(tree.lead == lost_lead, new_lead, tree.lead),
    )
    return _reweighed(rules, tree, jnp.where(go, outer, TRUNK), change)


def refreshed(rules: Rules, tree: Tree) -> Tree:
    """Ready to grow after cuts. Sensitivities are made anew, since a perfect block erases them."""
    living, (capacity, lanes) = alive(tree), tree.token.shape
    tree = tree._replace(
        chain=jnp.where(living, tree.chain, TRUNK),
        weight=jnp.where(living, tree.weight, 0),
    )
    slopes = apart(
        rules.slopes(tree.branch.reshape(capacity, 2, lanes).swapaxes(0, 1), tree.weight)
    )
    chain = tree.chain.astype(jnp.int32)
    own = jnp.where(
        chain == TRUNK, 1, pick(slopes.reshape(-1, lanes), (chain & 1) * capacity + (chain >> 1))
    )

    def double(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        above, product = carry
        inside = above != NONE
        return jnp.where(inside, pick(above, above), NONE), product * jnp.where(
            inside, pick(product, above), 1
        )

    start = chain >> 1, own
    product = while_loop(
        "inherit", lambda carry: apart(carry[0].max(axis=0)).max() > NONE, double, start
    )[1]
    return totalled(tree._replace(sensitivity=product))
