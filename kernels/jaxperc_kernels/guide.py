"""Guided walks: the cheapest chain of local strategies between two nodes, as waypoints."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxperc_kernels.algebra import imperfection, swap
from jaxperc_kernels.lanes import NONE, Index, Real, apart, jitter, look_up, pick, rows
from jaxperc_kernels.shortest import FAR, Graph, follow, relax, way_back

DETOURS = 3
"""The most routes of over two links that a hop is assumed to have."""


class Hops(NamedTuple):
    """The pairs of nodes within two links of each other."""

    graph: Graph
    """A graph whose links are the hops."""
    routes: Int[Array, "routes hops 2"]
    """The links of each hop's routes. The last link is padding."""
    spare: Int[Array, "hops"]
    """How many more routes the links at the hop's two ends leave room for."""


class Walks(NamedTuple):
    seed: Index
    source: Index
    target: Index
    penalty: Real
    """What a hop pays for an imperfection ε, in links per ε."""
    detour: Real
    """The assumed length of the routes that the table does not list."""
    spread: Real
    """The size of the random factor on each hop's cost."""


def _sorted(values: list[Array]) -> list[Array]:
    """Elementwise insertion sort of a few arrays."""
    for end in range(1, len(values)):
        for at in range(end, 0, -1):
            low, high = values[at - 1], values[at]
            values[at - 1], values[at] = jnp.minimum(low, high), jnp.maximum(low, high)
    return values


def hop_costs(
    hops: Hops, weight: Float[Array, "padded_links lanes"], walks: Walks
) -> Float[Array, "hops lanes"]:
    """The links in each hop's local strategy, plus a penalty if it stays imperfect."""
    padding = len(weight) - 1
    link = apart(imperfection(weight))
    first, second = hops.routes[..., 0], hops.routes[..., 1]
    route = (
        swap(*map(look_up, apart((link.at[-1].set(0.5), link.at[-1].set(0))), (first, second)))
        + 0.5
    )
    route = apart(route)
    direct = jnp.where((second[0] == padding)[:, None], route[0], 2)
    detour = apart(0.5 + imperfection(walks.detour * weight[:-1].mean(axis=0))[None])

    cost, schmidt = jnp.full_like(direct, jnp.inf), jnp.ones_like(direct)
    links = jnp.zeros_like(direct)
    options = [(value, jnp.where(value == direct, 1, 2)) for value in _sorted(list(route))]
    options += [
        (jnp.where(hops.spare[:, None] > k, detour, 1), walks.detour[None]) for k in range(DETOURS)
    ]
    for value, length in options:
        schmidt, links = schmidt * value, links + jnp.where(value < 1, length, 0)
        cost = jnp.minimum(
            cost, links + jnp.where(schmidt > 0.5, walks.penalty[None] * (schmidt - 0.48), 0)
        )
    return cost


def guide(
    hops: Hops, walks: Walks, weights: Float[Array, "lanes padded_links"], *, longest: int
) -> Int[Array, "lanes longest"]:
    """Each walk's waypoints after the source. The last is the target, and NONE follows it."""
    graph = hops.graph
    cost = hop_costs(hops, weights.T, walks)
    cost = (cost * jitter(walks.seed, len(cost), walks.spread) * 256).astype(jnp.int32) + 1
    cost = jnp.pad(cost, ((0, 1), (0, 0)), constant_values=FAR)
    start = jnp.where(rows(graph.nodes) == walks.target[None], 0, FAR)
    back = way_back(graph, cost, relax(graph, cost, start, jnp.full_like(walks.seed, FAR - 1)))

    def hop(node: Index, count: Array) -> tuple[Index, Index]:
        entry = pick(back, node)
        # A walk with no way on, or no room left, goes straight to the target.
        far = jnp.where(
            (entry == NONE) | (count == longest - 2), walks.target, follow(graph, entry)[1]
        )
        return jnp.where(node == walks.target, node, far), jnp.where(
            node == walks.target, NONE, far
        )

    return lax.scan(hop, walks.source, jnp.arange(longest))[1].T
