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


def _walks(
    arena: Arena, hops: Hops | None, samples: Samples, longest: int, lanes: int
) -> tuple[Int[Array, "jobs longest"], Int[Array, "jobs longest"]]:
    """The waypoints and the links ahead, as `Starts` has them."""

    def walk(items: Index, found: tuple[Array, Array]) -> tuple[Array, Array]:
        assert hops is not None
        some = take(samples, items)
        walks = Walks(some.jobs.seed, some.jobs.source, some.target, some.penalty, some.wander)
        weight = take(arena.weights, some.jobs.network).T
        waypoints, ahead = guide(hops, walks, weight, longest=longest)
        return store(found, items, (waypoints, some.trusting[:, None] * ahead))

    direct = jnp.where(jnp.arange(longest)[None] == 0, samples.target[:, None], NONE)
    unguided = direct, 0 * direct
    if hops is None:
        return unguided
    return in_batches("guide", walk, unguided, samples.wanted & (samples.penalty > 0), lanes)


def _favoured(
    arena: Arena, samples: Samples, none: Array, lanes: int
) -> Bool[Array, "jobs padded_links"]:
    def braid(items: Index, favoured: Array) -> Array:
        some = take(samples, items)
        return store(favoured, items, disjoint_links(arena, some).T)

    braided = samples.wanted & (samples.paths > 0)
    return in_batches("braid", braid, none, braided, lanes, samples.paths, arena.graph.windows)


def starts(arena: Arena, hops: Hops | None, samples: Samples, shape: Shape, lanes: int) -> Starts:
    waypoints, ahead = _walks(arena, hops, samples, shape.longest, max(lanes // 2, 8))
    samples = samples._replace(wanted=samples.wanted & (ahead[:, 0] <= samples.jobs.most_links))
    favoured = jnp.zeros((len(samples.paths), arena.weights.shape[1]), bool)
    # Flows mean nothing where one link stands at several places.
    favoured = favoured if shape.shares_links else _favoured(arena, samples, favoured, lanes)

    def price(items: Index, prices: tuple[Array, ears.Scale]) -> tuple[Array, ears.Scale]:
        some = take(samples, items)
        weight = take(arena.weights, some.jobs.network).T
        cost, scale = ears.link_costs(weight, some.jobs, shape.longest, take(favoured, items).T)
        return store(prices, items, (cost.T, scale))

    blank = jnp.zeros(favoured.shape, jnp.int32), ears.Scale(*[0 * samples.wander] * 3)
    cost, scale = in_batches("price", price, blank, samples.wanted, lanes)
    return Starts(samples.wanted, cost, scale, waypoints, ahead)
