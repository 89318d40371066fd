"""Print what the benchmarks find."""

import sys
from collections.abc import Callable, Iterable, Iterator
from typing import NoReturn

Check = tuple[bool | None, str]
"""Whether a target holds, or None where there is none, and the finding."""


def report(parts: Iterable[Callable[[], Iterator[Check]]]) -> NoReturn:
    """Run the parts, and exit with 1 if any misses a target."""
    missed = False
    for part in parts:
        for holds, finding in part():
            print("    " if holds is None else "ok  " if holds else "MISS", finding, flush=True)
            missed |= holds is not None and not holds
    sys.exit(missed)
