"""The search within a window: passes of growth and then of mending, each replayed over the grid."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxperc_kernels.batching.lanes import Index, Records, entry_of, noise, scramble
from jaxperc_kernels.batching.loops import in_batches, narrowed, repeat, single, store, take
from jaxperc_kernels.batching.shortest import Graph
from jaxperc_kernels.physics.protocol import EMPTY, Programs, link_counts
from jaxperc_kernels.physics.rules import unentangled
from jaxperc_kernels.search.grow import schedule, tuning
from jaxperc_kernels.search.grow.growth.fresh import Grown, grow
from jaxperc_kernels.search.grow.growth.guide import Hops
from jaxperc_kernels.search.grow.growth.jobs import Shape, Window
from jaxperc_kernels.search.grow.growth.starts import starts
from jaxperc_kernels.search.grow.growth.style import ear_links
from jaxperc_kernels.search.grow.growth.tree import to_programs
from jaxperc_kernels.search.grow.mending.anneal import Mends, mend
from jaxperc_kernels.search.grow.schedule import Pass, Standing
from jaxperc_kernels.search.problem import Found, Problem, Solver, in_task_batches, nothing_found
from jaxperc_kernels.search.scoring import GridScorer, named

JOBS_PER_LANE = (8, 64)
"""A pass with more jobs loses less to its last, long ones, and takes more memory."""

Number = Any
"""A NumPy scalar on the host, and an array in a kernel."""


class Effort(NamedTuple):
    """Traced, so that searches of similar effort share their compiled code."""

    samples: Number
    first_pass: Number
    later_pass: Number
    """The samples in each of those."""
    weight_share: Number
    """The share of the later samples for points that miss the goal."""
    mending_passes: Number
    generations: Number
    """In each of those."""


class Mending(NamedTuple):
    rows: int
    """Room for a protocol."""
    protocols: int
    """How many of each task's protocols a pass mends."""
    trials: int
    """The lanes for each of those."""


class Tables(NamedTuple):
    graph: Graph
    names: Int[Array, "width rows windows"]
    """What each entry of the graph is called in the programs that are returned."""
    richness: Number
    """The share of the nodes within two links of a node that have several such routes to it."""
    effort: Effort
    hops: Hops | None = None
    """None where there are no guided walks."""


def _mean_link(problem: Problem) -> Float[Array, "networks points"]:
    """The mean over the entangled links. It is summed in integers, whose order does not matter."""
    worst, values = unentangled(problem.rules), problem.imperfection
    unit = 2**30 // values.shape[2] / worst
    units = jnp.ceil(jnp.where(values < worst, values * unit, 0)).astype(jnp.int32)
    live = (values < worst).sum(axis=2, dtype=jnp.int32)
    total = units.sum(axis=2, dtype=jnp.int32).astype(values.dtype)
    mean = total / unit / jnp.maximum(live, 1).astype(values.dtype)
    # Rounded up to the worst, it would mean that there is nothing to search.
    return jnp.where(live > 0, jnp.minimum(mean, 0.9999 * worst), worst)


@single
def _own_effort(effort: Effort, problem: Problem) -> tuple[Index, Index]:
    """Each task's samples and passes of mending. A far pair gets more."""
    near, far = tuning.SCALED_DISTANCES
    scale = jnp.clip(problem.tasks.distance, near, far) / near
    samples, passes = effort.samples * scale, effort.mending_passes * scale
    if problem.given is not None:
        samples, passes = samples * problem.given.growth_share, passes * problem.given.mending_share
    return jnp.ceil(samples).astype(jnp.int32), jnp.round(passes).astype(jnp.int32)


