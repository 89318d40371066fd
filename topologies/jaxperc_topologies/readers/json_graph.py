"""JSON: tell its kind, and read node-link, adjacency and Cytoscape graphs."""

import json
from collections import Counter
from typing import Any

from jaxperc_topologies.assembly.records import LinkRecord, Records, without_repeats
from jaxperc_topologies.graph.errors import InputError
from jaxperc_topologies.graph.limits import MAX_NESTING
from jaxperc_topologies.readers.foreign import unreadable
from jaxperc_topologies.readers.json_items import identity, link_of, nodes_of, objects
from jaxperc_topologies.readers.simulators import read_gnpy, read_sequence
from jaxperc_topologies.readers.text import check_nesting

MAPS = (
    "FeatureCollection",
    "Feature",
    "GeometryCollection",
    "LineString",
    "MultiLineString",
    "Topology",
)


def _parse(text: str) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        keys = [key for key, _ in pairs]
        if len(set(keys)) < len(keys):
            twice = Counter(keys).most_common(1)[0][0]
            raise InputError(f"an object has the key {twice!r} twice.")
        return dict(pairs)

    try:
        document = json.loads(text, object_pairs_hook=unique)
    except RecursionError:
        check_nesting(MAX_NESTING + 1)
    except ValueError as error:
        raise InputError(f"this is not valid JSON: {error}") from None
    level, depth = [document], 1
    while level := [item for item in level if isinstance(item, dict | list)]:
        check_nesting(depth)
        level = [x for item in level for x in (item.values() if isinstance(item, dict) else item)]
        depth += 1
    return document


def _marked(records: Records, document: dict[str, Any]) -> Records:
    records.directed = document["directed"] in (True, "true") if "directed" in document else None
    if document.get("multigraph") in (False, "false"):
        return without_repeats(records, '"multigraph": false')
    return records


def _flat(item: Any) -> Any:
    """An item with the attributes that some writers keep one level down."""
    if not isinstance(item, dict):
        return item
    inner = [
        item[key] for key in ("data", "attributes", "metadata") if isinstance(item.get(key), dict)
    ]
    return {key: value for part in (*inner, item) for key, value in part.items()}


def _node_link(document: dict[str, Any]) -> Records:
    lists = [key for key in ("links", "edges") if document.get(key)]
    if len(lists) > 1:
        raise InputError("it has both 'links' and 'edges'. One list of links is expected.")
    if not lists:
        raise unreadable("JSON with no 'links', 'edges', 'adjacency' or 'elements'")
    links = [
        link_of(
            _flat(item), f"entry {number} of {lists[0]!r}", ("source", "target"), ("from", "to")
        )
        for number, item in enumerate(objects(document, lists[0]), 1)
    ]
    listed = document.get("nodes", [])
    if isinstance(listed, dict):
        listed = [
            {**(item if isinstance(item, dict) else {}), "id": key} for key, item in listed.items()
        ]
    declared = {"nodes": list(map(_flat, listed)) if isinstance(listed, list) else listed}
    ends, nodes = {end for link in links for end in link[:2]}, nodes_of(declared, "id")
    if "nodes" not in document:
        nodes = {end: {} for link in links for end in link[:2]}
    elif not ends & set(nodes) and all("id" not in node for node in nodes.values()):
        nodes = nodes_of(
            declared, "name" if any("name" in node for node in nodes.values()) else "key"
        )
    return _marked(Records(nodes, links), document)


def _adjacency(document: dict[str, Any]) -> Records:
    """networkx's form, which lists an undirected link at both its ends."""
    nodes, around = nodes_of(document, "id"), document["adjacency"]
    if not isinstance(around, list) or len(around) != len(nodes):
        raise InputError("'adjacency' must have one list for each node.")
    links, unanswered = [], Counter[tuple]()
    for node, items in zip(nodes, around, strict=True):
        for item in objects({"adjacency": items}, "adjacency"):
            far = identity(item.get("id"))
            if unanswered[far, node] and not document.get("directed"):
                unanswered[far, node] -= 1
            else:
                unanswered[node, far] += node != far
                links.append(LinkRecord(node, far, {k: v for k, v in item.items() if k != "id"}))
    return Records(nodes, links, bool(document.get("directed")))


def _cytoscape(document: dict[str, Any]) -> Records:
    groups = document["elements"]
    if not isinstance(groups, dict):
        items = list(map(_flat, objects(document, "elements")))
        groups = {
            "nodes": [x for x in items if "source" not in x],
            "edges": [x for x in items if "source" in x],
        }
    # A position is on the screen.
    nodes = [
        {"graphics" if k == "position" else k: v for k, v in item.items()}
        for item in objects(groups, "nodes")
    ]
    marks = {key: document[key] for key in ("directed", "multigraph") if key in document}
    return _node_link(marks | {"nodes": nodes, "edges": objects(groups, "edges")})


def read_json(text: str) -> Records:
    document = _parse(text)
    if not isinstance(document, dict):
        raise unreadable("a JSON list, and not an object with 'nodes' and 'links'")
    document = {key.strip().lower(): value for key, value in document.items()}
    if document.get("type") in MAPS:
        raise unreadable("GeoJSON, a map that does not say which lines join which nodes")
    if "qconnections" in document or "qchannels" in document:
        return read_sequence(document)
    if "elements" in document:
        return read_gnpy(document) if "connections" in document else _cytoscape(document)
    if "adjacency" in document:
        return _adjacency(document)
    wrapped = document.get("graph")
    return _node_link(
        wrapped
        if isinstance(wrapped, dict) and "nodes" in wrapped and "nodes" not in document
        else document
    )
