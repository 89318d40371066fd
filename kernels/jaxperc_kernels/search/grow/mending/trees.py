"""What mending does to a tree that growth does not: read it, prune it, and close the gaps."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Int

from jaxperc_kernels.batching.lanes import (
    NONE,
    Index,
    Mask,
    Real,
    apart,
    entry_of,
    look_up,
    pick,
    put,
    rows,
    shortened,
)
from jaxperc_kernels.batching.loops import inherited, repeat, while_loop
from jaxperc_kernels.batching.shortest import follow, of_window
from jaxperc_kernels.physics.protocol import DISTILL, EMPTY, SWAP, Programs
from jaxperc_kernels.physics.rules import Rules
from jaxperc_kernels.search.grow.growth.jobs import Window
from jaxperc_kernels.search.grow.growth.tree import (
    TRUNK,
    Climb,
    Tree,
    climbed,
    empty_tree,
    in_use,
    narrow,
    totalled,
)


def alive(tree: Tree) -> Array:
    """A removed branch leaves rows with no rank."""
    return in_use(tree) & (tree.rank != NONE)


def link_count(tree: Tree) -> Index:
    return shortened(jnp.add, (alive(tree) & (tree.token >= 0)).astype(jnp.int32)).sum(axis=0)


class _Chain(NamedTuple):
    """A chain on the stack of a program that is being read."""

    lead: Index
    first: Index
    last: Index
    bits: Index
    """Of its weight."""

    @property
    def weight(self) -> Real:
        return self.bits.view(jnp.float32)


class _Reading(NamedTuple):
    tree: Tree
    height: Index
    stack: Int[Array, "4*rows lanes"]


def _with_element(tree: Tree, token: Index, tail: Index, head: Index, weight: Real) -> Tree:
    new = jnp.where((token >= 0) | (token == DISTILL), tree.size, NONE)
    return tree._replace(
        size=tree.size + (new != NONE),
        token=put(tree.token, new, token),
        tail=put(tree.tail, new, tail),
        head=put(tree.head, new, head),
        weight=put(tree.weight, new, weight),
    )


def _joined(tree: Tree, token: Index, lower: _Chain, upper: _Chain) -> Tree:
    """A swap makes two chains one. A distillation makes them the sides of a new block."""
    block, is_block, row = tree.size, (token == DISTILL)[None], rows(len(tree.token))
    inside = is_block & (tree.chain == TRUNK) & (row >= lower.lead[None]) & (row < block[None])
    side = (2 * block[None] + (row >= upper.lead[None])).astype(tree.chain.dtype)
    sides = jnp.stack([2 * block, 2 * block + 1])
    return tree._replace(
        chain=jnp.where(inside, side, tree.chain),
        before=put(tree.before, upper.first, lower.last, token == SWAP),
        after=put(tree.after, lower.last, upper.first, token == SWAP),
        lead=put(tree.lead, sides, jnp.stack([lower.lead, upper.lead]), is_block),
        branch=put(tree.branch, sides, jnp.stack([lower.weight, upper.weight]), is_block),
    )


def from_programs(window: Window, programs: Programs, point: Index, capacity: int) -> Tree:
    """The trees of programs of table entries, with each row at its rank and no sensitivities."""
    tokens, graph, lanes = programs.T, window.graph, len(programs)

    def read(index: Array, state: _Reading) -> _Reading:
        (tree, height, stack), token = state, look_up(tokens, index)
        is_link, in_series, row = token >= 0, token == SWAP, tree.size
        tops = apart([pick(stack, 4 * (height - down)[None] + rows(4)) for down in (2, 1)])
        lower, upper = map(_Chain._make, tops)
        (link, far), near = follow(graph, token), of_window(graph.own, token % graph.node.shape[1])
        joined = window.rules.join(lower.weight, upper.weight)
        weight = jnp.where(is_link, entry_of(window.weights, point, link), joined)
        tail = jnp.where(is_link, near, pick(tree.tail, lower.first))
        head = jnp.where(is_link, far, pick(tree.head, lower.last))
        top = _Chain(
            lead=jnp.where(is_link, row, lower.lead),
            first=jnp.where(in_series, lower.first, row),
            last=jnp.where(in_series, upper.last, row),
            bits=jnp.where(in_series, lower.weight + upper.weight, weight).view(jnp.int32),
        )
        height += is_link.astype(jnp.int32) - (token < EMPTY)
        tree, stack, pushed, element = apart((tree, stack, jnp.stack(top), (tail, head, weight)))
        tree = _with_element(_joined(tree, token, lower, upper), token, *element)
        stack = put(stack, 4 * (height - 1)[None] + rows(4), pushed, (token != EMPTY)[None])
        return _Reading(tree, height, stack)

    tree = empty_tree(capacity, lanes)
    none = jnp.full_like(tree.chain, NONE)
    tree = tree._replace(
        chain=jnp.full_like(none, TRUNK), before=none, after=none, rank=tree.before + 1
    )
    start = _Reading(tree, tree.size, jnp.zeros((4 * capacity, lanes), jnp.int32))
    return totalled(repeat("read", (programs != EMPTY).sum(axis=1).max(), read, start).tree)


def packed(tree: Tree) -> Tree:
    """The same tree with each row at its rank, and the other rows ready to be a path."""
    (capacity, lanes), living = tree.token.shape, alive(tree)
    old = apart(
        put(jnp.zeros_like(tree.token), tree.rank.astype(jnp.int32), rows(capacity), living)
    )
    size, empty = living.sum(axis=0), empty_tree(capacity, lanes)
    sides = (2 * old[:, None] + jnp.arange(2)[None, :, None]).reshape(-1, lanes)
    used, short = rows(capacity) < size[None], tree.rank.dtype

    def moved(pointer: Array) -> Array:
        return jnp.where(pointer < 0, pointer, pick(tree.rank, pointer)).astype(short)

    chain = pick(tree.chain, old)
    return Tree(
        size=size,
        last=size - 1,
        total=tree.total,
        token=pick(tree.token, old),
        tail=pick(tree.tail, old),
        head=pick(tree.head, old),
        weight=pick(tree.weight, old),
        chain=jnp.where(chain < 0, chain, 2 * moved(chain >> 1) + (chain & 1)).astype(short),
        before=jnp.where(used, moved(pick(tree.before, old)), empty.before),
        after=jnp.where(used, moved(pick(tree.after, old)), empty.after),
        rank=empty.before + 1,
        lead=moved(pick(tree.lead, sides)),
        branch=pick(tree.branch, sides),
        sensitivity=jnp.where(used, pick(tree.sensitivity, old), 1),
    )


class _Removal(NamedTuple):
    """Each is [1, lanes]. Where nothing is removed, no row matches."""

    block: Array
    kept: Array
    """The chain that stays."""
    low: Array
    high: Array
    """The ranks from `low` up to `high` go, and so does the block's own, `end`."""
    end: Array
    lost_lead: Array
    new_lead: Array
    outer: Array
    """The block's own chain, and its neighbours there."""
    before: Array
    after: Array


