"""The built-in lattices without end: which whole coordinates are sites, and which are linked."""

import math
from collections.abc import Callable
from itertools import product
from typing import NamedTuple

Site = tuple[int, ...]

_SLANTED = ((1.0, 0.0), (0.5, math.sqrt(0.75)))
_AROUND = ((1, 0), (0, 1), (-1, 1), (-1, 0), (0, -1), (1, -1))
"""The six unit steps in slanted coordinates."""


def plus(site: Site, step: Site, times: int = 1) -> Site:
    return tuple(a + times * b for a, b in zip(site, step, strict=True))


class Lattice(NamedTuple):
    basis: tuple[tuple[float, ...], ...]
    """In units of the shortest link. The origin is a site."""
    is_site: Callable[[Site], bool]
    candidates: Callable[[Site], set[Site]]
    """Where a site's neighbours would be."""
    periods: tuple[Site, ...] = ()
    """Its short translations, no two of which a symmetry that fixes the origin relates."""

    def neighbours(self, site: Site) -> list[Site]:
        return sorted(far for far in self.candidates(site) if far != site and self.is_site(far))

    @property
    def degree(self) -> int:
        return len(self.neighbours((0,) * len(self.basis)))

    def position(self, site: Site) -> list[float]:
        return [
            sum(n * x for n, x in zip(site, axis, strict=True))
            for axis in zip(*self.basis, strict=True)
        ]

    def is_translation(self, step: Site) -> bool:
        # No pattern of sites here is longer than three steps.
        cell = product(range(3), repeat=len(step))
        return all(self.is_site(site) == self.is_site(plus(site, step)) for site in cell)


def _steps(*steps: Site) -> Callable[[Site], set[Site]]:
    return lambda site: {plus(site, step, way) for step in steps for way in (1, -1)}


def _anywhere(_: Site) -> bool:
    return True


def _is_corner(site: Site) -> bool:
    """A honeycomb is a triangular lattice without the centres of its hexagons."""
    return (site[0] - site[1]) % 3 != 2


def _same_hexagon(site: Site) -> set[Site]:
    centres = [centre for step in _AROUND if not _is_corner(centre := plus(site, step))]
    return {plus(centre, step) for centre in centres for step in _AROUND}


_SQUARE = Lattice(
    ((1.0, 0.0), (0.0, 1.0)),
    _anywhere,
    _steps((1, 0), (0, 1)),
    ((2, 0), (2, 2), (1, 1), (2, 1), (3, 0), (3, 1), (3, 3), (3, 2)),
)

LATTICES = {
    "square": _SQUARE,
    "rectangular": _SQUARE,
    "diagonal-square": _SQUARE._replace(candidates=_steps((1, 0), (0, 1), (1, 1), (1, -1))),
    "triangular": Lattice(
        _SLANTED, _anywhere, _steps(*_AROUND), ((1, 1), (2, 0), (2, 1), (3, 0), (2, 2), (3, 1))
    ),
    "honeycomb": Lattice(_SLANTED, _is_corner, _steps(*_AROUND)),
    "full-honeycomb": Lattice(
        _SLANTED, _is_corner, _same_hexagon, ((1, 1), (3, 0), (2, 2), (4, 1))
    ),
    "kagome": Lattice(
        _SLANTED,
        lambda site: site[0] % 2 == 0 or site[1] % 2 == 0,
        _steps(*_AROUND),
        ((2, 0), (2, -2), (2, 2), (4, -2), (4, 0), (4, -4)),
    ),
    "cubic": Lattice(
        ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)),
        _anywhere,
        _steps((1, 0, 0), (0, 1, 0), (0, 0, 1)),
        ((1, 1, 1), (1, 1, 0), (2, 0, 0), (2, 1, 0), (2, 1, 1), (2, 2, 0), (2, 2, 1), (2, 2, 2)),
    ),
    "chain": Lattice(((1.0,),), _anywhere, _steps((1,))),
}
