"""Split a table's text into rows of cells."""

import csv
import io
import re
import unicodedata
from typing import NamedTuple

from jaxperc_topologies.errors import InputError

WHITESPACE = " "
_INVISIBLE = {0x200B: None, 0xA0: " ", 0x202F: " "}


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


def split_rows(text: str, delimiter: str) -> list[Row]:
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
