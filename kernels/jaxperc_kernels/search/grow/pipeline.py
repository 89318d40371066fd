"""The default search from the top: start, then rounds of cut, improve and splice, then check, best.

`Pipeline` is the case in which one window holds the whole network, so most steps are trivial.
`Windowed`, in `windows/windowed.py`, gives them all for a network that is too large for that.
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp

from jaxperc_kernels.batching.shortest import Graph
from jaxperc_kernels.batching.stage import Stage
from jaxperc_kernels.physics.protocol import EMPTY
from jaxperc_kernels.search.grow.improve import Improver, Tables
from jaxperc_kernels.search.grow.reduction import Skeleton, reductions
from jaxperc_kernels.search.paths import filled
from jaxperc_kernels.search.problem import Found, Given, Problem, Solver, Tasks, solve

State = Any
"""What a round hands on. Here it is the start, and then the finds. In windows, `Candidates`."""


class Whole(NamedTuple):
    window: Tables
    skeleton: Skeleton | None
    """None for a network that is far from series-parallel."""


def _given(skeleton: Skeleton, problem: Problem, *, tokens: int, lanes: int) -> Given:
    return Given.to_beat(reductions(skeleton, problem, tokens, lanes))


def _nothing_given(tasks: Tasks, *, tokens: int) -> Given:
    return Given.to_beat(jnp.full((len(tasks.seed), tokens), EMPTY, jnp.int32))


def _filled(graph: Graph, problem: Problem, found: Found, *, room: int, lanes: int) -> Found:
    tasks = problem.tasks._replace(most_links=problem.tasks.most_links.clip(max=room))
    return filled(graph, problem._replace(tasks=tasks), found, lanes)


@dataclass(frozen=True, kw_only=True)
class Pipeline(Solver):
    within: Improver
    """The search within a window."""
    links_die: bool = False
    """Whether a protocol from one point may be void at another, where its pair is still joined."""
    always_starts: bool = False
    """Whether a network with no reduction gets an empty start, so that all share a kernel."""

    can_skip_programs: ClassVar[bool] = True

    def __call__(self, tables: Any, problem: Problem) -> Found:
        return self.staged(tables, problem, Stage())

    def staged(self, tables: Any, problem: Problem, stage: Stage) -> Found:
        def one_round(state: State, on_grid: bool = False) -> State:
            """Its windows are searched at one point, or `on_grid` at all."""
            cut = self.cut(stage, tables, problem, state)
            found = self.improve(stage, tables, problem, cut, on_grid)
            return self.splice(stage, problem, state, cut, found)

        state = self.start(stage, tables, problem)
        state = self.rounds(stage, problem, one_round, state)
        state = self.check(stage, tables, problem, state)
        return self.best(stage, problem, state)

    def start(self, stage: Stage, tables: Any, problem: Problem) -> State:
        """The network's reduction, for mending to begin with."""
        tokens, lanes = self.improver.tokens, self.lanes
        if tables.skeleton is not None:
            return stage.call(_given, tables.skeleton, problem, tokens=tokens, lanes=lanes)
        if self.always_starts:
            return stage.call(_nothing_given, problem.tasks, tokens=tokens)
        return None

    def rounds(self, stage: Stage, problem: Problem, one_round: Any, state: State) -> State:
        """One round, at all points. So `improve` need not ask whether it is `on_grid`."""
        return one_round(state, on_grid=True)

    def cut(self, stage: Stage, tables: Any, problem: Problem, state: State) -> Any:
        """The one window is the whole problem."""
        return problem._replace(given=state)

    def improve(
        self, stage: Stage, tables: Any, problem: Problem, cut: Any, on_grid: bool
    ) -> Found:
        return stage.call(solve, tables.window, cut, solver=self.improver)

    def splice(self, stage: Stage, problem: Problem, state: State, cut: Any, found: Found) -> State:
        """What the window found is the whole protocol."""
        return found

    def check(self, stage: Stage, tables: Any, problem: Problem, state: State) -> State:
        """A point with no protocol gets plain paths: as many as fit, and the first always does."""
        if not self.links_die:
            return state
        room, lanes = self.within.rows, self.fitted_lanes(problem.shape[0])
        return stage.call(_filled, tables.window.graph, problem, state, room=room, lanes=lanes)

    def best(self, stage: Stage, problem: Problem, state: State) -> Found:
        return state

    @property
    def improver(self) -> Improver:
        return replace(
            self.within, lanes=self.lanes, memory=self.memory, keeps_programs=self.keeps_programs
        )

    def task_bytes(self, points: int, links: int) -> int:
        return self.improver.task_bytes(points, links)

    def all_bytes(self, tasks: int, points: int, links: int) -> int:
        return self.improver.all_bytes(tasks, points, links)