@dataclass(frozen=True, kw_only=True)
class Improver(Solver):
    lanes: int = tuning.TRIALS
    memory: int = 0
    keeps_programs: bool = True
    """A pipeline sets those three for each use."""
    shape: Shape
    width: int
    """Room for one task's samples in a pass."""
    mending: Mending | None
    tally_size: int = 1
    variants: int = 1
    """Those of the rules. Replay takes room for each."""
    all_live: bool = False
    """Whether the links of every protocol that it finds live wherever any link does."""

    @property
    def rows(self) -> int:
        """Room for the links and blocks of a protocol."""
        return (self.mending or self.shape).rows

    @property
    def tokens(self) -> int:
        """The width of the programs that it holds while it searches."""
        return 2 * self.rows if self.mending or self.keeps_programs else 0

    def task_bytes(self, points: int, links: int) -> int:
        sample = 5 * links + 8 * (self.shape.rows + self.shape.longest) + 4 * self.tokens + 512
        sample += points * (24 + 16 * self.tally_size)
        return self.width * sample + points * (8 * self.tokens + 64)

    def jobs(self, tasks: int, points: int) -> int:
        return tasks * self.width // JOBS_PER_LANE[0]

    def all_bytes(self, tasks: int, points: int, links: int) -> int:
        batch = min(tasks, self._batch(points, links))
        rest = (tasks - batch) * points * (8 * self.tokens + 64)
        stack = self._replays(self.fitted_lanes(self.jobs(batch, points)), points)
        return super().all_bytes(batch, points, links) + rest + stack * self._stack_bytes(points)

    def _stack_bytes(self, points: int) -> int:
        return (self.rows + 16) * points * self.variants * (8 * self.tally_size + 4)

    def _replays(self, lanes: int, points: int) -> int:
        """How many protocols to replay at a time."""
        return max(min(lanes // 2, self.memory // 4 // self._stack_bytes(points)), 4)

    def _batch(self, points: int, links: int) -> int:
        """How many tasks to search at a time."""
        fills = -(-JOBS_PER_LANE[1] * self.lanes // self.width)
        return max(min(fills, self.memory // self.task_bytes(points, links)), 1)

    def _lanes(self, graph: Graph, problem: Problem) -> int:
        """Where growth has as many as mending, XLA compiles most of their step once."""
        if graph.windows > 1:
            return self.lanes
        least = min(self.mending.trials, self.lanes) if self.mending else 0
        return max(self.fitted_lanes(self.jobs(*problem.shape)), least)

    def __call__(self, tables: Tables, problem: Problem) -> Found:
        """All tasks share one window, or else each has its own."""
        (_, points, links), graph = problem.imperfection.shape, tables.graph
        window = Window(narrowed(problem.rules), graph, problem.weights())
        by_link, mean = problem.imperfection.swapaxes(1, 2).reshape(-1, points), _mean_link(problem)
        any_live = (problem.imperfection < unentangled(problem.rules)).any(axis=2)

        def solve(batch: Problem) -> Found:
            scorer = GridScorer(
                problem=batch,
                graph=graph,
                by_link=by_link,
                size=self._replays(self._lanes(graph, batch), points),
                tokens=self.tokens,
                with_programs=None if self.mending else batch.with_programs,
                live=any_live if self.all_live else None,
            )
            found = self._grown(tables, window, scorer, mean)
            if self.mending:
                found = self._mended(tables, window, scorer, found)
            return found._replace(programs=self._named(tables, batch, found.programs))

        size = max(self._batch(points, links), graph.windows)
        return in_task_batches(solve, problem, size, self.tokens * self.keeps_programs)

    def _named(self, tables: Tables, problem: Problem, programs: Programs) -> Programs:
        window = jnp.arange(len(programs), dtype=jnp.int32) % tables.graph.windows
        kept = programs[..., : self.tokens * self.keeps_programs]
        times = 1 if problem.with_programs is None else problem.with_programs.astype(jnp.int32)
        return repeat("name", times, lambda _, own: named(tables.names, own, window), kept)

    def _grown(self, tables: Tables, window: Window, scorer: GridScorer, mean: Array) -> Found:
        """The best of all passes of growth, with programs of table entries."""
        problem, effort = scorer.problem, tables.effort
        samples = _own_effort(effort, problem)[0]

        def one_pass(number: Array, found: Found) -> Found:
            is_first = number == 0
            first = jnp.where(is_first, 0, effort.first_pass + (number - 1) * effort.later_pass)
            most = jnp.where(is_first, effort.first_pass, effort.later_pass)
            now = Pass(
                first=first,
                size=jnp.minimum(most, samples - first),
                weight_share=effort.weight_share,
                patience=narrowed(jnp.maximum(effort.samples / tuning.USUAL_SAMPLES, 1)),
                richness=tables.richness,
            )
            guess = take(mean, problem.tasks.network)
            guess = jnp.where(is_first, guess, unentangled(problem.rules))
            standing = schedule.standing(problem, found, guess)
            grown = self._growths(tables, window, problem, standing, now)
            return scorer.offer(
                found,
                lambda items: to_programs(take(grown.tree, items)),
                grown.links,
                grown.cut_short,
            )

        passes = 2 + (samples.max() - effort.first_pass - 1) // effort.later_pass
        return repeat("grow", passes, one_pass, nothing_found(problem, self.tokens))

    @single
    def _growths(
        self, tables: Tables, window: Window, problem: Problem, standing: Standing, now: Pass
    ) -> Grown:
        """A pass's samples, task by task. Those that are not worth replaying have no links."""
        lanes, has_guides = self._lanes(window.graph, problem), tables.hops is not None
        problem = problem._replace(rules=window.rules)
        samples = Records(schedule.draw(problem, standing, now, self.width, has_guides))
        begun = starts(window, tables.hops, samples, self.shape, lanes)
        grown = grow(window, samples, begun, self.shape, lanes)
        # A sample that fails to undercut its own point seldom wins elsewhere.
        fails = samples.all.must_undercut & (grown.weight > samples.all.jobs.goal)
        return grown._replace(links=jnp.where(fails & window.rules.weight_is_exact, 0, grown.links))

    def _mended(self, tables: Tables, window: Window, scorer: GridScorer, found: Found) -> Found:
        """After all passes of mending.

        Given programs are offered in a pass before those, or in one after. They share the loop so
        that the replay is compiled once.
        """
        assert self.mending
        problem, given, each = scorer.problem, scorer.problem.given, self.mending.protocols
        passes = _own_effort(tables.effort, problem)[1]

        def one_pass(count: Array, found: Found) -> Found:
            number = count - 1
            standing = schedule.standing(problem, found, unentangled(problem.rules))
            programs = self._mends(tables, window, problem, standing, found.programs, number)
            if given is not None:
                is_due = number == jnp.where(given.resumes, -1, passes)
                is_due = (is_due & (problem.tasks.distance > 0))[:, None]
                programs = programs.at[::each].set(
                    jnp.where(is_due, given.programs, programs[::each])
                )
            links = link_counts(programs)
            return scorer.offer(found, partial(take, programs), links, links < 0)

        return repeat("mends", passes.max() + 2, one_pass, found)

    @single
    def _mends(
        self,
        tables: Tables,
        window: Window,
        problem: Problem,
        standing: Standing,
        best: Int[Array, "tasks points tokens"],
        number: Int[Array, ""],
    ) -> Programs:
        """A pass's programs, task by task: the best of the neediest points, mended."""
        assert self.mending
        (rows, each, trials), (count, points) = self.mending, problem.shape
        effort, tasks, problem = tables.effort, problem.tasks, problem._replace(rules=window.rules)
        share = jnp.maximum(effort.weight_share, tuning.WEIGHT_SHARE["mending"])
        need = schedule.need(standing, tasks.distance, share)
        chosen, needy = schedule.spread_over(need, noise(tasks.seed, ~number), each, each)
        task, place = jnp.divmod(jnp.arange(count * each), each)
        own, point = take(tasks, task), chosen.ravel()
        mends = Mends(
            seed=scramble(~own.seed, number * each + place),
            point=own.network * points + point,
            most_links=own.most_links,
            goal=take(problem.goal_weights(), task),
            thrift=take(problem.thrifts(), task),
            programs=take(best.reshape(count * points, -1), task * points + point),
        )
        # A trial has few steps, so its ears are shorter than a sample's.
        longest_ear = jnp.round(2.5 + ear_links(tables.richness) / 4)
        shape = self.shape._replace(rows=rows)

        def batch(items: Index, programs: Programs) -> Programs:
            some = take(mends, items)
            some = some._replace(programs=jnp.where(items[:, None] < 0, EMPTY, some.programs))
            return store(
                programs, items, mend(window, some, effort.generations, longest_ear, shape, trials)
            )

        links = entry_of(standing.links, task, point)
        is_due = (number >= 0) & (number < _own_effort(effort, problem)[1])
        wanted = take(is_due & needy, task) & (links > 0)
        size = min(max(self.lanes // trials, 1), count * each)
        blank = jnp.full_like(mends.programs, EMPTY)
        return in_batches("mend", batch, blank, wanted, size, links, window.graph.windows)
