"""Take a shortest path, remove it, repeat, and distil them all."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxperc_kernels.batching.lanes import NONE, Index, Mask, Real, pick, put, rows
from jaxperc_kernels.batching.loops import (
    in_batches,
    narrowed,
    repeat,
    single,
    store,
    take,
    while_loop,
)
from jaxperc_kernels.batching.shortest import FAR, Costs, Graph, follow, relax, way_back
from jaxperc_kernels.physics.protocol import DISTILL, EMPTY, SWAP, Programs, replayed_weight
from jaxperc_kernels.physics.rules import MAX_WEIGHT, Rules
from jaxperc_kernels.search.problem import Found, Problem, Solver, Tasks, Weights, nothing_found
from jaxperc_kernels.search.scoring import at_own_points


class Bundle(NamedTuple):
    cost: Costs
    tokens: Int[Array, "tokens lanes"]
    links: Index
    weight: Real
    going: Mask


@single
def shortest_paths(
    rules: Rules,
    graph: Graph,
    tasks: Tasks,
    weight: Float[Array, "padded_links lanes"],
    bare: Array,
) -> Programs:
    """Distil paths until the goal is met, none is left, or the next has too many links or harms.

    A path's length is its weight, with ties going to fewer links, or with `bare` its links.
    """
    source, target, size = tasks.source, tasks.target, len(weight)
    live = weight < MAX_WEIGHT
    units = jnp.where(bare, 0, FAR / 2 / (jnp.where(live, weight, 0).sum(axis=0) + 1e-20))
    usable = live & (rows(size) < size - 1)
    cost = jnp.where(usable, (weight * units[None]).astype(jnp.int32) + 1, FAR)
    start = jnp.where(rows(graph.nodes) == target[None], 0, FAR)

    def add_path(bundle: Bundle) -> Bundle:
        back = way_back(
            graph, bundle.cost, relax(graph, bundle.cost, start, 0 * source + FAR - 1, source)
        )

        def hop(carry: tuple[Index, Bundle]) -> tuple[Index, Bundle]:
            entry, path = carry
            link, far = follow(graph, entry)
            moving, first = entry != NONE, path.links == bundle.links
            # A program of n links has 2n − 1 tokens. Its DISTILL waits for the path's end.
            at = jnp.maximum(2 * path.links - 1 - (~first & (bundle.links > 0)), 0)
            tokens = put(put(path.tokens, at, link, moving), at + 1, SWAP, moving & ~first)
            return jnp.where(moving, pick(back, far), NONE), path._replace(
                cost=put(path.cost, link, FAR, moving),
                tokens=tokens,
                links=path.links + moving,
                weight=path.weight + jnp.where(moving, pick(weight, link), 0),
            )

        entry = jnp.where(bundle.going, pick(back, source), NONE)
        path = while_loop(
            "lay",
            lambda carry: carry[0].max() > NONE,
            hop,
            (entry, bundle._replace(weight=jnp.zeros_like(bundle.weight))),
        )[1]
        later = bundle.links > 0
        joined = jnp.where(later, rules.join(bundle.weight, path.weight), path.weight)
        if not rules.weight_is_exact:
            both = put(path.tokens, 2 * path.links - 2, DISTILL, later & (entry != NONE))
            joined = replayed_weight(rules, both.T, weight)
        fits = (
            (entry != NONE) & (path.links <= tasks.most_links) & ~(later & (joined > bundle.weight))
        )
        return Bundle(
            path.cost,
            put(path.tokens, 2 * path.links - 2, DISTILL, fits & later),
            jnp.where(fits, path.links, bundle.links),
            joined,
            fits & (joined > rules.goal_weight),
        )

    tokens = jnp.full((2 * size - 2, len(source)), EMPTY, jnp.int32)
    empty = Bundle(cost, tokens, 0 * source, 0 * units, tasks.distance > 0)
    bundle = while_loop("paths", lambda bundle: bundle.going.any(), add_path, empty)
    return jnp.where(rows(len(tokens)) < 2 * bundle.links[None] - 1, bundle.tokens, EMPTY).T


def filled_in(
    rules: Rules, graph: Graph, tasks: Tasks, weights: Weights, programs: Programs, first: int
) -> Programs:
    """Give empty programs the paths by weight, and failing that those of the fewest links, which
    a limit on links allows if it allows any. With `first` = 1 they get the latter at once."""

    def attempt(number: Array, programs: Programs) -> Programs:
        empty = programs[:, 0] == EMPTY
        some = tasks._replace(distance=jnp.where(empty, tasks.distance, 0))
        found = shortest_paths(narrowed(rules), graph, some, weights.T, number + first > 0)
        return jnp.where(empty[:, None], found, programs)

    return repeat("attempts", 2 - first, attempt, programs)


def filled(graph: Graph, problem: Problem, found: Found, lanes: int) -> Found:
    """With paths at each point that has no protocol, so only a pair that is cut off has none."""
    (count, points), weights, kept = problem.shape, problem.weights(), found.programs.shape[2]
    tokens = 2 * problem.imperfection.shape[2]

    def batch(routes: Index, flat: tuple) -> tuple:
        tasks = take(problem.tasks, routes // points)
        row, empty = (
            tasks.network * points + routes % points,
            jnp.full((lanes, tokens), EMPTY, jnp.int32),
        )
        programs = filled_in(problem.rules, graph, tasks, take(weights, row), empty, 0)
        tally, links, programs, _ = at_own_points(problem, programs, row, keep=True)
        programs = jnp.pad(programs, ((0, 0), (0, kept)), constant_values=EMPTY)[:, :kept]
        return store(flat, routes, (tally, links, programs))

    has_links = take((weights < MAX_WEIGHT).any(axis=1).reshape(-1, points), problem.tasks.network)
    wanted = (problem.tasks.distance[:, None] > 0) & (found.links == 0) & has_links
    flat = jax.tree.map(lambda x: x.reshape(count * points, *x.shape[2:]), found[:3])
    flat = in_batches("routes", batch, flat, wanted.ravel(), lanes)
    shaped = jax.tree.map(lambda x: x.reshape(count, points, *x.shape[1:]), flat)
    return Found._make((*shaped, found.cut_short))


@dataclass(frozen=True)
class Paths(Solver):
    def __call__(self, graph: Graph, problem: Problem) -> Found:
        blank = nothing_found(problem, 2 * problem.imperfection.shape[2] * self.keeps_programs)
        return filled(graph, problem, blank, self.fitted_lanes(self.jobs(*problem.shape)))
