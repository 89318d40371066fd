"""Rows of text: tell which kind of table or list they are, and read a table with a header."""

import re
from collections import Counter
from itertools import islice

from jaxperc_topologies.assembly.cells import unprotect
from jaxperc_topologies.assembly.numbers import is_number, parse_number
from jaxperc_topologies.assembly.records import LinkRecord, Records, of_links, plain
from jaxperc_topologies.graph.errors import InputError
from jaxperc_topologies.graph.limits import MAX_LINKS, check_size
from jaxperc_topologies.readers.tables import lists
from jaxperc_topologies.readers.tables.header import (
    END_NAMES,
    PREAMBLE_ROWS,
    VALUE_NAMES,
    find_delimiter,
    find_header,
)
from jaxperc_topologies.readers.tables.headless import check_ends, read_headless
from jaxperc_topologies.readers.tables.matrix import read_matrix
from jaxperc_topologies.readers.tables.rows import WHITESPACE, Row, iterate_rows, split_rows, tidied

DIRECTION_COLUMNS = {
    "type": ("directed",),
    "edgetype": ("directed",),
    "direction": ("directed",),
    "directed": ("true", "yes", "1"),
}
DIRECTED_COMMENT = re.compile(
    r"(?im)^\W*[#%/].*?(?<!not )(?<!non-)(?<!un-)\b(directed(?!\W*(false|no|0)\b)|asym)\b"
)


def _headed(
    rows: list[Row], at: int, ends: tuple[int, int], delimiter: str
) -> tuple[list[LinkRecord], list[str]]:
    header = [cell.lstrip("#%/ ") for cell in rows[at].cells]
    names = [plain(cell) for cell in header]
    for column, name in enumerate(names):
        if name in names[:column] and (name in VALUE_NAMES or names.index(name) in ends):
            raise InputError(f"row {rows[at].number} has two columns called {header[column]!r}.")
    notes = []
    if (names[ends[0]], names[ends[1]]) != END_NAMES[0]:
        notes.append(f"{header[ends[0]]!r} and {header[ends[1]]!r} are the ends of each link.")
    valued = [column for column, name in enumerate(names) if name in VALUE_NAMES]
    keys = {name: column for column, name in enumerate(header) if column not in ends}
    if all(names[end].isdecimal() for end in ends):
        keys |= {f"column {column - ends[0] + 1}": column for column in keys.values()}
    links, skipped = [], [row.number for row in rows[:at]]
    for row in rows[at + 1 :]:
        cells = row.cells + [""] * (len(header) - len(row.cells))
        complete = all(cells[end] for end in ends)
        # Below a header, "#1" is a node's name, but "# text" or a row that is no link is a comment.
        spaced = row.is_comment and re.match(r"[#%/]+(\s|$)", cells[0])
        unvalued = row.is_comment and any(
            cells[column] and not is_number(cells[column]) for column in valued
        )
        comment = row.is_comment and (
            spaced or not complete or unvalued or len(cells) > len(header)
        )
        if comment or (
            cells[ends[0]].lower() == header[ends[0]].lower()
            and list(map(plain, cells)) == names
            and not names[ends[0]].isdecimal()
        ):
            skipped.append(row.number)
        elif len(cells) > len(header):
            raise InputError(
                f"row {row.number} has {len(cells)} fields, and the header has {len(header)}. "
                f"Quote any name or number that contains {delimiter!r}."
            )
        elif not complete:
            raise InputError(f"row {row.number} does not name both ends of a link.")
        elif any("\n" in cells[end] for end in ends) or any(
            cell.count("\n") and cell.count(delimiter) >= len(header) - 1 for cell in cells
        ):
            raise InputError(f"row {row.number} has a quote that is not closed on that row.")
        else:
            attributes = {key: cells[column] for key, column in keys.items()}
            source, target = (unprotect(cells[end]) for end in ends)
            links.append(LinkRecord(source, target, attributes, f"row {row.number}"))
    if skipped:
        notes.append(f"Skipped {len(skipped)} title or comment row(s), from row {skipped[0]}.")
    return links, notes


