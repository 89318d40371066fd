"""Say what is in a network."""

from dataclasses import asdict, dataclass
from typing import Any, Unpack

import numpy as np

from jaxperc.runtime.networks import ValueKeywords, opened, with_values
from jaxperc_topologies import distances
from jaxperc_topologies.sources import Source


@dataclass(frozen=True)
class Info:
    """What a network holds, and what was assumed or dropped in reading it."""

    name: str
    nodes: int
    links: int
    components: int
    diameter: int
    """The greatest distance within any component."""
    lambda_min: float | None
    lambda_max: float | None
    links_without_value: int
    notes: list[str]
    node_names: list[str]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def __str__(self) -> str:
        values = (
            "none" if self.lambda_min is None else f"{self.lambda_min:.6g} to {self.lambda_max:.6g}"
        )
        shown = ", ".join(self.node_names[:60]) + (", …" if self.nodes > 60 else "")
        facts = {
            "nodes": self.nodes,
            "links": self.links,
            "components": self.components,
            "diameter": self.diameter,
            "λ": values,
            "node names": shown,
        }
        lines = [f"  {label:11} {value}" for label, value in facts.items()]
        return "\n".join([self.name, *lines, *(f"Note: {note}" for note in self.notes)])


def info(network: Source, *, lambda_: float | None = None, **values: Unpack[ValueKeywords]) -> Info:
    """Describe a network: its size, components, diameter and link values."""
    if lambda_ is None:
        net = opened(network, values)
        schmidt = net.schmidt
    else:
        net, schmidt = with_values(network, lambda_, values)
    matrix, known, notes = distances.adjacency(net), schmidt[~np.isnan(schmidt)], list(net.notes)
    diameter, exact = distances.diameter(matrix)
    if not exact:
        notes.append("The network is too large to confirm its diameter. This is a lower bound.")
    if len(known) < net.links:
        notes.append(f"{net.links - len(known)} links have no Schmidt value. {net.advice}")
    return Info(
        name=net.name,
        nodes=len(net.nodes),
        links=net.links,
        components=int(distances.components(matrix).max()) + 1,
        diameter=diameter,
        lambda_min=float(known.min()) if len(known) else None,
        lambda_max=float(known.max()) if len(known) else None,
        links_without_value=net.links - len(known),
        notes=notes,
        node_names=list(net.nodes),
    )
