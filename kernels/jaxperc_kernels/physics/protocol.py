"""Protocols as arrays, and their replay.

A protocol is a postfix program for a stack of entangled states. A token that is not negative
pushes that link. SWAP and DISTILL replace the top two states by one, in series or in parallel.
EMPTY does nothing.
"""

from collections.abc import Callable
from functools import partial, reduce

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxperc_kernels.batching.lanes import Values, look_up, pick, power_of_two
from jaxperc_kernels.batching.loops import repeat, store, take, varying
from jaxperc_kernels.physics.rules import Arithmetic, Rules, Tally, unentangled

EMPTY, SWAP, DISTILL = -1, -2, -3

Programs = Int[Array, "protocols tokens"]


def link_counts(programs: Programs) -> Int[Array, "protocols"]:
    return (programs >= 0).sum(axis=-1, dtype=jnp.int32)


def stack_depth(programs: Int[np.ndarray, "... tokens"]) -> int:
    """A depth that is enough to replay these programs, rounded up so that it seldom varies."""
    change = (programs >= 0).astype(np.int8) - (programs < EMPTY)
    return max(32, power_of_two(np.cumsum(change, axis=-1, dtype=np.int32).max() + 1))


def squeeze(programs: Programs, width: int) -> Programs:
    """The same programs, `width` tokens wide, with every EMPTY moved to the end."""
    used = programs != EMPTY
    place = jnp.where(used, jnp.cumsum(used, axis=1, dtype=jnp.int32) - 1, width)
    empty = jnp.full((len(programs), width), EMPTY, jnp.int32)
    return empty.at[jnp.arange(len(programs))[:, None], place].set(programs, mode="drop")


def _in_each_variant(rules: Arithmetic, imperfection: Float[Array, "protocols points"]) -> Tally:
    """Links as [protocols, variants × points]. A replay treats the variants as further points."""
    tallies = [variant.tally(imperfection) for variant in rules.variants]
    return jax.tree.map(lambda *parts: jnp.concatenate(parts, axis=1), *tallies)


def _best_variant(rules: Arithmetic, tally: Tally) -> Tally:
    """From [protocols, variants × points] to [protocols, points].

    Of variants that differ by rounding alone, the first gives all but the imperfection.
    """
    if len(rules.variants) == 1:
        return tally
    parts = list(
        zip(*(jnp.split(value, len(rules.variants), axis=1) for value in tally), strict=True)
    )
    least = reduce(jnp.minimum, (part[0] for part in parts))
    enough, best = least * (1 + 64 * jnp.finfo(least.dtype).eps), parts[-1]
    for part in parts[-2::-1]:
        best = jax.tree.map(partial(jnp.where, part[0] <= enough), part, best)
    return least, *best[1:]


def empty_stack(rules: Arithmetic, depth: int, shape: tuple[int, int], dtype: np.dtype) -> Tally:
    """Room for `depth` states of [protocols, points]. Half a program's tokens is always enough."""
    return rules.tally(jnp.zeros((depth * shape[0], len(rules.variants) * shape[1]), dtype))


def _run(
    rules: Arithmetic,
    stack: Tally,
    carried: tuple[Array, Tally],
    token: Int[Array, "protocols"],
    link: Float[Array, "protocols points"],
) -> tuple[Tally, tuple[Array, Tally]]:
    """One token of every program. The top of the stack is carried beside it, with its height."""
    (height, top), protocol = carried, jnp.arange(len(token), dtype=jnp.int32)
    # The place at `height` is free, so every token writes it. Dropping rows can be far slower.
    stack = store(stack, height * len(token) + protocol, top)
    below, kind = take(stack, (height - 1) * len(token) + protocol), token[:, None]

    def after(new: Values, series: Values, parallel: Values, same: Values) -> Values:
        joined = jnp.where(kind == SWAP, series, parallel)
        return jnp.where(kind >= 0, new, jnp.where(kind == EMPTY, same, joined))

    pushed = _in_each_variant(rules, link)
    options = pushed, rules.series(below, top), rules.parallel(below, top), top
    return stack, (height + (token >= 0) - (token < EMPTY), jax.tree.map(after, *options))


def _beginning(rules: Arithmetic, protocols: int, like: Array) -> tuple[Array, Tally]:
    """A program with no links makes no entanglement."""
    nothing = jnp.full((protocols, like.shape[-1]), unentangled(rules), like.dtype)
    return jnp.zeros(protocols, jnp.int32), rules.tally(nothing)


def replay_on_grid(
    rules: Arithmetic,
    programs: Programs,
    pushed: Callable[[Int[Array, "protocols"]], Float[Array, "protocols points"]],
    stack: Tally,
) -> tuple[Tally, Tally]:
    """What each squeezed program reaches at each point, and the stack, for the next call to use.

    `pushed(tokens)` gives the imperfections of the links that those stand for.
    """
    tokens = programs.T

    def turn(index: Array, carry: tuple) -> tuple:
        token = look_up(tokens, index)
        return _run(rules, carry[0], carry[1], token, pushed(token))

    longest = (programs != EMPTY).sum(axis=1, dtype=jnp.int32).max()
    start = stack, _beginning(rules, len(programs), stack[0])
    stack, (_, top) = repeat("replay", longest, turn, start)
    return _best_variant(rules, top), stack


def replayed_weight(
    rules: Rules, programs: Programs, weight: Float[Array, "links protocols"]
) -> Float[Array, "protocols"]:
    """The weight that squeezed programs truly reach, from the weights of their links."""
    stack = empty_stack(rules, programs.shape[1] // 2 + 1, (len(programs), 1), weight.dtype)

    def pushed(link: Array) -> Array:
        return rules.imperfection(pick(weight, link))[:, None]

    return rules.weight(replay_on_grid(rules, programs, pushed, stack)[0][0][:, 0])


def replay(
    rules: Arithmetic,
    programs: Programs,
    links: Float[Array, "protocols links points"],
    depth: int | None = None,
) -> Tally:
    """What each program reaches on link values of its own, as [protocols, points].

    This can be differentiated, so it runs through the padding too. Each program reads its own row
    and a link at most once, so no two terms of a gradient meet in a scatter, and it repeats bit for
    bit on a GPU.
    """
    pushed = jnp.take_along_axis(links, programs[..., None], axis=1, mode="clip")
    tokens, pushed = programs.T, pushed.swapaxes(0, 1)
    shape = len(programs), links.shape[2]
    stack = empty_stack(rules, depth or len(tokens) // 2 + 1, shape, links.dtype)

    def turn(carry: tuple, inputs: tuple[Array, Array]) -> tuple[tuple, None]:
        return varying(_run(rules, carry[0], carry[1], *inputs)), None

    start = varying((stack, _beginning(rules, len(programs), stack[0])))
    return _best_variant(rules, lax.scan(turn, start, (tokens, pushed))[0][1][1])
