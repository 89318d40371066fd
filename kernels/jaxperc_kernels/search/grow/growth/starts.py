"""What each sample starts from: a plain shortest path, a guided walk, or two paths."""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from jaxperc_kernels.batching.lanes import NONE, Index, Records, apart
from jaxperc_kernels.batching.loops import in_batches, store, take
from jaxperc_kernels.search.grow.growth import ears
from jaxperc_kernels.search.grow.growth.disjoint import disjoint_links
from jaxperc_kernels.search.grow.growth.fresh import Starts
from jaxperc_kernels.search.grow.growth.guide import Hops, guide
from jaxperc_kernels.search.grow.growth.jobs import Samples, Shape, Window


def _walks(
    window: Window, hops: Hops | None, samples: Records[Samples], longest: int, lanes: int
) -> tuple[Int[Array, "jobs longest"], Int[Array, "jobs longest"]]:
    """The waypoints and the links ahead, as `Starts` has them."""

    def walk(items: Index, found: tuple[Array, Array]) -> tuple[Array, Array]:
        assert hops is not None
        some = samples[items]
        weight = take(window.weights, some.jobs.point).T
        waypoints, ahead = guide(hops, some, weight, longest=longest)
        return store(found, items, (waypoints, some.must_undercut[:, None] * ahead))

    direct = jnp.where(jnp.arange(longest)[None] == 0, samples.all.target[:, None], NONE)
    unguided = direct, 0 * direct
    if hops is None:
        return unguided
    guided = samples.all.wanted & (samples.all.penalty > 0)
    return in_batches("guide", walk, unguided, guided, lanes)


def _favoured(
    window: Window, samples: Records[Samples], hopeful: Array, none: Array, lanes: int
) -> Bool[Array, "jobs padded_links"]:
    def favour(items: Index, favoured: Array) -> Array:
        some = samples[items]
        return store(favoured, items, disjoint_links(window, some).T)

    wanted = hopeful & samples.all.has_two_paths
    return in_batches("disjoint", favour, none, wanted, lanes, windows=window.graph.windows)


def starts(
    window: Window, hops: Hops | None, samples: Records[Samples], shape: Shape, lanes: int
) -> Starts:
    waypoints, ahead = _walks(window, hops, samples, shape.longest, max(lanes // 2, 8))
    hopeful = samples.all.wanted & (ahead[:, 0] <= samples.all.jobs.most_links)
    favoured = jnp.zeros((len(hopeful), window.weights.shape[1]), bool)
    # Flows mean nothing where one link stands at several places.
    if not shape.shares_links:
        favoured = _favoured(window, samples, hopeful, favoured, lanes)

    def price(items: Index, prices: tuple[Array, Array]) -> tuple[Array, Array]:
        some = samples[items]
        jobs, longest = some.jobs, jnp.maximum(some.path_links, shape.longest)
        weight, own = apart((take(window.weights, jobs.point).T, take(favoured, items).T))
        cost, scale = ears.link_costs(weight, jobs, longest, own)
        return store(prices, items, (cost.T, jnp.stack(scale, axis=1)))

    blank = jnp.zeros(favoured.shape, jnp.int32), jnp.zeros((len(hopeful), 2), jnp.float32)
    cost, scale = in_batches("price", price, blank, hopeful, lanes)
    return Starts(hopeful, cost, scale, waypoints, ahead)
