"""Classical percolation: each link turns perfect with probability 2(1 − λ), or is lost.

A link has one random number in each trial, so as λ rises it fails once and for all. One search for
the path that lasts longest then gives a trial's whole curve, as in the method of Newman and Ziff.
"""

from dataclasses import dataclass
from functools import partial

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxperc_kernels.batching.lanes import NONE, Index, Mask, look_up, noise, rows, scramble
from jaxperc_kernels.batching.loops import narrowed, repeat, single, store, take, while_loop
from jaxperc_kernels.batching.shortest import FAR, Graph, bottlenecks, relax
from jaxperc_kernels.search.problem import Found, Problem, Solver, Tasks, by_network

PAIRS_AT_ONCE, MANY_PAIRS = 512, 16

Chances = Float[Array, "points links"]


def _lasting(chance: Chances, first: Array, last: Array, luck: Array) -> Int[Array, "links lanes"]:
    """The first point from `first` on at which each link fails, or `last`. By bisection."""
    link, flat = rows(chance.shape[1]), chance.T.ravel()

    def halve(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        step, known = carry
        holds = luck < look_up(flat, link * len(chance) + known + step - 1)
        return step // 2, known + step * (holds & (known + step <= last))

    widest = 1 << jnp.log2(last - first + 0.5).astype(jnp.int32)
    start = widest, jnp.full(luck.shape, first)
    return while_loop("bisect", lambda carry: carry[0] > 0, halve, start)[1]


def _clustered(graph: Graph, is_open: Array, tasks: Tasks) -> Bool[Array, "tasks lanes"]:
    """Over links that cost nothing, every node ends with the lowest number in its cluster."""
    own = jnp.tile(rows(graph.nodes), (1, is_open.shape[1]))
    cluster = relax(graph, jnp.where(is_open, 0, FAR), own, 0 * own[0] + FAR - 1)
    return look_up(cluster, tasks.source) == look_up(cluster, tasks.target)


def _parted(graph: Graph, lasting: Array, tasks: Tasks, mine: Mask) -> Int[Array, "tasks lanes"]:
    """The point at which each pair's last path fails. Pairs with one source share a search."""
    cost = FAR - jnp.pad(lasting, ((0, 1), (0, 0)))

    def from_source(carry: tuple[Mask, Array]) -> tuple[Mask, Array]:
        waiting, parted = carry
        source = tasks.source[waiting.argmax()]
        now, own = tasks.source == source, look_up(bottlenecks(graph, cost, source), tasks.target)
        return waiting & ~now, jnp.where(now[:, None], FAR - own, parted)

    start = mine, jnp.zeros((len(mine), lasting.shape[1]), jnp.int32)
    return while_loop("sources", lambda carry: carry[0].any(), from_source, start)[1]


@dataclass(frozen=True)
class Classical(Solver):
    """A pair's E is its chance of being joined. One link stands for any path over live ones."""

    samples: int

    def jobs(self, tasks: int, points: int) -> int:
        return self.samples + 1

    @single
    def _times_joined(
        self, graph: Graph, chance: Chances, tasks: Tasks, items: Index, seed: Array
    ) -> Int[Array, "2 tasks points"]:
        """For the tasks of one network: in the trials, and in a last one with every live link."""
        points, lanes = len(chance), self.fitted_lanes(self.samples + 1)
        # Any values may be given, so the grid is taken in runs along which no link gets better.
        ends_run = jnp.append((chance[1:] > chance[:-1]).any(axis=1), True)

        def trials(first: Array, last: Array, batch: Array, changes: Array) -> Array:
            trial = batch * lanes + rows(lanes).T
            luck = noise(scramble(seed, trial), rows(chance.shape[1]))
            lasting = _lasting(chance, first, last, jnp.where(trial < self.samples, luck, 0))
            if points == 1 and len(items) > MANY_PAIRS:
                parted = _clustered(graph, jnp.pad(lasting, ((0, 1), (0, 0))) > 0, tasks) + 0
            else:
                parted = _parted(graph, lasting, tasks, items != NONE).clip(first, last)
            place = changes.at[jnp.maximum(trial - self.samples + 1, 0), rows(len(items)), parted]
            return place.add(-1, mode="drop")

        def run(carry: tuple[Array, Array]) -> tuple[Array, Array]:
            first, changes = carry
            point = jnp.arange(points)
            last = jnp.where(ends_run & (point >= first), point, points).min() + 1
            changes = changes.at[:, :, first].add(jnp.array([[self.samples], [1]]))
            return last, repeat(
                "trials", self.samples // lanes + 1, partial(trials, first, last), changes
            )

        start = jnp.int32(0), jnp.zeros((2, len(items), points + 1), jnp.int32)
        changes = while_loop("runs", lambda carry: carry[0] < points, run, start)[1]
        return jnp.cumsum(changes, axis=2)[..., :-1]

    def __call__(self, graph: Graph, problem: Problem) -> Found:
        def solve(items: Index, found: Found) -> Found:
            tasks = take(problem.tasks, items)
            values, seed = take(problem[1:3], tasks.network[0])
            joined, has_path = self._times_joined(
                graph, narrowed(1 - 2 * values), tasks, items, seed
            )
            apart = (self.samples - joined).astype(values.dtype) / self.samples
            new = store((*found.tally, found.links), items, (apart / 2, has_path))
            return found._replace(tally=new[:1], links=new[1])

        return by_network(solve, problem, min(problem.shape[0], PAIRS_AT_ONCE), 0)
