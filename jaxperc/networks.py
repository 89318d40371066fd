"""Open a network, and say what is in it."""

from dataclasses import asdict, dataclass
from typing import Any, TypedDict, Unpack

import numpy as np

from jaxperc import checks, distances
from jaxperc_topologies.errors import InputError
from jaxperc_topologies.network import Network
from jaxperc_topologies.sources import Source, open_network
from jaxperc_topologies.values import ValueOptions


class ValueKeywords(TypedDict, total=False):
    """Where link values come from, for every function that opens a network."""

    schmidt_column: str | None
    entanglement_column: str | None
    concurrence_column: str | None
    length_column: str | None
    decay_length: float | None


def opened(source: Source, values: ValueKeywords, uniform_flag: str | None = None) -> Network:
    """The network. `uniform_flag` names an option in use that gives all links one value."""
    options = ValueOptions(**values)
    if uniform_flag and options != ValueOptions():
        raise InputError(
            f"{uniform_flag} gives every link the same value, so it cannot go with "
            "--decay-length or a column of values. Use one."
        )
    return open_network(source, options)


def with_values(
    source: Source, lambda_: float | None, values: ValueKeywords
) -> tuple[Network, np.ndarray]:
    """The network, and its links' Schmidt values: `lambda_` if that is given, or else their own."""
    if lambda_ is None:
        network = opened(source, values)
        return network, network.values()
    lambda_ = checks.schmidt(lambda_)
    network = opened(source, values, "--lambda")
    return network, np.full(network.links, lambda_)


def distinct_nodes(network: Network, source: object, target: object) -> tuple[int, int]:
    ends = network.find(source), network.find(target)
    if ends[0] == ends[1]:
        raise InputError(
            f"Source and target are the same node, {str(source)!r}. Give two different nodes."
        )
    return ends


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
