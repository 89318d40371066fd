"""What every answer for one pair has: its steps, and their text and JSON forms."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar


def _listed(row: Any) -> dict[str, Any]:
    return {k: list(v) if isinstance(v, tuple) else v for k, v in row._asdict().items()}


class Report(ABC):
    """The forms of a route, whose own class has the fields."""

    source: str
    target: str
    distance: int | None
    links: int | None
    method: str
    consumed: list[Any]
    steps: list[Any]
    frontier: list[Any] | None
    sensitivity: list[float] | None
    notes: tuple[str, ...]

    SYMBOL: ClassVar[str]
    SLOPE: ClassVar[str]
    OUTCOME: ClassVar[tuple[str, ...]]
    """The keys that each point of a frontier has too. The first is that of every state."""
    SEARCH: ClassVar[tuple[str, ...]]
    COLUMNS: ClassVar[dict[str, str]]
    """Those of a frontier's table, with their formats."""

    @property
    def integrity(self) -> float | None:
        return self.distance / self.links if self.distance and self.links else None

    def _outcome(self) -> dict[str, Any]:
        result = {name: getattr(self, name) for name in self.OUTCOME}
        result["consumed"] = list(map(_listed, self.consumed))
        result["steps"] = list(map(_listed, self.steps))
        for link, slope in zip(result["consumed"], self.sensitivity or (), strict=False):
            link["sensitivity"] = slope
        return result

    def to_dict(self) -> dict[str, Any]:
        """The object that `route --json` prints."""
        result: dict[str, Any] = {
            "source": self.source,
            "target": self.target,
            "distance": self.distance,
        }
        result |= self._outcome() | {name: getattr(self, name) for name in self.SEARCH}
        if self.frontier is not None:
            result["frontier"] = [route._outcome() for route in self.frontier]
        return {**result, "notes": list(self.notes)}

    def _value(self, state: Any) -> str:
        return f"{self.SYMBOL} = {getattr(state, self.OUTCOME[0]):.6g}"

    def _step_lines(self) -> list[str]:
        lines = ["", "Links:"]
        lines += [
            f"  [{link.id}] {' – '.join(link.nodes)}, {self._value(link)}" for link in self.consumed
        ]
        lines += ["", "Steps:" if self.steps else "No steps are needed: use the link as it is."]
        for step in self.steps:
            one, other = step.inputs
            action = {
                "swap": f"swap [{one}] and [{other}] at {step.nodes[1]}",
                "distill": f"distil [{one}] and [{other}]",
                "purify": f"purify [{one}], spending [{other}]",
            }[step.op]
            made = f"[{step.output}] {step.nodes[0]} – {step.nodes[-1]}"
            lines.append(f"  {action} → {made}, {self._value(step)}")
        return lines

    def _extra_lines(self) -> list[str]:
        lines = []
        if self.sensitivity is not None:
            lines += ["", f"Sensitivity {self.SLOPE}, the most important link first:"]
            ranked = sorted(
                zip(self.sensitivity, self.consumed, strict=True), key=lambda x: -abs(x[0])
            )
            lines += [
                f"  {slope:+.6f}  [{link.id}] {' – '.join(link.nodes)}" for slope, link in ranked
            ]
        if self.frontier is not None:
            lines += ["", "Frontier:", "  " + "  ".join(self.COLUMNS)]
            for route in self.frontier:
                cells = (
                    f"  {getattr(route, n):{len(n)}{form}}" for n, form in self.COLUMNS.items()
                )
                lines.append("".join(cells))
        return lines

    @abstractmethod
    def _conclusion(self) -> list[str]: ...

    def __str__(self) -> str:
        lines = []
        if self.distance is not None:
            lines = [
                f"{self.source} to {self.target}: distance {self.distance}, method {self.method}"
            ]
        if self.consumed:
            lines += [*self._step_lines(), *self._extra_lines(), ""]
        return "\n".join([*lines, *self._conclusion(), *(f"Note: {note}" for note in self.notes)])
