"""What is asked of a network: pairs, how many of each, their worth, and their targets."""

import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from jaxperc.engine.models import Model
from jaxperc.runtime import checks
from jaxperc_topologies.assembly.numbers import parse_number
from jaxperc_topologies.assembly.records import LinkRecord, attribute, plain
from jaxperc_topologies.graph.errors import InputError, listing, printable
from jaxperc_topologies.graph.network import Network
from jaxperc_topologies.readers import read_pairs

MAX_REQUESTS = 10_000
COLUMNS = {
    "count": ("count", "pairs", "number", "quantity"),
    "weight": ("weight", "priority"),
    "fidelity": ("fidelity", "targetfidelity", "minfidelity"),
    "entanglement": ("entanglement", "targetentanglement", "minentanglement"),
}


class Request(NamedTuple):
    source: int
    target: int
    copies: int
    weight: float
    model: Model
    """With the request's own target."""


def _records(given: Any) -> tuple[list[LinkRecord], list[str]]:
    if isinstance(given, str | os.PathLike):
        records, name = read_pairs(Path(given)), printable(Path(given).name)
        rows = [row._replace(place=f"{name}, {row.place}") for row in records.links]
        return rows, [f"{name}: {note}" for note in records.notes]
    given, rows = given.to_dict("records") if hasattr(given, "to_dict") else given, []
    for number, row in enumerate(given if isinstance(given, Iterable) else [given], 1):
        is_pair = (
            isinstance(row, Iterable)
            and not isinstance(row, str | Mapping)
            and len(row := list(row)) == 2
        )
        own = dict(zip(("source", "target"), row, strict=True)) if is_pair else row
        if not isinstance(own, Mapping) or not {"source", "target"} <= own.keys():
            raise InputError(
                f"Request {number} is not two nodes, nor a dict with source and target: {row!r}."
            )
        rest = {
            name: value
            for name, value in own.items()
            if name not in ("source", "target") and value == value
        }
        rows.append(LinkRecord(own["source"], own["target"], rest, f"Request {number}"))
    return rows, []


def _name(network: Network, node: Any) -> Any:
    """A column that went through floats writes 3.0 for the node 3."""
    whole = re.fullmatch(r"(-?\d+)[.,]0+", str(node))
    return whole[1] if whole and str(node) not in network.nodes else node


def _request(network: Network, model: Model, row: LinkRecord) -> Request:
    given = {}
    for name, spellings in COLUMNS.items():
        if (cell := attribute(row.attributes, spellings)) is not None:
            given[name] = cell
            with suppress(ValueError):
                given[name] = parse_number(
                    cell, "," in str(cell) if name not in ("count", "weight") else None
                )
    quality = model.scale.quality
    if other := given.keys() - {"count", "weight", quality}:
        raise InputError(f"its target is a {other.pop()}, but {model.title} go by their {quality}.")
    if quality in given:
        lowest = 1 + model.scale.quality_slope * (model.worst - model.scale.best)
        model = model.aiming_at(checks.number(given[quality], f"the {quality}", lowest, 1))
    elif not model.has_thresholds and model.options[f"target_{quality}"] is None:
        raise InputError(
            f"it has no target. Give --target-{quality}, or a {quality} for each request."
        )
    return Request(
        *network.find_two(_name(network, row.source), _name(network, row.target)),
        checks.whole(given.get("count", 1), "the count", 0, MAX_REQUESTS),
        checks.number(given.get("weight", 1), "the weight", 1e-12, 1e12),
        model,
    )


def read(given: Any, network: Network, model: Model) -> tuple[list[Request], list[str]]:
    """The requests, and notes on how they were read."""
    (rows, notes), requests = _records(given), []
    for row in rows[: MAX_REQUESTS + 1]:
        try:
            requests.append(_request(network, model, row))
        except InputError as error:
            raise InputError(f"{row.place}: {error}") from None
    if not 0 < max(len(rows), sum(r.copies for r in requests)) <= MAX_REQUESTS:
        raise InputError(f"There must be from 1 to {MAX_REQUESTS:,} requests, counts included.")
    known = {name for spellings in COLUMNS.values() for name in spellings}
    keys = dict.fromkeys(key for row in rows for key in row.attributes)
    for name, spellings in COLUMNS.items():
        if len(own := [repr(key) for key in keys if plain(key) in spellings]) > 1:
            raise InputError(
                f"The requests' columns {' and '.join(own)} both give the {name}. Keep one."
            )
    if unused := [repr(key) for key in keys if plain(key) not in known]:
        notes.append(f"These columns of the requests were not used: {listing(unused, 12)}.")
    return requests, notes
