"""A table of links: CSV, TSV or a whitespace edge list, with or without a header."""

import ast
import csv
import io
import re
import unicodedata
from collections import Counter
from typing import Any, NamedTuple

from jaxperc_topologies.cells import unprotect
from jaxperc_topologies.errors import InputError
from jaxperc_topologies.limits import MAX_LINKS, check_size
from jaxperc_topologies.numbers import is_number
from jaxperc_topologies.records import LinkRecord, Records, plain
from jaxperc_topologies.values import LENGTH, QUANTITIES

WHITESPACE = " "
DELIMITERS = ("\t", ";", ",", "|", WHITESPACE)
_INVISIBLE = {0x200B: None, 0xA0: " ", 0x202F: " "}
PREAMBLE_ROWS = 200
"""How far down the header is looked for."""

_NOUNS = ("", "node", "site", "city", "id", "name", "vertex", "station")
_DIRECTIONS = (
    ("source", "target"),
    ("source", "destination"),
    ("source", "dest"),
    ("source", "sink"),
    ("src", "dst"),
    ("src", "dest"),
    ("src", "tgt"),
    ("from", "to"),
    ("start", "end"),
    ("origin", "destination"),
    ("tail", "head"),
)
_LETTERS = (("a", "b"), ("a", "z"), ("u", "v"), ("i", "j"))
END_NAMES = (
    *((a + noun, b + noun) for a, b in _DIRECTIONS for noun in _NOUNS),
    *((noun + a, noun + b) for a, b in _DIRECTIONS for noun in _NOUNS[1:]),
    *((a + noun + "id", b + noun + "id") for a, b in _DIRECTIONS for noun in ("node",)),
    *(
        (noun + a, noun + b)
        for a, b in (*_LETTERS, ("1", "2"))
        for noun in (*_NOUNS[1:], "end", "endpoint")
    ),
)
VALUE_NAMES = {
    name
    for quantity in (*QUANTITIES.values(), LENGTH)
    for name in (*quantity.usual_names, "weight")
    if len(name) > 3 or name == "λ"
}


class Row(NamedTuple):
    number: int
    cells: list[str]

    @property
    def is_comment(self) -> bool:
        return self.cells[0].startswith(("#", "%"))


def _split_on_spaces(line: str) -> list[str]:
    line, brace, attributes = line.partition(" {")
    words = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"(?!\S)|(\S+)', line)]
    if len(words) > 1 and words[0] in ("#", "%"):
        words[:2] = [f"{words[0]} {words[1]}"]
    return [*words, "{" + attributes] if brace else words


def _rows(text: str, delimiter: str) -> list[Row]:
    """The rows that hold anything, with padding and empty last fields taken off."""
    if delimiter == WHITESPACE:
        lines = [Row(n, _split_on_spaces(line)) for n, line in enumerate(text.split("\n"), 1)]
    else:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        lines, start = [], 1
        try:
            for cells in reader:
                lines.append(Row(start, cells))
                start = reader.line_num + 1
        except csv.Error as error:
            raise InputError(
                f"row {start} cannot be read ({error}). Is a quote left open?"
            ) from None
    rows = []
    for number, cells in lines:
        cells = [unicodedata.normalize("NFC", cell.translate(_INVISIBLE)).strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(number, cells))
    return rows


def _end_columns(rows: list[Row], at: int) -> tuple[int, int] | None:
    """If this row is a header, the columns of a link's two ends."""
    names = [plain(cell) for cell in rows[at].cells]
    below = next((row for row in rows[at + 1 :] if not row.is_comment), None)
    if rows[at].is_comment and below and len(names) > len(below.cells) + 1:
        return None
    valued = [column for column, name in enumerate(names) if name in VALUE_NAMES]
    for a, b in (*END_NAMES, *(_LETTERS if valued else ())):
        if a in names and b in names:
            return names.index(a), names.index(b)
    others = [column for column, name in enumerate(names) if name and column not in valued]
    if below is None or any(is_number(cell) for cell in rows[at].cells) or len(others) < 2:
        return None
    # Unknown names still make a header where numbers stand below a later one.
    numeric = [c for c in range(2, min(len(names), len(below.cells))) if is_number(below.cells[c])]
    if len(names) != len(below.cells) or rows[at].is_comment or not (valued or numeric):
        return None
    if len(others) > 2 and (valued or len(others) > 3):
        raise InputError(
            f"row {rows[at].number} does not say which two columns are the ends of a link. "
            "Name them source and target."
        )
    return others[0], others[1]


def _find_header(rows: list[Row]) -> tuple[int, tuple[int, int]] | None:
    candidates = range(min(len(rows), PREAMBLE_ROWS))
    for at in candidates:
        names = {plain(cell) for cell in rows[at].cells}
        known = names & VALUE_NAMES or any(a in names and b in names for a, b in END_NAMES)
        if known and (ends := _end_columns(rows, at)):
            return at, ends
        if (
            len(rows[at].cells) > 1
            and not rows[at].is_comment
            and at
            and _same_form(rows[at - 1], rows[at])
        ):
            break
    first = next(
        (at for at in candidates if len(rows[at].cells) > 1 and not rows[at].is_comment), None
    )
    ends = None if first is None else _end_columns(rows, first)
    return None if first is None or ends is None else (first, ends)


def _same_form(one: Row, other: Row) -> bool:
    """Whether two rows look like two links of one table, and so come after any header."""
    forms = [[is_number(cell) for cell in row.cells] for row in (one, other)]
    return forms[0] == forms[1] and any(forms[0]) and not one.is_comment


def _delimiter(text: str) -> str:
    """The delimiter that shows a header, or else the first that splits the rows evenly."""
    sample = "\n".join(text.split("\n", 2 * PREAMBLE_ROWS)[: 2 * PREAMBLE_ROWS])
    best, best_score = WHITESPACE, 0.0
    for delimiter in DELIMITERS:
        try:
            rows = _rows(sample, delimiter)
        except InputError:
            continue
        for row in rows:
            names = {plain(cell) for cell in row.cells}
            if not row.is_comment and any(a in names and b in names for a, b in END_NAMES):
                return delimiter
        data = [row for row in rows if not row.is_comment]
        score = sum(len(row.cells) > 1 for row in data) / max(len(data), 1)
        # In "A B 0,6" the comma is a decimal mark.
        if (
            delimiter == ","
            and data
            and all(re.fullmatch(r"\S+\s+\S+\s+\d+", r.cells[0]) for r in data)
        ):
            continue
        if score > 0.6:
            return delimiter
        if score > best_score:
            best, best_score = delimiter, score
    return best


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
                "quote "
                "names with spaces, or add the header source,target,lambda."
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
        delimiter = _delimiter(text)
    rows = _rows(text, delimiter)
    header = _find_header(rows)
    links, notes = _headed(rows, *header, delimiter) if header else _headless(rows, delimiter)
    return Records({end: {} for link in links for end in link[:2]}, links, notes=notes)
