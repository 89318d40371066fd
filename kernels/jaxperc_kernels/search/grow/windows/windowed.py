"""The pipeline for a network that no window holds, and the memory that it takes."""

from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxperc_kernels.batching.stage import Stage
from jaxperc_kernels.physics.rules import Rules
from jaxperc_kernels.search.grow.improve import Effort, Improver, Tables
from jaxperc_kernels.search.grow.pipeline import Pipeline
from jaxperc_kernels.search.grow.windows import candidates
from jaxperc_kernels.search.grow.windows.candidates import Candidates, Large
from jaxperc_kernels.search.grow.windows.rounds import (
    Cut,
    Sizes,
    Windows,
    cut_windows,
    read_windows,
    splice,
)
from jaxperc_kernels.search.grow.windows.start import start
from jaxperc_kernels.search.problem import (
    Found,
    Problem,
    Tasks,
    found_like,
    lane_bytes,
    nothing_found,
)


def search_windows(
    rules: Rules,
    richness: Array,
    effort: Effort,
    windows: Windows,
    values: Array,
    *,
    solver: Improver,
) -> Found:
    graph, names = jax.tree.map(lambda table: jnp.moveaxis(table, 0, -1), windows[:2])
    tasks = windows.tasks._replace(network=jnp.arange(graph.windows, dtype=jnp.int32))
    problem = Problem(rules, values, tasks.seed, tasks, windows.given)
    return solver(Tables(graph, names, richness, effort), problem)


def _with_skipped(problem: Problem, found: Found) -> Found:
    """A stage leaves zeros for the tasks that it skips, which would read as perfect states."""
    ran, nothing = problem.tasks.distance > 0, nothing_found(problem, found.programs.shape[2])
    return jax.tree.map(lambda new, old: jnp.where(ran, new.T, old.T).T, found, nothing)


@dataclass(frozen=True, kw_only=True)
class Windowed(Pipeline):
    """Its state is the candidates. Their windows share no link, so they run side by side."""

    sizes: Sizes
    has_later_rounds: bool
    """Whether any pair can have a round after the first. If not, a grid compiles none."""

    can_skip_programs = False

    def staged(self, tables: Large, problem: Problem, stage: Stage) -> Found:
        """Some tasks at a time, so that any number of them fits in memory."""

        def batch(tasks: Tasks, stage: Stage) -> Found:
            return Pipeline.staged(self, tables, problem._replace(tasks=tasks), stage)

        size = self._batch(*problem.shape, tables.adjacency.links)
        tokens = self.sizes.tokens * self.keeps_programs
        like = found_like(problem.rules, problem.shape, problem.imperfection.dtype, tokens)
        found = stage.mapped("tasks", batch, problem.tasks, problem.tasks.distance, size, like)
        return stage.call(_with_skipped, problem, found)

    def start(self, stage: Stage, tables: Large, problem: Problem) -> Candidates:
        each, tokens, links_die = self.sizes.candidates, self.sizes.tokens, self.links_die
        return stage.call(start, tables, problem, each=each, tokens=tokens, links_die=links_die)

    def rounds(self, stage: Stage, problem: Problem, one_round: Any, state: Any) -> Candidates:
        """On a grid the first is at all points. Any other is at one, so one loop runs them all."""
        if problem.shape[1] > 1:
            state = one_round(state, on_grid=True)
            if not self.has_later_rounds:
                return state
        return stage.while_loop("rounds", lambda state: state.going, one_round, state)

    def cut(self, stage: Stage, tables: Large, problem: Problem, state: Any) -> Cut:
        return stage.call(cut_windows, tables, problem, state, sizes=self.sizes)

    def improve(
        self, stage: Stage, tables: Large, problem: Problem, cut: Cut, on_grid: bool
    ) -> Found:
        rules, windows = problem.rules, cut.windows
        (count, links), points = windows.links.shape, problem.shape[1] if on_grid else 1
        solver, size = self._side_by_side(count, points, links)

        def batch(some: Windows, stage: Stage) -> Found:
            values = stage.call(read_windows, problem, some, on_grid=on_grid)
            return stage.call(
                search_windows, rules, tables.richness, cut.effort, some, values, solver=solver
            )

        like = found_like(rules, (count, points), problem.imperfection.dtype, solver.tokens)
        return stage.mapped("windows", batch, windows, windows.tasks.distance, size, like)

    def splice(self, stage: Stage, problem: Problem, state: Any, cut: Cut, found: Found) -> Any:
        return stage.call(splice, problem, state, cut.programs, cut.chosen, found)

    def check(self, stage: Stage, tables: Large, problem: Problem, state: Any) -> Candidates:
        """Nothing is left: the start gave each point a path, for the rounds to improve."""
        return state

    def best(self, stage: Stage, problem: Problem, state: Any) -> Found:
        tokens = self.sizes.tokens * self.keeps_programs
        return stage.call(candidates.best, problem, state, tokens=tokens)

    def _side_by_side(self, windows: int, points: int, links: int) -> tuple[Improver, int]:
        """A search of as many windows as there are lanes, work and memory for, and how many."""
        most = min(self.memory // self.within.task_bytes(points, links), max(4 * windows - 1, 8))
        # Each size is a kernel to compile, so there are few.
        sizes = (2 * 4**power for power in range(16))
        size = max((size for size in sizes if size <= most), default=1)
        size = max(min(size, self.lanes // self.within.lanes), 1)
        return replace(self.within, lanes=size * self.within.lanes, memory=self.memory), size

    def _batch(self, tasks: int, points: int, links: int) -> int:
        """How many tasks to search at a time."""
        fills = -(-self.lanes // self.within.lanes // min(self.sizes.slots, 4))
        return max(min(fills, tasks, self.memory // 2 // self.task_bytes(points, links)), 1)

    def task_bytes(self, points: int, links: int) -> int:
        frame, each, slots, tokens, window_tokens = self.sizes
        window = points * 16 * window_tokens + 256 * frame.links
        token = (64 + 32 * self.within.variants) * points + 96
        return each * (slots * window + tokens * token + 64 * links)

    def all_bytes(self, tasks: int, points: int, links: int) -> int:
        batch, (frame, each, slots, tokens, _) = self._batch(tasks, points, links), self.sizes
        results = tasks * points * (8 * tokens * self.keeps_programs + 64)
        solver, size = self._side_by_side(batch * each * slots, points, frame.links)
        search = solver.all_bytes(size, points, frame.links) + size * points * 24 * frame.links
        search += solver.lanes * lane_bytes(frame.links)
        return batch * self.task_bytes(points, links) + results + search
