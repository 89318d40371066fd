"""Lists with a syntax of their own: networkx's edge and adjacency lists, arrows, and SIF."""

import ast
import re
import warnings
from collections import Counter
from typing import Any

from jaxperc_topologies.assembly.numbers import is_number
from jaxperc_topologies.assembly.records import LinkRecord, Records, of_links
from jaxperc_topologies.graph.errors import InputError
from jaxperc_topologies.graph.limits import check_size
from jaxperc_topologies.readers.foreign import unreadable
from jaxperc_topologies.readers.tables.rows import COMMENT, Row, words
from jaxperc_topologies.readers.text import whole_number

_ARROW = re.compile(r"(<-+>|-+>|=>|→|↔|--+|(?<=\s)[-–—](?=\s+[^\s\d]|\s+\d+\s*$))")


def _content(text: str) -> list[tuple[int, str]]:
    lines = enumerate(map(str.strip, text.split("\n")), 1)
    return [(number, line) for number, line in lines if line and not line.startswith(COMMENT)]


def _literal(node: ast.expr) -> Any:
    """A number or a string, also within a NumPy scalar. All else stays text, and is never run."""
    match node:
        case ast.Constant(value):
            return value
        case ast.Call(ast.Attribute(ast.Name("np" | "numpy"), kind), [inner], []) if re.match(
            "float|u?int|str_", kind
        ):
            return _literal(inner)
    return ast.unparse(node)


def _attributes(text: str, number: int) -> dict[str, Any]:
    if text == "{}":
        return {}
    try:
        tree = ast.parse(re.sub(r"<[^<>'\"]+>", "None", text), mode="eval").body
        if isinstance(tree, ast.Dict):
            pairs = zip(tree.keys, tree.values, strict=True)
            return {str(_literal(key)): _literal(value) for key, value in pairs if key}
    except (ValueError, SyntaxError, MemoryError, RecursionError):
        pass
    raise InputError(f"row {number}: cannot read the attributes {text[:60]}.")


def read_attributed(text: str) -> Records | None:
    """Rows that end in a dictionary: networkx's edge lists and its multiline adjacency lists."""
    first = _content(text[:65536])[:50]
    if not any(re.search(r"""[\s,;|]\{(\}$|['"\d].*\}$)""", line) for _, line in first):
        return None
    links, nodes, left = list[LinkRecord](), list[str](), 0
    with warnings.catch_warnings(action="ignore"):
        for number, line in _content(text):
            start, brace, rest = line.partition("{")
            mark = start[-1:] if start[-1:] in ("\t", ",", ";", "|") else None
            ends = [end.strip() for end in start[:-1].split(mark)] if mark else words(start)
            if (
                not brace
                and not left
                and len(ends) == 2
                and (count := whole_number(ends[1])) is not None
                and (nodes or not links)
            ):
                nodes.append(ends[0])
                left = count
                continue
            ends, left = ([nodes[-1], *ends], left - 1) if left else (ends, 0)
            if len(ends) != 2 or not brace:
                raise InputError(
                    f"row {number} is not two nodes and their attributes: {line[:60]!r}. If names "
                    "have spaces, write the list with another delimiter."
                )
            links.append(
                LinkRecord(ends[0], ends[1], _attributes(brace + rest, number), f"row {number}")
            )
    if left:
        raise InputError(f"the last node lacks {left} of its links. Is the file cut short?")
    return of_links(links, [], nodes)


def read_arrows(text: str) -> Records | None:
    """Rows such as `A -- B` or `A -> B -> C`."""
    first = _content(text[:65536])[:50]
    if not first or not all(
        _ARROW.search(line) and not re.search(r"[,\t|]\S*--", line) for _, line in first
    ):
        return None
    if any(
        re.search(
            r"[,\t]|;.", _ARROW.sub(" ", re.sub(r"\t(?=[-<=])|(?<=[->])\t|,(?=\d+$)", " ", line))
        )
        for _, line in first
    ):
        return None
    links = []
    for number, line in _content(text):
        parts = [part.strip().strip('"') for part in _ARROW.split(line.rstrip(";"))]
        value = re.fullmatch(r"(.*[^\s:])[\s:]+(\S+)", parts[-1])
        named = {}
        if (
            value
            and is_number(value[2])
            and (
                ":" in parts[-1]
                or not is_number(parts[0].rpartition(" ")[2])
                or " " not in parts[0]
            )
        ):
            parts[-1], named = value[1].strip('"'), {"column 3": value[2]}
        if len(parts) < 3 or not all(parts):
            raise InputError(f"row {number} is not two nodes with an arrow between: {line[:60]!r}.")
        for a, arrow, b in zip(parts[::2], parts[1::2], parts[2::2], strict=False):
            links.append(
                LinkRecord(a, b, named, f"row {number}", arrow[-1] in ">→" and arrow[0] != "<")
            )
    return of_links(links, ["Each arrow is a link."])


def fanned(rows: list[Row], first: int, note: str) -> Records:
    check_size("the list", len(rows), sum(len(row.cells[first:]) for row in rows))
    links = [
        LinkRecord(row.cells[0], far, {}, f"row {row.number}")
        for row in rows
        for far in row.cells[first:]
    ]
    return of_links(links, [note], (row.cells[0] for row in rows))


def read_sif(rows: list[Row]) -> Records | None:
    """Rows of a node, a kind of link, and its neighbours."""
    full = [row.cells for row in rows if len(row.cells) > 1]
    if len(full) < 2 or min(map(len, full)) < 3 or any(is_number(cells[1]) for cells in full):
        return None
    near, kinds, far = {c[0] for c in full}, {c[1] for c in full}, {x for c in full for x in c[2:]}
    alike = near & far or (
        len(kinds) == 1 and len(near) == 1 and any(map(is_number, near)) == any(map(is_number, far))
    )
    if (
        not alike
        or kinds & (near | far)
        or (len(kinds) > 1 and 2 * len(kinds) > len(full))
        or "" in far
    ):
        return None
    return fanned(
        rows, 2, "This is read as SIF: the second field is the kind of link, and not a node."
    )


def read_adjacency(rows: list[Row], is_from_networkx: bool) -> Records | None:
    """Rows of a node and all its neighbours."""
    colons = all(row.cells[0].endswith(":") for row in rows)
    if colons:
        rows = [
            Row(n, [cell.rstrip(",") for cell in (cells[0][:-1], *cells[1:])]) for n, cells in rows
        ]
    heads, widths = {row.cells[0] for row in rows}, {len(row.cells) for row in rows}
    listed = {cell for row in rows for cell in row.cells[1:]}
    closed = len(heads) == len(rows) and listed <= heads
    if colons and not heads & listed:
        raise unreadable("YAML, or another list of settings")
    if closed and len(widths) == 1 and not (colons or is_from_networkx):
        arcs = Counter((row.cells[0], far) for row in rows for far in row.cells[1:])
        closed = widths != {2} and all(arcs[b, a] == count for (a, b), count in arcs.items())
    if (closed or colons) and listed:
        return fanned(
            rows, 1, "This is read as an adjacency list: each row is a node and its neighbours."
        )
    if len(widths) > 1 and len(heads) == len(rows) and max(widths) > 2:
        ends = heads | {row.cells[1] for row in rows if len(row.cells) > 1}
        beyond = [cell for row in rows for cell in row.cells[2:]]
        if 2 * sum(cell in ends for cell in beyond) >= len(beyond):
            raise InputError(
                "its rows could be links with values, or nodes with their neighbours. "
                "Give --format edgelist or --format adjacency."
            )
    return None
