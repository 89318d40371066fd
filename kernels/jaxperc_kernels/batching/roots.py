"""Bisection, elementwise and with a fixed number of steps."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from jaxperc_kernels.batching.lanes import Values
from jaxperc_kernels.batching.loops import repeat


def bisect(rising: Callable[[Values], Values], low: Values, high: Values) -> Values:
    """Where a rising function crosses zero, from the side on which it is not yet positive."""

    def halve(_: Array, bracket: tuple[Values, Values]) -> tuple[Values, Values]:
        middle = (bracket[0] + bracket[1]) / 2
        above = rising(middle) > 0
        return jnp.where(above, bracket[0], middle), jnp.where(above, middle, bracket[1])

    return repeat("bisect", 60, halve, (low, high))[0]


def root(rising: Callable[[Values], Values], low: Values, high: Values) -> Values:
    """`bisect`, with the derivatives of the root by whatever the function depends on."""
    found = bisect(lambda x: lax.stop_gradient(rising(x)), *lax.stop_gradient((low, high)))
    miss, slope = jax.jvp(rising, (found,), (jnp.ones_like(found),))
    slope = lax.stop_gradient(jnp.where(slope > 0, slope, 1))
    return found - (miss - lax.stop_gradient(miss)) / slope
