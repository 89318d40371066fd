"""Bisection, elementwise and with a fixed number of steps."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from jaxperc_kernels.batching.lanes import Values


def bisect(rising: Callable[[Values], Values], low: Values, high: Values) -> Values:
    """Where a rising function crosses zero, from the side on which it is not yet positive."""

    def halve(_: Array, bracket: tuple[Values, Values]) -> tuple[Values, Values]:
        middle = (bracket[0] + bracket[1]) / 2
        above = rising(middle) > 0
        return jnp.where(above, bracket[0], middle), jnp.where(above, middle, bracket[1])

    return lax.fori_loop(0, 60, halve, (low, high))[0]
