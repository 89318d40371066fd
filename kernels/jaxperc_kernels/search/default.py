"""The default search: rounds of ear growth at chosen grid points, replayed over the whole grid."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxperc_kernels.batching.loops import (
    narrowed,
    queue_order,
    repeat,
    single,
    store,
    take,
)
from jaxperc_kernels.batching.shortest import Graph
from jaxperc_kernels.physics.rules import unentangled
from jaxperc_kernels.search import schedule, tuning
from jaxperc_kernels.search.growth.fresh import Grown, grow
from jaxperc_kernels.search.growth.guide import Hops
from jaxperc_kernels.search.growth.jobs import Arena, Shape
from jaxperc_kernels.search.growth.starts import starts
from jaxperc_kernels.search.growth.tree import to_programs
from jaxperc_kernels.search.problem import Found, Problem, Solver, Tasks, in_blocks, nothing_found
from jaxperc_kernels.search.schedule import Round, Standing
from jaxperc_kernels.search.scoring import GridScorer, to_links

JOBS_PER_LANE = 48
"""A round with more jobs loses less to its last, long ones, and takes more memory."""
LEAST_JOBS_PER_LANE = 8


class Effort(NamedTuple):
    """Traced, so that searches of similar effort share their compiled code."""

    samples: Int[Array, ""]
    first_round: Int[Array, ""]
    later_rounds: Int[Array, ""]
    """The samples in each of those."""


def effort(samples: int, points: int) -> tuple[int, Effort]:
    """The room that a round needs, and the sizes of the rounds."""
    first = min(
        samples, max(tuning.FIRST_SAMPLES, int(samples * tuning.FIRST_SHARE)), tuning.WIDEST_ROUND
    )
    rest = max(samples - first, 1)
    # At one point there is nothing to aim, and one later round keeps the lanes busiest.
    rounds = 1 if points == 1 and samples > 4 * tuning.NARROWEST_ROUND else tuning.LATER_ROUNDS
    most = tuning.WIDEST_ROUND if samples > 4 * tuning.NARROWEST_ROUND else tuning.NARROWEST_ROUND
    later = -(-rest // max(rounds, -(-rest // most)))
    width = max(1 << (max(first, later) - 1).bit_length(), tuning.NARROWEST_ROUND)
    return width, Effort._make(np.array([samples, first, later], np.int32))


class Tables(NamedTuple):
    graph: Graph
    hops: Hops | None
    """None for a model that has no guided walks."""
    richness: Float[Array, ""]
    effort: Effort


def _mean_link(problem: Problem) -> Float[Array, "networks points"]:
    """The mean over the entangled links. It is summed in integers, whose order does not matter."""
    worst, values = unentangled(problem.rules), problem.imperfection
    unit = 2**30 // values.shape[2] / worst
    units = jnp.ceil(jnp.where(values < worst, values * unit, 0)).astype(jnp.int32)
    live = (values < worst).sum(axis=2, dtype=jnp.int32)
    total = units.sum(axis=2, dtype=jnp.int32).astype(values.dtype)
    return jnp.where(live > 0, total / unit / jnp.maximum(live, 1).astype(values.dtype), worst)


def _standing(problem: Problem, mean_link: Array, found: Found) -> Standing:
    reached = jnp.where(found.links > 0, found.tally[0], take(mean_link, problem.tasks.network))
    quality = 1 - reached / unentangled(problem.rules)
    return Standing(reached <= problem.rules.goal, narrowed(jnp.clip(quality, 0, 1)), found.links)


@dataclass(frozen=True)
class Growing(Solver):
    shape: Shape
    width: int
    """Room for one task's samples in a round."""

    @property
    def tokens(self) -> int:
        return 2 * self.shape.rows * self.keeps_programs

    def task_bytes(self, points: int, links: int) -> int:
        sample = 5 * links + 8 * self.shape.rows + 4 * self.tokens + 24 * points + 512
        return self.width * sample + points * (8 * self.tokens + 64)

    def block(self, points: int, links: int) -> int:
        """How many tasks to search at a time."""
        fills = -(-JOBS_PER_LANE * self.lanes // self.width)
        return max(min(fills, self.memory // self.task_bytes(points, links)), 1)

    def __call__(self, tables: Tables, problem: Problem) -> Found:
        arena = Arena(narrowed(problem.rules), tables.graph, problem.weights())
        _, points, links = problem.imperfection.shape
        by_link = problem.imperfection.swapaxes(1, 2).reshape(-1, points)
        solve = partial(self._solve, tables, arena, by_link, _mean_link(problem))
        found = in_blocks(solve, problem, self.block(points, links), self.tokens)
        return found._replace(programs=to_links(tables.graph, found.programs))

    def _solve(
        self, tables: Tables, arena: Arena, by_link: Array, mean_link: Array, problem: Problem
    ) -> Found:
        samples, first_round, later_rounds = tables.effort
        lanes = self.fitted_lanes(problem.shape[0] * self.width // LEAST_JOBS_PER_LANE)
        scorer = GridScorer(problem, tables.graph, by_link, lanes, self.tokens)

        def turn(number: Array, found: Found) -> Found:
            first = jnp.where(number == 0, 0, first_round + (number - 1) * later_rounds)
            size = jnp.where(number == 0, first_round, jnp.minimum(later_rounds, samples - first))
            standing, now = _standing(problem, mean_link, found), Round(first, size, samples)
            grown = self._round(tables, arena, problem.tasks, standing, now, lanes)
            return scorer.offer(
                found,
                lambda items: to_programs(take(grown.tree, items)),
                grown.links,
                grown.cut_short,
            )

        rounds = 1 + (samples - first_round + later_rounds - 1) // later_rounds
        return repeat("rounds", rounds, turn, nothing_found(problem, self.tokens))

    @single
    def _round(
        self, tables: Tables, arena: Arena, tasks: Tasks, standing: Standing, now: Round, lanes: int
    ) -> Grown:
        """A round's growths, task by task. Those that are not worth replaying have no links."""
        guides = tables.hops is not None
        samples = schedule.draw(tasks, standing, now, self.width, tables.richness, guides)
        # Long jobs go first, so that short ones fill the end.
        order, count = queue_order(samples.wanted, -samples.toil)
        queued = take(samples, order)
        begun = starts(arena, tables.hops, queued, self.shape, lanes)
        grown = grow(arena, queued.jobs, begun, count, self.shape, lanes)
        # A sample that fails to undercut a perfect point seldom wins elsewhere.
        useful = ~queued.perfect | (grown.weight <= arena.rules.goal_weight)
        grown = grown._replace(links=jnp.where(useful, grown.links, 0))
        return take(grown, store(order, order, jnp.arange(len(order))))
