"""JSON: node-link graphs, and SeQUeNCe topologies."""

import json
from collections import defaultdict
from collections.abc import Hashable, Mapping
from typing import Any

from jaxperc_topologies.errors import InputError
from jaxperc_topologies.limits import MAX_NESTING
from jaxperc_topologies.numbers import is_number, parse_number
from jaxperc_topologies.readers.text import check_nesting
from jaxperc_topologies.records import LinkRecord, Records, attribute

Nodes = dict[Hashable, Mapping[str, Any]]


def _parse(text: str) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        keys = [key for key, _ in pairs]
        if len(set(keys)) < len(keys):
            twice = next(key for key in set(keys) if keys.count(key) > 1)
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


def _objects(document: dict[str, Any], key: str) -> list[dict[str, Any]]:
    items = document.get(key, [])
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise InputError(f"{key!r} must be a list of objects.")
    return items


def _key(value: Any) -> str:
    """A node's identity. Files write one node as 3 here and "3" there, and a tuple as a list."""
    if isinstance(value, dict):
        value = value.get("id", value.get("name"))
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return str(tuple(value) if isinstance(value, list) else value)


def _link(item: dict[str, Any], place: str, *namings: tuple[str, str]) -> LinkRecord:
    for naming in namings:
        source, target = (attribute(item, [name]) for name in naming)
        if source is not None and target is not None:
            rest = {key: value for key, value in item.items() if key.lower() not in naming}
            return LinkRecord(_key(source), _key(target), rest, place)
    raise InputError(f"{place} needs both {namings[0][0]!r} and {namings[0][1]!r}.")


def _nodes(document: dict[str, Any], identity: str) -> Nodes:
    items = document.get("nodes", [])
    if not isinstance(items, list):
        raise InputError("'nodes' must be a list.")
    nodes: Nodes = {}
    for number, item in enumerate(items):
        attributes = item if isinstance(item, dict) else {identity: item}
        key = attribute(attributes, [identity])
        key = _key(number if key is None else key)
        if key in nodes:
            raise InputError(f"the node {key!r} is declared twice.")
        nodes[key] = attributes
    return nodes


def _node_link(document: dict[str, Any]) -> Records:
    lists = [key for key in ("links", "edges") if document.get(key)]
    if len(lists) != 1:
        problem = "both 'links' and 'edges'" if lists else "no 'links', 'edges' or 'qconnections'"
        raise InputError(f"it has {problem}. One list of links is expected.")
    links = [
        _link(item, f"entry {number} of {lists[0]!r}", ("source", "target"), ("from", "to"))
        for number, item in enumerate(_objects(document, lists[0]), 1)
    ]
    ends = {end for link in links for end in link[:2]}
    nodes = _nodes(document, "id")
    if "nodes" not in document:
        nodes = {end: {} for link in links for end in link[:2]}
    elif not ends & set(nodes) and all("id" not in node for node in nodes.values()):
        nodes = _nodes(document, "name")
    return Records(nodes, links, directed=document.get("directed") in (True, "true"))


def _in_metres(link: LinkRecord, *halves: LinkRecord) -> LinkRecord:
    lengths = [half.attributes.get("distance") for half in halves or (link,)]
    attributes = {key: value for key, value in link.attributes.items() if key != "distance"}
    if all(is_number(length) for length in lengths):
        attributes["distance (m)"] = sum(parse_number(length, False) for length in lengths)
    return link._replace(attributes=attributes)


def _sequence(document: dict[str, Any]) -> Records:
    nodes = _nodes(document, "name")
    midpoints = {key for key, node in nodes.items() if "bsm" in str(node.get("type")).lower()}
    links = [
        _in_metres(_link(item, f"quantum connection {number}", ("node1", "node2")))
        for number, item in enumerate(_objects(document, "qconnections"), 1)
    ]
    halves: dict[Hashable, list[LinkRecord]] = defaultdict(list)
    unanswered: list[tuple[Hashable, Hashable]] = []
    for number, item in enumerate(_objects(document, "qchannels"), 1):
        channel = _link(item, f"quantum channel {number}", ("source", "destination"))
        if channel.source in midpoints:
            channel = channel._replace(source=channel.target, target=channel.source)
        if channel.target in midpoints:
            halves[channel.target].append(channel)
        elif (channel.target, channel.source) in unanswered:
            unanswered.remove((channel.target, channel.source))
        else:
            unanswered.append((channel.source, channel.target))
            links.append(_in_metres(channel))
    for midpoint, channels in halves.items():
        if len(channels) != 2:
            raise InputError(
                f"the measurement node {midpoint!r} has {len(channels)} quantum channel(s), not 2."
            )
        links.append(_in_metres(channels[0]._replace(target=channels[1].source), *channels))
    notes = ["A SeQUeNCe topology: only quantum links count, and lengths are in metres."]
    if midpoints:
        notes.append(f"The two channels into each of {len(halves)} measurement nodes are one link.")
    return Records({k: node for k, node in nodes.items() if k not in midpoints}, links, notes=notes)


def read_json(text: str) -> Records:
    document = _parse(text)
    if not isinstance(document, dict):
        raise InputError("an object with 'nodes' and 'links' is expected, not a list.")
    document = {key.strip().lower(): value for key, value in document.items()}
    is_sequence = "qconnections" in document or "qchannels" in document
    return _sequence(document) if is_sequence else _node_link(document)
