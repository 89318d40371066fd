"""The cheapest set of link-disjoint paths, by Suurballe's method.

A shortest path often blocks every second path. Here a later path may run backward along an earlier
one, which hands those links back.
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxperc_kernels.batching.lanes import NONE, Index, Real, apart, jitter, pick, put, rows
from jaxperc_kernels.batching.shortest import FAR, Graph, follow, relax, way_back

Flow = Int[Array, "padded_links lanes"]

TIE_BITS = 10
"""Low bits count arcs, so that no cycle of the residual graph has zero cost."""


def disjoint_links(
    graph: Graph,
    seed: Index,
    source: Index,
    target: Index,
    paths: Index,
    toll: Real,
    spread: Real,
    weights: Float[Array, "lanes padded_links"],
) -> Bool[Array, "lanes padded_links"]:
    """The links of up to `paths` disjoint paths of least total cost, after a random jitter.

    `toll` is the share of the cost that counts links. The rest counts weight.
    """
    weight, size = weights.T, weights.shape[1]
    rate = (1 - toll) / (weight.mean(axis=0) + 1e-20)
    cost = (toll[None] + rate[None] * weight) * jitter(seed, size, spread)
    units = (FAR >> TIE_BITS + 2) / cost.sum(axis=0)
    cost = apart((cost * units[None]).astype(jnp.int32) << TIE_BITS)
    own = jnp.concatenate([jnp.arange(graph.nodes, dtype=jnp.int32), graph.owner])
    arcs = graph._replace(link=graph.link + size * (graph.node < own[None]))
    start = jnp.where(rows(graph.nodes) == target[None], 0, FAR)

    def add_path(count: Array, flow: Flow) -> Flow:
        both = [
            jnp.where(flow == way, FAR, 1 + jnp.where(flow == 0, cost, -cost)) for way in (1, -1)
        ]
        residual = jnp.concatenate([jnp.where(rows(size) < size - 1, side, FAR) for side in both])
        back = way_back(arcs, residual, relax(arcs, residual, start, 0 * seed + FAR // 2))

        def hop(carry: tuple[Index, Flow]) -> tuple[Index, Flow]:
            entry, flow = carry
            arc, far = follow(arcs, entry)
            link, moving = arc % size, entry != NONE
            flow = put(flow, link, pick(flow, link) + jnp.where(arc < size, 1, -1), moving)
            return jnp.where(moving, pick(back, far), NONE), flow

        first = jnp.where(count < paths, pick(back, source), NONE)
        return lax.while_loop(lambda carry: carry[0].max() > NONE, hop, (first, flow))[1]

    return (lax.fori_loop(0, paths.max(), add_path, jnp.zeros_like(cost)) != 0).T
