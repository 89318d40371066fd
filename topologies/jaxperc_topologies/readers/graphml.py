"""GraphML.

networkx's reader invents undeclared nodes, merges parallel links that share an id, and finds no
graph without the namespace, so the few elements that matter are read here.
"""

import re
from collections.abc import Hashable, Mapping
from typing import Any
from xml.etree import ElementTree

from jaxperc_topologies.errors import InputError
from jaxperc_topologies.readers.text import check_nesting
from jaxperc_topologies.records import LinkRecord, Records


def _parse(text: str) -> ElementTree.Element:
    """The document, with namespaces taken off its tags."""
    if "<!ENTITY" in text:
        raise InputError("XML entity declarations are not accepted.")
    try:
        root = ElementTree.fromstring(re.sub(r"\A\s*(<\?xml[^>]*>)?", "", text))
    except ElementTree.ParseError as error:
        raise InputError(f"this is not valid XML: {error}.") from None
    level, depth = [root], 1
    while level:
        check_nesting(depth)
        for element in level:
            element.tag = element.tag.rpartition("}")[2]
        level, depth = [child for element in level for child in element], depth + 1
    return root


def read_graphml(text: str) -> Records:
    root = _parse(text)
    graphs = root.findall("graph")
    if root.tag != "graphml" or len(graphs) != 1:
        raise InputError(
            f"GraphML with one graph is expected, not <{root.tag}> with {len(graphs)}."
        )
    if root.find(".//hyperedge") is not None:
        raise InputError("it has hyperedges, and a link joins exactly two nodes.")
    keys = {key.get("id", ""): key for key in root.findall("key")}
    names = {ident: key.get("attr.name", ident) for ident, key in keys.items()}
    defaults = {
        kind: {
            names[ident]: key.findtext("default")
            for ident, key in keys.items()
            if key.get("for", "all") in (kind, "all") and key.find("default") is not None
        }
        for kind in ("node", "edge")
    }

    def attributes(element: ElementTree.Element) -> dict[str, Any]:
        found: dict[str, Any] = dict(defaults[element.tag])
        for data in element.findall("data"):
            if (label := data.findtext(".//NodeLabel")) is not None:
                found.setdefault("label", label)
            if (geometry := data.find(".//Geometry")) is not None:
                found["graphics"] = geometry.attrib
            found[names.get(data.get("key", ""), data.get("key", ""))] = data.text
        return found

    nodes: dict[Hashable, Mapping[str, Any]] = {}
    for node in graphs[0].iter("node"):
        if node.get("id") is None or node.get("id") in nodes:
            raise InputError(
                f"node {len(nodes) + 1} has a missing or repeated id, {node.get('id')!r}."
            )
        nodes[node.get("id")] = attributes(node)
    edges = list(graphs[0].iter("edge"))
    links = [LinkRecord(e.get("source"), e.get("target"), attributes(e)) for e in edges]
    default = "true" if graphs[0].get("edgedefault") == "directed" else "false"
    directions = {edge.get("directed", default) in ("true", "1") for edge in edges}
    if len(directions) > 1:
        raise InputError("it mixes directed and undirected edges. Make them all one kind.")
    return Records(nodes, links, directed=directions == {True})
