"""Tell a table's delimiter, its header, and the columns that hold the ends of a link."""

import re

from jaxperc_topologies.errors import InputError
from jaxperc_topologies.numbers import is_number
from jaxperc_topologies.readers.rows import WHITESPACE, Row, split_rows
from jaxperc_topologies.records import plain
from jaxperc_topologies.values import LENGTH, QUANTITIES

DELIMITERS = ("\t", ";", ",", "|", WHITESPACE)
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
    *((a + "nodeid", b + "nodeid") for a, b in _DIRECTIONS),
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


def find_header(rows: list[Row]) -> tuple[int, tuple[int, int]] | None:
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


def find_delimiter(text: str) -> str:
    """The delimiter that shows a header, or else the first that splits the rows evenly."""
    sample = "\n".join(text.split("\n", 2 * PREAMBLE_ROWS)[: 2 * PREAMBLE_ROWS])
    best, best_score = WHITESPACE, 0.0
    for delimiter in DELIMITERS:
        try:
            rows = split_rows(sample, delimiter)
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
