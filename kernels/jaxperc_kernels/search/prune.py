"""Take out of a protocol what its result does not need."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxperc_kernels.batching.lanes import best_row, pick, put, rows
from jaxperc_kernels.physics.algebra import MARGIN, Values, imperfection, surplus, swap
from jaxperc_kernels.physics.protocol import DISTILL, EMPTY, SWAP, Programs, squeeze

Table = Float[Array, "tokens lanes"]
Starts = Int[Array, "tokens lanes"]

NO_SLACK = -1.0
"""The allowance of a state that must stay exactly as it is."""


def _values(tokens: Starts, link: Table, length: Array) -> tuple[Table, Starts]:
    """The imperfection that each token makes, and the first token of the part that makes it."""

    def forward(at: Array, carry: tuple[Table, Starts]) -> tuple[Table, Starts]:
        value, start = carry
        token, left = tokens[at], start[at - 1] - 1
        a, b = pick(value, left), value[at - 1]
        joined = jnp.where(token == SWAP, swap(a, b), jnp.maximum(surplus(a, b) + MARGIN, 0))
        return (
            value.at[at].set(jnp.where(token < EMPTY, joined, value[at])),
            start.at[at].set(jnp.where(token < EMPTY, pick(start, left), at)),
        )

    return lax.fori_loop(0, length, forward, (link, jnp.zeros_like(tokens)))


def _input_allowance(token: Array, allowance: Values, other: Values) -> Values:
    """How imperfect one input may become, with the other unchanged."""
    series = jnp.sqrt(jnp.maximum(allowance**2 - other**2, 0) / jnp.maximum(1 - 4 * other**2, 1e-9))
    parallel = (allowance + 0.5) / (other + 0.5) - 0.5
    slack = jnp.where(token == SWAP, series, jnp.where(other == 0, 1, parallel))
    return jnp.where(allowance < 0, NO_SLACK, jnp.maximum(slack - 2 * MARGIN, 0))


def _allowances(tokens: Starts, value: Table, start: Starts, length: Array) -> Table:
    """How imperfect each state may become, alone, before the result changes."""

    def backward(count: Array, allowance: Table) -> Table:
        at = length - 1 - count
        inputs = jnp.stack([start[at - 1] - 1, jnp.full_like(start[0], at - 1)])
        own = jnp.where(value[at] == 0, jnp.maximum(allowance[at], 0), allowance[at])
        given = _input_allowance(tokens[at][None], own[None], pick(value, inputs[::-1]))
        return put(allowance, inputs, given, (tokens[at] < EMPTY)[None])

    return lax.fori_loop(0, length, backward, jnp.full_like(value, NO_SLACK))


def prune(programs: Programs, weights: Float[Array, "protocols links"]) -> Programs:
    """Drop from each squeezed program the largest input to a distillation that it can spare."""
    tokens = programs.T
    length = (tokens != EMPTY).sum(axis=0, dtype=jnp.int32).max()
    value, start = _values(tokens, pick(imperfection(weights.T), tokens), length)
    allowance = _allowances(tokens, value, start, length)

    at = rows(len(tokens))
    middle = jnp.roll(start, 1, axis=0)
    left = jnp.where(pick(allowance, middle - 1) >= 0.5, middle - start, 0)
    right = jnp.where(jnp.roll(allowance, 1, axis=0) >= 0.5, at - middle, 0)
    spare = jnp.where(tokens == DISTILL, jnp.maximum(left, right), 0)
    chosen, saved = best_row(spare.astype(jnp.float32))
    drop_left = pick(left, chosen) > pick(right, chosen)
    first = jnp.where(drop_left, pick(start, chosen), pick(middle, chosen))
    end = jnp.where(drop_left, pick(middle, chosen), chosen)
    dropped = ((at >= first[None]) & (at < end[None])) | (at == chosen[None])
    return squeeze(jnp.where(dropped & (saved > 0)[None], EMPTY, tokens).T, len(tokens))
