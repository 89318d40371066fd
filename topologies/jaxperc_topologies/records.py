"""What a reader finds in a file or graph, before any of it is interpreted."""

import re
import unicodedata
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import networkx as nx


class LinkRecord(NamedTuple):
    source: Hashable
    target: Hashable
    attributes: Mapping[str, Any]
    place: str = ""
    """Where it stands in the file, such as "row 7"."""


@dataclass
class Records:
    nodes: dict[Hashable, Mapping[str, Any]]
    links: list[LinkRecord]
    directed: bool = False
    labelled: bool = True
    """Whether a node goes by its label, where it has one, and not by its key."""
    notes: list[str] = field(default_factory=list)


def from_graph(graph: nx.Graph, labelled: bool) -> Records:
    links = [LinkRecord(*edge) for edge in graph.edges(data=True)]
    return Records(dict(graph.nodes(data=True)), links, graph.is_directed(), labelled)


def plain(key: object) -> str:
    """An attribute's name without case, spaces or punctuation, so that spellings compare equal."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", str(key)).casefold())


def attribute(attributes: Mapping[str, Any], names: Iterable[str]) -> Any:
    """The first of these attributes that is there and not blank, or None."""
    present = {plain(key): value for key, value in attributes.items() if not is_blank(value)}
    return next((present[name] for name in names if name in present), None)


def is_blank(value: object) -> bool:
    return value is None or (isinstance(value, str) and not value.strip())
