"""SNDlib's native format. Demands and admissible paths are not links."""

import re

from jaxperc_topologies.assembly.records import LinkRecord, Nodes, Records
from jaxperc_topologies.graph.errors import InputError


def read_sndlib(text: str) -> Records:
    nodes: Nodes = {}
    links, section, depth = [], "", 0
    for number, line in enumerate(text.split("\n"), 1):
        words = re.findall(r"[()]|[^\s()]+", line.partition("#")[0])
        if not words or words[0].startswith("?"):
            continue
        if depth == 0:
            section = words[0] if words[1:] == ["("] else ""
        in_section = depth == 1 and words != [")"]
        is_pair = words[1:2] == ["("] and words[4:5] == [")"]
        if (
            in_section
            and section == "NODES"
            and (is_pair or len(words) == 1)
            and words[0] not in nodes
        ):
            nodes[words[0]] = {"pos": words[2:4]}
        elif in_section and section == "LINKS" and is_pair:
            links.append(LinkRecord(words[2], words[3], {}, f"row {number}"))
        elif not section or (section in ("NODES", "LINKS") and depth and words != [")"]):
            raise InputError(
                f"row {number} is not a new SNDlib node, a link or a section: {line[:60]!r}."
            )
        depth += words.count("(") - words.count(")")
    if depth:
        raise InputError(f"its section {section} is not closed. Is the file cut short?")
    return Records(nodes, links, None)
