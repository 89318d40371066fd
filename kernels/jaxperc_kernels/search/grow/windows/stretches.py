"""Take stretches out of a program, and put better ones in.

A *stretch* is some neighbouring elements of one chain, at any depth. Its tokens stand together:

    a ── b ── c ── d       token    ab  bc  be  ec  SWAP  DISTILL  SWAP  cd  SWAP
          ╲  ╱             height    1   2   3   4    3      2       1    2    1
           e               stretch       └──────────── b to d ────────────────┘

Unless it opens its chain, one of its swaps *ties* it to what comes before: the first that falls
below the height of its first link. Here programs come first, and tokens are the last axis.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxperc_kernels.batching.lanes import (
    NONE,
    Index,
    Real,
    apart,
    look_up,
    pick,
    put,
    rows,
    with_row,
)
from jaxperc_kernels.batching.loops import in_batches, inherited, repeat, store, while_loop
from jaxperc_kernels.physics.protocol import DISTILL, EMPTY, SWAP, Programs
from jaxperc_kernels.physics.rules import Rules

PerToken = Float[Array, "programs tokens"]


class Parsed(NamedTuple):
    """For the state that each token makes."""

    weight: PerToken
    sensitivity: PerToken
    """d(total)/d(weight)."""
    total: Real


class Stretches(NamedTuple):
    """Ranges of tokens. One with `last` below `first` is void."""

    first: Int[Array, "programs stretches"]
    last: Int[Array, "programs stretches"]
    is_tied: Bool[Array, "programs stretches"]


def at(array: Array, index: Array) -> Array:
    """Each program's own tokens."""
    return jnp.take_along_axis(array, index, axis=-1, mode="clip")


def heights(programs: Int[Array, "... tokens"]) -> Int[Array, "... tokens"]:
    change = (programs >= 0).astype(jnp.int32) - (programs < EMPTY)
    return jnp.cumsum(change, axis=-1, dtype=jnp.int32)


class _Reading(NamedTuple):
    weight: Float[Array, "tokens lanes"]
    older: Int[Array, "tokens lanes"]
    """The token that made each operation's first input. The second ends just before it."""
    stack: Int[Array, "tokens lanes"]


def parse(rules: Rules, programs: Programs, link_weight: PerToken) -> Parsed:
    tokens, height, length = programs.T, heights(programs).T, (programs != EMPTY).sum(axis=1)

    def read(place: Array, state: _Reading) -> _Reading:
        token, top = look_up(tokens, place), look_up(height, place)
        older = pick(state.stack, top)
        a, b = pick(state.weight, older), look_up(state.weight, place - 1)
        joined = jnp.where(token == SWAP, a + b, rules.join(a, b))
        own = jnp.where(token < EMPTY, joined, look_up(state.weight, place))
        # All reading comes before any writing, so that XLA need not copy the rows.
        state, own, older = apart((state, own, older))
        return _Reading(
            with_row(state.weight, place, own),
            with_row(state.older, place, jnp.where(token < EMPTY, older, NONE)),
            put(state.stack, top, place),
        )

    none, place = jnp.full_like(tokens, NONE), jnp.broadcast_to(rows(len(tokens)), tokens.shape)
    weight, older, _ = repeat("parse", length.max(), read, _Reading(link_weight.T, none, none))
    inputs = jnp.stack([older, jnp.where(tokens < EMPTY, place - 1, NONE)])
    slopes = jnp.where((tokens == DISTILL)[None], rules.slopes(pick(weight, inputs), weight), 1)
    above, own = put(none, inputs, place[None]), put(jnp.ones_like(weight), inputs, slopes)
    return Parsed(weight.T, inherited(above, own).T, pick(weight, length - 1))


class _Reach(NamedTuple):
    offset: Int[Array, ""]
    open: Bool[Array, "programs tokens"]
    low: Int[Array, "programs tokens"]
    links: Int[Array, "programs tokens"]
    elements: Int[Array, "programs tokens"]
    last: Int[Array, "programs tokens"]


def longest_from(
    programs: Programs, elements: Int[Array, "programs tokens"], room: int
) -> Stretches:
    """From every token, the longest stretch of at most so many elements, and `room` links."""
    height, place = heights(programs), rows(programs.shape[1]).T
    padding = (0, 0), (0, 2 * room + 2)
    tokens_ahead = jnp.pad(programs, padding, constant_values=EMPTY)
    heights_ahead = jnp.pad(height, padding)

    def extend(state: _Reach) -> _Reach:
        token, following, now = (
            lax.dynamic_slice_in_dim(array, state.offset + step, programs.shape[1], axis=1)
            for array, step in ((tokens_ahead, 0), (tokens_ahead, 1), (heights_ahead, 0))
        )
        links = state.links + (token >= 0)
        within = (now >= height) | ((now == height - 1) & (token == SWAP))
        fits = (token != EMPTY) & (links <= room)
        low, is_open = jnp.minimum(state.low, now), state.open & within & fits
        # An element that a swap follows ends with that swap.
        ends = is_open & (now == low) & (following != SWAP)
        count = state.elements + ends
        last = jnp.where(ends, place + state.offset, state.last)
        return _Reach(state.offset + 1, is_open & (count < elements), low, links, count, last)

    zero = 0 * programs
    start = _Reach(jnp.int32(0), programs >= 0, height, zero, zero, zero + NONE)
    last = while_loop("reach", lambda state: state.open.any(), extend, start).last
    return Stretches(place + zero, last, at(height, last) < height)


