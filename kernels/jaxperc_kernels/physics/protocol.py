"""Protocols as arrays, and their replay.

A protocol is a postfix program for a stack of entangled states. A token that is not negative
pushes that link. SWAP and DISTILL replace the top two states by one. EMPTY does nothing.
"""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxperc_kernels.batching.lanes import look_up
from jaxperc_kernels.physics.algebra import Values, distill, swap

EMPTY, SWAP, DISTILL = -1, -2, -3

Programs = Int[Array, "protocols tokens"]


def stack_change(token: Int[Array, "..."]) -> Int[Array, "..."]:
    return (token >= 0).astype(jnp.int32) - (token < EMPTY)


def stack_depth(programs: Int[np.ndarray, "... tokens"]) -> int:
    """A `depth` that is enough to replay these programs, rounded up so that it seldom varies."""
    change = (programs >= 0).astype(np.int8) - (programs < EMPTY)
    return max(32, 1 << int(np.cumsum(change, axis=-1, dtype=np.int32).max()).bit_length())


def apply(token: Int[Array, "..."], link: Values, below: Values, top: Values) -> Values:
    """The imperfection on top of the stack after one token."""
    joined = jnp.where(token == SWAP, swap(below, top), distill(below, top))
    return jnp.where(token >= 0, link, jnp.where(token == EMPTY, top, joined))


def squeeze(programs: Programs, width: int) -> Programs:
    """The same programs, `width` tokens wide, with every EMPTY moved to the end."""
    used = programs != EMPTY
    place = jnp.where(used, jnp.cumsum(used, axis=1, dtype=jnp.int32) - 1, width)
    empty = jnp.full((len(programs), width), EMPTY, jnp.int32)
    return empty.at[jnp.arange(len(programs))[:, None], place].set(programs, mode="drop")


def replay(
    programs: Programs,
    first_link: Int[Array, "protocols"],
    imperfection: Float[Array, "links points"],
    *,
    depth: int,
    differentiable: bool = False,
) -> Float[Array, "protocols points"]:
    """The imperfection that each squeezed program reaches at each point of a grid.

    `imperfection` may stack several networks: a program's link 0 is in row `first_link`. The stack
    holds `depth` states. Reverse-mode differentiation needs a loop of fixed length, so with
    `differentiable` it runs through the padding too.
    """
    protocol = jnp.arange(len(programs), dtype=jnp.int32)
    tokens = programs.T

    def run(index: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        stack, height, top = carry
        token = tokens[index]
        push = jnp.where(token >= 0, height * len(programs) + protocol, len(stack))
        stack = stack.at[push].set(top, mode="drop", wrap_negative_indices=False)
        below = look_up(stack, (height - 1) * len(programs) + protocol)
        top = apply(token[:, None], look_up(imperfection, first_link + token), below, top)
        return stack, height + stack_change(token), top

    top = jnp.zeros((len(programs), imperfection.shape[1]), imperfection.dtype)
    stack = jnp.zeros((depth * len(programs), imperfection.shape[1]), imperfection.dtype)
    longest = (programs != EMPTY).sum(axis=1, dtype=jnp.int32).max()
    end = len(tokens) if differentiable else longest
    return lax.fori_loop(0, end, run, (stack, jnp.zeros_like(protocol), top))[2]
