"""Guided walks: the cheapest series of local strategies between two nodes, as waypoints."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxperc_kernels.batching.lanes import (
    NONE,
    Index,
    Real,
    apart,
    in_order,
    jitter,
    look_up,
    pick,
    rows,
    with_row,
)
from jaxperc_kernels.batching.loops import while_loop
from jaxperc_kernels.batching.shortest import FAR, Graph, follow, relax, way_back
from jaxperc_kernels.physics.pure import imperfection, swap
from jaxperc_kernels.search.grow.growth.ears import mean_weight
from jaxperc_kernels.search.grow.growth.jobs import Samples

LINK_MASK = 31
"""The lowest bits of a hop's cost hold its links, so that one minimum gives both."""


class Hops(NamedTuple):
    """The pairs of nodes within two links of each other."""

    graph: Graph
    """A graph whose links are the hops."""
    routes: Int[Array, "routes hops 2"]
    """The links of each hop's routes. The last link is padding."""
    detours: Int[Array, "detours hops"]
    """The lengths, 3 or 4, of the further routes that a hop has room for. 0 is none."""


def hop_costs(
    hops: Hops, weight: Float[Array, "padded_links lanes"], penalty: Real
) -> Int[Array, "hops lanes"]:
    """The bits of each hop's cost. An imperfect one pays a penalty."""
    link, first, second = imperfection(weight), hops.routes[..., 0], hops.routes[..., 1]
    # Padding is no link at all in first place, and a perfect one in second place.
    link, is_padding = apart(link), (second == len(weight) - 1)[..., None]
    route = apart(0.5 + swap(look_up(link, first), look_up(link, second) * ~is_padding))
    is_direct = is_padding[0]
    direct, other = jnp.where(is_direct, route[0], 1), jnp.where(is_direct, 1, route[0])
    # Growth lays a hop's direct link first, so its cost is counted in that order too.
    options: list[tuple[Array, Array | int]] = [(direct, 1)]
    options += [(value, 2) for value in in_order([other, *route[1:]])]
    three, four = apart(0.5 + imperfection((3 + rows(2)) * mean_weight(weight)[None]))
    for length in hops.detours[..., None]:
        options.append(
            (jnp.where(length == 3, three[None], jnp.where(length == 4, four[None], 1)), length)
        )

    cost = jnp.full_like(direct, jnp.inf).view(jnp.int32)
    schmidt, links = jnp.ones_like(direct), jnp.zeros_like(cost)
    for value, length in options:
        schmidt, links = schmidt * value, links + jnp.where(value < 1, length, 0)
        shortfall = jnp.maximum(schmidt - 0.5, 0)
        own = links + penalty[None] * shortfall
        cost = jnp.minimum(cost, (own.view(jnp.int32) & ~LINK_MASK) | links)
    return apart(cost)


def guide(
    hops: Hops, samples: Samples, weight: Float[Array, "padded_links lanes"], *, longest: int
) -> tuple[Int[Array, "lanes longest"], Int[Array, "lanes longest"]]:
    """Each walk's waypoints after the source, and the links that it expects from each hop on.

    The last waypoint is the target, and NONE follows it.
    """
    graph, source, target = hops.graph, samples.jobs.source, samples.target
    bits = hop_costs(hops, weight, samples.penalty)
    seed, noise = apart((samples.jobs.seed, samples.jobs.style.link_noise))
    cost = (bits.view(jnp.float32) * jitter(seed, len(bits), noise) * 256).astype(jnp.int32) + 1
    cost = jnp.pad(apart(cost), ((0, 1), (0, 0)), constant_values=FAR)
    start = jnp.where(rows(graph.nodes) == target[None], 0, FAR)
    back = way_back(graph, cost, relax(graph, cost, start, jnp.full_like(seed, FAR - 1), source))

    def hop(carry: tuple[Array, Index, Array, Array]) -> tuple[Array, Index, Array, Array]:
        count, node, waypoints, ahead = carry
        entry = pick(back, node)
        taken, far = follow(graph, entry)
        # A walk with no way on, or no room left, goes straight to the target.
        far = jnp.where((entry == NONE) | (count == longest - 2), target, far)
        used = apart(
            jnp.where((entry == NONE) | (node == target), 0, pick(bits, taken) & LINK_MASK)
        )
        waypoints = with_row(waypoints, count, jnp.where(node == target, NONE, far))
        return count + 1, far, waypoints, ahead + (rows(longest) <= count) * used[None]

    none = jnp.full((longest, len(seed)), NONE)
    first = jnp.int32(0), source, none, 0 * none
    *_, waypoints, ahead = while_loop("walk", lambda carry: (carry[1] != target).any(), hop, first)
    return waypoints.T, ahead.T
