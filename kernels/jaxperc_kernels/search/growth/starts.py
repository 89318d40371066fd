"""What each sample starts from: a plain shortest path, a guided walk, or disjoint paths."""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from jaxperc_kernels.batching.lanes import NONE, Index
from jaxperc_kernels.batching.loops import in_batches, store, take
from jaxperc_kernels.search.growth import ears
from jaxperc_kernels.search.growth.disjoint import disjoint_links
from jaxperc_kernels.search.growth.fresh import Starts
from jaxperc_kernels.search.growth.guide import Hops, Walks, guide
from jaxperc_kernels.search.growth.jobs import Arena, Samples, Shape


def _waypoints(
    arena: Arena, hops: Hops | None, samples: Samples, longest: int, lanes: int
) -> Int[Array, "jobs longest"]:
    def walk(items: Index, waypoints: Array) -> Array:
        assert hops is not None
        some = take(samples, items)
        walks = Walks(some.jobs.seed, some.jobs.source, some.target, some.penalty, some.wander)
        weight = take(arena.weights, some.jobs.network).T
        return store(waypoints, items, guide(hops, walks, weight, longest=longest))

    direct = jnp.where(jnp.arange(longest)[None] == 0, samples.target[:, None], NONE)
    if hops is None:
        return direct
    return in_batches("guide", walk, direct, samples.wanted & (samples.penalty > 0), lanes)


def _favoured(
    arena: Arena, samples: Samples, none: Array, lanes: int
) -> Bool[Array, "jobs padded_links"]:
    def braid(items: Index, favoured: Array) -> Array:
        some = take(samples, items)
        return store(favoured, items, disjoint_links(arena, some).T)

    braided = samples.wanted & (samples.paths > 0)
    return in_batches("braid", braid, none, braided, lanes, samples.paths)


def starts(arena: Arena, hops: Hops | None, samples: Samples, shape: Shape, lanes: int) -> Starts:
    favoured = jnp.zeros((len(samples.paths), arena.weights.shape[1]), bool)
    # Flows mean nothing where one link stands at several places.
    favoured = favoured if shape.shares_links else _favoured(arena, samples, favoured, lanes)

    def price(items: Index, prices: tuple[Array, ears.Scale]) -> tuple[Array, ears.Scale]:
        some = take(samples, items)
        weight = take(arena.weights, some.jobs.network).T
        cost, scale = ears.link_costs(
            weight, some.jobs, shape.longest, take(favoured, items).T, some.bare
        )
        return store(prices, items, (cost.T, scale))

    blank = jnp.zeros(favoured.shape, jnp.int32), ears.Scale(*[0 * samples.wander] * 3)
    cost, scale = in_batches("price", price, blank, samples.wanted, lanes)
    return Starts(cost, scale, _waypoints(arena, hops, samples, shape.longest, max(lanes // 2, 8)))
