"""Strands: the rival protocols of one pair, each improved by itself until the best is taken.

The first is a single trunk, or for a near pair a bundle of paths. The second is a *braid*, of long
branches side by side, which no window could find. The third is the network's reduction, if any.
"""

from functools import partial
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxperc_kernels.batching.lanes import NONE, Index, Mask, Real, look_up, noise, rows, scramble
from jaxperc_kernels.batching.loops import in_batches, narrowed, single, store, take
from jaxperc_kernels.physics.disorder import read
from jaxperc_kernels.physics.living import Living
from jaxperc_kernels.physics.protocol import (
    DISTILL,
    EMPTY,
    Programs,
    empty_stack,
    replay_on_grid,
)
from jaxperc_kernels.physics.rules import unentangled
from jaxperc_kernels.search import schedule, tuning
from jaxperc_kernels.search.default import Effort
from jaxperc_kernels.search.problem import Found, Problem, Tasks, nothing_found
from jaxperc_kernels.search.reduction import Skeleton, reductions
from jaxperc_kernels.search.schedule import Standing
from jaxperc_kernels.search.scoring import keep_best
from jaxperc_kernels.search.windows.atlas import Atlas
from jaxperc_kernels.search.windows.choosing import Stints
from jaxperc_kernels.search.windows.trunks import Routes, trunks

TRUNK, BRAID, REDUCED = range(3)
PART, READ_AT_ONCE = 64, 8192
"""Lists of links are read in parts of this length, and at least so many values at a time."""

Count = TypeVar("Count", Array, int)


class Tables(NamedTuple):
    atlas: Atlas
    links: Int[Array, ""]
    """Those of the network, without padding."""
    skeleton: Skeleton | None
    """Its entries are arcs."""
    reduced_links: Int[Array, ""]
    """Room for a reduction, beyond what a pair's distance gives."""
    richness: Float[Array, ""]
    first_effort: Effort
    later_effort: Effort
    rounds: Float[Array, ""]
    """The later rounds of a far pair."""
    near_share: Float[Array, ""]
    """The least share of those that any pair gets."""


class Strands(NamedTuple):
    """Those of one task follow one another."""

    number: Int[Array, ""]
    """Of the next round."""
    rounds: Index
    """How many later rounds each has."""
    tasks: Tasks
    found: Found
    """With programs of arcs."""
    start: Programs
    """What the first round improves, at all points at once."""
    going: Array


