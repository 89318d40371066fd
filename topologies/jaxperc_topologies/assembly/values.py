"""Each link's Schmidt value or fidelity, from whichever of its attributes gives one."""

import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from jaxperc_topologies.assembly.numbers import AmbiguousNumber, parse_number, uses_decimal_comma
from jaxperc_topologies.assembly.options import ReadOptions
from jaxperc_topologies.assembly.records import LinkRecord, is_blank, plain
from jaxperc_topologies.graph.arrays import Floats
from jaxperc_topologies.graph.errors import InputError, listing


class Quantity(NamedTuple):
    noun: str
    usual_names: tuple[str, ...]
    low: float
    high: float
    to_value: Callable[[Floats], Floats]


QUANTITIES = {
    "schmidt": Quantity(
        "Schmidt value",
        ("lambda", "λ", "schmidt", "schmidtvalue", "schmidtcoefficient", "lam"),
        0.5,
        1,
        lambda schmidt: schmidt,
    ),
    "entanglement": Quantity(
        "entanglement", ("entanglement", "ent", "e"), 0, 1, lambda e: 1 - e / 2
    ),
    "concurrence": Quantity(
        "concurrence", ("concurrence", "conc", "c"), 0, 1, lambda c: (1 + np.sqrt(1 - c**2)) / 2
    ),
    "fidelity": Quantity(
        "fidelity", ("fidelity", "linkfidelity", "fid", "f"), 0.25, 1, lambda fidelity: fidelity
    ),
}
PURE_QUANTITIES = ("schmidt", "entanglement", "concurrence")

_LENGTH_WORDS = ("length", "distance", "dist", "len", "fibrelength", "fiberlength", "linklength")
KM_PER_UNIT = {
    name: km
    for km, names in (
        (1, "km kms kilometre kilometres kilometer kilometers"),
        (1e-3, "m metre metres meter meters"),
        (1.609344, "mi mile miles"),
        (1.852, "nmi"),
        (3.048e-4, "ft feet"),
    )
    for name in names.split()
}
_LENGTH_NAMES = (
    "km",
    *_LENGTH_WORDS,
    *(
        word + joint + unit
        for word in _LENGTH_WORDS
        for joint in ("", "in")
        for unit in KM_PER_UNIT
    ),
)
LENGTH = Quantity("length", _LENGTH_NAMES, 0, math.inf, lambda length: length)

MISSING = {"", "-", "na", "n/a", "#n/a", "none", "null", "?"}

LEVEL = {
    "pure": "--lambda (--lambdas in a sweep)",
    "werner": "--fidelity (--fidelities in a sweep)",
}
FLAGS = (
    "--schmidt-column, --entanglement-column, --concurrence-column, --fidelity-column or "
    "--length-column"
)


class LinkValues(NamedTuple):
    values: Floats
    notes: list[str]
    advice: str
    model: str


class Columns:
    """The attributes of a list of links, read as numbers."""

    def __init__(
        self, name: str, links: Sequence[LinkRecord], describe: Callable[[int], str]
    ) -> None:
        self.name, self.links, self.describe = name, links, describe
        self.keys = list(dict.fromkeys(key for link in links for key in link.attributes))

    def called(self, names: Sequence[str]) -> list[str]:
        """The attributes that go by one of these names and have a value somewhere."""
        keys = [key for key in self.keys if plain(key) in names]
        return [
            key
            for key in keys
            if not all(is_blank(link.attributes.get(key)) for link in self.links)
        ]

    def require(self, column: str) -> list[str]:
        keys = [column] if column in self.keys else self.called([plain(column)])
        if not keys:
            known = listing([repr(key) for key in self.keys], 12) or "none"
            raise InputError(
                f"The links of {self.name} have no {column!r}. Their attributes: {known}."
            )
        return keys

    def read(self, key: str, quantity: Quantity) -> Floats:
        cells = [link.attributes.get(key) for link in self.links]
        decimal_comma = uses_decimal_comma(cells)
        numbers = np.full(len(cells), np.nan)
        for index, cell in enumerate(cells):
            if cell is None or (isinstance(cell, str) and cell.strip().lower() in MISSING):
                continue
            try:
                # A value that cannot exceed 1 has no thousands to group.
                number = parse_number(
                    cell, "," in str(cell) if quantity.high == 1 else decimal_comma
                )
                problem = None
                if not quantity.low <= number <= quantity.high or number == math.inf:
                    problem = f"is outside [{quantity.low:g}, {quantity.high:g}]"
            except AmbiguousNumber:
                problem = "is ambiguous. Write it with a decimal point and no thousands separator"
            except ValueError:
                problem = "is not a number"
            if problem:
                raise InputError(
                    f"{self.name}, {self.describe(index)}: the {quantity.noun} {cell!r} "
                    f"in {key!r} {problem}."
                )
            numbers[index] = number
        return numbers

    def agreed(self, readings: dict[str, Floats], flags: str) -> Floats:
        """One value for each link, from columns that must not contradict each other."""
        merged = np.full(len(self.links), np.nan)
        for values in readings.values():
            clash = np.flatnonzero(np.abs(merged - values) > 1e-3 * np.abs(values))
            if clash.size:
                raise InputError(
                    f"{self.name}, {self.describe(clash[0])}: {' and '.join(map(repr, readings))} "
                    f"disagree. Choose one with {flags}."
                )
            merged = np.where(np.isnan(merged), values, merged)
        return merged


