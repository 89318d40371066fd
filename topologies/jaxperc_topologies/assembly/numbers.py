"""Numbers as people type them."""

import re
import unicodedata
from typing import SupportsFloat

PLAIN = re.compile(
    r"[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?|[+-]?(nan|inf|infinity)", re.IGNORECASE | re.ASCII
)
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ ',.])\d{3}(\1\d{3})*([.,]\d+)?")
ONE_GROUP = re.compile(r"[+-]?[1-9]\d{0,2}[,.]\d{3}")


class AmbiguousNumber(ValueError):
    """A number such as 1,200, whose comma could be a decimal mark or group the thousands."""


def parse_number(value: object, decimal_comma: bool | None = None) -> float:
    """The value as a float. `decimal_comma` says what a comma means in its column, if known."""
    # The test for a protocol comes last, since it takes longer than all the rest.
    if not isinstance(value, str | bool) and isinstance(value, SupportsFloat):
        try:
            return float(value)
        except (TypeError, OverflowError):
            raise ValueError(value) from None
    if isinstance(value, str) and not decimal_comma and PLAIN.fullmatch(value):
        return float(value)
    text = unicodedata.normalize("NFKC", str(value)).strip().replace("−", "-").replace("’", "'")
    if text.endswith("%") and "%" not in text[:-1]:
        return parse_number(text[:-1], decimal_comma) / 100
    if ONE_GROUP.fullmatch(text):
        if "," in text and decimal_comma is None:
            raise AmbiguousNumber(value)
        if ("," in text) != bool(decimal_comma):
            text = re.sub("[,.]", "", text)
    elif grouped := GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    text = text.replace(",", ".")
    if not PLAIN.fullmatch(text):
        raise ValueError(value)
    return float(text)


def is_number(value: object) -> bool:
    try:
        parse_number(value, False)
    except ValueError:
        return False
    return True


def uses_decimal_comma(values: list[object]) -> bool | None:
    """What the unambiguous numbers among these show the decimal mark to be, if they agree."""
    if not any(isinstance(value, str) and "," in value for value in values):
        return None
    texts = [value.strip() for value in values if isinstance(value, str) and is_number(value)]
    marks = {
        found[1]
        for text in texts
        if not ONE_GROUP.fullmatch(text) and (found := re.search(r"([.,])\d+([eE].*)?%?$", text))
    }
    return marks == {","} if len(marks) == 1 else None
