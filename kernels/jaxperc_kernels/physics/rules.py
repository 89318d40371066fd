"""What a search needs to know of a link model: how states join in series and in parallel."""

from typing import ClassVar, Protocol

from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxperc_kernels.batching.lanes import Values

MAX_WEIGHT = 20.0
"""Stands in for the infinite weight of an unentangled link, which searches treat as absent."""
GOAL_MARGIN = 2e-6
"""A float32 search calls a target met only with this share of the weight to spare."""

Tally = tuple[Values, ...]
"""A state's imperfection, and then whatever else its model counts along a protocol."""


class Arithmetic(Protocol):
    """All that a replay needs."""

    @property
    def best(self) -> float:
        """The link value of a perfect link."""

    @property
    def worst(self) -> float:
        """The link value of an unentangled one, which is *dead*."""

    @property
    def variants(self) -> "tuple[Arithmetic, ...]":
        """The same rules for each way to prepare the links. A protocol reaches the best of them.

        They differ in `tally` alone.
        """

    def tally(self, imperfection: Values) -> Tally:
        """A link, before any operation."""

    def series(self, a: Tally, b: Tally) -> Tally: ...

    def parallel(self, a: Tally, b: Tally) -> Tally: ...


class Rules(Arithmetic, Protocol):
    """A pytree, so that its parameters can change without a new compilation.

    A state is given by its *imperfection*, which is zero for a perfect one. Replay works with that,
    in the precision of its input. Searches work in float32 with a *weight*, which adds in series.
    """

    tally_size: ClassVar[int]
    has_local_strategies: ClassVar[bool]
    """Whether a few short routes can make a hop perfect, which guided walks rely on."""
    weight_is_exact: ClassVar[bool]
    """Whether a weight fixes a state. If not, `join` only proposes, and replay judges."""

    @property
    def goal(self) -> ArrayLike:
        """The imperfection at and below which only the number of links still matters."""

    @property
    def goal_weight(self) -> ArrayLike:
        """A weight at and below which replay is sure to meet the goal."""

    def weight(self, imperfection: Values) -> Values: ...

    def imperfection(self, weight: Values) -> Values:
        """The inverse of `weight`."""

    def join(self, a: Values, b: Values) -> Values:
        """The weight of two chains in parallel."""

    def slopes(self, chains: Float[Array, "2 ..."], joined: Values) -> Float[Array, "2 ..."]:
        """The derivatives of `join`."""


def imperfection_of(rules: Rules, value: Values) -> Values:
    return value - rules.best if rules.worst > rules.best else rules.best - value


def value_of(rules: Rules, imperfection: Values) -> Values:
    return rules.best + imperfection if rules.worst > rules.best else rules.best - imperfection


def unentangled(rules: Arithmetic) -> float:
    """The imperfection of a link that is as good as absent."""
    return abs(rules.worst - rules.best)
