"""The cheapest two paths that share no link, by Suurballe's method.

A shortest path often blocks every second path. Here the second may run backward along the first,
which hands those links back.
"""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from jaxperc_kernels.batching.lanes import NONE, Index, apart, jitter, look_up, pick, put, rows
from jaxperc_kernels.batching.loops import repeat, while_loop
from jaxperc_kernels.batching.shortest import FAR, follow, relax, way_back
from jaxperc_kernels.physics.rules import MAX_WEIGHT
from jaxperc_kernels.search.grow.growth.ears import mean_weight
from jaxperc_kernels.search.grow.growth.jobs import Samples, Window

Flow = Int[Array, "padded_links lanes"]

TIE_BITS = 10
"""Low bits count arcs, so that no cycle of the residual graph has zero cost."""


def disjoint_links(window: Window, samples: Samples) -> Bool[Array, "padded_links lanes"]:
    """The links of each sample's two paths of least total cost, after a random jitter."""
    graph, source, style = window.graph, samples.jobs.source, samples.jobs.style
    weight = look_up(window.weights, samples.jobs.point).T
    size, live = len(weight), weight < MAX_WEIGHT
    per_weight = (1 - style.link_share) / (mean_weight(weight) + 1e-20)
    cost = style.link_share[None] + per_weight[None] * weight
    cost *= jitter(samples.jobs.seed, size, style.link_noise)
    cost = jnp.where(live, cost, 0)
    units = (FAR >> TIE_BITS + 2) / (cost.sum(axis=0) + 1)
    cost = apart((cost * units[None]).astype(jnp.int32) << TIE_BITS)
    arcs = graph._replace(link=graph.link + size * (graph.node < graph.own[None]))
    start = jnp.where(rows(graph.nodes) == samples.target[None], 0, FAR)

    def add_path(_: Array, flow: Flow) -> Flow:
        both = [
            jnp.where(flow == way, FAR, 1 + jnp.where(flow == 0, cost, -cost)) for way in (1, -1)
        ]
        residual = jnp.concatenate([jnp.where(live, side, FAR) for side in both])
        back = way_back(arcs, residual, relax(arcs, residual, start, 0 * source + FAR // 2))

        def hop(carry: tuple[Index, Flow]) -> tuple[Index, Flow]:
            entry, flow = carry
            arc, far = follow(arcs, entry)
            link, moving = arc % size, entry != NONE
            flow = put(flow, link, pick(flow, link) + jnp.where(arc < size, 1, -1), moving)
            return jnp.where(moving, pick(back, far), NONE), flow

        first = pick(back, source)
        return while_loop("augment", lambda carry: carry[0].max() > NONE, hop, (first, flow))[1]

    return repeat("paths", 2, add_path, jnp.zeros_like(cost)) != 0
