"""The answer for one pair: its numbers, its steps, and their text and JSON forms."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jaxperc.engine.protocol import Consumed, Protocol, Step
from jaxperc_topologies.arrays import Floats


@dataclass(frozen=True, eq=False)
class Route:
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

    @property
    def entanglement(self) -> float:
        return 2 * (1 - self.schmidt)

    @property
    def integrity(self) -> float | None:
        return self.distance / self.links if self.distance and self.links else None

    @property
    def connectivity(self) -> float | None:
        if self.distance is None:
            return 0.0
        return None if self.integrity is None else self.entanglement * self.integrity

    def _outcome(self) -> dict[str, Any]:
        names = ("schmidt", "entanglement", "links", "integrity", "connectivity")
        result = {name: getattr(self, name) for name in names}
        result["consumed"] = [
            {**link._asdict(), "nodes": list(link.nodes)} for link in self.consumed
        ]
        result["steps"] = [
            {**step._asdict(), "inputs": list(step.inputs), "nodes": list(step.nodes)}
            for step in self.steps
        ]
        for link, slope in zip(result["consumed"], self.sensitivity or (), strict=False):
            link["sensitivity"] = slope
        return result

    def to_dict(self) -> dict[str, Any]:
        """The object that `route --json` prints."""
        result = {"source": self.source, "target": self.target, "distance": self.distance}
        result |= self._outcome()
        result |= {
            name: getattr(self, name) for name in ("bound", "optimal", "method", "samples", "seed")
        }
        if self.frontier is not None:
            result |= {"frontier": [route._outcome() for route in self.frontier]}  # type: ignore[dict-item]
        return {**result, "notes": list(self.notes)}

    def _step_lines(self) -> list[str]:
        lines = ["", "Links:"]
        for link in self.consumed:
            lines.append(f"  [{link.id}] {' – '.join(link.nodes)}, λ = {link.schmidt:.6g}")
        lines += ["", "Steps:" if self.steps else "No steps are needed: use the link as it is."]
        for step in self.steps:
            inputs = "[{}] and [{}]".format(*step.inputs)
            action = (
                f"swap {inputs} at {step.nodes[1]}" if step.op == "swap" else f"distil {inputs}"
            )
            made = f"[{step.output}] {step.nodes[0]} – {step.nodes[-1]}"
            lines.append(f"  {action} → {made}, λ = {step.schmidt:.6g}")
        return lines

    def _verdict(self) -> str:
        if not self.optimal:
            return f"No protocol can exceed E = {self.bound:.6g} (minimum cut)."
        if self.method == "exact":
            return f"Proven optimal, in E and then in links (cut bound on E: {self.bound:.6g})."
        return f"Proven optimal in E: it meets the cut bound, {self.bound:.6g}."

    def __str__(self) -> str:
        if self.distance is None:
            return f"There is no path between {self.source} and {self.target}, so E = 0."
        lines = [f"{self.source} to {self.target}: distance {self.distance}, method {self.method}"]
        if self.protocol is None:
            error = np.sqrt(self.entanglement * (1 - self.entanglement) / self.samples)
            chance = f"E = {self.entanglement:.4f} ± {error:.4f}, from {self.samples} trials"
            return "\n".join([*lines, f"The chance of being joined is {chance}."])
        lines += self._step_lines()
        if self.sensitivity is not None:
            lines += ["", "Sensitivity dE/dλ, the most important link first:"]
            for slope, link in sorted(zip(self.sensitivity, self.consumed, strict=True)):
                lines.append(f"  {slope:+.6f}  [{link.id}] {' – '.join(link.nodes)}")
        if self.frontier is not None:
            lines += ["", "Frontier:", "  links  entanglement  integrity  connectivity"]
            for r in self.frontier:
                lines.append(
                    f"  {r.links:5}  {r.entanglement:12.6f}  {r.integrity:9.4f}  "
                    f"{r.connectivity:12.4f}"
                )
        perfect = " (perfect)" if self.schmidt == 0.5 else ""
        result = (
            f"λ = {self.schmidt:.6g}{perfect}, entanglement E = {self.entanglement:.6g}, links N = "
            f"{self.links}, integrity {self.integrity:.4g}, connectivity {self.connectivity:.4g}"
        )
        return "\n".join([*lines, "", result, self._verdict(), *(f"Note: {n}" for n in self.notes)])
