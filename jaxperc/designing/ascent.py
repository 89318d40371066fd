"""Gradient steps on the links' entanglement, with the protocols held fixed."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import lax
from jaxtyping import Array, Float, Int

from jaxperc_kernels.batching.roots import bisect
from jaxperc_kernels.physics.protocol import replay
from jaxperc_kernels.physics.pure import Pure

Designs = Float[Array, "starts links"]


class Budget(NamedTuple):
    floor: Float[Array, "links"]
    """The least entanglement of each link."""
    total: Float[Array, ""]


def project(designs: Designs, budget: Budget) -> Designs:
    """The nearest designs that spend the budget, with each link between its floor and 1."""

    def shifted(shift: Array) -> Designs:
        return jnp.clip(designs + shift, budget.floor[None], 1)

    def excess(shift: Array) -> Array:
        return shifted(shift).sum(axis=1, keepdims=True) - budget.total

    low, high = -designs.max(axis=1, keepdims=True), 1 - designs.min(axis=1, keepdims=True)
    return shifted(bisect(excess, low, high))


def ascend(
    designs: Designs,
    budget: Budget,
    programs: Int[Array, "starts draws pairs tokens"],
    offset: Float[Array, "starts draws links"],
    slope: Float[Array, "starts draws links"],
    step_size: Float[Array, ""],
    *,
    depth: int,
    steps: int,
) -> Designs:
    """Raise each design's mean entanglement over its protocols, and return the best point passed.

    In a draw of the disorder, a link's imperfection is `offset` + `slope` × its designed one.
    """
    starts, draws, pairs, tokens = programs.shape

    def loss(point: Designs) -> tuple[Array, Array]:
        links = (offset + slope * (1 - point[:, None]) / 2).reshape(starts * draws, -1, 1)
        # Not jnp.clip, which halves the gradient of a link that sits exactly at an end.
        links = jnp.where(links < 0, 0, jnp.where(links > 0.5, 0.5, links))
        # Each protocol gets a copy of its links, so that their gradients meet in a plain sum.
        own = jnp.broadcast_to(links[:, None], (len(links), pairs, *links.shape[1:]))
        [reached] = replay(
            Pure(), programs.reshape(-1, tokens), own.reshape(-1, *links.shape[1:]), depth
        )
        mean = 1 - 2 * reached.reshape(starts, -1).mean(axis=1)
        return -mean.sum(), mean

    # One scale for all links keeps the gradient's direction, so projected steps rest at optima.
    optimizer = optax.sgd(optax.cosine_decay_schedule(step_size, steps), momentum=0.6)

    def step(carry: tuple, _: None) -> tuple[tuple, None]:
        point, state, best, best_mean = carry
        gradient, mean = jax.grad(loss, has_aux=True)(point)
        better = mean >= best_mean
        best, best_mean = jnp.where(better[:, None], point, best), jnp.maximum(mean, best_mean)
        scale = jnp.sqrt((gradient**2).mean(axis=1, keepdims=True)) + 1e-300
        updates, state = optimizer.update(gradient / scale, state)
        return (project(optax.apply_updates(point, updates), budget), state, best, best_mean), None

    start = (designs, optimizer.init(designs), designs, jnp.full(starts, -1.0))
    return lax.scan(step, start, length=steps)[0][2]
