"""Paths across the whole network that share no link, distilled together."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxperc_kernels.batching.lanes import (
    NONE,
    Index,
    Mask,
    apart,
    in_order,
    look_up,
    noise,
    pick,
    put,
    rows,
)
from jaxperc_kernels.batching.loops import repeat, single, while_loop
from jaxperc_kernels.batching.shortest import FAR
from jaxperc_kernels.physics.protocol import DISTILL, EMPTY, SWAP, Programs
from jaxperc_kernels.physics.pure import imperfection
from jaxperc_kernels.physics.rules import MAX_WEIGHT
from jaxperc_kernels.search.grow import tuning
from jaxperc_kernels.search.grow.windows.adjacency import Adjacency, Arcs, spread

UNIT = 32
"""The cost of a usual link."""
SAMPLED_LINKS = 64

Weigh = Callable[[Arcs], Float[Array, "some lanes"]]


class Routes(NamedTuple):
    seed: Index
    source: Index
    target: Index
    paths: Index
    """How many to lay, if there are so many and they fit."""
    gap: Index
    """How many links apart they keep, so that each has room to be improved."""
    most_links: Index
    is_far: Mask
    """Whether a hop counts by all its local routes, and not by its link alone."""


class Bundle(NamedTuple):
    tokens: Int[Array, "tokens lanes"]
    links: Index
    used: Bool[Array, "links lanes"]
    nearness: Int[Array, "rows lanes"]
    """The hops from each node to the paths so far."""


class _Tracing(NamedTuple):
    node: Index
    arcs: Arcs
    length: Index


def _cheapest(
    adjacency: Adjacency, cost: Weigh, routes: Routes, going: Mask, room: int
) -> tuple[Arcs, Index]:
    """The arcs of the cheapest path from the source on, and their number: zero if there is none."""
    origin = jnp.where(going, routes.target, NONE)[None]
    reached = spread(adjacency, cost, origin, routes.source, 0 * routes.seed + FAR - 1)

    def hop(state: _Tracing) -> _Tracing:
        arc, moving = pick(reached.came_by, state.node) ^ 1, state.node != routes.target
        node = jnp.where(moving, adjacency.head(arc), state.node)
        return _Tracing(node, put(state.arcs, state.length, arc, moving), state.length + moving)

    first = jnp.where(pick(reached.distance, routes.source) < FAR, routes.source, routes.target)
    start = _Tracing(first, jnp.full((room, len(first)), NONE, jnp.int32), 0 * first)
    return while_loop("trace", lambda state: (state.node != routes.target).any(), hop, start)[1:]


def _with_path(bundle: Bundle, arcs: Arcs, length: Index, routes: Routes) -> Bundle:
    go = (length > 0) & (bundle.links + length <= routes.most_links)
    place, first = rows(len(arcs)), jnp.maximum(2 * bundle.links - 1, 0)
    laid = go[None] & (place < length[None])
    tokens = put(bundle.tokens, first[None] + jnp.maximum(2 * place - 1, 0), arcs, laid)
    tokens = put(tokens, first[None] + 2 * place, SWAP, laid & (place > 0))
    return bundle._replace(
        tokens=put(tokens, first + 2 * length - 1, DISTILL, go & (bundle.links > 0)),
        links=bundle.links + go * length,
        used=put(bundle.used, arcs >> 1, True, laid),
    )


def _difficulty(
    adjacency: Adjacency, weight: Float[Array, "links lanes"]
) -> Float[Array, "links lanes"]:
    """How hard each hop is to make perfect, with its link and its share of the two-link routes."""
    assert adjacency.beside is not None
    routes = [weight] + [
        jnp.where(one[:, None] == NONE, MAX_WEIGHT, look_up(weight, one) + look_up(weight, other))
        for one, other in adjacency.beside.transpose(1, 2, 0)
    ]
    share = (
        look_up(adjacency.degree, adjacency.tails).reshape(-1, 2).min(axis=1, keepdims=True) + 1
    ) // 2
    strength = sum(
        jnp.where(rank < share, -jnp.log(0.5 + imperfection(route)), 0)
        for rank, route in enumerate(in_order(routes))
    )
    return jnp.power(strength + 1e-3, -tuning.DIFFICULTY_POWER)


def _lengths(adjacency: Adjacency, weight: Weigh, routes: Routes, links: Array) -> Weigh:
    """What each arc adds to a path, which is about 1 for a usual one."""
    across = 0 * routes.seed[None]
    sample = rows(SAMPLED_LINKS) * (links - 1) // (SAMPLED_LINKS - 1) + across
    live = weight(sample) < MAX_WEIGHT

    def relative(measure: Weigh, link_share: float) -> Weigh:
        usual = jnp.where(live, measure(sample), 0).sum(axis=0) / live.sum(axis=0).clip(1) + 1e-20
        return lambda arc: (
            link_share + (1 - link_share) * jnp.minimum(measure(arc >> 1) / usual[None], 16)
        )

    plain = relative(weight, tuning.PATH_LINK_SHARE[1])
    if adjacency.beside is None:
        return plain
    # A far pair's search passes each link many times, so they are all weighed once, beforehand.
    every = rows(adjacency.links) + across
    difficulty = repeat(
        "difficulty",
        routes.is_far.any().astype(jnp.int32),
        lambda *_: _difficulty(adjacency, apart(weight(every))),
        jnp.ones(every.shape),
    )
    by_routes = relative(partial(pick, difficulty), tuning.PATH_LINK_SHARE[0])
    return lambda arc: jnp.where(routes.is_far[None], by_routes(arc), plain(arc))


def _empty(adjacency: Adjacency, routes: Routes, tokens: int) -> Bundle:
    lanes = len(routes.seed)
    return Bundle(
        tokens=jnp.full((tokens, lanes), EMPTY, jnp.int32),
        links=jnp.zeros(lanes, jnp.int32),
        used=jnp.zeros((adjacency.links, lanes), bool),
        nearness=jnp.full((len(adjacency.more), lanes), FAR, jnp.int32),
    )


@single
def fewest_links(
    adjacency: Adjacency, weight: Weigh, routes: Routes, tokens: int
) -> tuple[Programs, Index]:
    """A path of the fewest live links, and its length. One that is too long has no program."""

    def hop(arc: Arcs) -> Array:
        return jnp.where(weight(arc >> 1) < MAX_WEIGHT, 1, FAR)

    arcs, length = _cheapest(adjacency, hop, routes, routes.paths > 0, tokens // 2)
    empty = _empty(adjacency, routes, tokens)
    return _with_path(empty, arcs, length, routes).tokens.T, length


@single
def bundles(
    adjacency: Adjacency, weight: Weigh, routes: Routes, links: Array, tokens: int
) -> Programs:
    """Each route's paths, distilled together. The network has so many `links`."""
    lengths = _lengths(adjacency, weight, routes, links)

    def add_path(number: Array, bundle: Bundle) -> Bundle:
        def cost(arc: Arcs) -> Array:
            crowding = jnp.maximum(routes.gap[None] - pick(bundle.nearness, adjacency.head(arc)), 0)
            length = lengths(arc) * (1 + tuning.CROWDING * crowding / routes.gap.clip(1)[None])
            # On equal links, noise keeps a path from hugging the border.
            length *= 1 + tuning.LINK_NOISE.for_links[1] * noise(routes.seed[None], arc >> 1)
            blocked = pick(bundle.used, arc >> 1) | (weight(arc >> 1) >= MAX_WEIGHT)
            return jnp.where(blocked, FAR, (UNIT * length).astype(jnp.int32))

        arcs, length = _cheapest(adjacency, cost, routes, number < routes.paths, tokens // 2)
        has_next = (number + 1 < routes.paths)[None]
        heads = jnp.where((arcs != NONE) & has_next, adjacency.head(arcs), NONE)
        around = spread(adjacency, jnp.ones_like, heads, 0 * length + NONE, routes.gap).distance
        bundle = _with_path(bundle, arcs, length, routes)
        return bundle._replace(nearness=jnp.minimum(bundle.nearness, around))

    empty = _empty(adjacency, routes, tokens)
    return repeat("bundles", routes.paths.max(), add_path, empty).tokens.T