def _planned(tree: Tree, block: Index, ear: Mask, go: Mask) -> _Removal:
    leads = pick(tree.lead, jnp.stack([2 * block, 2 * block + 1]))
    (start, middle), end = pick(tree.rank, leads), pick(tree.rank, block)
    no_row, no_rank = TRUNK - 1, len(tree.rank)
    plan = _Removal(
        block=jnp.where(go, block, no_row),
        kept=jnp.where(go, 2 * block + ~ear, no_row),
        low=jnp.where(go, jnp.where(ear, middle, start), no_rank),
        high=jnp.where(go, jnp.where(ear, end, middle), no_rank),
        end=jnp.where(go, end, no_rank),
        lost_lead=jnp.where(go & ~ear, leads[0], no_row),
        new_lead=leads[1],
        outer=pick(tree.chain, block),
        before=pick(tree.before, block),
        after=pick(tree.after, block),
    )
    return _Removal._make(narrow(tree, *plan))


def _unwrapped(tree: Tree, plan: _Removal) -> Tree:
    """With the kept chain's elements in the block's place."""
    stays, row = (
        alive(tree) & (tree.chain == plan.kept),
        rows(len(tree.rank)).astype(tree.rank.dtype),
    )
    is_first, is_last = stays & (tree.before == NONE), stays & (tree.after == NONE)
    first, last = apart(
        [
            shortened(jnp.maximum, jnp.where(mask, row, NONE)).max(axis=0)[None]
            for mask in (is_first, is_last)
        ]
    )
    before = jnp.where(in_use(tree) & (tree.before == plan.block), last, tree.before)
    return tree._replace(
        chain=jnp.where(stays, plan.outer, tree.chain),
        before=jnp.where(is_first, plan.before, before),
        after=jnp.where(
            is_last, plan.after, jnp.where(tree.after == plan.block, first, tree.after)
        ),
        lead=jnp.where(tree.lead == plan.lost_lead, plan.new_lead, tree.lead),
    )


def _ranks_without(rank: Array, plan: _Removal) -> Array:
    goes = ((rank >= plan.low) & (rank < plan.high)) | (rank == plan.end)
    closed = rank - jnp.where(rank >= plan.high, plan.high - plan.low, 0) - (rank > plan.end)
    return jnp.where(goes, NONE, closed)


def without_branch(rules: Rules, tree: Tree, block: Index, ear: Mask, go: Mask) -> Tree:
    """Take away a block's ear, or else its older chain. The other chain takes the block's place."""
    plan, change = (
        _planned(tree, block, ear, go),
        pick(tree.branch, 2 * block + ~ear) - pick(tree.weight, block),
    )
    tree = _unwrapped(tree, plan)._replace(rank=_ranks_without(tree.rank, plan))
    outer = jnp.where(go, plan.outer[0].astype(jnp.int32), TRUNK)
    end = while_loop(
        "reweigh",
        lambda state: state.chain.max() > TRUNK,
        lambda state: climbed(rules, tree, state)[0],
        Climb(outer, change, tree.weight, tree.branch),
    )
    return tree._replace(weight=end.weight, branch=end.branch)


def refreshed(rules: Rules, tree: Tree) -> Tree:
    """Ready to grow again. Sensitivities are made anew, since a perfect block erases them."""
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
    return totalled(tree._replace(sensitivity=inherited(chain >> 1, own)))
