"""Pajek files with *Vertices, *Edges and *Arcs. networkx's reader drops some rows in silence."""

import re
from collections.abc import Hashable, Mapping
from typing import Any

from jaxperc_topologies.errors import InputError
from jaxperc_topologies.limits import check_size
from jaxperc_topologies.records import LinkRecord, Records


def read_pajek(text: str) -> Records:
    nodes: dict[Hashable, Mapping[str, Any]] = {}
    links: dict[str, list[LinkRecord]] = {"*edges": [], "*arcs": []}
    section = ""
    for number, line in enumerate(text.split("\n"), 1):
        words = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', line)]
        if not words or words[0].startswith("%"):
            continue
        if words[0].lower() in ("*network", "*vertices", *links):
            section = words[0].lower()
            if section == "*vertices" and words[1:] and words[1].isdecimal():
                check_size("the network", float(words[1]), 0)
                nodes = {str(node): {} for node in range(1, int(words[1]) + 1)}
        elif section == "*vertices" and not words[0].startswith("*"):
            nodes[words[0]] = dict(zip(("label", "x", "y"), words[1:], strict=False))
        elif section in links and len(words) > 1 and not words[0].startswith("*"):
            weight = dict(zip(("weight",), words[2:], strict=False))
            links[section].append(LinkRecord(words[0], words[1], weight, f"row {number}"))
        else:
            raise InputError(f"row {number} is not a Pajek vertex, edge or arc: {line[:60]!r}.")
    if all(links.values()):
        raise InputError("it mixes edges and arcs. Make them all one kind.")
    return Records(nodes, links["*edges"] or links["*arcs"], directed=bool(links["*arcs"]))
