"""A table of links: CSV, TSV or a whitespace edge list, with or without a header."""

import ast
import re
from collections import Counter
from typing import Any

from jaxperc_topologies.cells import unprotect
from jaxperc_topologies.errors import InputError
from jaxperc_topologies.limits import MAX_LINKS, check_size
from jaxperc_topologies.numbers import is_number
from jaxperc_topologies.readers.header import END_NAMES, VALUE_NAMES, find_delimiter, find_header
from jaxperc_topologies.readers.rows import WHITESPACE, Row, split_rows
from jaxperc_topologies.records import LinkRecord, Records, plain


def _headless_attributes(row: Row) -> dict[str, Any]:
    """What follows the two ends: networkx's dictionary of attributes, or unnamed columns."""
    if len(row.cells) == 3 and row.cells[2].startswith("{"):
        try:
            return dict(ast.literal_eval(row.cells[2]))
        except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
            raise InputError(
                f"row {row.number}: cannot read the attributes {row.cells[2][:60]}."
            ) from None
    return {f"column {column}": cell for column, cell in enumerate(row.cells[2:], 3)}


def _headless(rows: list[Row], delimiter: str) -> tuple[list[LinkRecord], list[str]]:
    if delimiter == WHITESPACE:
        cut = [next((i for i, cell in enumerate(r.cells) if cell == "#"), None) for r in rows]
        rows = [Row(row.number, row.cells[:end]) for row, end in zip(rows, cut, strict=True)]
    data = [row for row in rows if not row.is_comment]
    if not data:
        raise InputError("it holds only comments, and no links.")
    width = max(Counter(len(row.cells) for row in data).items(), key=lambda item: item[::-1])[0]
    numbered = len(data) > 2 and all(is_number(cell) for row in data[1:] for cell in row.cells[:2])
    if any(plain(cell) in VALUE_NAMES for cell in data[0].cells[:2]) or (
        numbered and not any(map(is_number, data[0].cells))
    ):
        raise InputError(
            f"row {data[0].number} looks like a header or a title, but does not name the two "
            "ends of a link. Call them source and target, or start the row with #."
        )
    names = {cell for row in data for cell in row.cells[:2]}
    for row in rows:
        if (
            row.is_comment
            and len(row.cells) == width
            and re.match(r"#[^\s#]", row.cells[0])
            and row.cells[1] in names
        ):
            raise InputError(
                f"row {row.number} could be a comment or a link from {row.cells[0]!r}. "
                "Add the header source,target, or put a space after the # of a comment."
            )
    for row in data:
        if len(row.cells) != width or width < 2 or not all(row.cells[:2]):
            raise InputError(
                f"row {row.number} has {sum(map(bool, row.cells))} field(s) where a link has "
                f"{max(width, 2)}: {delimiter.join(row.cells)[:60]!r}. Start a comment with #, "
                "quote names with spaces, or add the header source,target,lambda."
            )
    links = [
        LinkRecord(
            unprotect(r.cells[0]), unprotect(r.cells[1]), _headless_attributes(r), f"row {r.number}"
        )
        for r in data
    ]
    notes = ["There is no header, so the first two columns are the ends of each link."]
    if len(rows) > len(data):
        notes.append(f"Skipped {len(rows) - len(data)} comment row(s).")
    return links, notes


def _headed(
    rows: list[Row], at: int, ends: tuple[int, int], delimiter: str
) -> tuple[list[LinkRecord], list[str]]:
    header = [cell.lstrip("#% ") for cell in rows[at].cells]
    names = [plain(cell) for cell in header]
    for column, name in enumerate(names):
        if name in names[:column] and (name in VALUE_NAMES or names.index(name) in ends):
            raise InputError(f"row {rows[at].number} has two columns called {header[column]!r}.")
    notes = []
    if (names[ends[0]], names[ends[1]]) != END_NAMES[0]:
        notes.append(f"{header[ends[0]]!r} and {header[ends[1]]!r} are the ends of each link.")
    valued = [column for column, name in enumerate(names) if name in VALUE_NAMES]
    links, skipped = [], [row.number for row in rows[:at]]
    for row in rows[at + 1 :]:
        cells = row.cells + [""] * (len(header) - len(row.cells))
        complete = all(cells[end] for end in ends)
        # Below a header, "#1" is a node's name, but "# text" or a row that is no link is a comment.
        spaced = re.match(r"[#%]+(\s|$)", cells[0])
        unvalued = any(cells[column] and not is_number(cells[column]) for column in valued)
        comment = row.is_comment and (
            spaced or not complete or unvalued or len(cells) > len(header)
        )
        if comment or [plain(cell) for cell in cells] == names:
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
            attributes = {header[c]: cell for c, cell in enumerate(cells) if c not in ends}
            source, target = (unprotect(cells[end]) for end in ends)
            links.append(LinkRecord(source, target, attributes, f"row {row.number}"))
    if skipped:
        notes.append(f"Skipped {len(skipped)} title or comment row(s), from row {skipped[0]}.")
    return links, notes


def read_table(text: str) -> Records:
    if text.count("\n") > 2 * MAX_LINKS:
        check_size("the table", 0, text.count("\n"))
    if declared := re.match(r'"?sep=(.)"?\n', text):
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        delimiter = find_delimiter(text)
    rows = split_rows(text, delimiter)
    header = find_header(rows)
    links, notes = _headed(rows, *header, delimiter) if header else _headless(rows, delimiter)
    return Records({end: {} for link in links for end in link[:2]}, links, notes=notes)
