"""The coarse step: paths across the whole network that share no link, distilled together."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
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
from jaxperc_kernels.batching.loops import repeat, varying, while_loop
from jaxperc_kernels.batching.shortest import FAR
from jaxperc_kernels.physics.protocol import DISTILL, EMPTY, SWAP, Programs
from jaxperc_kernels.physics.pure import imperfection
from jaxperc_kernels.physics.rules import MAX_WEIGHT
from jaxperc_kernels.search import tuning
from jaxperc_kernels.search.problem import Tasks
from jaxperc_kernels.search.windows.atlas import Arcs, Atlas, Spread, spread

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
    is_choosy: Mask
    """Whether a hop counts by all its local routes, and not by its link alone."""


class Bundle(NamedTuple):
    tokens: Int[Array, "tokens lanes"]
    links: Index
    used: Bool[Array, "links lanes"]
    nearness: Int[Array, "rows lanes"]
    """The hops from each node to the paths so far."""
    going: Mask


class Trunks(NamedTuple):
    """Programs of arcs."""

    bare: Programs
    """A path of the fewest live links, which a limit on links allows if it allows any."""
    bundle: Programs


class _Tracing(NamedTuple):
    node: Index
    arcs: Arcs
    length: Index


def _path(
    atlas: Atlas, reached: Spread, routes: Routes | Tasks, going: Mask, room: int
) -> tuple[Arcs, Index]:
    """The arcs from the source on, where distances have spread from the target."""

    def hop(state: _Tracing) -> _Tracing:
        arc, moving = pick(reached.came_by, state.node) ^ 1, state.node != routes.target
        node = jnp.where(moving, atlas.head(arc), state.node)
        return _Tracing(node, put(state.arcs, state.length, arc, moving), state.length + moving)

    first = jnp.where(
        going & (pick(reached.distance, routes.source) < FAR), routes.source, routes.target
    )
    start = _Tracing(first, jnp.full((room, len(first)), NONE, jnp.int32), 0 * first)
    return while_loop("trace", lambda state: (state.node != routes.target).any(), hop, start)[1:]


def fewest_links(
    atlas: Atlas, weight: Weigh, tasks: Tasks, going: Mask, tokens: int
) -> tuple[Programs, Index]:
    """A path of the fewest live links, and its length: zero if there is none.

    The program of a path that is longer than the task allows is left empty.
    """

    def hop(arc: Arcs) -> Array:
        return jnp.where(weight(arc >> 1) < MAX_WEIGHT, 1, FAR)

    origin = jnp.where(going, tasks.target, NONE)[None]
    reached = spread(atlas, hop, origin, tasks.source, 0 * tasks.seed + FAR - 1)
    arcs, length = _path(atlas, reached, tasks, going, tokens // 2)
    place = rows(tokens)
    program = jnp.where((place > 0) & (place % 2 == 0), SWAP, look_up(arcs, (place[:, 0] + 1) // 2))
    is_token = (place < 2 * length[None] - 1) & (length <= tasks.most_links)[None]
    return jnp.where(is_token, program, EMPTY).T, length


def _with_path(bundle: Bundle, arcs: Arcs, length: Index, go: Mask) -> Bundle:
    place, first = rows(len(arcs)), jnp.maximum(2 * bundle.links - 1, 0)
    laid = go[None] & (place < length[None])
    tokens = put(bundle.tokens, first[None] + jnp.maximum(2 * place - 1, 0), arcs, laid)
    tokens = put(tokens, first[None] + 2 * place, SWAP, laid & (place > 0))
    return bundle._replace(
        tokens=put(tokens, first + 2 * length - 1, DISTILL, go & (bundle.links > 0)),
        links=bundle.links + go * length,
        used=put(bundle.used, arcs >> 1, True, laid),
        going=go,
    )


def _frailty(atlas: Atlas, weight: Float[Array, "links lanes"]) -> Float[Array, "links lanes"]:
    """How hard each hop is to make perfect, with its link and its share of the two-link routes."""
    assert atlas.beside is not None
    routes = [weight] + [
        jnp.where(one[:, None] == NONE, MAX_WEIGHT, look_up(weight, one) + look_up(weight, other))
        for one, other in atlas.beside.transpose(1, 2, 0)
    ]
    share = (look_up(atlas.degree, atlas.tails).reshape(-1, 2).min(axis=1, keepdims=True) + 1) // 2
    strength = sum(
        jnp.where(rank < share, -jnp.log(0.5 + imperfection(route)), 0)
        for rank, route in enumerate(in_order(routes))
    )
    return jnp.power(strength + 1e-3, -tuning.FRAILTY_POWER)


def _lengths(atlas: Atlas, weight: Weigh, routes: Routes, links: Array) -> Weigh:
    """What each arc adds to a path, which is about 1 for a usual one."""
    across = 0 * routes.seed[None]
    sample = rows(SAMPLED_LINKS) * (links - 1) // (SAMPLED_LINKS - 1) + across
    live = weight(sample) < MAX_WEIGHT

    def relative(measure: Weigh, toll: float) -> Weigh:
        usual = jnp.where(live, measure(sample), 0).sum(axis=0) / live.sum(axis=0).clip(1) + 1e-20
        return lambda arc: toll + (1 - toll) * jnp.minimum(measure(arc >> 1) / usual[None], 16)

    plain = relative(weight, tuning.TRUNK_TOLL)
    if atlas.beside is None:
        return plain
    # A far pair's search passes each link many times, so they are all weighed once, beforehand.
    every = rows(atlas.links) + across
    frailty = repeat(
        "frailty",
        routes.is_choosy.any().astype(jnp.int32),
        lambda *_: _frailty(atlas, apart(weight(every))),
        jnp.ones(every.shape),
    )
    choosy = relative(partial(pick, frailty), tuning.CHOOSY_TOLL)
    return lambda arc: jnp.where(routes.is_choosy[None], choosy(arc), plain(arc))


def trunks(
    atlas: Atlas, weights: tuple[Weigh, Weigh], routes: Routes, links: Array, tokens: int
) -> Trunks:
    """`weights` are those at the best point and at a middling one. The network has `links`."""
    best, weight = weights
    lanes, lengths = len(routes.seed), _lengths(atlas, weight, routes, links)
    far = jnp.full((len(atlas.more), lanes), FAR, jnp.int32)
    none = jnp.full((tokens, lanes), EMPTY, jnp.int32)
    empty = Bundle(
        none, 0 * routes.seed, jnp.zeros((atlas.links, lanes), bool), far, routes.paths > 0
    )

    def add_path(number: Array, carry: tuple[Array, Bundle]) -> tuple[Array, Bundle]:
        (bare, bundle), is_bare = carry, number == 0

        def cost(arc: Arcs) -> Array:
            crowding = jnp.maximum(routes.gap[None] - pick(bundle.nearness, atlas.head(arc)), 0)
            length = lengths(arc) * (1 + tuning.CROWDING * crowding / routes.gap.clip(1)[None])
            length *= 1 + tuning.TRUNK_WANDER * noise(routes.seed[None], arc >> 1)
            blocked = pick(bundle.used, arc >> 1) | (weight(arc >> 1) >= MAX_WEIGHT)
            return jnp.where(blocked, FAR, (UNIT * length).astype(jnp.int32))

        def hop(arc: Arcs) -> Array:
            return jnp.where(best(arc >> 1) < MAX_WEIGHT, 1, FAR)

        def either(arc: Arcs) -> Array:
            return lax.cond(is_bare, lambda: varying(hop(arc)), lambda: varying(cost(arc)))

        going = bundle.going & (number <= routes.paths)
        origin = jnp.where(going, routes.target, NONE)[None]
        reached = spread(atlas, either, origin, routes.source, 0 * routes.seed + FAR - 1)
        arcs, length = _path(atlas, reached, routes, going, tokens // 2)
        fits = (length > 0) & (bundle.links + length <= routes.most_links)
        longer = _with_path(bundle, arcs, length, fits)
        heads = jnp.where(
            (arcs != NONE) & ~is_bare & (number < routes.paths)[None], atlas.head(arcs), NONE
        )
        around = spread(atlas, jnp.ones_like, heads, 0 * length + NONE, routes.gap).distance
        longer = longer._replace(nearness=jnp.minimum(bundle.nearness, around))
        bundle = Bundle._make(
            jnp.where(is_bare, old, new) for old, new in zip(bundle, longer, strict=True)
        )
        return jnp.where(is_bare, longer.tokens, bare), bundle

    bare, bundle = repeat("trunks", routes.paths.max() + 1, add_path, (none, empty))
    return Trunks(bare.T, jnp.where(bundle.links[None] > 0, bundle.tokens, bare).T)
