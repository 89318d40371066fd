"""The default search within a window: growth and mending at chosen points, replayed over all."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxperc_kernels.batching.lanes import Index, Records, entry_of, noise, scramble
from jaxperc_kernels.batching.loops import in_batches, narrowed, repeat, single, store, take
from jaxperc_kernels.batching.shortest import Graph
from jaxperc_kernels.physics.protocol import EMPTY, Programs, link_counts
from jaxperc_kernels.physics.rules import unentangled
from jaxperc_kernels.search import schedule, tuning
from jaxperc_kernels.search.growth.fresh import Grown, grow
from jaxperc_kernels.search.growth.guide import Hops
from jaxperc_kernels.search.growth.jobs import Arena, Shape
from jaxperc_kernels.search.growth.starts import starts
from jaxperc_kernels.search.growth.tree import to_programs
from jaxperc_kernels.search.mending.anneal import Mends, Pace, mend
from jaxperc_kernels.search.paths import filled
from jaxperc_kernels.search.problem import (
    Briefs,
    Found,
    Problem,
    Solver,
    Tasks,
    in_blocks,
    nothing_found,
)
from jaxperc_kernels.search.reduction import Skeleton, reductions
from jaxperc_kernels.search.schedule import Round, Standing
from jaxperc_kernels.search.scoring import GridScorer, named

JOBS_PER_LANE = 64
"""A round with more jobs loses less to its last, long ones, and takes more memory."""
LEAST_JOBS_PER_LANE = 8


class Effort(NamedTuple):
    """Traced, so that searches of similar effort share their compiled code."""

    samples: Int[Array, ""]
    first_round: Int[Array, ""]
    later_rounds: Int[Array, ""]
    """The samples in each of those."""
    stages: Int[Array, ""]
    """Of mending. Each starts from the best protocols so far."""
    encores: Int[Array, ""]
    """Further stages, for perfect protocols alone."""
    generations: Int[Array, ""]
    """In each stage."""
    imperfect_share: Float[Array, ""] = np.float32(tuning.IMPERFECT_SHARE)  # type: ignore[assignment]
    """Of the later samples, for the points that miss the goal."""


class Mending(NamedTuple):
    shape: Shape
    protocols: int
    """How many of each task's protocols a stage mends."""
    trials: int = tuning.TRIALS


class Tables(NamedTuple):
    graph: Graph
    names: Int[Array, "width rows windows"]
    """What each entry of the graph is called in the programs that are returned."""
    hops: Hops | None
    """None where there are no guided walks."""
    skeleton: Skeleton | None
    """None for a network that is far from series-parallel."""
    richness: Float[Array, ""]
    effort: Effort
    with_programs: Bool[Array, ""] | None = None
    """False spares a search that has room for programs the work of keeping them."""


def _mean_link(problem: Problem) -> Float[Array, "networks points"]:
    """The mean over the entangled links. It is summed in integers, whose order does not matter."""
    worst, values = unentangled(problem.rules), problem.imperfection
    unit = 2**30 // values.shape[2] / worst
    units = jnp.ceil(jnp.where(values < worst, values * unit, 0)).astype(jnp.int32)
    live = (values < worst).sum(axis=2, dtype=jnp.int32)
    total = units.sum(axis=2, dtype=jnp.int32).astype(values.dtype)
    return jnp.where(live > 0, total / unit / jnp.maximum(live, 1).astype(values.dtype), worst)


class Values(NamedTuple):
    """A problem's link values, in the forms that all its tasks read."""

    arena: Arena
    by_link: Float[Array, "networks*links points"]
    mean: Float[Array, "networks points"]
    any_live: Bool[Array, "networks points"]

    @classmethod
    def of(cls, tables: Tables, problem: Problem) -> "Values":
        return cls(
            Arena(narrowed(problem.rules), tables.graph, problem.weights()),
            problem.imperfection.swapaxes(1, 2).reshape(-1, problem.shape[1]),
            _mean_link(problem),
            (problem.imperfection < unentangled(problem.rules)).any(axis=2),
        )


