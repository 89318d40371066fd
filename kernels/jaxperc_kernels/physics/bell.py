"""Bell-diagonal states under noisy gates and readout: swapping, and DEJMPS purification.

A state has the weights of no error, Z, X and Y. What a purification gains depends on which errors
its inputs have, so no one weight of Werner's kind can tell. That weight only proposes protocols.
"""

from dataclasses import dataclass, field, replace
from typing import ClassVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxperc_kernels.batching.lanes import Values
from jaxperc_kernels.physics.rules import Tally
from jaxperc_kernels.physics.werner import SEPARABLE, Werner

Weights = tuple[Values, ...]

HOPE = 0.15
"""Where Werner's rule sees no gain, `join` expects this share of that of resistors."""
EVEN = 1e-5
"""A purification keeps its second input only if that is better by more than this share."""


def _weights(tally: Tally) -> Weights:
    return 1 - tally[0], *tally[3:]


def _tally(errors: Weights, success: Values, pairs: Values) -> Tally:
    return errors[0] + errors[1] + errors[2], success, pairs, *errors


def _composed(k: Weights, m: Weights) -> Weights:
    return tuple(sum((k[j] * m[i ^ j] for j in range(1, 4)), k[0] * m[i]) for i in range(4))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Bell(Werner):
    """A tally holds Werner's three numbers, and then the weights of Z, X and Y."""

    ratios: Float[Array, "variants 3"] = field(kw_only=True)
    """The shares of those in a link's 1 − F, as they are and then after each rotation."""

    tally_size: ClassVar[int] = 6
    weight_is_exact: ClassVar[bool] = False

    @property
    def variants(self) -> tuple["Bell", ...]:
        return tuple(replace(self, ratios=ratio[None]) for ratio in self.ratios)

    def tally(self, imperfection: Values) -> Tally:
        errors = (imperfection * self.ratios[0, n] for n in range(3))
        return *super().tally(imperfection), *errors

    def series(self, a: Tally, b: Tally) -> Tally:
        wrong, gate = jnp.asarray(self.readout_error), jnp.asarray(self.gate_error)
        misread = (1 - wrong) ** 2, wrong * (1 - wrong), wrong * (1 - wrong), wrong**2
        ideal = _composed(_composed(_weights(a), _weights(b)), misread)
        return _tally(tuple((1 - gate) * w + gate / 4 for w in ideal[1:]), a[1] * b[1], a[2] + b[2])

    def parallel(self, a: Tally, b: Tally) -> Tally:
        # The rotations before the gates exchange Z and Y.
        (a0, a3, a2, a1), (b0, b3, b2, b1) = _weights(a), _weights(b)
        h, noise = self._one_misread, jnp.multiply(self.gate_error, 2 - self.gate_error)
        # Which input is kept matters only where a wrong reading lets a detected error pass.
        straight, crossed = a0 * b2 + a1 * b3, b0 * a2 + b1 * a3
        turned, turned_back = a1 * b2 + a0 * b3, b1 * a2 + b0 * a3
        first = self.keeps_first | (crossed <= straight * (1 + EVEN))
        agreed = a0 * b0 + a1 * b1, a1 * b0 + a0 * b1, a2 * b2 + a3 * b3, a3 * b2 + a2 * b3
        passed = zip(
            (straight, turned, crossed, turned_back),
            (crossed, turned_back, straight, turned),
            strict=True,
        )
        good, *errors = (
            (1 - noise) * ((1 - h) * own + h * jnp.where(first, *either)) + noise / 8
            for own, either in zip(agreed, passed, strict=True)
        )
        chance = good + errors[0] + errors[1] + errors[2]
        return _tally(
            tuple(w / chance for w in errors), a[1] * b[1] * chance, (a[2] + b[2]) / chance
        )

    def join(self, a: Values, b: Values) -> Values:
        x, y, twirled = (jnp.maximum(w - self._toll, 1e-12) for w in (a, b, super().join(a, b)))
        low, high = jnp.minimum(x, y), jnp.maximum(x, y)
        hoped = jnp.where(high > SEPARABLE, twirled, low * (1 - HOPE * low / (low + high)))
        return self._toll + jnp.minimum(twirled, hoped)

    def slopes(self, chains: Float[Array, "2 ..."], joined: Values) -> Float[Array, "2 ..."]:
        own = jnp.maximum(chains - self._toll, 1e-6)
        return jnp.maximum(own[::-1] / (own + own[::-1]), 0.1) ** 2
