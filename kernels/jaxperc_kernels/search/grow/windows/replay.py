"""Read a large network's link values only where a protocol or a window has links."""

from functools import partial

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxperc_kernels.batching.lanes import NONE, Index, rows
from jaxperc_kernels.batching.loops import in_batches, store, take
from jaxperc_kernels.physics.disorder import read
from jaxperc_kernels.physics.living import Living
from jaxperc_kernels.physics.protocol import empty_stack, replay_on_grid
from jaxperc_kernels.physics.rules import unentangled
from jaxperc_kernels.search.problem import Found, Problem

PART = 64
"""Lists of links are read in parts of this length, and so many parts at a time."""


def values_of(
    problem: Problem,
    network: Index,
    points: Int[Array, "lists points"],
    links: Int[Array, "lists places"],
) -> Float[Array, "lists places points"]:
    """The imperfections of lists of links. Where a long list has none, nothing is read."""
    (count, places), values, worst = links.shape, problem.imperfection, unentangled(problem.rules)
    links = jnp.pad(links, ((0, 0), (0, -places % PART)), constant_values=NONE)
    parts = links.reshape(-1, PART)

    def batch(items: Index, found: Array) -> Array:
        link, own = take(parts, items)[..., None], items // (len(parts) // count)
        new = read(values, take(network, own)[:, None, None], take(points, own)[:, None], link)
        return store(found, items, jnp.where(link >= 0, new, worst))

    blank = jnp.full((*parts.shape, points.shape[1]), worst, values.dtype)
    size = min(max(PART // points.shape[1], len(parts) // PART, 1), len(parts))
    found = in_batches("read", batch, blank, (parts >= 0).any(axis=1), size)
    return found.reshape(count, -1, points.shape[1])[:, :places]


def offered(problem: Problem, programs: Int[Array, "candidates versions tokens"]) -> Found:
    """Programs of arcs, replayed, as one offer for each candidate.

    There is one version for the whole grid, or one for each point.
    """
    (count, versions, tokens), rules = programs.shape, Living(problem.rules)
    flat, network = programs.reshape(-1, tokens), jnp.repeat(problem.tasks.network, versions)
    points = jnp.tile(rows(problem.shape[1]).reshape(versions, -1), (count, 1))
    values = values_of(problem, network, points, flat >> 1).reshape(flat.size, -1)
    place = jnp.where(flat >= 0, rows(flat.size).reshape(flat.shape), flat)
    stack = empty_stack(rules, tokens // 2 + 1, (len(flat), points.shape[1]), values.dtype)
    tally = replay_on_grid(rules, place, partial(take, values), stack)[0]
    programs = programs if versions == 1 else programs[:, None]
    outcome = rules.outcome(tuple(value.reshape(count, 1, -1) for value in tally))
    return Found(*outcome, programs, jnp.zeros(count, jnp.int32))
