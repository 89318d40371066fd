"""Other programs' layouts, whose rows of tokens could pass for an edge list."""

import re
from collections import Counter

from jaxperc_topologies.assembly.numbers import is_number
from jaxperc_topologies.assembly.records import LinkRecord, Records, of_links
from jaxperc_topologies.graph.errors import InputError
from jaxperc_topologies.readers.foreign import doubtful
from jaxperc_topologies.readers.tables.rows import Row

_METIS = re.compile(
    r"(?:[ \t]*(?:%[^\n]*)?\n)*[ \t]*([0-9]{1,9})[ \t]+([0-9]{1,9})"
    r"(?:[ \t]+([01]{1,3})(?:[ \t]+([0-9]{1,3}))?)?[ \t]*\n"
)
_LGL_NODE = re.compile(r"# ?(\S+)")
SAMPLED = 400


def read_metis(text: str) -> Records | None:
    """After a row of counts, row n lists the neighbours of node n. None unless all of it fits."""
    if not (head := _METIS.match(text)) or (count := int(head[1])) > text.count("\n"):
        return None
    lines = [line for line in text[head.end() :].rstrip().split("\n") if not line.startswith("%")]
    if len(lines) > count:
        return None
    sized, weighed, valued = map(int, (head[3] or "").zfill(3))
    skip, arcs = sized + weighed * int(head[4] or 1), list[LinkRecord]()
    for node, cells in enumerate(map(str.split, lines), 1):
        for at in range(skip, len(cells) - valued, 1 + valued):
            arcs.append(
                LinkRecord(str(node), cells[at], {"weight": cells[at + 1]} if valued else {})
            )
    listed = Counter(arc[:2] for arc in arcs)
    if (
        not arcs
        or len(arcs) != 2 * int(head[2])
        or any(listed[b, a] != n for (a, b), n in listed.items())
    ):
        return None
    links = [arc for arc in arcs if int(str(arc.source)) < int(str(arc.target))]
    note = "This is read as METIS: row n lists the neighbours of node n. Or give --format edgelist."
    return Records({str(node): {} for node in range(1, count + 1)}, links, notes=[note])


def read_lgl(text: str) -> Records:
    """`# node`, and then a row for each neighbour, with an optional weight."""
    links, nodes = [], []
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if node := _LGL_NODE.fullmatch(line):
            nodes.append(node[1])
        elif cells := line.split():
            if not nodes or len(cells) > 2:
                raise InputError(
                    f"row {number} is neither `# node` nor a neighbour and its weight."
                )
            links.append(
                LinkRecord(
                    nodes[-1],
                    cells[0],
                    dict(zip(["weight"], cells[1:], strict=False)),
                    f"row {number}",
                )
            )
    return of_links(links, [], nodes)


def refuse_lgl(rows: list[Row]) -> None:
    marks = [_LGL_NODE.fullmatch(" ".join(r.cells)) for r in rows[:SAMPLED] if r.is_comment]
    data = [row.cells for row in rows[:SAMPLED] if not row.is_comment]
    if not (data and rows[0].is_comment and all(marks)) or any(len(cells) > 2 for cells in data):
        return
    heads, near = {mark[1] for mark in marks if mark}, {cells[0] for cells in data}
    weights = {cells[1] for cells in data if len(cells) > 1}
    numbered = len(heads) > 1 and all(map(is_number, heads))
    if all(map(is_number, weights)) and (heads & near or numbered or not any(map(is_number, near))):
        raise doubtful("an LGL (Large Graph Layout) file, which --format lgl reads")


def refuse_node_block(rows: list[Row]) -> None:
    """Rows that declare each node once, followed by links among just those nodes."""
    for start in (0, 1):
        declared: set[str] = set()
        for row in rows[start:]:
            if row.cells[0] in declared:
                break
            declared.add(row.cells[0])
        block, rest = rows[start : start + len(declared)], rows[start + len(declared) :]
        counted = start and rows[0].cells[:2] == [str(len(block)), str(len(rest))]
        named = sum(not declared.isdisjoint(row.cells[1:2]) for row in block)
        looks_so = len(block) > 2 and 2 * len(rest) >= len(block) > 2 * named
        if (counted or looks_so) and rest and all(declared.issuperset(r.cells[:2]) for r in rest):
            raise InputError(
                f"this is a table of nodes, as Inet writes, and its links start at row "
                f"{rest[0].number}. Keep only those. "
                "If all rows are links, give --format edgelist."
            )
