"""Graphviz's DOT language."""

import re
from collections.abc import Iterator
from itertools import pairwise, product
from typing import Any, NamedTuple

from jaxperc_topologies.assembly.records import LinkRecord, Records, without_repeats
from jaxperc_topologies.graph.errors import InputError
from jaxperc_topologies.graph.limits import check_size
from jaxperc_topologies.readers.text import check_nesting

_TOKEN = re.compile(
    r"""(?P<skip>\s+|//[^\n]*|\#[^\n]*|/\*.*?(?:\*/|\Z))
    |"(?P<quoted>(?:[^"\\]|\\.)*+)"
    |<(?P<html>(?:[^<>]|<[^<>]*+>)*+)>
    |(?P<mark>--|->|[{}\[\];,=:+])
    |(?P<bare>-?(?:[\w.]|[^\0-\x7f]|(?<=\d[eE])[-+](?=\d))+)
    |(?P<stray>.)""",
    re.VERBOSE | re.DOTALL,
)
KEYWORDS = ("strict", "graph", "digraph", "subgraph", "node", "edge")
NAME, END = "a name", "the end of the file"

Attributes = dict[str, Any]


class Token(NamedTuple):
    kind: str
    """NAME, END, a keyword or a mark."""
    text: str
    position: int


def _tokens(text: str) -> Iterator[Token]:
    for match in _TOKEN.finditer(text):
        group = match.lastgroup or ""
        word = match[group]
        if group in ("mark", "stray") or (group == "bare" and word.lower() in KEYWORDS):
            yield Token(word.lower(), word, match.start())
        elif group != "skip":
            yield Token(NAME, word.replace('\\"', '"').replace("\\\n", ""), match.start())
    while True:
        yield Token(END, END, len(text))


class _Parser:
    def __init__(self, text: str) -> None:
        self.text, self.tokens = text, _tokens(text)
        self.next, self.arrow = next(self.tokens), "--"
        self.nodes: dict[str, Attributes] = {}
        self.links: list[LinkRecord] = []

    def takes(self, *kinds: str) -> bool:
        if found := self.next.kind in kinds:
            self.next = next(self.tokens)
        return found

    def expect(self, kind: str) -> str:
        token = self.next
        if not self.takes(kind):
            row = self.text.count("\n", 0, token.position) + 1
            raise InputError(
                f"this is not valid DOT: row {row} has {token.text[:40]!r} where {kind} belongs."
            )
        return token.text

    def name(self) -> str:
        parts = [self.expect(NAME)]
        while self.takes("+"):
            parts.append(self.expect(NAME))
        return "".join(parts)

    def attributes(self) -> Attributes:
        found = {}
        while self.takes("["):
            while not self.takes("]"):
                key = self.name()
                found[key] = self.name() if self.takes("=") else "true"
                self.takes(",", ";")
        return found

    def end(self, defaults: dict[str, Attributes], depth: int) -> list[str]:
        """The nodes of one end of an edge. There are none in a statement such as `rankdir=LR`."""
        if self.takes("subgraph") or self.next.kind == "{":
            self.takes(NAME)
            return self.block(defaults, depth + 1)
        names = [self.name()]
        if self.takes("="):
            self.name()
            return []
        while self.next.kind in (":", ","):
            names += [self.name()] if self.takes(",") else []
            while self.takes(":"):
                self.name()
        for name in names:
            self.nodes.setdefault(name, dict(defaults["node"]))
        return names

    def block(self, outer: dict[str, Attributes], depth: int) -> list[str]:
        check_nesting(depth)
        defaults, members = dict(outer), list[str]()
        self.expect("{")
        while not self.takes("}"):
            if (kind := self.next.kind) in defaults and self.takes(kind):
                defaults[kind] = defaults[kind] | self.attributes()
            elif not self.takes(";"):
                ends = [self.end(defaults, depth)]
                while self.takes(self.arrow):
                    ends.append(self.end(defaults, depth))
                given = self.attributes()
                for name in ends[0] if len(ends) == 1 else ():
                    self.nodes[name] |= given
                for near, far in pairwise(ends):
                    check_size("the graph", len(self.nodes), len(self.links) + len(near) * len(far))
                    self.links += [
                        LinkRecord(a, b, defaults["edge"] | given) for a, b in product(near, far)
                    ]
                members += [name for end in ends for name in end]
        return list(dict.fromkeys(members))


def read_dot(text: str) -> Records:
    parser = _Parser(text)
    is_strict, directed = parser.takes("strict"), parser.takes("digraph")
    parser.arrow = "->" if directed else "--"
    if not directed:
        parser.expect("graph")
    parser.takes(NAME)
    parser.block({"graph": {}, "node": {}, "edge": {}}, 1)
    parser.takes(";")
    if parser.next.kind in KEYWORDS[:3]:
        raise InputError("it holds several networks. Save each in its own file.")
    parser.expect(END)
    for attributes in parser.nodes.values():
        # A position is on the page, and a label may be only decoration.
        attributes["graphics"] = attributes.pop("pos", None)
        if re.search(r"\\|<|^\s*$", attributes.get("label", "")):
            attributes.pop("label", None)
    records = Records(dict(parser.nodes.items()), parser.links, directed)
    return without_repeats(records, "strict") if is_strict else records
