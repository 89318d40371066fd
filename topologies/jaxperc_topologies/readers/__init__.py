"""Network files. The format is told from the content, since endings mislead."""

import re
from pathlib import Path

from jaxperc_topologies.errors import InputError
from jaxperc_topologies.readers.gml import read_gml
from jaxperc_topologies.readers.graphml import read_graphml
from jaxperc_topologies.readers.json_graph import read_json
from jaxperc_topologies.readers.pajek import read_pajek
from jaxperc_topologies.readers.table import read_table
from jaxperc_topologies.readers.text import read_text
from jaxperc_topologies.records import Records

_FORMATS = (
    (r"\A\s*<(\?xml|!|(\w+:)?graphml|html|gexf)", read_graphml),
    (r'\A\s*(\{\s*["}]|\[\s*[\[{\]])', read_json),
    (r"(\A|^|\"[ \t]+)[ \t]*graph\s*\[", read_gml),
    (r"^[ \t]*\*vertices\b", read_pajek),
)


def read_file(path: Path) -> Records:
    try:
        text, notes = read_text(path)
        start = text[:65536]
        matches = (read for mark, read in _FORMATS if re.search(mark, start, re.I | re.M))
        records = next(matches, read_table)(text)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    records.notes[:0] = notes
    return records
