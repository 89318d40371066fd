"""Improve protocols of any size in rounds: cut windows around stretches, search them, and join.

The rules are monotone, so a better stretch makes a better whole. A round's windows share no link,
so they are searched side by side, and each point of the grid takes its own best of each.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxperc_kernels.batching.lanes import NONE, Index, noise, put, rows, scramble
from jaxperc_kernels.batching.loops import narrowed, single, take
from jaxperc_kernels.batching.shortest import FAR, Graph, relax
from jaxperc_kernels.batching.stage import Stage
from jaxperc_kernels.physics.protocol import EMPTY, SWAP, Programs, link_counts, squeeze
from jaxperc_kernels.physics.rules import Rules
from jaxperc_kernels.search import tuning
from jaxperc_kernels.search.default import Effort
from jaxperc_kernels.search.problem import Briefs, Found, Problem, Tasks, found_like
from jaxperc_kernels.search.scoring import keep_best
from jaxperc_kernels.search.windows import choosing, cutting, strands, stretches
from jaxperc_kernels.search.windows.atlas import Atlas
from jaxperc_kernels.search.windows.choosing import Stints
from jaxperc_kernels.search.windows.cutting import SOURCE, TARGET, Frame
from jaxperc_kernels.search.windows.search import InWindows, Windows, windows_first
from jaxperc_kernels.search.windows.strands import Strands, Tables
from jaxperc_kernels.search.windows.stretches import Stretches, at


class Sizes(NamedTuple):
    frame: Frame
    strands: int
    """For each task."""
    slots: int
    """Room for the windows of one strand in a round."""
    tokens: int
    """Room for a whole protocol."""
    window_tokens: int


class Cut(NamedTuple):
    """What a round works on."""

    programs: Programs
    values: Float[Array, "strands tokens points"]
    chosen: Stretches
    wanted: Bool[Array, "windows"]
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


def _shares(atlas: Atlas, stints: Stints, arcs: Array) -> Array:
    """A branch that got none of the source's or the target's links could never make up for it."""
    strand = jnp.arange(arcs.shape[1]) // (arcs.shape[1] // len(stints.focus))
    ends, (tasks, branches) = (
        cutting.ends_of(atlas, arcs),
        take((stints.tasks, stints.branches), strand),
    )
    is_shared = (ends == jnp.stack([tasks.source, tasks.target])) & (branches > 1)[None]
    return jnp.where(is_shared, -(-take(atlas.degree, ends) // branches[None]), FAR)


def _cut_out(atlas: Atlas, stints: Stints, own: Programs, frame: Frame) -> _Surroundings:
    """The windows around the stretches `own`, which are dealt out to the strands in equal runs."""
    programs, nothing = stints.programs, jnp.zeros((atlas.links, len(stints.programs)), bool)
    used, arcs = put(nothing, programs.T >> 1, True, programs.T >= 0).T, jnp.maximum(own, EMPTY)
    arcs = squeeze(arcs, frame.links).T
    patches = cutting.cut(atlas, arcs, used, _shares(atlas, stints, arcs), frame)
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
    atlas: Atlas, rules: Rules, stints: Stints, weight: Array, sizes: Sizes
) -> tuple[Stretches, Windows]:
    """In place of their values, the windows have their links."""
    parsed, room = stretches.parse(rules, stints.programs, weight), sizes.window_tokens // 4
    chosen = choosing.chosen(parsed, stints, room, sizes.slots)
    own = stretches.taken_out(stints.programs, chosen, sizes.window_tokens)
    around = _cut_out(atlas, stints, own.reshape(-1, sizes.window_tokens), sizes.frame)

    strand, slot = jnp.divmod(jnp.arange(len(around.given)), sizes.slots)
    whole, focus, thrift = take((stints.tasks, stints.focus, stints.thrift), strand)
    seed, links = scramble(scramble(whole.seed, ~stints.number), slot), link_counts(own)
    limits, ends = choosing.limits(stints, links).ravel(), (0 * slot + SOURCE, 0 * slot + TARGET)
    tasks = Tasks(whole.network, *ends, around.distance, limits, seed)
    resumes = (noise(seed, -1) >= tuning.AFRESH) | (stints.number == 0)
    goals = choosing.goals(parsed, stints, chosen, links).ravel()
    briefs = Briefs(goals, focus, around.given, resumes, slot < 0, thrift)
    last = jnp.where(around.distance.reshape(links.shape) > 0, chosen.last, NONE)
    graph, names = windows_first(around[:2])
    return chosen._replace(last=last), Windows(graph, names, around.links, tasks, briefs)


def cut_windows(
    tables: Tables, problem: Problem, state: Strands, *, sizes: Sizes
) -> tuple[Cut, Windows]:
    problem, rules = problem._replace(tasks=state.tasks), problem.rules
    stints = strands.aim(problem, state, sizes.strands)
    programs, focus = stints.programs, jnp.maximum(stints.focus, 0)
    values = strands.values_of(problem, state.tasks.network, programs >> 1)
    weight = narrowed(rules.weight(at(values, focus[:, None, None])[..., 0]))
    chosen, windows = _windows(tables.atlas, narrowed(rules), stints, weight, sizes)
    own_values = strands.values_of(problem, windows.tasks.network, windows.imperfection)
    efforts = tables.first_effort, tables.later_effort
    effort = jax.tree.map(partial(jnp.where, state.number == 0), *efforts)
    cut = Cut(programs, values, chosen, windows.tasks.distance > 0, effort)
    return cut, windows._replace(imperfection=own_values.swapaxes(1, 2))


def join_windows(
    problem: Problem, state: Strands, cut: Cut, found: Found, *, keeps: bool
) -> Strands:
    """Replay each protocol with its windows' finds for their stretches, and keep the best."""
    problem, (programs, values, chosen, *_) = problem._replace(tasks=state.tasks), cut
    (count, tokens), exists = programs.shape, chosen.last >= chosen.first
    found = jax.tree.map(lambda x: x.reshape(count, len(x) // count, *x.shape[1:]), found)
    rest = jnp.where(stretches.covered(chosen, tokens), EMPTY, programs)
    first, tie = (
        jnp.where(where, place, tokens)
        for where, place in ((exists, chosen.first), (exists & chosen.is_tied, chosen.last))
    )
    outline = jnp.where(rest >= 0, rows(tokens).T, rest)
    outline = (
        outline.at[rows(count), first]
        .set(first, mode="drop")
        .at[rows(count), tie]
        .set(SWAP, mode="drop")
    )
    states = tuple(
        old.at[rows(count), first].set(new, mode="drop")
        for old, new in zip(problem.rules.tally(values), found.tally, strict=True)
    )
    tally = strands.replayed(problem, squeeze(outline, tokens), states)
    links = link_counts(rest)[:, None] + (exists[..., None] * found.links).sum(
        axis=1, dtype=jnp.int32
    )
    going = state.number < (state.rounds * (state.tasks.distance > 0)).max()
    new = jax.lax.cond(
        going | keeps,
        lambda: stretches.spliced(programs, chosen, found.programs),
        lambda: state.found.programs,
    )
    offer = strands.offered(tally, links, new, found.cut_short.sum(axis=1, dtype=jnp.int32))
    return state._replace(
        number=state.number + 1,
        found=keep_best(problem, state.found, offer, going | keeps),
        going=going,
    )


@dataclass(frozen=True)
class Windowed(InWindows):
    sizes: Sizes

    def task_bytes(self, points: int, links: int) -> int:
        frame, strands, slots, tokens, window_tokens = self.sizes
        window = points * (24 * frame.links + 16 * window_tokens) + 256 * frame.links
        return strands * (slots * window + tokens * (96 * points + 96) + 32 * links)

    def staged(self, tables: Tables, problem: Problem, stage: Stage) -> Found:
        (count, points), sizes, rules = problem.shape, self.sizes, problem.rules
        tokens = sizes.tokens * self.keeps_programs

        def block(tasks: Tasks, stage: Stage) -> Found:
            own = problem._replace(tasks=tasks)

            def turn(state: Strands) -> Strands:
                cut, windows = stage.call(cut_windows, tables, own, state, sizes=sizes)
                found = self._search(stage, rules, tables.richness, cut.effort, windows, cut.wanted)
                return stage.call(join_windows, own, state, cut, found, keeps=self.keeps_programs)

            state = stage.call(strands.begin, tables, own, each=sizes.strands, tokens=sizes.tokens)
            state = stage.while_loop("rounds", lambda state: state.going, turn, state)
            return stage.call(strands.best, own, state, tokens=tokens)

        fills = -(-self.lanes // self.inner.lanes // min(sizes.slots, 4))
        size = max(min(fills, count, self.memory // self.task_bytes(points, tables.atlas.links)), 1)
        like = found_like(rules, problem.shape, problem.imperfection.dtype, tokens)
        return stage.mapped("blocks", block, problem.tasks, problem.tasks.distance, size, like)
