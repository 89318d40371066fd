"""The answer for one pair of a network of pure states."""

from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple

import numpy as np

from jaxperc.engine.protocol import Protocol, State
from jaxperc.routes.report import Report
from jaxperc_kernels.physics.protocol import SWAP
from jaxperc_topologies.arrays import Floats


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


@dataclass(frozen=True, eq=False)
class Route(Report):
    """The best protocol that was found between two nodes.

    With no path, `distance`, `integrity` and `protocol` are None and the entanglement is zero. The
    classical method has no protocol either, so its `links` and what follows from them are None.
    """

    source: str
    target: str
    distance: int | None
    schmidt: float
    links: int | None
    bound: float
    """No protocol can reach a higher entanglement than this, by the weakest cut."""
    optimal: bool
    """Whether it is proven that no allowed protocol has a higher entanglement."""
    method: str
    samples: int
    seed: int
    link_values: Floats = field(repr=False)
    """The Schmidt value of every link of the network, in the order that `replay` expects."""
    protocol: Protocol | None = field(default=None, repr=False)
    consumed: list[Consumed] = field(default_factory=list, repr=False)
    steps: list[Step] = field(default_factory=list, repr=False)
    frontier: list["Route"] | None = field(default=None, repr=False)
    """If asked for: the best route for each number of links that gains anything."""
    sensitivity: list[float] | None = field(default=None, repr=False)
    """If asked for: dE/dλ for each entry of `consumed`."""
    notes: tuple[str, ...] = field(default=(), repr=False)

    SYMBOL, SLOPE = "λ", "dE/dλ"
    OUTCOME = ("schmidt", "entanglement", "links", "integrity", "connectivity")
    SEARCH = ("bound", "optimal", "method", "samples", "seed")
    COLUMNS: ClassVar = {
        "links": "d",
        "entanglement": ".6f",
        "integrity": ".4f",
        "connectivity": ".4f",
    }

    @property
    def entanglement(self) -> float:
        return 2 * (1 - self.schmidt)

    @property
    def connectivity(self) -> float | None:
        if self.distance is None:
            return 0.0
        return None if self.integrity is None else self.entanglement * self.integrity

    @property
    def _shortfall(self) -> float:
        return self.schmidt - 0.5

    def _with_protocol(self, protocol: Protocol, states: list[State]) -> "Route":
        count, schmidt = len(protocol.links), states[-1].value
        entanglement = 2 * (1 - schmidt)
        meets_bound = schmidt == 0.5 or (self.bound < 1 and entanglement >= self.bound - 1e-12)
        return replace(
            self,
            schmidt=schmidt,
            links=count,
            bound=max(self.bound, entanglement) if meets_bound else self.bound,
            optimal=self.optimal or meets_bound,
            protocol=protocol,
            consumed=[Consumed(s.id, s.nodes, s.value, s.token) for s in states[:count]],
            steps=[
                Step("swap" if s.token == SWAP else "distill", s.inputs, s.id, s.nodes, s.value)
                for s in states[count:]
            ],
        )

    def _verdict(self) -> str:
        if not self.optimal:
            return f"No protocol can exceed E = {self.bound:.6g} (minimum cut)."
        if self.method == "exact":
            return f"Proven optimal, in E and then in links (cut bound on E: {self.bound:.6g})."
        return f"Proven optimal in E: it meets the cut bound, {self.bound:.6g}."

    def _conclusion(self) -> list[str]:
        if self.distance is None:
            return [f"There is no path between {self.source} and {self.target}, so E = 0."]
        if self.protocol is None:
            error = np.sqrt(self.entanglement * (1 - self.entanglement) / self.samples)
            chance = f"E = {self.entanglement:.4f} ± {error:.4f}, from {self.samples} trials"
            return [f"The chance of being joined is {chance}."]
        perfect = " (perfect)" if self.schmidt == 0.5 else ""
        result = (
            f"λ = {self.schmidt:.6g}{perfect}, entanglement E = {self.entanglement:.6g}, links N = "
            f"{self.links}, integrity {self.integrity:.4g}, connectivity {self.connectivity:.4g}"
        )
        return [result, self._verdict()]
