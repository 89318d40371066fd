"""GML, through networkx, after mending what its parser refuses in real files."""

import re

from jaxperc_topologies.assembly.records import Records, from_graph
from jaxperc_topologies.graph.errors import InputError
from jaxperc_topologies.readers.text import check_nesting

_TOKEN = re.compile(r'"[^"]*"|#[^\n]*|[\[\]]|[^\s\[\]"]+|"')
_EXPONENT = re.compile(r"([+-]?\d+)([eE][+-]?\d+)")
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)", re.IGNORECASE)
_STRUCTURE = ("graph", "node", "edge", "id", "source", "target", "directed")


def _mended(text: str) -> str:
    """The same graph in ASCII, one token apart, declared a multigraph, and with its lines kept."""
    depth, expects_key, key, end = 0, True, "", 0
    parts = []
    for match in _TOKEN.finditer(text):
        token = match[0]
        parts.append("\n" * text.count("\n", end, match.start()))
        end = match.start()
        if token.startswith("#"):
            continue
        if token in "[]":
            depth, expects_key = depth + (1 if token == "[" else -1), True
            check_nesting(depth)
            if (token, depth, key) == ("[", 1, "graph"):
                token = "[ multigraph 1"
        elif expects_key:
            key, expects_key = token.lower(), False
            # networkx takes an edge's key for its identity, and refuses one that repeats.
            renamed = {"key": "key_", "multigraph": "multigraph_", "λ": "lambda"}
            token = key if key in _STRUCTURE else renamed.get(key, token)
        else:
            expects_key = True
            if exponent := _EXPONENT.fullmatch(token):
                token = f"{exponent[1]}.0{exponent[2]}"
            elif _NOT_FINITE.fullmatch(token):
                token = f'"{token}"'
        parts.append(token.replace("\n", " ").encode("ascii", "xmlcharrefreplace").decode() + " ")
    return "".join(parts)


def read_gml(text: str) -> Records:
    import networkx as nx

    try:
        graph = nx.parse_gml(_mended(text), label="id")
    except (nx.NetworkXError, TypeError, AttributeError, ValueError, LookupError) as error:
        if isinstance(error, InputError):
            raise
        if undefined := re.search("has undefined (?:source|target) (.*)", str(error)):
            raise InputError(
                f"a link names the node {undefined[1]}, which is not declared."
            ) from None
        raise InputError(f"this is not valid GML: {str(error)[:200]}.") from None
    return from_graph(graph, labelled=True)
