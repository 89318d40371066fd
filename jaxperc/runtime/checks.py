"""Validate the numbers and choices that users give. Errors name the flag and what it accepts."""

import math
from collections.abc import Callable, Collection, Iterable
from typing import Any, TypeVar

import numpy as np

from jaxperc_topologies.graph.errors import InputError

T = TypeVar("T", int, float)

MAX_POINTS = 10_001
MAX_SIGMA = 100.0
MAX_SEED = 2**63 - 1


def number(value: Any, flag: str, low: float, high: float = math.inf) -> float:
    try:
        result = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        result = math.nan
    if not (low <= result <= high and math.isfinite(result)):
        wanted = f"from {low:g} to {high:g}" if high < math.inf else f"of at least {low:g}"
        raise InputError(f"{flag} must be a number {wanted}, not {value}.")
    return result + 0.0


def whole(value: Any, flag: str, low: int, high: int = 10**9) -> int:
    try:
        result = int(value)
        exact = not isinstance(value, bool) and (isinstance(value, str) or result == value)
    except (TypeError, ValueError, OverflowError):
        exact = False
    if not exact or not low <= result <= high:
        raise InputError(f"{flag} must be a whole number from {low} to {high:,}, not {value}.")
    return result


def choice(value: Any, flag: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"Unknown {flag} {value!r}. Choose from {', '.join(choices)}.")
    return value


def schmidt(value: Any, flag: str = "--lambda") -> float:
    return number(value, f"The Schmidt value λ ({flag})", 0.5, 1)


def fidelity(value: Any, flag: str = "--fidelity") -> float:
    return number(value, f"The fidelity F ({flag})", 0.25, 1)


def sigma(value: Any, flag: str = "--sigma") -> float:
    return number(value, f"The disorder σ ({flag})", 0, MAX_SIGMA)


def seed(value: Any) -> int:
    return whole(value, "--seed", 0, MAX_SEED)


def min_integrity(value: Any) -> float | None:
    return None if value is None else number(value, "--min-integrity", 0, 1) or None


def several(values: Any, flag: str, check: Callable[[Any, str], T]) -> tuple[T, ...]:
    """A sorted set of values, from one value, a sequence, or text with commas."""
    if isinstance(values, str):
        values = values.split(",")
    elif not isinstance(values, Iterable) or getattr(values, "ndim", 1) == 0:
        values = [values]
    result = tuple(sorted({check(value, flag) for value in values}))
    if not 0 < len(result) <= MAX_POINTS:
        raise InputError(f"{flag} must have from 1 to {MAX_POINTS:,} values.")
    return result


def grid(values: Any, flag: str, check: Callable[[Any, str], float]) -> tuple[float, ...]:
    """Link values, from a list or from `first:last:count`."""
    if isinstance(values, str) and ":" in values:
        parts = values.split(":")
        if len(parts) != 3:
            raise InputError(f"Cannot read {flag} {values}. Write 0.5:1:101 or 0.6,0.7.")
        first, last = (check(part, flag) for part in parts[:2])
        count = whole(parts[2], f"The number of points in {flag}", 1 + (first != last), MAX_POINTS)
        values = np.linspace(first, last, count).round(12)
    return several(values, flag, check)


def pair_count(pairs: Any) -> int | None:
    return None if pairs in (None, "all") else whole(pairs, "--pairs, unless it is 'all',", 1)


def distance_list(distances: Any) -> tuple[int, ...] | None:
    if distances is None:
        return None
    return several(distances, "--distances", lambda value, flag: whole(value, flag, 1))
