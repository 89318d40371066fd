"""Merging numbered clusters along links. Several networks can lie in one range of numbers."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int

from jaxperc_kernels.batching.lanes import NONE, apart, look_up, pick, rows
from jaxperc_kernels.batching.loops import store, while_loop

Ends = Int[Array, "links 2"]
"""A cluster for each end of each link."""
Roots = Int[Array, "clusters"]


def counted(chosen: Bool[Array, "items"]) -> Int[Array, "items"]:
    """`cumsum`, but by counting the bits of words, which on a CPU is many times as fast."""
    bit = jnp.arange(32, dtype=jnp.uint32)
    words = jnp.pad(chosen, (0, -len(chosen) % 32)).reshape(-1, 32).astype(jnp.uint32) << bit
    words = apart(apart(words).sum(axis=1, keepdims=True, dtype=jnp.uint32))
    each = lax.population_count(words[:, 0])
    count = apart(jnp.cumsum(each) - each)[:, None] + lax.population_count(words << 31 - bit)
    return count.ravel()[: len(chosen)].astype(jnp.int32)


def listed(chosen: Bool[Array, "items"], size: int) -> tuple[Int[Array, "size"], Int[Array, ""]]:
    """The first `size` of the chosen items, padded with NONE, and how many are chosen in all."""
    count = apart(counted(chosen))
    place = apart(jnp.where(chosen, count - 1, size).clip(0, size))
    items = jnp.arange(len(chosen), dtype=jnp.int32)
    return store(jnp.full(size + 1, NONE), place, items)[:size], count[-1]


def _flattened(root: Roots, some: Int[Array, "some"]) -> Roots:
    """With these clusters pointing straight at their roots, by pointer doubling."""

    def jump(carry: tuple[Roots, Array, Array]) -> tuple[Roots, Array, Array]:
        root, above, _ = carry
        higher = apart(look_up(root, above))
        return store(root, some, higher), higher, (higher != above).any()

    start = root, look_up(root, some), jnp.array(True)
    return while_loop("flatten", lambda carry: carry[2], jump, start)[0]


def merged(clusters: int, ends: Ends) -> Roots:
    """For each cluster, the lowest of all that these links join it to."""

    def hook(carry: tuple[Roots, Ends]) -> tuple[Roots, Ends]:
        root, tops = carry
        low, high = tops.min(axis=1), tops.max(axis=1)
        root = _flattened(root.at[high].min(low, mode="promise_in_bounds"), high)
        return root, look_up(root, tops)

    def some_are_apart(carry: tuple[Roots, Ends]) -> Array:
        return (carry[1][:, 0] != carry[1][:, 1]).any()

    start = jnp.arange(clusters, dtype=jnp.int32), ends
    root, tops = while_loop("merge", some_are_apart, hook, start)
    return store(root, ends, tops)


def followed(far: Int[Array, "clusters lanes"]) -> Int[Array, "clusters lanes"]:
    """One cluster for all that are joined, where each has one link, to `far`.

    No circle may have more than two.
    """
    own = rows(len(far))

    def jump(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        higher = apart(pick(carry[0], carry[0]))
        highest = apart(pick(higher, higher))
        return highest, (highest != higher).any()

    above = jnp.where(apart(pick(far, far)) == own, jnp.minimum(far, own), far)
    return while_loop("flatten", lambda carry: carry[1], jump, (above, jnp.array(True)))[0]
