"""The one compiled search that serves every network: windows of a fixed shape, side by side."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxperc_kernels.batching.shortest import Graph
from jaxperc_kernels.batching.stage import Stage
from jaxperc_kernels.physics.protocol import EMPTY
from jaxperc_kernels.physics.rules import Rules, unentangled
from jaxperc_kernels.search.default import Effort, Growing, Tables
from jaxperc_kernels.search.problem import (
    Briefs,
    Found,
    Problem,
    Solver,
    Tasks,
    found_like,
    lane_bytes,
)
from jaxperc_kernels.search.reduction import reductions


class Windows(NamedTuple):
    """Here windows are the first axis of everything, and each has one task."""

    graph: Graph
    names: Int[Array, "windows width rows"]
    imperfection: Float[Array, "windows points links"]
    tasks: Tasks
    briefs: Briefs


def windows_first(tables: Any) -> Any:
    return jax.tree.map(lambda table: jnp.moveaxis(table, -1, 0), tables)


def search_windows(
    rules: Rules, richness: Array, effort: Effort, windows: Windows, *, solver: Growing
) -> Found:
    graph, names = jax.tree.map(lambda table: jnp.moveaxis(table, 0, -1), windows[:2])
    tasks = windows.tasks._replace(network=jnp.arange(graph.windows, dtype=jnp.int32))
    tables = Tables(graph, names, None, None, richness, effort)
    return solver(tables, Problem(rules, windows.imperfection, tasks.seed, tasks, windows.briefs))


def with_skipped(rules: Rules, found: Found) -> Found:
    """A stage leaves zeros for the tasks that it skips, which would read as perfect states."""
    has, nothing = found.links > 0, rules.tally(jnp.full_like(found.tally[0], unentangled(rules)))
    return found._replace(
        tally=tuple(jnp.where(has, *pair) for pair in zip(found.tally, nothing, strict=True)),
        programs=jnp.where(has[..., None], found.programs, EMPTY),
    )


@dataclass(frozen=True)
class InWindows(Solver):
    inner: Growing
    """The search within one window."""

    def __call__(self, tables: Any, problem: Problem) -> Found:
        return self.staged(tables, problem, Stage())

    def _side_by_side(self, windows: int, points: int, links: int) -> Growing:
        """For as many as there are lanes, work and memory for, in a few sizes that all share."""
        most = min(self.memory // self.inner.task_bytes(points, links), max(4 * windows - 1, 8))
        size = min(self.lanes // self.inner.lanes, 2 * 4 ** ((most.bit_length() - 2) // 2))
        return replace(self.inner, lanes=max(int(size), 1) * self.inner.lanes, memory=self.memory)

    def _search_bytes(self, windows: int, points: int, links: int) -> int:
        solver = self._side_by_side(windows, points, links)
        size = solver.lanes // self.inner.lanes
        return solver.all_bytes(size, points, links) + solver.lanes * lane_bytes(links)

    def _search(
        self,
        stage: Stage,
        rules: Rules,
        richness: Array,
        effort: Effort,
        windows: Windows,
        wanted: Array,
    ) -> Found:
        slots, points, links = windows.imperfection.shape
        solver = self._side_by_side(slots, points, links)
        size = solver.lanes // self.inner.lanes

        def batch(some: Windows, stage: Stage) -> Found:
            return stage.call(search_windows, rules, richness, effort, some, solver=solver)

        like = found_like(rules, (slots, points), windows.imperfection.dtype, solver.tokens)
        return stage.mapped("windows", batch, windows, wanted, size, like)


def _whole(tables: Tables, problem: Problem, *, tokens: int, lanes: int) -> tuple[Windows, Array]:
    count, tasks = problem.shape[0], problem.tasks
    given = jnp.full((count, tokens), EMPTY, jnp.int32)
    if tables.skeleton is not None:
        given = reductions(tables.skeleton, problem, tokens, lanes)
    graph, names = jax.tree.map(lambda x: jnp.repeat(x, count, axis=0), windows_first(tables[:2]))
    values = problem.imperfection[tasks.network]
    return Windows(graph, names, values, tasks, Briefs.beating(given)), tasks.distance > 0


@dataclass(frozen=True)
class OneWindow(InWindows):
    """For a network that fits in a window whole."""

    def task_bytes(self, points: int, links: int) -> int:
        return self.inner.task_bytes(points, links) + 8 * points * links

    def staged(self, tables: Tables, problem: Problem, stage: Stage) -> Found:
        sizes = {"tokens": self.inner.tokens, "lanes": self.lanes}
        windows, wanted = stage.call(_whole, tables, problem, **sizes)
        found = self._search(stage, problem.rules, tables.richness, tables.effort, windows, wanted)
        return stage.call(with_skipped, problem.rules, found)
