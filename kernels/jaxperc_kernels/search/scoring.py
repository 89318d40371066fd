"""Replay what a search found, and keep the best. Every reported value comes from here."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxperc_kernels.batching.lanes import Index, look_up, rows
from jaxperc_kernels.batching.loops import in_batches, repeat, single, store, take
from jaxperc_kernels.batching.shortest import Graph
from jaxperc_kernels.physics.living import Living
from jaxperc_kernels.physics.protocol import (
    EMPTY,
    Programs,
    empty_stack,
    replay_on_grid,
)
from jaxperc_kernels.physics.rules import unentangled
from jaxperc_kernels.search.problem import NO_LIMIT, Found, Problem

TIE = 1e-14
"""Imperfections this close differ by rounding alone, so the protocol with fewer links wins."""
FLOAT32_TIE = 6e-8


def _links(table: Float[Array, "links points"], first: Index) -> Callable[[Index], Array]:
    """The table may stack several networks: a program's link 0 is in its row `first`."""
    return lambda token: look_up(table, first + token)


def at_own_points(
    problem: Problem, programs: Programs, row: Int[Array, "protocols"], keep: bool
) -> Found:
    """Each program's result in one row of networks × points."""
    table, links = problem.imperfection.reshape(-1, 1), problem.imperfection.shape[2]
    if table.size < 2**31:
        first_link = row * links
    else:
        table = problem.imperfection.reshape(-1, links)[row].reshape(-1, 1)
        first_link = jnp.arange(len(row), dtype=jnp.int32) * links
    rules = Living(problem.rules)
    stack = empty_stack(rules, programs.shape[1] // 2 + 1, (len(row), 1), table.dtype)
    tally, _ = replay_on_grid(rules, programs, _links(table, first_link), stack)
    tally, used = rules.outcome(tuple(value[:, 0] for value in tally))
    programs = jnp.where(used[:, None] > 0, programs, EMPTY)
    return Found(tally, used, programs if keep else programs[:, :0], jnp.zeros_like(row))


def keep_best(
    problem: Problem, found: Found, offers: Found, with_programs: Array | None = None
) -> Found:
    """Let each task's offers take the points that they win.

    The offers' tallies and links are [tasks, offers, points]. Their programs may lack the points.
    If `with_programs` is false, the programs are left as they were, which saves time.
    """
    imperfection = jnp.concatenate([found.tally[0][:, None], offers.tally[0]], axis=1)
    links = jnp.concatenate([found.links[:, None], offers.links], axis=1)
    shortfall = jnp.where(problem.meets_goal(imperfection), 0, imperfection)
    shortfall = jnp.where(links > 0, shortfall, jnp.inf)
    least = shortfall.min(axis=1, keepdims=True)
    tie = TIE if imperfection.dtype == np.float64 else FLOAT32_TIE
    cost = jnp.where(shortfall <= least + jnp.where(least > 0, tie, 0), links, NO_LIMIT)
    fewest = cost.min(axis=1, keepdims=True)
    # Of equals the last wins, so that mending can drift among them.
    left = jnp.where(cost == fewest, imperfection, jnp.inf)
    # A NaN wins, so that the checks see it.
    wins = ((left == left.min(axis=1, keepdims=True)) | jnp.isnan(left)) & (fewest > 0)
    winner = jnp.where(wins, rows(links.shape[1])[None] - 1, -1).max(axis=1)

    def chosen(held: Array, offered: Array) -> Array:
        new = jnp.take_along_axis(offered, winner[:, None], axis=1, mode="clip")[:, 0]
        return jnp.where(winner < 0, held, new)

    def take_over(held: Array) -> Array:
        place = (
            winner
            if offers.programs.ndim == 3
            else winner * winner.shape[1] + rows(winner.shape[1]).T
        )
        programs = offers.programs.reshape(
            len(held), math.prod(offers.programs.shape[1:-1]), held.shape[2]
        )
        new = jnp.take_along_axis(programs, place[..., None], axis=1, mode="clip")
        return jnp.where(winner[..., None] < 0, held, new)

    if with_programs is None:
        programs = take_over(found.programs)
    else:
        times = with_programs.astype(jnp.int32)
        programs = repeat("keep", times, lambda _, held: take_over(held), found.programs)
    return Found(
        jax.tree.map(chosen, found.tally, offers.tally),
        fewest[:, 0],
        programs,
        found.cut_short + offers.cut_short,
    )


def named(names: Int[Array, "... windows"], programs: Programs, window: Array) -> Programs:
    """The programs with a name, such as its link, for each entry of their windows' tables."""
    window = window.reshape(-1, *(1,) * (programs.ndim - 1))
    renamed = look_up(names.reshape(-1), programs * names.shape[-1] + window)
    return jnp.where(programs >= 0, renamed, programs)


@dataclass(frozen=True)
class GridScorer:
    """Replays programs of table entries at every point of their task's grid."""

    problem: Problem
    graph: Graph
    by_link: Float[Array, "networks*links points"]
    size: int
    """How many to replay at a time."""
    tokens: int
    """The width of the programs that are kept, or zero."""
    with_programs: Bool[Array, ""] | None
    live: Bool[Array, "networks points"] | None
    """Where all links live or die together, whether they live. Replay is then twice as fast."""

    def offer(
        self,
        found: Found,
        programs_of: Callable[[Index], Programs],
        links: Int[Array, "offers"],
        cut_short: Bool[Array, "offers"],
    ) -> Found:
        """Each task has the same number of offers, one after another. One with no links is void."""
        living, tasks = Living(self.problem.rules), self.problem.tasks
        rules = living if self.live is None else self.problem.rules
        imperfection = self.problem.imperfection
        (count, points), programs_of = self.problem.shape, single(programs_of)
        each, size = len(links) // count, min(self.size, len(links))

        def replay(items: Index, carry: tuple) -> tuple:
            stack, *results = carry
            programs = programs_of(items)
            first_link = take(tasks.network, items // each) * imperfection.shape[2]
            plain = named(self.graph.link, programs, items // (len(links) // self.graph.windows))
            tally, stack = replay_on_grid(rules, plain, _links(self.by_link, first_link), stack)
            room = (0, 0), (0, max(self.tokens - programs.shape[1], 0))
            kept = jnp.pad(programs, room, constant_values=EMPTY)[:, : self.tokens]
            return stack, *store(results, items, [tally, kept])

        tokens = jax.eval_shape(programs_of, links[:1]).shape[1]
        start = (
            empty_stack(rules, tokens // 2 + 1, (size, points), imperfection.dtype),
            rules.tally(jnp.full((len(links), points), unentangled(rules), imperfection.dtype)),
            jnp.full((len(links), self.tokens), EMPTY, jnp.int32),
        )
        _, tally, programs = in_batches("score", replay, start, links > 0, size, links)
        if self.live is not None:
            live = jnp.repeat(take(self.live, tasks.network), each, axis=0)
            tally = *tally, jnp.where(live, links[:, None], 0)
        offers = jax.tree.map(
            lambda x: x.reshape(count, each, *x.shape[1:]),
            Found(*living.outcome(tally), programs, cut_short),
        )
        cut_short = offers.cut_short.sum(axis=1, dtype=jnp.int32)
        offers = offers._replace(cut_short=cut_short)
        return keep_best(self.problem, found, offers, self.with_programs)
