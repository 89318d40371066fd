"""Replay that leaves dead links out, with all that depends on them.

A protocol is replayed at other points than the one it was found for, where a link may be dead.
"""

from dataclasses import dataclass

import jax.numpy as jnp
from jaxtyping import Array

from jaxperc_kernels.batching.lanes import Values
from jaxperc_kernels.physics.rules import Arithmetic, Tally, unentangled


@dataclass(frozen=True)
class Living:
    """Rules whose tallies end with the links that a state is made of. A dead one has none."""

    rules: Arithmetic

    @property
    def best(self) -> float:
        return self.rules.best

    @property
    def worst(self) -> float:
        return self.rules.worst

    @property
    def variants(self) -> tuple["Living", ...]:
        return tuple(map(Living, self.rules.variants))

    def tally(self, imperfection: Values) -> Tally:
        is_live = imperfection < unentangled(self.rules)
        return *self.rules.tally(imperfection), is_live.astype(jnp.int32)

    def series(self, a: Tally, b: Tally) -> Tally:
        links = jnp.where(jnp.minimum(a[-1], b[-1]) > 0, a[-1] + b[-1], 0)
        return *self.rules.series(a[:-1], b[:-1]), links

    def parallel(self, a: Tally, b: Tally) -> Tally:
        def chosen(one: Array, other: Array, joined: Array) -> Array:
            return jnp.where(a[-1] == 0, other, jnp.where(b[-1] == 0, one, joined))

        return *map(chosen, a, b, self.rules.parallel(a[:-1], b[:-1])), a[-1] + b[-1]

    def outcome(self, tally: Tally) -> tuple[Tally, Array]:
        """In the rules' own form, and the links."""
        nothing = self.rules.tally(jnp.full_like(tally[0], unentangled(self.rules)))
        own = (jnp.where(tally[-1] > 0, *pair) for pair in zip(tally, nothing, strict=False))
        return tuple(own), tally[-1]
