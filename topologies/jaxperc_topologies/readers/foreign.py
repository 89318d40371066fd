"""Files that are no network, or not in a format that is read, refused as what they are."""

import re

from jaxperc_topologies.graph.errors import InputError

READABLE = (
    "tables of links (CSV, TSV, edge lists, SIF, Markdown, .xlsx), adjacency lists and matrices, "
    "Matrix Market, GML, GraphML, GEXF, DOT, Pajek, SNDlib, and node-link, adjacency, Cytoscape, "
    "GNPy or SeQUeNCe JSON, with or without gzip"
)

_BINARY = {
    rb"\xd0\xcf\x11\xe0": "an old Excel or Office file (save it as .xlsx or CSV)",
    rb"%PDF-": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "a picture",
    (
        rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd|Rar!\x1a|"
        rb"(?s:.{257})ustar[\0 ]"
    ): "an archive (unpack it)",
    rb"\x93NUMPY": "a NumPy array (save it with savetxt)",
    rb"\x89HDF|CDF[\x01\x02]|MATLAB \d": "an HDF5, netCDF or MATLAB file",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"PAR1\x15|SQLite format": "a Parquet file or a database",
}
_PAGES = {
    r"version https://git-lfs": (
        "a Git LFS pointer, and not the file itself (fetch that with git lfs pull)"
    ),
    (
        r"(<\?xml[^>]*>\s*)?(<!--.{0,999}?-->\s*)?<(!doctype\s+html|html|head|body|meta|div|"
        r"table)[\s>]"
    ): ("a web page (HTML). If it shows the network's file, download the raw file"),
    r"\d{3}:? (not found|forbidden|unauthorized)\s*\Z": "a web server's error message",
}
_TEXTS = {
    r'\A\s*(//|/\*|```|#)(?s:.*?)^[ \t]*\{\s*"[^"\n]*"\s*:': (
        "JSON under a comment or in a Markdown fence (remove that)"
    ),
    (
        r"\A(%YAML|---[ \t]*\n[\w#-])|^[\w\"' -]+:[ \t]*\n[ \t]*- |"
        r"^[\w-]+:[ \t]*\n[ \t]+[\w\"'-]+:|^- [\w-]+: |^[\w-]+: [\[{]"
    ): "YAML",
    r"^p (edge|col|sp|max|min|tw) \d+ \d+": "a DIMACS graph",
    r"\A\s*(?i:dl\b[\s,]+n[rm]?\s*=)": "a UCINET DL file",
    r"^-?\d+ @\S+[^\n]*->[^\n]*=\S+ +r\d": "a Rocketfuel map (.cch)",
    r"^LEDA\.GRAPH": "a LEDA graph",
    r"\A>>(di)?(graph|sparse)6<<": "a graph6 or sparse6 file",
    r"^(NODE_COORD|EDGE_WEIGHT)_SECTION": "a TSPLIB file",
    r"\A(?i:nodedef>)": "a GDF graph",
    r"\ATopology: \(": "a BRITE topology",
    r"\A\s*(graph|flowchart) (TD|TB|LR|RL|BT)\b": "a Mermaid diagram",
    r"^\[[\w. -]+\][ \t]*\n[\w.-]+[ \t]*=": "a file of settings (INI or TOML)",
    (
        r"\A#!/|^(import [\w.]+( as \w+)?\n\s*(import|from|\w+ =)|from [\w.]+ import |"
        r"def \w+\(|#include [<\"]|\\documentclass|set ns )"
    ): "source code",
    r"\A\s*<[\w:]+[>/][^\n]*(\n|\Z)(?s:.*)</": "XML of an unknown kind",
}


def unreadable(what: str) -> InputError:
    return InputError(f"this is {what}. jaxperc reads {READABLE}.")


def doubtful(what: str, settle: str = "--format edgelist") -> InputError:
    """For rows that could still be links."""
    return InputError(f"this is {what}. If each row is a link after all, give {settle}.")


def refuse_binary(data: bytes) -> None:
    for mark, what in _BINARY.items():
        if re.match(mark, data):
            raise unreadable(what)


def refuse_page(head: str) -> None:
    """What a download gives in place of the file."""
    for mark, what in _PAGES.items():
        if re.match(mark, head.lstrip(), re.I | re.S):
            raise unreadable(what)


def refuse_text(head: str) -> None:
    for mark, what in _TEXTS.items():
        if re.search(mark, head, re.M):
            raise unreadable(what)
