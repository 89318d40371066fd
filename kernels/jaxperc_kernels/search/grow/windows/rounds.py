"""A round on a large network: cut windows around stretches, and splice in what they found.

The rules are monotone, so a better stretch makes a better whole. In the first round each point of
the grid takes its own best of each window. A later round works at one point, and its protocols are
replayed at all.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxperc_kernels.batching.lanes import NONE, Index, put, rows, scramble
from jaxperc_kernels.batching.loops import narrowed, single, take
from jaxperc_kernels.batching.shortest import FAR, Frame, Graph, relax
from jaxperc_kernels.physics.protocol import EMPTY, Programs, link_counts, squeeze
from jaxperc_kernels.physics.rules import Rules, unentangled
from jaxperc_kernels.search.grow import schedule
from jaxperc_kernels.search.grow.improve import Effort
from jaxperc_kernels.search.grow.windows import candidates, choosing, cutting, stretches
from jaxperc_kernels.search.grow.windows.adjacency import Adjacency
from jaxperc_kernels.search.grow.windows.candidates import Candidates, Large
from jaxperc_kernels.search.grow.windows.choosing import Round
from jaxperc_kernels.search.grow.windows.cutting import SOURCE, TARGET
from jaxperc_kernels.search.grow.windows.replay import offered, values_of
from jaxperc_kernels.search.grow.windows.stretches import Stretches, at
from jaxperc_kernels.search.problem import (
    Found,
    Given,
    Problem,
    Tasks,
)
from jaxperc_kernels.search.scoring import keep_best


class Windows(NamedTuple):
    """Here windows are the first axis of everything, and each has one task."""

    graph: Graph
    names: Int[Array, "windows width rows"]
    links: Int[Array, "windows links"]
    """Those of the network."""
    point: Index
    """The one that a later round works at."""
    tasks: Tasks
    given: Given


class Sizes(NamedTuple):
    frame: Frame
    candidates: int
    """For each task."""
    slots: int
    """Room for the windows of one candidate in a round."""
    tokens: int
    """Room for a whole protocol."""
    window_tokens: int


class Cut(NamedTuple):
    """What a round works on."""

    programs: Programs
    chosen: Stretches
    windows: Windows
    effort: Effort


class _Surroundings(NamedTuple):
    graph: Graph
    names: Int[Array, "width rows windows"]
    links: Int[Array, "windows links"]
    given: Programs
    """Each stretch, as entries of its window's table."""
    distance: Index
    """Zero for a window that cannot be searched."""


def _distances(graph: Graph, frame: Frame) -> Index:
    cost = jnp.tile(jnp.where(rows(frame.links + 1) < frame.links, 1, FAR), (1, graph.windows))
    start = jnp.tile(jnp.where(rows(frame.nodes) == TARGET, 0, FAR), (1, graph.windows))
    distance = relax(graph, cost, start, 0 * start[0] + FAR - 1, 0 * start[0] + SOURCE)[SOURCE]
    return jnp.where(distance < FAR, distance, 0)


