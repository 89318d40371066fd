"""The link models as the host sees them, with their rules in plain arithmetic.

The rules here share no code with the kernels, so each checks the other. They take floats or NumPy
arrays of imperfections: λ − ½ for pure states, and 1 − F for Werner states.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from jaxperc_kernels.physics.pure import Pure
from jaxperc_kernels.physics.rules import Rules
from jaxperc_kernels.physics.werner import Werner


@dataclass(frozen=True)
class Model:
    name: str = "pure"
    gate_error: float = 0.0
    readout_error: float = 0.0
    target: float | None = None
    """The fidelity beyond which only the number of links matters."""

    @property
    def is_pure(self) -> bool:
        return self.name == "pure"

    @property
    def span(self) -> tuple[float, float]:
        """The lowest and the highest link value."""
        return (0.5, 1.0) if self.is_pure else (0.25, 1.0)

    @property
    def worst(self) -> float:
        return 1.0 if self.is_pure else 0.25

    @property
    def goal(self) -> float:
        """The imperfection at and below which only the number of links matters."""
        return 0.0 if self.target is None else 1 - self.target

    def imperfection(self, value: Any) -> Any:
        return value - 0.5 if self.is_pure else 1 - value

    def value(self, imperfection: Any) -> Any:
        return 0.5 + imperfection if self.is_pure else 1 - imperfection

    def rules(self, dtype: DTypeLike = np.float64, keeps_first: bool = False) -> Rules:
        """The kernels' form."""
        if self.is_pure:
            return Pure()
        gate, readout, goal = np.array([self.gate_error, self.readout_error, self.goal], dtype)
        return Werner(gate, readout, goal, keeps_first)

    def series(self, a: Any, b: Any) -> Any:
        if self.is_pure:
            return (a * a + b * b * (1 - 4 * a * a)) ** 0.5
        toll = (1 - self.gate_error) * (4 * (1 - self.readout_error) ** 2 - 1) / 3
        return 0.75 * (1 - (1 - a / 0.75) * (1 - b / 0.75) * toll)

    def parallel(self, kept: Any, spent: Any) -> tuple[Any, Any]:
        """The imperfection after a success, and the chance of one."""
        if self.is_pure:
            excess = (kept + 0.5) * (spent + 0.5) - 0.5
            return (excess + abs(excess)) / 2, 1.0
        f1, f2, a, b = 1 - kept, 1 - spent, kept / 3, spent / 3
        sound, h = (1 - self.gate_error) ** 2, 2 * self.readout_error * (1 - self.readout_error)
        agree = (f1 + a) * (f2 + b) + 4 * a * b
        chance = sound * ((1 - h) * agree + h * (1 - agree)) + (1 - sound) / 2
        good = sound * ((1 - h) * (f1 * f2 + a * b) + h * (f1 + a) * b) + (1 - sound) / 8
        return abs(1 - good / chance), chance


PURE = Model()