def weights_of(parsed: Parsed, some: Stretches) -> Float[Array, "programs stretches"]:
    before = jnp.where(some.is_tied, at(parsed.weight, some.first - 1), 0)
    return jnp.maximum(at(parsed.weight, some.last) - before, 0)


def apart_from_each_other(
    options: Stretches, score: PerToken, count: Index, slots: int
) -> Stretches:
    """Up to `count` that do not overlap, the best first. None has a score of zero."""

    def choose(slot: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        chosen, score = carry
        best = score.argmax(axis=1, keepdims=True).astype(jnp.int32)
        exists = (at(score, best)[:, 0] > 0) & (slot < count)
        clashes = (options.first <= at(options.last, best)) & (options.last >= best)
        return with_row(chosen, slot, jnp.where(exists, best[:, 0], NONE)), jnp.where(
            clashes, 0, score
        )

    start = (
        jnp.full((slots, len(score)), NONE, jnp.int32),
        jnp.where(options.last != NONE, score, 0),
    )
    first = repeat("choose", jnp.minimum(count.max(), slots), choose, start)[0].T
    return Stretches(
        jnp.maximum(first, 0),
        jnp.where(first == NONE, NONE, at(options.last, first)),
        at(options.is_tied, first),
    )


def taken_out(
    programs: Programs, some: Stretches, tokens: int
) -> Int[Array, "programs stretches tokens"]:
    """Each stretch as a program of its own."""
    place = some.first[..., None] + jnp.arange(tokens + 1, dtype=jnp.int32)
    own = jnp.where(place <= some.last[..., None], at(programs[:, None], place), EMPTY)
    past_tie = (
        jnp.cumsum((heights(own) == 0) & (own == SWAP), axis=-1, dtype=jnp.int32)[..., :-1] > 0
    )
    return jnp.where(past_tie, own[..., 1:], own[..., :-1])


def covered(some: Stretches, tokens: int) -> Bool[Array, "programs tokens"]:
    exists = (some.last >= some.first).astype(jnp.int32)
    marks, program = jnp.zeros((len(exists), tokens + 1), jnp.int32), rows(len(exists))
    marks = marks.at[program, some.first].add(exists).at[program, some.last + 1].add(-exists)
    return jnp.cumsum(marks, axis=1, dtype=jnp.int32)[:, :-1] > 0


def _tied(new: Int[Array, "... tokens"], is_tied: Array) -> Int[Array, "... tokens"]:
    """With a swap after the first element, so that its chain stays flat."""
    place = lax.broadcasted_iota(jnp.int32, new.shape, new.ndim - 1)
    opening = (heights(new) == 1) & (new != SWAP) & (new != EMPTY)
    tie = jnp.where(opening, place + 1, 0).max(axis=-1, keepdims=True)
    tied = jnp.where(place < tie, new, jnp.where(place == tie, SWAP, jnp.roll(new, 1, axis=-1)))
    return jnp.where(is_tied & (tie > 0), tied, new)


def spliced(
    programs: Programs, some: Stretches, new: Int[Array, "programs stretches versions new_tokens"]
) -> Int[Array, "programs versions tokens"]:
    """Each version of the programs, with its own new stretches.

    A stretch whose new one is empty stays, and so does a program that would outgrow its room.
    """
    (count, tokens), exists = programs.shape, some.last >= some.first
    old = taken_out(programs, some, new.shape[3])[:, :, None]
    new = jnp.where(new[..., :1] == EMPTY, old, new)
    kept = ~covered(some, tokens) & (programs != EMPTY)
    program, version = rows(count)[..., None], rows(new.shape[2]).T[None]
    sizes = exists[..., None] * (
        (new != EMPTY).sum(axis=3, dtype=jnp.int32) + some.is_tied[..., None]
    )
    room = jnp.broadcast_to(kept[:, None], (count, new.shape[2], tokens)).astype(jnp.int32)
    room = room.at[program, version, some.first[..., None]].add(sizes)
    place = jnp.cumsum(room, axis=2, dtype=jnp.int32) - room
    first = place[program, version, some.first[..., None]]

    def write(joined: Array, program: Array, place: Array, tokens: Array) -> Array:
        """By flat indices, which take a third of the memory."""
        row, width = program * new.shape[2] + version.swapaxes(1, 2), joined.shape[2]
        place = jnp.where((tokens != EMPTY) & (place < width), row * width + place, NONE)
        return store(joined.ravel(), place, tokens).reshape(joined.shape)

    def write_stretches(items: Index, joined: Array) -> Array:
        own, slot = jnp.divmod(items.clip(0), exists.shape[1])
        tied = _tied(new[own, slot], some.is_tied[own, slot, None, None])
        places = first[own, slot, :, None] + jnp.arange(new.shape[3], dtype=jnp.int32)
        return write(
            joined, own[:, None, None], places, jnp.where(items[:, None, None] == NONE, EMPTY, tied)
        )

    old = jnp.where(kept, programs, EMPTY)[:, None]
    joined = write(jnp.full_like(room, EMPTY), program, place, jnp.broadcast_to(old, room.shape))
    # Most slots are void, so they are passed over.
    joined = in_batches("splice", write_stretches, joined, exists.ravel(), count)
    fits = place[..., -1:] + room[..., -1:] <= tokens
    return jnp.where(fits, joined, programs[:, None])
