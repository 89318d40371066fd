"""What every search is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxperc_kernels.batching.lanes import NONE, Index, look_up, power_of_two
from jaxperc_kernels.batching.loops import in_batches, repeat, store, take, while_loop
from jaxperc_kernels.batching.stage import Stage
from jaxperc_kernels.physics.protocol import EMPTY
from jaxperc_kernels.physics.rules import MAX_WEIGHT, Rules, Tally, unentangled

NO_LIMIT = 1 << 29

Weights = Float[Array, "networks*points padded_links"]


class Tasks(NamedTuple):
    """Pairs to connect, each at every point of a grid."""

    network: Int[Array, "tasks"]
    source: Int[Array, "tasks"]
    target: Int[Array, "tasks"]
    distance: Int[Array, "tasks"]
    """Zero for a task to skip: padding, or a pair with no path."""
    most_links: Int[Array, "tasks"]
    seed: Int[Array, "tasks"]


class Given(NamedTuple):
    """What the default search is told of each task, beside its pair."""

    programs: Int[Array, "tasks tokens"]
    """A protocol to beat, from the source to the target, as table entries. It may be empty."""
    resumes: Bool[Array, "tasks"]
    """Whether mending may start from that program."""
    goal: Float[Array, "tasks"]
    """The weight that is good enough for a part of a protocol. Negative for the rules' goal."""
    thrift: Float[Array, "tasks"]
    """How sparing mending is with links, where it does not meet the goal."""
    growth_share: Float[Array, "tasks"]
    mending_share: Float[Array, "tasks"]
    """How much of the effort it gets."""

    @classmethod
    def to_beat(cls, programs: Int[Array, "tasks tokens"]) -> "Given":
        one = jnp.ones(len(programs), jnp.float32)
        return cls(
            programs,
            resumes=one > 0,
            goal=-one,
            thrift=0 * one,
            growth_share=one,
            mending_share=one,
        )


class Problem(NamedTuple):
    rules: Rules
    """For the default search at one point, their goal may have an entry for each network."""
    imperfection: Float[Array, "networks points links"]
    """Points go from good links to poor ones. Results are replayed in this array's precision.

    A search in windows also takes `disorder.Undrawn` values."""
    network_seed: Int[Array, "networks"]
    tasks: Tasks
    given: Given | None = None
    with_programs: Any = None
    """False spares a search that `can_skip_programs` the work of keeping them."""

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.tasks.seed), self.imperfection.shape[1]

    def _for_tasks(self, goal: Any) -> Float[Array, "#tasks"]:
        return look_up(goal, self.tasks.network) if jnp.ndim(goal) else jnp.asarray(goal)

    def goal_weights(self) -> Float[Array, "tasks"]:
        own = jnp.full(self.shape[0], self._for_tasks(self.rules.goal_weight), jnp.float32)
        return own if self.given is None else jnp.where(self.given.goal < 0, own, self.given.goal)

    def thrifts(self) -> Float[Array, "tasks"]:
        return jnp.zeros(self.shape[0], jnp.float32) if self.given is None else self.given.thrift

    def meets_goal(self, imperfection: Float[Array, "tasks ..."]) -> Bool[Array, "tasks ..."]:
        along_tasks = (-1, *(1,) * (imperfection.ndim - 1))
        own = imperfection <= self._for_tasks(self.rules.goal).reshape(along_tasks)
        if self.given is None:
            return own
        goal = self.given.goal.reshape(along_tasks)
        return jnp.where(goal < 0, own, self.rules.weight(imperfection) <= goal)

    def weights(self) -> Weights:
        """A row for each network and point. The last link is padding, and is unentangled."""
        flat = self.imperfection.reshape(-1, self.imperfection.shape[2])
        weight = self.rules.weight(flat).astype(jnp.float32)
        return jnp.pad(weight, ((0, 0), (0, 1)), constant_values=MAX_WEIGHT)


class Found(NamedTuple):
    """The best protocol for each task and point."""

    tally: Tally
    """[tasks, points] each"""
    links: Int[Array, "tasks points"]
    """Zero where there is no protocol."""
    programs: Int[Array, "tasks points tokens"]
    """With no tokens, unless they were asked for."""
    cut_short: Int[Array, "tasks"]
    """Samples that a full buffer or a spent step budget ended early."""


def lane_bytes(links: int) -> int:
    """A lane's state, and its share of the jobs that wait for it."""
    return 192 * max(links, 256)


