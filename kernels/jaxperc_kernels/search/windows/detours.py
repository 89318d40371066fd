"""Where links die along a grid, a point may have a path that no window holds. Find those paths."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from jaxperc_kernels.batching.lanes import Index, rows
from jaxperc_kernels.batching.loops import narrowed, take, while_loop
from jaxperc_kernels.physics.disorder import Undrawn, read
from jaxperc_kernels.physics.protocol import EMPTY
from jaxperc_kernels.physics.rules import unentangled
from jaxperc_kernels.search.problem import Problem
from jaxperc_kernels.search.scoring import keep_best
from jaxperc_kernels.search.windows.strands import TRUNK, Strands, Tables, offered
from jaxperc_kernels.search.windows.trunks import fewest_links


class _Detours(NamedTuple):
    waiting: Bool[Array, "tasks points"]
    programs: Int[Array, "tasks points tokens"]
    too_long: Index
    """How many paths had no room in a program."""


def _phases(problem: Problem) -> Int[Array, "tasks points"]:
    """Points have the same number as long as no dead link comes back to life."""
    if isinstance(problem.imperfection, Undrawn):
        return jnp.zeros(problem.shape, jnp.int32)
    live = take(problem.imperfection, problem.tasks.network) < unentangled(problem.rules)
    revives = (live[:, 1:] & ~live[:, :-1]).any(axis=2)
    return jnp.cumsum(jnp.pad(revives, ((0, 0), (1, 0))), axis=1, dtype=jnp.int32)


def with_detours(tables: Tables, problem: Problem, strands: Strands) -> Strands:
    """Each point with no protocol gets a path of the fewest live links, if the pair has one."""
    (count, points), tokens = problem.shape, strands.start.shape[1]
    each = len(strands.rounds) // count
    task, phase = jnp.arange(count, dtype=jnp.int32), _phases(problem)
    trunks = take(strands.tasks, task * each + TRUNK)

    def next_point(state: _Detours) -> _Detours:
        point, going = state.waiting.argmax(axis=1).astype(jnp.int32), state.waiting.any(axis=1)

        def weight(link: Array) -> Array:
            with jax.enable_x64(problem.imperfection.dtype == jnp.float64):
                values = read(problem.imperfection, trunks.network[None], point[None], link)
                return narrowed(problem.rules.weight(values))

        with jax.enable_x64(False):
            path, length = fewest_links(tables.atlas, weight, trunks, going, tokens)
        # A pair that is cut off stays so until a link comes back.
        stays_cut_off = (length == 0)[:, None] & (phase == phase[task, point][:, None])
        is_allowed = length <= problem.tasks.most_links
        return _Detours(
            waiting=state.waiting & (point[:, None] != rows(points).T) & ~stays_cut_off,
            programs=state.programs.at[task, jnp.where(going, point, points)].set(
                path, mode="drop"
            ),
            too_long=state.too_long + (is_allowed & (length > trunks.most_links)),
        )

    has_none = (strands.found.links.reshape(count, each, points) == 0).all(axis=1)
    start = _Detours(
        waiting=has_none & (trunks.distance > 0)[:, None],
        programs=jnp.full((count, points, tokens), EMPTY, jnp.int32),
        too_long=0 * task,
    )
    found = while_loop("detours", lambda state: state.waiting.any(), next_point, start)

    problem = problem._replace(tasks=strands.tasks)
    is_trunk = jnp.arange(count * each) % each == TRUNK
    programs = jnp.where(is_trunk[:, None, None], jnp.repeat(found.programs, each, axis=0), EMPTY)
    offer = offered(problem, programs)
    offer = offer._replace(cut_short=is_trunk * jnp.repeat(found.too_long, each))
    return strands._replace(found=keep_best(problem, strands.found, offer))
