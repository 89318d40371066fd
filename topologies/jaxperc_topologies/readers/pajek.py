"""Pajek files. networkx's reader drops some rows in silence."""

import re

from jaxperc_topologies.assembly.numbers import is_number, parse_number
from jaxperc_topologies.assembly.records import LinkRecord, Nodes, Records
from jaxperc_topologies.graph.errors import InputError
from jaxperc_topologies.graph.limits import check_size
from jaxperc_topologies.readers.text import whole_number

LINK_SECTIONS = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")
OTHER_DATA = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")
"""What a project file holds beside its network. Each has a *Vertices row of its own."""


def _named(words: list[str]) -> dict[str, str]:
    """Attributes as networkx appends them. Pajek's own have names of one or two letters."""
    return {key: value for key, value in zip(words[::2], words[1::2], strict=False) if len(key) > 2}


def _links(section: str, words: list[str], place: str) -> list[LinkRecord]:
    is_arc = section.startswith("*arcs")
    if section.endswith("list"):
        return [LinkRecord(words[0], far, {}, place, is_arc) for far in words[1:]]
    words = words[words[0].endswith(":") :]
    if len(words) < 2:
        raise InputError(f"{place} names only one node.")
    weighted = bool(words[2:]) and is_number(words[2])
    attributes = _named(words[2 + weighted :]) | ({"weight": words[2]} if weighted else {})
    return [LinkRecord(words[0], words[1], attributes, place, is_arc)]


class _Matrix:
    """A *Matrix section, whose rows may wrap. In a two-mode network it joins the two modes."""

    def __init__(self, nodes: int, first_mode: int) -> None:
        self.offset, self.width, self.read = first_mode, nodes - first_mode, 0
        self.size = (first_mode or nodes) * self.width

    def links(self, words: list[str], place: str) -> list[LinkRecord]:
        if not all(map(is_number, set(words))) or self.read + len(words) > self.size:
            raise InputError(f"{place} does not fit a matrix of {self.size:,} numbers.")
        zeros = {word for word in set(words) if parse_number(word, False) == 0}
        entries = [
            (divmod(at, self.width), w) for at, w in enumerate(words, self.read) if w not in zeros
        ]
        self.read += len(words)
        return [
            LinkRecord(str(row + 1), str(column + self.offset + 1), {"weight": word}, place, True)
            for (row, column), word in entries
        ]


def read_pajek(text: str) -> Records:
    nodes: Nodes = {}
    links: list[LinkRecord] = []
    matrices: list[_Matrix] = []
    section, networks, first_mode = "", 0, 0
    for number, line in enumerate(text.split("\n"), 1):
        words = (
            [q or bare for q, bare in re.findall(r'"([^"]*)"|(\S+)', line)]
            if '"' in line
            else line.split()
        )
        if not words or words[0].startswith(("%", "#")):
            continue
        word, place = words[0].lower(), f"row {number}"
        if word == "*vertices" and section in OTHER_DATA:
            section = "*skipped"
        elif word == "*vertices":
            section, networks = word, networks + 1
            if networks > 1:
                raise InputError(
                    f"it holds several networks; the second starts at {place}. Save each "
                    f"in its own file."
                )
            count, first_mode, *_ = (whole_number(size) or 0 for size in (*words[1:], "", ""))
            check_size("the network", count, 0)
            nodes = {str(node): {} for node in range(1, count + 1)}
        elif word in ("*network", *LINK_SECTIONS, *OTHER_DATA):
            section = word
            matrices += [_Matrix(len(nodes), first_mode)] * (word == "*matrix")
        elif word.startswith("*") or section in ("", "*network"):
            raise InputError(f"{place} is not a Pajek vertex, edge or arc: {line[:60]!r}.")
        elif section == "*vertices":
            nodes[words[0]] = _named(words[5:]) | dict(
                zip(("label", "x", "y"), words[1:], strict=False)
            )
        elif section in LINK_SECTIONS:
            links += (
                matrices[-1].links(words, place)
                if section == "*matrix"
                else _links(section, words, place)
            )
            check_size("the network", 0, len(links) / 2)
    if any(matrix.read != matrix.size for matrix in matrices):
        raise InputError("its matrix has too few numbers. Is the file cut short?")
    return Records(nodes, links)
