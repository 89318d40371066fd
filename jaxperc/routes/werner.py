"""The answer for one pair of a network of Werner states."""

from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple

from jaxperc.engine.protocol import Protocol, State
from jaxperc.routes.report import Report
from jaxperc_kernels.physics.protocol import SWAP
from jaxperc_topologies.arrays import Floats


class Consumed(NamedTuple):
    id: int
    nodes: tuple[str, ...]
    fidelity: float
    link: int
    """Its index among the network's links."""


class Step(NamedTuple):
    op: str
    inputs: tuple[int, ...]
    """A purification keeps the first."""
    output: int
    nodes: tuple[str, ...]
    fidelity: float


@dataclass(frozen=True, eq=False)
class WernerRoute(Report):
    """The best protocol that was found between two nodes, on Werner states.

    With no path, `distance`, `integrity`, `expected_pairs` and `protocol` are None, the fidelity is
    ¼ and the chance of success is zero.
    """

    source: str
    target: str
    distance: int | None
    optimal: bool
    """Whether `--method exact` has proven that no allowed protocol is better."""
    method: str
    samples: int
    seed: int
    target_fidelity: float | None
    gate_error: float
    readout_error: float
    link_values: Floats = field(repr=False)
    """The fidelity of every link of the network, in the order that `replay` expects."""
    fidelity: float = 0.25
    links: int | None = 0
    success: float = 0.0
    """The chance that every purification succeeds."""
    expected_pairs: float | None = None
    """The pairs that it takes on average, if a failed purification repeats only its own inputs."""
    protocol: Protocol | None = field(default=None, repr=False)
    consumed: list[Consumed] = field(default_factory=list, repr=False)
    steps: list[Step] = field(default_factory=list, repr=False)
    frontier: list["WernerRoute"] | None = field(default=None, repr=False)
    """If asked for: the best route for each number of links that gains anything."""
    sensitivity: list[float] | None = field(default=None, repr=False)
    """If asked for: the derivative of the fidelity by that of each entry of `consumed`."""
    notes: tuple[str, ...] = field(default=(), repr=False)

    model: ClassVar = "werner"
    SYMBOL, SLOPE = "F", "dF/dF(link)"
    OUTCOME = ("fidelity", "success", "expected_pairs", "links", "integrity", "reached")
    SEARCH = (
        "model",
        "target_fidelity",
        "gate_error",
        "readout_error",
        "optimal",
        "method",
        "samples",
        "seed",
    )
    COLUMNS: ClassVar = {"links": "d", "fidelity": ".6f", "success": ".3g", "expected_pairs": ".1f"}

    @property
    def _shortfall(self) -> float:
        return max((self.target_fidelity or 1) - self.fidelity, 0)

    @property
    def reached(self) -> bool | None:
        """Whether the fidelity meets the target, if there is one."""
        if self.target_fidelity is None:
            return None
        return self.protocol is not None and self._shortfall == 0

    def _with_protocol(self, protocol: Protocol, states: list[State]) -> "WernerRoute":
        count, last = len(protocol.links), states[-1]
        return replace(
            self,
            fidelity=last.value,
            links=count,
            success=last.success,
            expected_pairs=last.expected_pairs,
            protocol=protocol,
            consumed=[Consumed(s.id, s.nodes, s.value, s.token) for s in states[:count]],
            steps=[
                Step("swap" if s.token == SWAP else "purify", s.inputs, s.id, s.nodes, s.value)
                for s in states[count:]
            ],
        )

    def _conclusion(self) -> list[str]:
        lines = [f"There is no path between {self.source} and {self.target}."]
        if self.protocol is not None:
            lines = [
                f"Fidelity F = {self.fidelity:.6g}, links N = {self.links}, chance of success "
                f"{self.success:.4g}, expected pairs {self.expected_pairs:.4g}"
            ]
            lines += ["No protocol is better: all were tried."] * self.optimal
            lines += ["At F ≤ ½ the state is not entangled."] * (self.fidelity <= 0.5)
        if self.target_fidelity is not None:
            outcome = "was reached" if self.reached else "was not reached"
            lines.append(f"The target fidelity {self.target_fidelity:g} {outcome}.")
        return lines
