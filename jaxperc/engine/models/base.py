"""All that the host knows of a link model. Nothing else asks which model it has.

Its rules here, in plain arithmetic, share no code with the kernels, so each checks the other.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import jax
import numpy as np
from numpy.typing import DTypeLike

from jaxperc_kernels.physics.rules import Rules, Tally


class Scale(NamedTuple):
    """The one number that a link is given by. Several models may share it."""

    reading: str
    """What the readers of files call it."""
    symbol: str
    label: str
    best: float
    worst: float
    check: Callable[[Any, str], float]
    options: tuple[str, ...]
    """The beginnings of the options that give it."""
    grid_flag: str
    default_grid: str
    quality: str
    """What a route reports, and a target is set for."""
    quality_slope: float
    """Its derivative by the number."""


class Measures(NamedTuple):
    """The names that a sweep's results have."""

    axis: str
    share: str
    means: tuple[str, str, str, str]
    """The first is what the search raises."""
    figures: tuple[str, ...]
    """The first is the one that `--target-error` goes by."""
    own_values: str
    of_joined: tuple[str, ...]
    """The means that are over the pairs with a path alone."""


@dataclass(frozen=True)
class Model(ABC):
    """Its fields are its options. A *state* is whatever its rules take: a float, or an array."""

    name: ClassVar[str]
    title: ClassVar[str]
    scale: ClassVar[Scale]
    measures: ClassVar[Measures]
    methods: ClassVar[tuple[str, ...]] = ("grow", "paths", "exact")
    checks: ClassVar[Mapping[str, Callable[[Any, str], Any]]] = {}
    """For each option."""
    sweep_samples: ClassVar[int]
    exact_links: ClassVar[int] = 16
    """The most that `--method exact` takes."""
    is_monotone: ClassVar[bool] = True
    """Whether a lower imperfection always makes the better input."""
    has_thresholds: ClassVar[bool] = False
    """Whether a state can be perfect, so that a protocol has a threshold."""
    parallel_op: ClassVar[str]
    Consumed: ClassVar[Any]
    Step: ClassVar[Any]
    """The rows of a route. They end with the `details` of their state."""

    @property
    def span(self) -> tuple[float, float]:
        """The lowest and the highest link value."""
        return min(self.scale.best, self.worst), max(self.scale.best, self.worst)

    @property
    def worst(self) -> float:
        return self.scale.worst

    @property
    def goal(self) -> float:
        """The imperfection at and below which only the number of links matters."""
        return 0.0

    @property
    def order_matters(self) -> bool:
        """Whether two states in parallel give another result if they change places."""
        return False

    @property
    def variants(self) -> tuple[Self, ...]:
        """A model for each way to prepare the links. A protocol reaches the best of them."""
        return (self,)

    def rotation_to(self, variant: Self) -> str | None:
        """The name of what the nodes do to a link, to prepare it as that variant has it."""
        return None

    @property
    def options(self) -> dict[str, Any]:
        return asdict(self)

    def aiming_at(self, target: float | None) -> Self:
        own: dict[str, Any] = {f"target_{self.scale.quality}": target}
        return replace(self, **own)

    def stored(self) -> dict[str, Any]:
        """The default model has no options, and goes unnamed."""
        return {"model": self.name, **self.options} if self.checks else {}

    def imperfection(self, value: Any) -> Any:
        best = self.scale.best
        return value - best if self.worst > best else best - value

    def value(self, imperfection: Any) -> Any:
        best = self.scale.best
        return best + imperfection if self.worst > best else best - imperfection

    def state(self, imperfection: Any) -> Any:
        """Of a link."""
        return imperfection

    def left(self, state: Any) -> Any:
        """A state's imperfection."""
        return state

    def details(self, state: Any) -> dict[str, Any]:
        """What a route shows of a state, beside its value."""
        return {}

    def with_rotations(self, step: Any, rotations: tuple[str | None, ...]) -> Any:
        """A route's `Step`, naming what is done to each of its inputs first."""
        return step

    def keeps_second(self, a: Any, b: Any) -> bool:
        """Whether a search, joining these in parallel, keeps `b`."""
        return False

    @abstractmethod
    def series(self, a: Any, b: Any) -> Any: ...

    @abstractmethod
    def parallel(self, kept: Any, spent: Any) -> tuple[Any, Any]:
        """The state after a success, and the chance of one."""

    @abstractmethod
    def rules(self, dtype: DTypeLike = np.float64, keeps_first: bool = False) -> Rules:
        """The kernels' form. With `keeps_first`, a program's own order says which input is kept."""

    @staticmethod
    @abstractmethod
    def measured(tally: Tally, links: jax.Array, distance: jax.Array) -> list[jax.Array]:
        """The values that `measures.means` names."""

    @staticmethod
    @abstractmethod
    def connections(tally: Tally, links: jax.Array, cut_short: jax.Array, programs: Any) -> Any:
        """What `Engine.connect` returns."""