@dataclass(frozen=True)
class Growing(Solver):
    shape: Shape
    width: int
    """Room for one task's samples in a round."""
    mending: Mending | None
    tally_size: int
    links_die: bool = False
    """Whether a point that is left with no protocol must be given one of its own."""
    all_live: bool = False
    """Whether the links of every protocol that it finds live wherever any link does."""
    variants: int = 1
    """How many the rules have. Replay takes room for each."""

    @property
    def rows(self) -> int:
        """Room for the links and blocks of a protocol."""
        return self.mending.shape.rows if self.mending else self.shape.rows

    @property
    def tokens(self) -> int:
        """The width of the programs that it holds while it searches."""
        return 2 * self.rows if self.mending or self.keeps_programs else 0

    def task_bytes(self, points: int, links: int) -> int:
        sample = 5 * links + 8 * self.shape.rows + 4 * self.tokens + 512
        sample += points * (24 + 16 * self.tally_size)
        return self.width * sample + points * (8 * self.tokens + 64)

    def jobs(self, tasks: int, points: int) -> int:
        return tasks * self.width // LEAST_JOBS_PER_LANE

    def all_bytes(self, tasks: int, points: int, links: int) -> int:
        block = min(tasks, self.block(points, links))
        rest = (tasks - block) * points * (8 * self.tokens + 64)
        stack = self.replays(self.fitted_lanes(self.jobs(block, points)), points)
        return super().all_bytes(block, points, links) + rest + stack * self._stack_bytes(points)

    def _stack_bytes(self, points: int) -> int:
        state = self.variants * (8 * self.tally_size + 4)
        return (max(self.tokens // 2, self.shape.rows) + 16) * points * state

    def replays(self, lanes: int, points: int) -> int:
        """How many protocols to replay at a time."""
        return max(min(lanes // 2, self.memory // 4 // self._stack_bytes(points)), 4)

    def block(self, points: int, links: int) -> int:
        """How many tasks to search at a time."""
        fills = -(-JOBS_PER_LANE * self.lanes // self.width)
        return max(min(fills, self.memory // self.task_bytes(points, links)), 1)

    def __call__(self, tables: Tables, problem: Problem) -> Found:
        """With several windows, there is one task for each."""
        if tables.skeleton is not None:
            given = reductions(tables.skeleton, problem, self.tokens, self.lanes)
            problem = problem._replace(briefs=Briefs.beating(given))
        values, (_, points, links) = Values.of(tables, problem), problem.imperfection.shape

        def solve(block: Problem) -> Found:
            return self.finished(tables, values, block, self.grown(tables, values, block))

        size = max(self.block(points, links), tables.graph.windows)
        found = in_blocks(solve, problem, size, self.tokens * self.keeps_programs)
        if not self.links_die:
            return found
        limited = problem.tasks._replace(most_links=problem.tasks.most_links.clip(max=self.rows))
        lanes = self.fitted_lanes(problem.shape[0])
        return filled(tables.graph, problem._replace(tasks=limited), found, lanes)

    def _lanes(self, tables: Tables, problem: Problem) -> int:
        """Where growth has as many as mending, XLA compiles most of their step once."""
        if tables.graph.windows > 1:
            return self.lanes
        least = min(self.mending.trials, self.lanes) if self.mending else 0
        return max(self.fitted_lanes(self.jobs(*problem.shape)), least)

    def _scorer(self, tables: Tables, values: Values, problem: Problem) -> GridScorer:
        size = self.replays(self._lanes(tables, problem), problem.shape[1])
        live = values.any_live if self.all_live else None
        with_programs = None if self.mending else tables.with_programs
        return GridScorer(
            problem, tables.graph, values.by_link, size, self.tokens, with_programs, live
        )

    def grown(self, tables: Tables, values: Values, problem: Problem) -> Found:
        """The best of all rounds of growth, with programs of table entries."""
        tasks, effort, lanes = problem.tasks, tables.effort, self._lanes(tables, problem)
        reach = jnp.clip(tasks.distance, tuning.USUAL_DISTANCE, tuning.FARTHEST)
        samples = effort.samples * reach // tuning.USUAL_DISTANCE
        if problem.briefs is not None:
            samples = jnp.ceil(samples * problem.briefs.share).astype(jnp.int32)
        scorer, worst = self._scorer(tables, values, problem), unentangled(problem.rules)

        def turn(number: Array, found: Found) -> Found:
            first = jnp.where(
                number == 0, 0, effort.first_round + (number - 1) * effort.later_rounds
            )
            most = jnp.where(number == 0, effort.first_round, effort.later_rounds)
            now = Round(
                first, jnp.minimum(most, samples - first), effort.samples, effort.imperfect_share
            )
            guess = jnp.where(number == 0, take(values.mean, tasks.network), worst)
            standing = schedule.standing(problem, found, guess)
            grown = self._round(tables, values.arena, problem, standing, now, lanes)
            return scorer.offer(
                found,
                lambda items: to_programs(take(grown.tree, items)),
                grown.links,
                grown.cut_short,
            )

        rounds = 2 + (samples.max() - effort.first_round - 1) // effort.later_rounds
        return repeat("rounds", rounds, turn, nothing_found(problem, self.tokens))

    def finished(self, tables: Tables, values: Values, problem: Problem, found: Found) -> Found:
        """After all stages of mending, with programs that go by the tables' names."""
        scorer, effort = self._scorer(tables, values, problem), tables.effort

        def stage(number: Array, found: Found) -> Found:
            standing = schedule.standing(problem, found, unentangled(problem.rules))
            programs = self._stage(tables, values.arena, problem, standing, found.programs, number)
            links = link_counts(programs)
            return scorer.offer(found, partial(take, programs), links, links < 0)

        if self.mending:
            stages = effort.stages + effort.encores + 2 * (problem.briefs is not None)
            found = repeat("stages", stages, stage, found)
        count = problem.shape[0]
        window = jnp.arange(count, dtype=jnp.int32) // (count // tables.graph.windows)
        kept = found.programs[..., : self.tokens * self.keeps_programs]
        if tables.with_programs is None:
            return found._replace(programs=named(tables.names, kept, window))
        times = tables.with_programs.astype(jnp.int32)
        programs = repeat("name", times, lambda _, own: named(tables.names, own, window), kept)
        return found._replace(programs=programs)

    def _stage(
        self,
        tables: Tables,
        arena: Arena,
        problem: Problem,
        standing: Standing,
        best: Array,
        number: Array,
    ) -> Programs:
        """A stage's programs, task by task. The first and the last offer any that were given."""
        assert self.mending
        effort, briefs = tables.effort, problem.briefs
        number = number - (briefs is not None)
        is_first, is_last = number < 0, number == effort.stages + effort.encores
        wanted = ~is_first & ~is_last & ((number < effort.stages) | standing.perfect)
        aims = problem.goal_weights(), problem.thrifts()
        programs = self._mended(tables, arena, problem.tasks, aims, standing, wanted, best, number)
        if briefs is None:
            return programs
        offers = jnp.where(briefs.resumes, is_first, is_last) & (problem.tasks.distance > 0)
        first = slice(None, None, self.mending.protocols)
        return programs.at[first].set(jnp.where(offers[:, None], briefs.given, programs[first]))

    @single
    def _mended(
        self,
        tables: Tables,
        arena: Arena,
        tasks: Tasks,
        aims: tuple[Array, Array],
        standing: Standing,
        wanted: Bool[Array, "tasks points"],
        best: Array,
        number: Array,
    ) -> Programs:
        """Mend the best protocols of the points that need it most, if those points are wanted."""
        assert self.mending
        (shape, each, trials), (count, points) = self.mending, standing.links.shape
        need = schedule.need(standing, tasks.distance, tuning.MENDED_IMPERFECT_SHARE)
        chosen, needy = schedule.spread_over(need, noise(tasks.seed, ~number), each, each)
        task, place = jnp.divmod(jnp.arange(count * each), each)
        own, point = take(tasks, task), chosen.ravel()
        seed, row = scramble(~own.seed, number * each + place), own.network * points + point
        facts = seed, row, own.most_links, *take(aims, task)
        sparse = (tuning.SPARSE_EAR - tuning.RICH_EAR) * (1 - tables.richness) ** 2
        pace = Pace(tables.effort.generations, jnp.round(tuning.RICH_EAR + sparse))

        def mended(items: Index, programs: Programs) -> Programs:
            start = take(best.reshape(count * points, -1), take(task * points + point, items))
            some = Mends(*take(facts, items), jnp.where(items[:, None] < 0, EMPTY, start))
            return store(programs, items, mend(arena, some, pace, shape, trials))

        blank = jnp.full((count * each, self.tokens), EMPTY, jnp.int32)
        wanted = entry_of(wanted, task, point) & (own.distance > 0) & take(needy, task)
        size, links = (
            min(max(self.lanes // trials, 1), count * each),
            entry_of(standing.links, task, point),
        )
        return in_batches("mends", mended, blank, wanted, size, links, tables.graph.windows)

    def _round(
        self,
        tables: Tables,
        arena: Arena,
        problem: Problem,
        standing: Standing,
        now: Round,
        lanes: int,
    ) -> Grown:
        """A round's growths, task by task. Those that are not worth replaying have no links."""
        guides, goals = tables.hops is not None, problem.goal_weights()
        turns = jnp.ones(len(goals), bool) if problem.briefs is None else problem.briefs.turns
        with jax.enable_x64(False):
            aims = schedule.Aims(problem.tasks, goals, turns, arena.rules.weight_is_exact)
            drawn = schedule.draw(aims, standing, now, self.width, tables.richness, guides)
            samples = Records(drawn)
            begun = starts(arena, tables.hops, samples, self.shape, lanes)
            grown = grow(arena, samples, begun, self.shape, lanes)
            # A sample that fails to undercut a perfect point seldom wins elsewhere.
            undercuts = grown.weight <= samples.all.jobs.goal
            useful = ~samples.all.perfect | undercuts | (not aims.is_exact)
            return grown._replace(links=jnp.where(useful, grown.links, 0))
