"""The rival protocols of one pair, each improved by itself until the best is taken."""

from enum import IntEnum
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from jaxperc_kernels.batching.lanes import Index, Mask, Real, noise
from jaxperc_kernels.batching.loops import single, take
from jaxperc_kernels.physics.protocol import Programs
from jaxperc_kernels.search.grow import schedule, tuning
from jaxperc_kernels.search.grow.improve import Effort, Number
from jaxperc_kernels.search.grow.reduction import Skeleton
from jaxperc_kernels.search.grow.schedule import Standing
from jaxperc_kernels.search.grow.windows.adjacency import Adjacency
from jaxperc_kernels.search.problem import Found, Problem, Tasks, nothing_found
from jaxperc_kernels.search.scoring import keep_best


class Kind(IntEnum):
    TRUNK = 0
    """One path, or for a near pair a few that lead its window through any hubs."""
    BRAID = 1
    """Long branches side by side, which no window could find."""
    REDUCTION = 2


class Large(NamedTuple):
    """The tables of a network that no window holds."""

    adjacency: Adjacency
    links: Number
    """Those of the network, without padding."""
    skeleton: Skeleton | None
    """Its entries are arcs."""
    richness: Number
    first_effort: Effort
    later_effort: Effort
    """In each window of the first round, and of a later one."""
    rounds: Number
    """The later rounds of a far pair."""
    least_share: Number
    """The least share of those that any pair gets."""


class Candidates(NamedTuple):
    """Those of one task follow one another, in the order of their kinds."""

    number: Int[Array, ""]
    """Of the next round."""
    rounds: Index
    """How many later rounds each has."""
    tasks: Tasks
    found: Found
    """With programs of arcs."""
    first: Programs
    """What the first round improves, at all points at once."""
    going: Bool[Array, ""]


def room(distance: Any) -> Any:
    """The most links in a pair's protocol. No other pair changes it."""
    return tuning.LINKS_PER_DISTANCE * (distance + 2 * tuning.NEAR_PAIR)


def rounds_of(tables: Large, distance: Any) -> Any:
    """The later rounds of a pair. A far one gets more windows in each instead."""
    share = (distance.astype("float32") / (3 * tuning.NEAR_PAIR)) ** 2
    return (tables.rounds * share.clip(tables.least_share, 1)).astype("int32")


def _in_the_race(standing: Standing, state: Candidates, each: int) -> Bool[Array, "tasks points"]:
    """Where each candidate is worth working on.

    A far pair's braid takes more links than its trunk, so it works only where the trunk is short of
    the goal. Once it meets the goal itself, it waits to see whether the trunk will. A candidate
    that is short of the goal and behind gives up: on a grid at once, and else in the last rounds.
    There a trunk goes on, since those are the rounds in which it gains the most.
    """
    own, on_grid = jnp.arange(len(state.rounds), dtype=jnp.int32), standing.links.shape[1] > 1
    trunk = take(standing, own - own % each)
    braid = take(standing, own - own % each + Kind.BRAID % each)
    is_late = (state.number > tuning.LATE_ROUNDS * state.rounds)[:, None]
    is_behind = standing.quality < jnp.maximum(trunk.quality, braid.quality)
    is_trunk = (own % each == Kind.TRUNK)[:, None]
    gives_up = (on_grid | (is_late & ~is_trunk)) & ~standing.meets_goal & is_behind
    waits = trunk.meets_goal | (standing.meets_goal & ~is_late)
    is_far_braid = (own % each == Kind.BRAID) & (state.tasks.distance > tuning.NEAR_PAIR)
    return ~gives_up & ~(is_far_braid[:, None] & waits)


@single
def next_points(standing: Standing, state: Candidates, each: int) -> tuple[Index, Mask]:
    """The point that each candidate works on next, and whether it has work."""
    tasks, number = state.tasks, state.number
    racing = _in_the_race(standing, state, each)
    need = schedule.need(standing, tasks.distance, tuning.WEIGHT_SHARE["mending"], racing)
    # The golden ratio spreads the rounds evenly over the need.
    offset = (noise(tasks.seed, 0) + 0.618034 * number) % 1
    point, needy = schedule.spread_over(need, offset, 1, 1)
    has_work = (number == 0) | (needy & (number <= state.rounds))
    return point[:, 0], (tasks.distance > 0) & has_work


@single
def thrifts(state: Candidates, each: int) -> Real:
    """A far trunk is kept lean until the last rounds, so that no stretch starves its neighbours."""
    is_trunk = jnp.arange(len(state.rounds)) % each == Kind.TRUNK
    is_lean = (
        is_trunk & (state.tasks.distance > tuning.NEAR_PAIR) & (state.found.links.shape[1] == 1)
    )
    left = 1 - state.number / (tuning.LATE_ROUNDS * state.rounds + 1)
    return is_lean * tuning.THRIFT * left.clip(0)


def best(problem: Problem, state: Candidates, *, tokens: int) -> Found:
    """Each task's best candidate at each point, with programs of links."""
    found = state.found._replace(programs=state.found.programs[..., :tokens])
    offers = jax.tree.map(
        lambda x: x.reshape(problem.shape[0], len(x) // problem.shape[0], *x.shape[1:]), found
    )
    offers = offers._replace(cut_short=offers.cut_short.sum(axis=1, dtype=jnp.int32))
    found = keep_best(problem, nothing_found(problem, tokens), offers)
    return found._replace(
        programs=jnp.where(found.programs >= 0, found.programs >> 1, found.programs)
    )
