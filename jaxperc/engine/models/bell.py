"""Bell-diagonal states and DEJMPS purification.

A state is an array whose last axis has the weights of Φ⁺, Φ⁻, Ψ⁺ and Ψ⁻: no error, Z, X and Y.

If both nodes rotate their qubits, one kind of error turns into another. So the order of a link's
three shares is a choice. All links are put in the one order that gives a protocol its best result.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations
from typing import Any, ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import DTypeLike

from jaxperc.engine.models.noisy import NoisyModel, counted, key_fraction
from jaxperc.runtime import checks
from jaxperc_kernels.physics.bell import EVEN, Bell
from jaxperc_kernels.physics.rules import Rules, Tally
from jaxperc_topologies.graph.errors import InputError

XOR = np.arange(4)[:, None] ^ np.arange(4)
ROTATED = [0, 3, 2, 1]
ROTATIONS = {
    (0, 1, 2): None,
    (1, 0, 2): "Z↔X",
    (2, 1, 0): "Z↔Y",
    (0, 2, 1): "X↔Y",
    (2, 0, 1): "Z→X→Y→Z",
    (1, 2, 0): "Z→Y→X→Z",
}
"""The name of each, by the places that the new shares of Z, X and Y come from."""


class Consumed(NamedTuple):
    id: int
    nodes: tuple[str, ...]
    fidelity: float
    link: int
    weights: tuple[float, ...]


class _Step(NamedTuple):
    op: str
    inputs: tuple[int, ...]
    """A purification keeps the first."""
    output: int
    nodes: tuple[str, ...]
    fidelity: float
    weights: tuple[float, ...]


class Step(_Step):
    """`rotations` is no part of the tuple, since programs unpack that."""

    rotations: tuple[str | None, ...] = (None, None)
    """For each input, which errors its nodes first turn into which, or None."""

    def _asdict(self) -> dict[str, Any]:
        return super()._asdict() | {"rotations": self.rotations}

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, rotations={self.rotations})"


class BellConnections(NamedTuple):
    """What `Engine.connect` finds on Bell-diagonal states. See `Connections` and `WernerRoute`."""

    fidelity: jax.Array
    success: jax.Array
    expected_pairs: jax.Array
    weights: jax.Array
    """With a last axis of four."""
    links: jax.Array
    cut_short: jax.Array
    programs: jax.Array | None = None

    @property
    def key_fraction(self) -> jax.Array:
        least, one, other = jnp.moveaxis(jnp.sort(self.weights[..., 1:]), -1, 0)
        return key_fraction(one + least, other + least)


def _ratio(value: Any, flag: str) -> tuple[float, ...]:
    """As shares that add up to 1."""
    parts = value.split(":") if isinstance(value, str) else value
    shown = f"{flag} is Z:X:Y, three numbers that are not all zero, such as 10:1:1"
    if not isinstance(parts, Iterable) or len(parts := list(parts)) != 3:
        raise InputError(f"{shown}, not {value}.")
    numbers = [checks.number(part, f"Each part of {flag}", 0, 1e300) for part in parts]
    if not any(numbers):
        raise InputError(f"{shown}, not {value}.")
    return tuple(number / sum(numbers) for number in numbers)


def _convolved(k: np.ndarray, m: np.ndarray) -> np.ndarray:
    return (k[..., None, :] * m[..., XOR]).sum(axis=-1)


@dataclass(frozen=True)
class BellModel(NoisyModel):
    error_ratio: tuple[float, ...] = (1 / 3,) * 3
    """The shares of Z, X and Y in a link's 1 − F."""

    name, title = "bell", "Bell-diagonal states"
    sweep_samples, exact_links, is_monotone = 32, 8, False
    Consumed, Step = Consumed, Step
    checks: ClassVar[Mapping[str, Callable[[Any, str], Any]]] = {
        **NoisyModel.checks,
        "error_ratio": _ratio,
    }

    @property
    def _shares(self) -> tuple[float, ...]:
        """Rounded, since the last bits of `error_ratio` depend on its order."""
        shares = [float(f"{share:.13g}") for share in self.error_ratio]
        return tuple(share / sum(sorted(shares)) for share in shares)

    @cached_property
    def variants(self) -> tuple[Self, ...]:
        orders = sorted(set(permutations(self._shares)))
        return tuple(replace(self, error_ratio=order) for order in orders)

    def rotation_to(self, variant: Self) -> str | None:
        shares = self._shares
        return next(
            name
            for places, name in ROTATIONS.items()
            if tuple(shares[place] for place in places) == variant.error_ratio
        )

    def with_rotations(self, step: Any, rotations: tuple[str | None, ...]) -> Any:
        step.rotations = rotations
        return step

    def state(self, imperfection: Any) -> Any:
        return np.multiply.outer(imperfection, (-1, *self.error_ratio)) + np.eye(4)[0]

    def left(self, state: Any) -> Any:
        return state[..., 1:].sum(axis=-1)

    def details(self, state: Any) -> dict[str, Any]:
        return {"weights": tuple(state.tolist())}

    def error_rates(self, state: Any) -> tuple[float, float]:
        # Each basis sees two kinds of error. The best two bases share the rarest kind.
        least, one, other = np.sort(state[1:])
        return one + least, other + least

    def keeps_second(self, a: Any, b: Any) -> bool:
        def unharmed(kept: Any, spent: Any) -> float:
            """The chance that a test should fail, and that the kept pair is right all the same."""
            return kept[ROTATED][:2] @ spent[ROTATED][2:]

        return self.order_matters and unharmed(b, a) > unharmed(a, b) * (1 + EVEN)

    def series(self, a: Any, b: Any) -> Any:
        reading, sound = np.array([1 - self.readout_error, self.readout_error]), 1 - self.gate_error
        return sound * _convolved(_convolved(a, b), np.kron(reading, reading)) + (1 - sound) / 4

    def parallel(self, kept: Any, spent: Any) -> tuple[Any, Any]:
        k, m, h = kept[..., ROTATED], spent[..., ROTATED], self.one_misread
        # The spent pair passes if its bit error is the kept pair's, or if it is not and is misread.
        passing = (1 - h) * m + h * m[..., [2, 3, 0, 1]]
        ideal = k * passing[..., [0, 0, 2, 2]] + k[..., [1, 0, 3, 2]] * passing[..., [1, 1, 3, 3]]
        sound = (1 - self.gate_error) ** 2
        weights = sound * ideal + (1 - sound) / 8
        return weights / weights.sum(axis=-1, keepdims=True), weights.sum(axis=-1)

    def rules(self, dtype: DTypeLike = np.float64, keeps_first: bool = False) -> Rules:
        gate, readout, goal = np.array([self.gate_error, self.readout_error, self.goal], dtype)
        variants = sorted(self.variants, key=lambda own: self.rotation_to(own) is not None)
        ratios: Any = np.array([variant.error_ratio for variant in variants], dtype)
        return Bell(gate, readout, goal, keeps_first, ratios=ratios)

    @staticmethod
    def connections(tally: Tally, links: jax.Array, cut_short: jax.Array, programs: Any) -> Any:
        weights = jnp.stack(
            [1 - tally[0], *(jnp.where(links == 0, 0.25, w) for w in tally[3:])], -1
        )
        return BellConnections._make((*counted(tally, links), weights, links, cut_short, programs))
