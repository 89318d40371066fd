"""What a sweep sums for each route."""

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxperc.engine.models import Model
from jaxperc_kernels.physics.rules import Rules
from jaxperc_kernels.search.problem import Found

SUMS = 10
"""The count of routes, of those that meet the goal, the four measures, and their squares."""


def terms(
    kind: type[Model], rules: Rules, found: Found, distance: Int[Array, "tasks"]
) -> Float[Array, "tasks points sums"]:
    left = found.tally[0]
    links = jnp.where(found.links > 0, found.links, jnp.nan).astype(left.dtype)
    values = kind.measured(found.tally, links, distance[:, None])
    counts = [jnp.ones_like(left), (left <= rules.goal).astype(left.dtype)]
    return jnp.stack([*counts, *values, *(value**2 for value in values)], axis=-1)
