"""Classical percolation: each link turns perfect with probability 2(1 − λ), or is lost."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxperc_kernels.batching.lanes import Index, look_up, noise, rows
from jaxperc_kernels.batching.shortest import FAR, Graph, relax


def times_joined(
    graph: Graph,
    entanglement: Float[Array, "links"],
    source: Int[Array, "pairs"],
    target: Int[Array, "pairs"],
    seed: Int[Array, "batches lanes"],
    samples: Int[Array, ""],
) -> Int[Array, "pairs"]:
    """In how many of the first `samples` trials, one for each seed, each pair is joined."""
    lanes = seed.shape[1]
    own_number = jnp.tile(rows(graph.nodes), (1, lanes))

    def trials(batch: Array, joined: Int[Array, "pairs"]) -> Int[Array, "pairs"]:
        lane: Index = jnp.arange(lanes, dtype=jnp.int32)
        lost = noise(seed[batch][None], rows(len(entanglement))) >= entanglement[:, None]
        cost = jnp.pad(jnp.where(lost, FAR, 0), ((0, 1), (0, 0)), constant_values=FAR)
        # Over links that cost nothing, every node ends with the lowest number in its cluster.
        cluster = relax(graph, cost, own_number, 0 * lane + FAR - 1)
        same = look_up(cluster, source) == look_up(cluster, target)
        return joined + (same & (batch * lanes + lane < samples)[None]).sum(axis=1)

    return lax.fori_loop(0, len(seed), trials, jnp.zeros_like(source))