def most_links(distance: Count) -> Count:
    """The room for a pair's protocol. It depends on nothing else, so no neighbour changes it."""
    return tuning.ROOM + tuning.ROOM_PER_DISTANCE * distance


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
    size = min(max(READ_AT_ONCE // blank[0].size, len(parts) // 64, 1), len(parts))
    found = in_batches("read", batch, blank, (parts >= 0).any(axis=1), size)
    return found.reshape(count, -1, points.shape[1])[:, :places]


def offered(problem: Problem, programs: Int[Array, "strands versions tokens"]) -> Found:
    """Programs of arcs, replayed, as one offer for each strand.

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


def _routes(atlas: Atlas, tasks: Tasks, kind: Index) -> Routes:
    ways = jnp.minimum(look_up(atlas.degree, tasks.source), look_up(atlas.degree, tasks.target))
    bundle = jnp.where(tasks.distance <= tuning.NEAR_PAIR, tuning.BUNDLE, 1)
    paths = jnp.minimum(
        jnp.where(kind == BRAID, jnp.clip(ways // 2, 2, tuning.BRANCHES), bundle), ways
    )
    gap = jnp.minimum(tasks.distance // tuning.GAP_EVERY, tuning.WIDEST_GAP) * (kind == BRAID)
    paths, is_far = paths * (tasks.distance > 0), tasks.distance > tuning.NEAR_PAIR
    return Routes(tasks.seed, tasks.source, tasks.target, paths, gap, tasks.most_links, is_far)


def begin(tables: Tables, problem: Problem, *, each: int, tokens: int) -> Strands:
    """Lay the strands' paths, by the link values in the middle of the grid."""
    (count, points), rules = problem.shape, problem.rules
    task, kind = jnp.divmod(jnp.arange(count * each, dtype=jnp.int32), each)
    tasks = take(problem.tasks, task)
    share = jnp.clip(narrowed(tasks.distance / tuning.FAR_PAIR) ** 2, tables.near_share, 1)
    rounds = (tables.rounds * share).astype(jnp.int32)
    wanted = (kind != BRAID) | (tasks.distance > tuning.NEAR_PAIR) | (rounds > 0)
    room = jnp.minimum(most_links(tasks.distance) + tables.reduced_links, tables.links).clip(
        max=tokens // 2
    )
    tasks = tasks._replace(
        distance=tasks.distance * wanted,
        most_links=jnp.minimum(tasks.most_links, room),
        seed=scramble(tasks.seed, kind),
    )

    def weight(point: int, link: Array) -> Array:
        with jax.enable_x64(problem.imperfection.dtype == jnp.float64):
            values = read(problem.imperfection, tasks.network[None], jnp.full((1, 1), point), link)
            return narrowed(rules.weight(values))

    weights = partial(weight, 0), partial(weight, points // 2)
    with jax.enable_x64(False):
        bare, start = trunks(
            tables.atlas, weights, _routes(tables.atlas, tasks, kind), tables.links, tokens
        )
    problem = problem._replace(tasks=tasks)
    if tables.skeleton is not None:
        only = problem._replace(tasks=tasks._replace(distance=tasks.distance * (kind == REDUCED)))
        reduced = reductions(tables.skeleton, only, tokens, tuning.DROP_TRIALS * count)
        start = jnp.where(reduced[:, :1] != EMPTY, reduced, start)
    offer = offered(problem, bare[:, None])
    found = keep_best(problem, nothing_found(problem, tokens), offer)
    return Strands(jnp.int32(0), rounds, tasks, found, start, jnp.array(True))


def _in_the_race(standing: Standing, strands: Strands, each: int) -> Array:
    """Where each strand is worth working on.

    A far pair's braid takes more links than its trunk, so it works only where the trunk is short of
    the goal. Once it meets the goal itself, it waits to see whether the trunk will. A strand that
    is short of the goal and behind gives up: in the last rounds, or on a grid at once.
    """
    strand, on_grid = jnp.arange(len(strands.rounds), dtype=jnp.int32), standing.links.shape[1] > 1
    trunk, braid = (take(standing, strand - strand % each + kind) for kind in (TRUNK, BRAID % each))
    is_late = (strands.number > tuning.LATE_ROUNDS * strands.rounds)[:, None]
    is_behind = standing.quality < jnp.maximum(trunk.quality, braid.quality) - tuning.WITHIN_REACH
    gives_up = (is_late | on_grid) & ~standing.perfect & is_behind
    waits = trunk.perfect | (standing.perfect & ~is_late)
    is_far_braid = (strand % each == BRAID) & (strands.tasks.distance > tuning.NEAR_PAIR)
    return ~gives_up & ~(is_far_braid[:, None] & waits)


@single
def _points(standing: Standing, strands: Strands, each: int) -> tuple[Index, Mask]:
    """The point that each strand works on next, and whether it has work."""
    tasks, number = strands.tasks, strands.number
    racing = _in_the_race(standing, strands, each)
    need = schedule.need(standing, tasks.distance, tuning.FAR_IMPERFECT_SHARE, racing)
    # The golden ratio spreads the rounds evenly over the need.
    point, needy = schedule.spread_over(need, (noise(tasks.seed, 0) + 0.618034 * number) % 1, 1, 1)
    return point[:, 0], (tasks.distance > 0) & (
        (number == 0) | (needy & (number <= strands.rounds))
    )


@single
def _manners(strands: Strands, each: int, on_grid: bool) -> tuple[Real, Real, Real]:
    """The growth, thrift and share of `Stints`."""
    distance, number = strands.tasks.distance, strands.number
    # A trunk is kept lean at first, so that no stretch starves its neighbours.
    is_slow = (distance > tuning.NEAR_PAIR) & (not on_grid)
    is_lean = is_slow & (jnp.arange(len(distance)) % each == TRUNK)
    first = jnp.select([is_lean, is_slow], tuning.FIRST_GROWTH[:2], tuning.FIRST_GROWTH[2])
    left = jnp.maximum(1 - number / (tuning.LATE_ROUNDS * strands.rounds + 1), 0)
    # On a grid a far pair's later rounds only mend, which gains the most for its time.
    share = jnp.clip(tuning.FAR_PAIR / distance, tuning.LEAST_FIRST_SHARE, 1) * (number == 0)
    return (
        jnp.where(number == 0, first, tuning.GROWTH),
        is_lean * tuning.TRUNK_THRIFT * left,
        jnp.where(on_grid & (distance > tuning.NEAR_PAIR), share, 1),
    )


def aim(problem: Problem, strands: Strands, each: int) -> Stints:
    tasks, is_first = strands.tasks, strands.number == 0
    point, works = _points(schedule.standing(problem, strands.found, 1.0), strands, each)
    best = strands.found.programs[jnp.arange(len(point)), point]
    programs = jnp.where(works[:, None], jnp.where(is_first, strands.start, best), EMPTY)
    paths = 1 + (programs == DISTILL).sum(axis=1, dtype=jnp.int32).clip(max=tuning.BRANCHES - 1)
    return Stints(
        strands.number,
        tasks,
        point,
        programs,
        problem.goal_weights(),
        *narrowed(_manners(strands, each, problem.shape[1] > 1)),
        paths * (is_first & (tasks.distance > tuning.NEAR_PAIR)),
    )


def best(problem: Problem, strands: Strands, *, tokens: int) -> Found:
    """Each task's best strand at each point, with programs of links."""
    found = strands.found._replace(programs=strands.found.programs[..., :tokens])
    offers = jax.tree.map(
        lambda x: x.reshape(problem.shape[0], len(x) // problem.shape[0], *x.shape[1:]), found
    )
    offers = offers._replace(cut_short=offers.cut_short.sum(axis=1, dtype=jnp.int32))
    found = keep_best(problem, nothing_found(problem, tokens), offers)
    return found._replace(
        programs=jnp.where(found.programs >= 0, found.programs >> 1, found.programs)
    )
