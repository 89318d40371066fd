"""Bisection on the host, for a condition in place of a continuous function."""

from collections.abc import Callable


def last_true(holds: Callable[[float], bool], low: float, high: float, halvings: int) -> float:
    """The point up to which a condition holds, if it fails everywhere beyond."""
    for _ in range(halvings):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low
