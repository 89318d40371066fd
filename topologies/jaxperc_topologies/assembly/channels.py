"""How many quantum links each row stands for: none if it is classical, or else its channels."""

import numpy as np
from numpy.typing import NDArray

from jaxperc_topologies.assembly.columns import Columns, Quantity
from jaxperc_topologies.assembly.records import plain
from jaxperc_topologies.graph.errors import InputError
from jaxperc_topologies.graph.limits import MAX_LINKS

COPIES = Quantity(
    "number of channels",
    (
        *("copies", "multiplicity", "channelcount", "channels", "quantumchannels"),
        *(
            count + noun
            for count in ("n", "num", "numberof", "noof")
            for noun in ("channels", "copies")
        ),
    ),
    0,
    MAX_LINKS,
)
_KINDS = [
    of + kind for of in ("", "link", "edge", "channel", "connection") for kind in ("type", "kind")
]
_CLASSICAL = {
    word + noun for word in ("classical", "classic") for noun in ("", "channel", "link", "only")
}
_NO, _YES = {"false", "no", "n", "0", "00"}, {"true", "yes", "y", "1", "10"}
SAMPLED = 200


def _classical(columns: Columns) -> tuple[NDArray[np.bool_], list[str]]:
    def marked(key: str, words: set[str]) -> NDArray[np.bool_]:
        return np.array([plain(str(link.attributes.get(key))) in words for link in columns.links])

    flags = [(key, _NO) for key in columns.called(("quantum", "isquantum"))]
    flags = flags or [(key, _YES) for key in columns.called(("classical", "isclassical"))]
    for key in columns.keys:
        some = {str(link.attributes.get(key)).casefold() for link in columns.links[:SAMPLED]}
        if plain(key) in (*_KINDS, "channel", "layer", "medium") or "quantum" in some:
            flags.append((key, _CLASSICAL))
    found, notes = np.zeros(len(columns.links), bool), []
    for key, words in flags:
        if (own := marked(key, words)).any():
            found |= own
            columns.used.add(key)
            notes.append(f"Dropped {own.sum()} link(s) that {key!r} marks as classical.")
    return found, notes


def copies(columns: Columns, named: str | None) -> tuple[NDArray[np.int64], list[str]]:
    is_classical, notes = _classical(columns)
    keys = (
        []
        if named == "none"
        else columns.require(named)
        if named
        else columns.called(COPIES.usual_names)
    )
    if not keys:
        return (~is_classical).astype(int), notes
    advice = "Name another --copies-column, or give --copies-column none."
    try:
        counts = columns.agreed({key: columns.read(key, COPIES) for key in keys}, "--copies-column")
    except InputError as error:
        raise InputError(f"{error} {advice}") from None
    counts[is_classical] = 0
    if (odd := np.flatnonzero(counts % 1 != 0)).size:
        raise InputError(
            f"{columns.name}, {columns.describe(odd[0])}: {keys[0]!r} has no whole number. {advice}"
        )
    told = f"{keys[0]!r} counts each link's channels, and 0 is no link."
    return counts.astype(int), [*notes, told + " --copies-column none ignores it." * (not named)]
