"""Pure states: swap and distil, in the two coordinates that keep them accurate.

The imperfection ε = λ − ½ has no cancellation near a perfect link, so replay uses it. The weight
w = −ln C, with C the concurrence, adds along a path and stays accurate for states that are almost
unentangled, so searches use it.
"""

from dataclasses import dataclass
from typing import ClassVar

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxperc_kernels.batching.lanes import Values
from jaxperc_kernels.physics.rules import GOAL_MARGIN, MAX_WEIGHT, Tally

MARGIN = 3e-7
"""A float32 search calls a state perfect only with this much to spare, so float64 agrees."""


def swap(a: Values, b: Values) -> Values:
    """Imperfection of two states joined in series.

    At a = b = 0 the result is the tip of a cone, and its gradient there is taken as zero.
    """
    square = a**2 + b**2 * (1 - 4 * a**2)
    perfect = square == 0
    return jnp.where(perfect, 0, jnp.sqrt(jnp.where(perfect, 1, square)))


def surplus(a: Values, b: Values) -> Values:
    """αβ − ½ for two states in parallel: the imperfection before it is clamped at zero."""
    return (a + 0.5) * (b + 0.5) - 0.5


def distill(a: Values, b: Values) -> Values:
    """Imperfection of two states joined in parallel."""
    excess = surplus(a, b)
    return jnp.where(excess <= 0, 0, excess)


def weight(imperfection: Values) -> Values:
    return jnp.minimum(-0.5 * jnp.log1p(-4 * imperfection**2), MAX_WEIGHT)


def imperfection(w: Values) -> Values:
    return 0.5 * jnp.sqrt(-jnp.expm1(-2 * w))


def distill_weights(a: Values, b: Values) -> Values:
    """Weight of two states joined in parallel."""
    low, high = jnp.minimum(a, b), jnp.maximum(a, b)
    best, other = imperfection(low), imperfection(high)
    excess = surplus(best, other) + MARGIN
    # 1 − λ underflows on a long path, so it is carried in units of exp(−2·low) / 4.
    scaled = 1 / (0.5 + best) + jnp.exp(2 * (low - high)) * (0.5 + best) / (0.5 + other)
    good = excess < 0.25
    shortfall = jnp.where(good, -4 * excess**2, scaled * (0.5 + excess) - 1)
    joined = jnp.where(good, 0, low) - 0.5 * jnp.log1p(shortfall)
    return jnp.where(excess <= 0, 0, jnp.minimum(joined, low))


def distill_slope(branch: Values, joined: Values) -> Values:
    """d(joined)/d(branch), for the weights of one input of a distillation and of its output."""
    inner, outer = imperfection(branch), imperfection(joined)
    ratio = outer * (0.5 + outer) / jnp.maximum(inner * (0.5 + inner), 1e-30)
    return jnp.exp(2 * (joined - branch)) * ratio


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Pure:
    goal: ArrayLike = 0.0

    best: ClassVar[float] = 0.5
    worst: ClassVar[float] = 1.0
    tally_size: ClassVar[int] = 1
    has_local_strategies: ClassVar[bool] = True
    weight_is_exact: ClassVar[bool] = True

    @property
    def goal_weight(self) -> Values:
        return weight(jnp.asarray(self.goal)) * (1 - GOAL_MARGIN)

    @property
    def variants(self) -> tuple["Pure"]:
        return (self,)

    def tally(self, imperfection: Values) -> Tally:
        return (imperfection,)

    def series(self, a: Tally, b: Tally) -> Tally:
        return (swap(a[0], b[0]),)

    def parallel(self, a: Tally, b: Tally) -> Tally:
        return (distill(a[0], b[0]),)

    def weight(self, imperfection: Values) -> Values:
        return weight(imperfection)

    def imperfection(self, weight: Values) -> Values:
        return imperfection(weight)

    def join(self, a: Values, b: Values) -> Values:
        return distill_weights(a, b)

    def slopes(self, chains: Values, joined: Values) -> Values:
        return distill_slope(chains, joined[None])