def _unit(key: str) -> str | None:
    """The unit that a column's name gives, as in `fibre_m`, `Span (miles)` or `lengthKm`."""
    words = re.findall(r"[a-z]+", re.sub(r"([a-z])([A-Z])", r"\1 \2", str(key)).lower())
    joined = [re.sub(f"^{word}(in)?", "", plain(key)) for word in _LENGTH_WORDS]
    if "nautical" in words:
        return "nmi"
    return next((word for word in (*words[::-1], *joined) if word in KM_PER_UNIT), None)


def _from_lengths(columns: Columns, options: ReadOptions, spans: Floats | None) -> LinkValues:
    named = options.length_column
    keys = columns.called(LENGTH.usual_names) if named is None else columns.require(named)
    readings = {key: columns.read(key, LENGTH) * KM_PER_UNIT[_unit(key) or "km"] for key in keys}
    length = columns.agreed(readings, "--length-column")
    notes = [
        f"Lengths are from {key!r}" + (f", in {_unit(key)}." if _unit(key) else ", taken as km.")
        for key in keys
    ]
    if spans is not None and (filled := np.isnan(length) & ~np.isnan(spans)).any():
        length = np.where(filled, spans, length)
        notes.append(f"{filled.sum()} lengths are great-circle distances between coordinates.")
    assert options.decay_length is not None
    model, decay = options.model or "pure", np.exp(-length / options.decay_length)
    decaying = "Link entanglement" if model == "pure" else "The Werner parameter p = (4F − 1)/3"
    notes.append(f"{decaying} is exp(−length / {options.decay_length:g} km).")
    advice = (
        "They have no length, and no coordinates at both ends. Add those to the file, name a "
        f"column of lengths with --length-column, or give every link one value with {LEVEL[model]}."
    )
    return LinkValues(
        1 - decay / 2 if model == "pure" else (1 + 3 * decay) / 4, notes, advice, model
    )


def _usual(columns: Columns, kinds: Sequence[str]) -> dict[str, str]:
    """The columns that go by the usual names of these quantities, and what each holds."""
    found = {key: kind for kind in kinds for key in columns.called(QUANTITIES[kind].usual_names)}
    # A one-letter name may mean anything, so it counts only when nothing clearer is there.
    return {key: kind for key, kind in found.items() if plain(key) not in ("e", "c", "f")} or found


def _sources(columns: Columns, options: ReadOptions) -> tuple[str, dict[str, str], list[str]]:
    """The model, the columns that give its values, and notes on those that do not."""
    if named := options.named():
        sources = {key: kind for kind, column in named.items() for key in columns.require(column)}
        notes = [
            f"{key!r} is named like a fidelity, but is read as a pure state's "
            f"{QUANTITIES[kind].noun}, as asked. For Werner states use --fidelity-column."
            for key, kind in sources.items()
            if kind != "fidelity" and ("fid" in plain(key) or plain(key) == "f")
        ]
        return "werner" if "fidelity" in named else "pure", sources, notes
    pure, werner = _usual(columns, PURE_QUANTITIES), _usual(columns, ["fidelity"])
    clear = [key for key in werner if plain(key) != "f"]
    if options.model == "werner" or (options.model is None and clear and not pure):
        return "werner", werner, [f"{key!r} is for pure states, and was not used." for key in pure]
    return (
        "pure",
        pure,
        [f"{key!r} was not used. For Werner states add --model werner." for key in clear],
    )


def _advice(columns: Columns, model: str, spans: Floats | None, weights: list[str]) -> str:
    """How to give values to the links of a file that has none."""
    level, column = (
        f"every link one value with {LEVEL[model]}",
        "lambda" if model == "pure" else "fidelity",
    )
    if weights:
        return (
            f"{weights[0]!r} is ambiguous: say what it is with {FLAGS} (the last with "
            f"--decay-length), as in --{'schmidt' if model == 'pure' else column}-column "
            f"{plain(weights[0])}. Or give {level}."
        )
    if columns.called(LENGTH.usual_names) or spans is not None:
        return f"Give {level}, or derive the values from the links' lengths with --decay-length KM."
    return f"Give {level}, add a {column!r} column, or name a column with {FLAGS}."


def link_values(columns: Columns, options: ReadOptions, spans: Floats | None) -> LinkValues:
    """The links' values, NaN where they have none. `spans` are lengths from coordinates."""
    if options.decay_length is not None:
        return _from_lengths(columns, options, spans)
    model, sources, notes = _sources(columns, options)
    readings = {
        key: QUANTITIES[kind].to_value(columns.read(key, QUANTITIES[kind]))
        for key, kind in sources.items()
    }
    notes += [
        f"{key!r} is read as each link's {QUANTITIES[kind].noun}."
        for key, kind in sources.items()
        if key != "lambda"
    ]
    advice = f"Give every link one value with {LEVEL[model]}, or fill them in."
    if not sources:
        weights = columns.called(("weight", "value", "w", "column3"))
        notes += [f"{key!r} is ambiguous, and was not used." for key in weights[:1]]
        advice = _advice(columns, model, spans, weights)
    return LinkValues(columns.agreed(readings, FLAGS), notes, advice, model)
