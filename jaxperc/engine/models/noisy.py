"""What the models of mixed states share: fidelities, errors of gates and readout, and a target."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import entr

from jaxperc.engine.models.base import Measures, Model, Scale
from jaxperc.runtime import checks
from jaxperc_kernels.physics.rules import Tally
from jaxperc_kernels.search.grow import tuning

FIDELITY = Scale(
    reading="werner",
    symbol="F",
    label="Link fidelity",
    best=1.0,
    worst=0.25,
    check=checks.fidelity,
    options=("fidelit",),
    grid_flag="--fidelities",
    default_grid="0.8:1:101",
    quality="fidelity",
    quality_slope=1,
)


def key_fraction(phase: Any, bit: Any, entropy: Callable[[Any], Any] = entr) -> Any:
    """The secret bits that BB84 gets from one pair with these rates of error."""
    bits = 1 - sum(entropy(rate) + entropy(1 - rate) for rate in (phase, bit)) / np.log(2)
    return (bits + abs(bits)) / 2


def counted(tally: Tally, links: jax.Array) -> tuple[jax.Array, ...]:
    """The fidelity, the chance of success and the expected pairs."""
    return 1 - tally[0], *(jnp.where(links == 0, 0, value) for value in tally[1:3])


@dataclass(frozen=True)
class NoisyModel(Model):
    target_fidelity: float | None = None
    """Beyond this, only the number of links matters."""
    gate_error: float = 0.0
    readout_error: float = 0.0

    scale, parallel_op, sweep_samples = FIDELITY, "purify", tuning.NOISY_SAMPLES
    measures = Measures(
        "link_fidelity",
        "reached",
        ("fidelity", "links", "success", "expected_pairs"),
        ("fidelity", "reached", "links", "expected_pairs"),
        "link_own_fidelity",
        ("links", "success", "expected_pairs"),
    )
    checks: ClassVar[Mapping[str, Callable[[Any, str], Any]]] = {
        "gate_error": partial(checks.number, low=0, high=1),
        "readout_error": partial(checks.number, low=0, high=0.5),
        "target_fidelity": partial(checks.number, low=0.25, high=1),
    }
    if_missed: ClassVar[tuple[str, ...]] = ()
    """Advice for an answer that misses its target."""

    @property
    def target(self) -> float | None:
        return self.target_fidelity

    @property
    def goal(self) -> float:
        return 0.0 if self.target_fidelity is None else 1 - self.target_fidelity

    @property
    def order_matters(self) -> bool:
        return self.readout_error > 0

    @property
    def one_misread(self) -> float:
        """The chance h that exactly one of two measurements reads wrongly."""
        return 2 * self.readout_error * (1 - self.readout_error)

    def error_rates(self, state: Any) -> tuple[float, float]:
        """Of phase and of bit."""
        return (2 * state / 3,) * 2

    @staticmethod
    def measured(tally: Tally, links: jax.Array, distance: jax.Array) -> list[jax.Array]:
        return [1 - tally[0], links, *tally[1:3]]
