"""Split a table's text into rows of cells."""

import csv
import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from jaxperc_topologies.graph.errors import InputError

WHITESPACE = " "
COMMENT = ("#", "%", "//")
_INVISIBLE = {0x200B: None, 0xA0: " ", 0x202F: " "}
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\((?:[^()]|\((?:[^()]|\([^()]*+\))*+\))*+\)(?!\S)|\S+)')
"""Quoted text, a tuple, or else all up to the next space."""
_RULE = re.compile(r"(?m)^(?=[^\n]*?[-=]{3}|[ \t]*\|)(?=[^\n]*[-=])[-=:|+ \t]+$")


class Row(NamedTuple):
    number: int
    cells: list[str]

    @property
    def is_comment(self) -> bool:
        return self.cells[0].startswith(COMMENT)


def tidied(text: str) -> str:
    """Without invisible characters, or the fences or rules of a Markdown or boxed table."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    if text.lstrip().startswith("```"):
        text = re.sub(r"(?m)^```\w*[ \t]*$", "", text)
    if not _RULE.search(text, 0, 4096):
        return text
    return re.sub(r"(?m)^[ \t]*\|(.*)\|[ \t]*$", r"\1", _RULE.sub("", text))


def words(line: str) -> list[str]:
    if '"' in line or "(" in line:
        return [quoted or bare for quoted, bare in _WORD.findall(line)]
    return line.split()


def _split_on_spaces(line: str) -> list[str]:
    cells = words(line)
    if len(cells) > 1 and cells[0] in COMMENT:
        cells[:2] = [f"{cells[0]} {cells[1]}"]
    return cells


def _split(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    lines = (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))
    if delimiter == WHITESPACE:
        yield from enumerate(map(_split_on_spaces, lines), 1)
        return
    reader, start = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"row {start} cannot be read ({error}). Is a quote left open?") from None


def iterate_rows(text: str, delimiter: str, keep_empty: bool = False) -> Iterator[Row]:
    """The rows that hold anything, without padding, and by default without empty last fields."""
    for number, raw in _split(text, delimiter):
        cells = list(map(str.strip, raw))
        while cells and not cells[-1] and not keep_empty:
            cells.pop()
        if cells and cells != [""]:
            yield Row(number, cells)


def split_rows(text: str, delimiter: str) -> list[Row]:
    return list(iterate_rows(text, delimiter))


def without_doubled_tabs(rows: list[Row]) -> list[Row]:
    """Tabs that line columns up leave empty cells. That is plain if all rows are then as long."""
    data = [row.cells for row in rows if len(row.cells) > 1 and not row.is_comment]
    if not any("" in cells for cells in data) or len({len(c) - c.count("") for c in data}) > 1:
        return rows
    return [Row(number, list(filter(None, cells))) for number, cells in rows]