@dataclass(frozen=True)
class Solver:
    """A search with its static sizes. Neither `lanes` nor `memory` changes any result."""

    lanes: int
    memory: int
    """The bytes that it may use, beside its problem and its results."""
    keeps_programs: bool

    can_skip_programs: ClassVar[bool] = False

    def __call__(self, tables: Any, problem: Problem) -> Found:
        raise NotImplementedError

    def staged(self, tables: Any, problem: Problem, stage: Stage) -> Found:
        """The same search, as pieces that the stage may compile one by one."""
        return stage.call(solve, tables, problem, solver=self)

    def task_bytes(self, points: int, links: int) -> int:
        """The memory that each task takes while it is searched."""
        return points * (8 * links * self.keeps_programs + 64)

    def jobs(self, tasks: int, points: int) -> int:
        """How many lanes so many tasks can keep busy."""
        return tasks * points

    def all_bytes(self, tasks: int, points: int, links: int) -> int:
        """The most memory that it takes, beside its problem."""
        lanes = self.fitted_lanes(self.jobs(tasks, points))
        return tasks * self.task_bytes(points, links) + lanes * lane_bytes(links)

    def fitted_lanes(self, jobs: int) -> int:
        """No more lanes than these jobs can fill."""
        return min(self.lanes, max(power_of_two(jobs), 8))


def nothing_found(problem: Problem, tokens: int) -> Found:
    worst = jnp.full(problem.shape, unentangled(problem.rules), problem.imperfection.dtype)
    return Found(
        problem.rules.tally(worst),
        jnp.zeros(problem.shape, jnp.int32),
        jnp.full((*problem.shape, tokens), EMPTY, jnp.int32),
        jnp.zeros(problem.shape[0], jnp.int32),
    )


def found_like(rules: Rules, shape: tuple[int, int], dtype: Any, tokens: int) -> Found:
    """The shapes and types of results."""
    like = jax.ShapeDtypeStruct
    tally = (like(shape, dtype),) * rules.tally_size
    return Found._make(
        (tally, *(like(own, jnp.int32) for own in (shape, (*shape, tokens), shape[:1])))
    )


def _padded(tasks: Tasks, items: Index) -> Tasks:
    some = take(tasks, items)
    return some._replace(distance=jnp.where(items == NONE, 0, some.distance))


def in_task_batches(
    solve: Callable[[Problem], Found], problem: Problem, size: int, tokens: int
) -> Found:
    """Solve `size` tasks at a time, so that any number of them fits in memory."""
    if problem.shape[0] <= size:
        return solve(problem)

    def batch(items: Index, found: Found) -> Found:
        tasks, given = _padded(problem.tasks, items), take(problem.given, items)
        return store(found, items, solve(problem._replace(tasks=tasks, given=given)))

    wanted = problem.tasks.distance > 0
    return in_batches("tasks", batch, nothing_found(problem, tokens), wanted, size)


def by_network(
    solve: Callable[[Index, Found], Found], problem: Problem, size: int, tokens: int
) -> Found:
    """`solve(items, found)` for up to `size` tasks of one network. NONE pads them."""
    tasks = problem.tasks
    order = jnp.argsort(jnp.where(tasks.distance > 0, tasks.network, NO_LIMIT)).astype(jnp.int32)
    count = (tasks.distance > 0).sum(dtype=jnp.int32)

    def turn(carry: tuple[Array, Found]) -> tuple[Array, Found]:
        place = carry[0] + jnp.arange(size, dtype=jnp.int32)
        items = look_up(order, place)
        network = look_up(tasks.network, items)
        items = jnp.where((place < count) & (network == network[0]), items, NONE)
        return carry[0] + (items != NONE).sum(dtype=jnp.int32), solve(items, carry[1])

    start = jnp.int32(0), nothing_found(problem, tokens)
    return while_loop("networks", lambda carry: carry[0] < count, turn, start)[1]


def point_by_point(
    solve: Callable[[Tasks, Array], Found], problem: Problem, size: int, tokens: int
) -> Found:
    """`solve(tasks, point)`, whose results have no axis of points. Tasks to skip come last."""

    def some(items: Index, found: Found) -> Found:
        def turn(point: Array, old: tuple) -> tuple:
            def write(whole: Array, new: Array) -> Array:
                return whole.at[items, point].set(new, mode="drop", wrap_negative_indices=False)

            return jax.tree.map(write, old, solve(_padded(problem.tasks, items), point)[:3])

        return Found._make((*repeat("points", problem.shape[1], turn, found[:3]), found.cut_short))

    return by_network(some, problem, size, tokens)


def with_room(problem: Problem, links: int) -> Problem:
    """For tables with room for so many links: padded with dead ones, or with less padding."""
    values = problem.imperfection[..., :links]
    room = (0, 0), (0, 0), (0, links - values.shape[2])
    padded = jnp.pad(values, room, constant_values=unentangled(problem.rules))
    return problem._replace(imperfection=padded)


def solve(tables: Any, problem: Problem, *, solver: Solver) -> Found:
    return solver(tables, problem)