def _with_whole_names(records: Records) -> Records:
    """A column that went through floats writes 3.0 for the node that the other calls 3."""
    spelt = [str(node) for node in records.nodes]
    plain_ones = sum(bool(re.fullmatch(r"-?[0-9]+", name)) for name in spelt)
    if plain_ones in (0, len(spelt)) or not all(map(is_number, spelt)):
        return records
    numbers = [parse_number(name, "," in name) for name in spelt]
    if not all(number % 1 == 0 and abs(number) < 2**53 for number in numbers):
        return records
    name = {node: str(int(number)) for node, number in zip(records.nodes, numbers, strict=True)}
    links = [
        link._replace(source=name[link.source], target=name[link.target]) for link in records.links
    ]
    return of_links(links, [*records.notes, "Names such as 3.0 are read as 3."], name.values())


def _marked_arcs(links: list[LinkRecord]) -> list[LinkRecord]:
    for key in links[0].attributes if links else ():
        if marks := DIRECTION_COLUMNS.get(plain(key)):
            links = [
                link._replace(is_arc=True) if plain(link.attributes.get(key)) in marks else link
                for link in links
            ]
    return links


def _records(text: str, delimiter: str | None) -> Records:
    if delimiter is None and (records := lists.read_attributed(text) or lists.read_arrows(text)):
        return records
    delimiter = delimiter or find_delimiter(text)
    opening = list(islice(iterate_rows(text, delimiter), 64))
    names = [{plain(cell) for cell in row.cells} for row in opening[:3]]
    names_ends = any(a in row and b in row for row in names for a, b in END_NAMES[:1])
    data = [row for row in opening if not row.is_comment]
    # A complete graph's adjacency list is a triangle of numbers too.
    is_list = (
        len(data) > 2
        and Counter(row.cells[0] for row in data) == Counter(data[0].cells)
        and all(
            len(row.cells) == len(data) - n and len(set(row.cells)) == len(row.cells)
            for n, row in enumerate(data)
        )
    )
    is_list |= bool(data) and all(row.cells[0].endswith(":") for row in data)
    is_list |= delimiter == WHITESPACE and bool(re.search(r"(?m)^# GMT ", text[:4096]))
    if not names_ends and not is_list and (records := read_matrix(text, delimiter)):
        return records
    rows = split_rows(text, delimiter)
    header = None if is_list else find_header(rows)
    if header is None:
        return _with_whole_names(read_headless(rows, delimiter))
    links, notes = _headed(rows, header.at, header.ends, delimiter)
    if not header.names_ends:
        check_ends(links)
    return _with_whole_names(of_links(_marked_arcs(links), notes))


def read_pair_table(text: str, delimiter: str | None = None) -> Records:
    """Pairs of a network's nodes, which need not look like a network themselves."""
    text, delimiter = _declared(text, delimiter)
    rows = split_rows(text, delimiter := delimiter or find_delimiter(text))
    if header := find_header(rows):
        return of_links(*_headed(rows, header.at, header.ends, delimiter))
    data = [row for row in rows if not row.is_comment]
    if odd := next((row for row in data if len(row.cells) != 2), None):
        raise InputError(
            f"row {odd.number} is not just two nodes. Add a header, such as source,target,count."
        )
    links = [LinkRecord(unprotect(a), unprotect(b), {}, f"row {number}") for number, (a, b) in data]
    return of_links(links, ["There is no header, so each row is one pair."])


def _declared(text: str, delimiter: str | None) -> tuple[str, str | None]:
    """The tidied text, and its delimiter if a first row names one."""
    if declared := re.match(r'"?sep=([^"\n])"?\n', text):
        delimiter, text = declared[1], text[declared.end() - 1 :]
    return tidied(text), delimiter


def read_table(text: str, delimiter: str | None = None) -> Records:
    if (rows := text.count("\n")) > MAX_LINKS:
        filled = (
            rows
            if rows > 3 * MAX_LINKS
            else sum(1 for _ in re.finditer(r"(?m)^[ \t|]*[^\s#%,;|]", text))
        )
        check_size("the table", 0, filled if filled > MAX_LINKS + PREAMBLE_ROWS else 0)
    records = _records(*_declared(text, delimiter))
    if records.directed is None and DIRECTED_COMMENT.search(text[:4096]):
        records.directed = True
    return records
