"""Pure states. A state is its imperfection, λ − ½."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import DTypeLike

from jaxperc.engine.models.base import Measures, Model, Scale
from jaxperc.runtime import checks
from jaxperc_kernels.physics.pure import Pure
from jaxperc_kernels.physics.rules import Rules, Tally
from jaxperc_kernels.search.grow import tuning

SCHMIDT = Scale(
    reading="pure",
    symbol="λ",
    label="Schmidt value λ",
    best=0.5,
    worst=1.0,
    check=checks.schmidt,
    options=("lambda", "schmidt", "entangle", "concurr"),
    grid_flag="--lambdas",
    default_grid="0.5:1:101",
    quality="entanglement",
    quality_slope=-2,
)


class Consumed(NamedTuple):
    id: int
    nodes: tuple[str, ...]
    schmidt: float
    link: int
    """Its index among the network's links."""


class Step(NamedTuple):
    op: str
    inputs: tuple[int, ...]
    output: int
    nodes: tuple[str, ...]
    schmidt: float


class Connections(NamedTuple):
    """What `Engine.connect` finds on pure states. Each field is [pairs] or [pairs, points]."""

    schmidt: jax.Array
    """λ of the state that the pair ends up sharing."""
    entanglement: jax.Array
    """E = 2(1 − λ)."""
    links: jax.Array
    """Floats, so that they can be NaN. Zero where there is no path."""
    cut_short: jax.Array
    """The pair's samples, over the whole grid, that stopped at the limit on size or steps."""
    programs: jax.Array | None = None
    """If asked for, with a last axis of tokens."""


@dataclass(frozen=True)
class PureModel(Model):
    target_entanglement: float | None = None
    """Beyond this, only the number of links matters. It is for single answers, and no option."""

    name, title, scale = "pure", "pure states", SCHMIDT
    measures = Measures(
        "lambda",
        "perfect",
        ("entanglement", "links", "integrity", "connectivity"),
        ("connectivity", "entanglement", "integrity"),
        "link_schmidt",
        ("links", "integrity"),
    )
    methods = (*Model.methods, "paper", "classical", "adaptive")
    sweep_samples, has_thresholds = tuning.USUAL_SAMPLES, True
    parallel_op, Consumed, Step = "distill", Consumed, Step

    @property
    def goal(self) -> float:
        return 0.0 if self.target_entanglement is None else (1 - self.target_entanglement) / 2

    def series(self, a: Any, b: Any) -> Any:
        return (a * a + b * b * (1 - 4 * a * a)) ** 0.5

    def parallel(self, kept: Any, spent: Any) -> tuple[Any, Any]:
        excess = (kept + 0.5) * (spent + 0.5) - 0.5
        return (excess + abs(excess)) / 2, 1.0

    def rules(self, dtype: DTypeLike = np.float64, keeps_first: bool = False) -> Rules:
        return Pure(np.array([self.goal], dtype)[0])

    @staticmethod
    def measured(tally: Tally, links: jax.Array, distance: jax.Array) -> list[jax.Array]:
        entanglement, integrity = 1 - 2 * tally[0], distance / links
        return [entanglement, links, integrity, entanglement * integrity]

    @staticmethod
    def connections(tally: Tally, links: jax.Array, cut_short: jax.Array, programs: Any) -> Any:
        return Connections(0.5 + tally[0], 1 - 2 * tally[0], links, cut_short, programs)
