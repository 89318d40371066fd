"""Take a shortest path, remove it, repeat, and distil them all."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxperc_kernels.batching.lanes import NONE, Index, Mask, Real, pick, put, rows
from jaxperc_kernels.batching.shortest import FAR, Costs, Graph, follow, relax, way_back
from jaxperc_kernels.physics.algebra import distill_weights
from jaxperc_kernels.physics.protocol import DISTILL, EMPTY, SWAP, Programs


class Bundle(NamedTuple):
    cost: Costs
    tokens: Int[Array, "tokens lanes"]
    links: Index
    weight: Real
    going: Mask


def shortest_paths(
    graph: Graph,
    source: Index,
    target: Index,
    most_links: Index,
    by_links: Mask,
    weights: Float[Array, "lanes padded_links"],
) -> Programs:
    """Distil paths until the result is perfect, none is left, or the next has too many links.

    A path's length is its weight, with ties going to fewer links, or where `by_links`, its links.
    """
    weight, size = weights.T, weights.shape[1]
    units = jnp.where(by_links, 0, FAR / 2 / (weight.sum(axis=0) + 1e-20))
    cost = jnp.where(rows(size) < size - 1, (weight * units[None]).astype(jnp.int32) + 1, FAR)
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
        path = lax.while_loop(
            lambda carry: carry[0].max() > NONE,
            hop,
            (entry, bundle._replace(weight=jnp.zeros_like(bundle.weight))),
        )[1]
        fits, later = (entry != NONE) & (path.links <= most_links), bundle.links > 0
        joined = jnp.where(later, distill_weights(bundle.weight, path.weight), path.weight)
        return Bundle(
            path.cost,
            put(path.tokens, 2 * path.links - 2, DISTILL, fits & later),
            jnp.where(fits, path.links, bundle.links),
            joined,
            fits & (joined > 0),
        )

    tokens = jnp.full((2 * size - 2, len(source)), EMPTY, jnp.int32)
    empty = Bundle(cost, tokens, 0 * source, 0 * units, source != NONE)
    bundle = lax.while_loop(lambda bundle: bundle.going.any(), add_path, empty)
    return jnp.where(rows(len(tokens)) < 2 * bundle.links[None] - 1, bundle.tokens, EMPTY).T