def _end_shares(adjacency: Adjacency, now: Round, arcs: Array) -> Array:
    """A tile that got none of the free links of one of its ends could not make up for it."""
    candidate = jnp.arange(arcs.shape[1]) // (arcs.shape[1] // len(now.programs))
    tasks, branches = take((now.tasks, now.branches), candidate)
    ends = cutting.ends_of(adjacency, arcs)
    sharers = jnp.where(ends == jnp.stack([tasks.source, tasks.target]), branches[None], 2)
    return jnp.where(branches[None] > 0, -(-take(adjacency.degree, ends) // sharers.clip(1)), FAR)


def _cut_out(adjacency: Adjacency, now: Round, own: Programs, frame: Frame) -> _Surroundings:
    """The windows around the stretches `own`, of which each candidate has an equal run."""
    programs, nothing = now.programs, jnp.zeros((adjacency.links, len(now.programs)), bool)
    used, arcs = put(nothing, programs.T >> 1, True, programs.T >= 0).T, jnp.maximum(own, EMPTY)
    arcs = squeeze(arcs, frame.links).T
    patches = cutting.cut(adjacency, arcs, used, _end_shares(adjacency, now, arcs), frame)
    graph, entry = cutting.tabled(patches, frame)
    both_ways, forward = jnp.stack([patches.arcs, patches.arcs ^ 1], axis=1), entry[:, 0]
    # A stretch that comes back to its start, or that found no room, stays as it is.
    is_whole = ((arcs == NONE) | ((patches.arcs == arcs) & (forward != NONE))).all(axis=0)
    is_sound = is_whole & (patches.nodes[SOURCE] != patches.nodes[TARGET])
    return _Surroundings(
        graph=graph,
        names=put(graph.link.reshape(-1, len(own)), entry, both_ways).reshape(graph.link.shape),
        links=jnp.where(forward != NONE, patches.arcs >> 1, NONE).T,
        given=jnp.where(own >= 0, at(forward.T, jnp.cumsum(own >= 0, axis=1) - 1), own),
        distance=is_sound * _distances(graph, frame),
    )


@single
def _windows(
    adjacency: Adjacency, rules: Rules, now: Round, weight: Array, sizes: Sizes
) -> tuple[Stretches, Windows]:
    parsed, room = stretches.parse(rules, now.programs, weight), sizes.window_tokens // 4
    chosen = choosing.chosen(parsed, now, sizes.frame, room, sizes.slots)
    own = stretches.taken_out(now.programs, chosen, sizes.window_tokens)
    around = _cut_out(adjacency, now, own.reshape(-1, sizes.window_tokens), sizes.frame)

    candidate, slot = jnp.divmod(jnp.arange(len(around.given)), sizes.slots)
    whole, (growth, mending) = take((now.tasks, choosing.shares(now)), candidate)
    links = link_counts(own)
    tasks = Tasks(
        network=whole.network,
        source=jnp.full_like(slot, SOURCE),
        target=jnp.full_like(slot, TARGET),
        distance=around.distance,
        most_links=choosing.limits(now, links).ravel(),
        seed=scramble(scramble(whole.seed, ~now.number), slot),
    )
    given = Given(
        programs=around.given,
        # Mending a fresh growth finds other shapes than mending the stretch again would.
        resumes=(now.number == 0) | (growth == 0),
        goal=choosing.goals(parsed, now, chosen, links).ravel(),
        growth_share=growth,
        mending_share=mending,
        thrift=take(now.thrift, candidate),
    )
    last = jnp.where(around.distance.reshape(links.shape) > 0, chosen.last, NONE)
    graph, names = jax.tree.map(lambda table: jnp.moveaxis(table, -1, 0), around[:2])
    windows = Windows(graph, names, around.links, take(now.point, candidate), tasks, given)
    return chosen._replace(last=last), windows


def cut_windows(tables: Large, problem: Problem, state: Candidates, *, sizes: Sizes) -> Cut:
    """Each candidate's best protocol at its neediest point, and windows around its stretches."""
    problem, rules = problem._replace(tasks=state.tasks), problem.rules
    standing = schedule.standing(problem, state.found, unentangled(rules))
    point, has_work = candidates.next_points(standing, state, sizes.candidates)
    best = state.found.programs[jnp.arange(len(point)), point]
    programs = jnp.where(has_work[:, None], jnp.where(state.number == 0, state.first, best), EMPTY)
    now = Round(
        number=state.number,
        tasks=state.tasks,
        programs=programs,
        point=point,
        goal=problem.goal_weights(),
        thrift=candidates.thrifts(state, sizes.candidates),
        has_grid=problem.shape[1] > 1,
    )

    values = values_of(problem, state.tasks.network, point[:, None], programs >> 1)[..., 0]
    weight = narrowed(rules.weight(values))
    chosen, windows = _windows(tables.adjacency, narrowed(rules), now, weight, sizes)
    efforts = tables.first_effort, tables.later_effort
    effort = jax.tree.map(partial(jnp.where, state.number == 0), *efforts)
    return Cut(programs, chosen, windows, effort)


def read_windows(
    problem: Problem, some: Windows, *, on_grid: bool
) -> Float[Array, "windows points links"]:
    """The imperfections of their links. A task to skip has none."""
    points = rows(problem.shape[1]).T + 0 * some.point[:, None] if on_grid else some.point[:, None]
    links = jnp.where(some.tasks.distance[:, None] > 0, some.links, NONE)
    return values_of(problem, some.tasks.network, points, links).swapaxes(1, 2)


def splice(
    problem: Problem, state: Candidates, programs: Programs, chosen: Stretches, found: Found
) -> Candidates:
    """Replay each protocol with its windows' finds for their stretches, and keep the best."""
    problem, count = problem._replace(tasks=state.tasks), len(programs)
    new = found.programs.reshape(count, -1, *found.programs.shape[1:])
    offer = offered(problem, stretches.spliced(programs, chosen, new))
    cut_short = found.cut_short.reshape(count, -1).sum(axis=1, dtype=jnp.int32)
    return state._replace(
        number=state.number + 1,
        found=keep_best(problem, state.found, offer._replace(cut_short=cut_short)),
        going=state.number < (state.rounds * (state.tasks.distance > 0)).max(),
    )
