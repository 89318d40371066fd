"""Improve protocols of any size in rounds: cut windows around stretches, search them, and join.

The rules are monotone, so a better stretch makes a better whole. A round's windows share no link,
so they are searched side by side. In the first round each point of the grid takes its own best of
each window. A later round works at one point, and its protocols are replayed at all.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from jaxperc_kernels.batching.lanes import NONE, Index, noise, put, rows, scramble
from jaxperc_kernels.batching.loops import narrowed, single, take
from jaxperc_kernels.batching.shortest import FAR, Graph, relax
from jaxperc_kernels.batching.stage import Stage
from jaxperc_kernels.physics.protocol import EMPTY, Programs, link_counts, squeeze
from jaxperc_kernels.physics.rules import Rules
from jaxperc_kernels.search import tuning
from jaxperc_kernels.search.default import Effort
from jaxperc_kernels.search.problem import Briefs, Found, Problem, Tasks, found_like
from jaxperc_kernels.search.scoring import keep_best
from jaxperc_kernels.search.windows import choosing, cutting, strands, stretches
from jaxperc_kernels.search.windows.atlas import Atlas
from jaxperc_kernels.search.windows.choosing import Stints
from jaxperc_kernels.search.windows.cutting import SOURCE, TARGET, Frame
from jaxperc_kernels.search.windows.detours import with_detours
from jaxperc_kernels.search.windows.search import InWindows, Windows, windows_first, with_skipped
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
    """A tile that got none of the free links of one of its ends could not make up for it."""
    strand = jnp.arange(arcs.shape[1]) // (arcs.shape[1] // len(stints.focus))
    ends, (tasks, branches) = (
        cutting.ends_of(atlas, arcs),
        take((stints.tasks, stints.branches), strand),
    )
    sharers = jnp.where(ends == jnp.stack([tasks.source, tasks.target]), branches[None], 2)
    return jnp.where(branches[None] > 0, -(-take(atlas.degree, ends) // sharers.clip(1)), FAR)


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
    chosen = choosing.chosen(parsed, stints, sizes.frame, room, sizes.slots)
    own = stretches.taken_out(stints.programs, chosen, sizes.window_tokens)
    around = _cut_out(atlas, stints, own.reshape(-1, sizes.window_tokens), sizes.frame)

    strand, slot = jnp.divmod(jnp.arange(len(around.given)), sizes.slots)
    whole, thrift, share = take((stints.tasks, stints.thrift, stints.share), strand)
    seed, links = scramble(scramble(whole.seed, ~stints.number), slot), link_counts(own)
    limits, ends = choosing.limits(stints, links).ravel(), (0 * slot + SOURCE, 0 * slot + TARGET)
    tasks = Tasks(whole.network, *ends, around.distance, limits, seed)
    resumes = (noise(seed, -1) >= tuning.AFRESH) | (stints.number == 0) | (share == 0)
    goals = choosing.goals(parsed, stints, chosen, links).ravel()
    briefs = Briefs(goals, around.given, resumes, slot < 0, thrift, share)
    last = jnp.where(around.distance.reshape(links.shape) > 0, chosen.last, NONE)
    graph, names = windows_first(around[:2])
    return chosen._replace(last=last), Windows(graph, names, around.links, tasks, briefs)


def cut_windows(
    tables: Tables, problem: Problem, state: Strands, *, sizes: Sizes, on_grid: bool
) -> tuple[Cut, Windows]:
    problem, rules = problem._replace(tasks=state.tasks), problem.rules
    stints = strands.aim(problem, state, sizes.strands)
    programs, focus = stints.programs, stints.focus[:, None]
    values = strands.values_of(problem, state.tasks.network, focus, programs >> 1)[..., 0]
    weight = narrowed(rules.weight(values))
    chosen, windows = _windows(tables.atlas, narrowed(rules), stints, weight, sizes)
    points = 0 * focus + rows(problem.shape[1]).T if on_grid else focus
    points = jnp.repeat(points, sizes.slots, axis=0)
    values = strands.values_of(problem, windows.tasks.network, points, windows.imperfection)
    efforts = tables.first_effort, tables.later_effort
    effort = jax.tree.map(partial(jnp.where, state.number == 0), *efforts)
    cut = Cut(programs, chosen, windows.tasks.distance > 0, effort)
    return cut, windows._replace(imperfection=values.swapaxes(1, 2))


def join_windows(problem: Problem, state: Strands, cut: Cut, found: Found) -> Strands:
    """Replay each protocol with its windows' finds for their stretches, and keep the best."""
    problem, count = problem._replace(tasks=state.tasks), len(cut.programs)
    new = found.programs.reshape(count, -1, *found.programs.shape[1:])
    offer = strands.offered(problem, stretches.spliced(cut.programs, cut.chosen, new))
    cut_short = found.cut_short.reshape(count, -1).sum(axis=1, dtype=jnp.int32)
    return state._replace(
        number=state.number + 1,
        found=keep_best(problem, state.found, offer._replace(cut_short=cut_short)),
        going=state.number < (state.rounds * (state.tasks.distance > 0)).max(),
    )


@dataclass(frozen=True)
class Windowed(InWindows):
    sizes: Sizes
    links_die: bool

    def task_bytes(self, points: int, links: int) -> int:
        frame, strands, slots, tokens, window_tokens = self.sizes
        window = points * (24 * frame.links + 16 * window_tokens) + 256 * frame.links
        token = (64 + 32 * self.inner.variants) * points + 96
        return strands * (slots * window + tokens * token + 32 * links)

    def _block(self, tasks: int, points: int, links: int) -> int:
        """How many tasks to search at a time."""
        fills = -(-self.lanes // self.inner.lanes // min(self.sizes.slots, 4))
        return max(min(fills, tasks, self.memory // 2 // self.task_bytes(points, links)), 1)

    def all_bytes(self, tasks: int, points: int, links: int) -> int:
        block, (frame, strands, slots, tokens, _) = self._block(tasks, points, links), self.sizes
        results = tasks * points * (8 * tokens * self.keeps_programs + 64)
        search = self._search_bytes(block * strands * slots, points, frame.links)
        return block * self.task_bytes(points, links) + results + search

    def staged(self, tables: Tables, problem: Problem, stage: Stage) -> Found:
        (count, points), sizes, rules = problem.shape, self.sizes, problem.rules
        tokens = sizes.tokens * self.keeps_programs

        def block(tasks: Tasks, stage: Stage) -> Found:
            own = problem._replace(tasks=tasks)

            def turn(state: Strands, on_grid: bool = False) -> Strands:
                cut, windows = stage.call(
                    cut_windows, tables, own, state, sizes=sizes, on_grid=on_grid
                )
                found = self._search(stage, rules, tables.richness, cut.effort, windows, cut.wanted)
                return stage.call(join_windows, own, state, cut, found)

            state = stage.call(strands.begin, tables, own, each=sizes.strands, tokens=sizes.tokens)
            state = turn(state, on_grid=True) if points > 1 else state
            if self.links_die:
                state = stage.call(with_detours, tables, own, state)
            state = stage.while_loop("rounds", lambda state: state.going, turn, state)
            return stage.call(strands.best, own, state, tokens=tokens)

        size = self._block(count, points, tables.atlas.links)
        like = found_like(rules, problem.shape, problem.imperfection.dtype, tokens)
        found = stage.mapped("blocks", block, problem.tasks, problem.tasks.distance, size, like)
        return stage.call(with_skipped, rules, found)
