"""What every search is given, and what it returns."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import ClassVar

import jax
import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxperc.runtime import devices
from jaxperc.runtime.kernel import Kernel, Polish
from jaxperc_kernels.batching.shortest import Graph
from jaxperc_kernels.physics.algebra import MAX_WEIGHT
from jaxperc_topologies import tables
from jaxperc_topologies.arrays import Floats, Ints
from jaxperc_topologies.network import Network

NO_LIMIT = 1 << 29


def link_limit(distance: ArrayLike, min_integrity: float | None) -> Ints:
    """The most links N with d / N ≥ `min_integrity`."""
    limit = np.divide(distance, min_integrity or 1 / NO_LIMIT) + 1e-9
    return np.minimum(limit, NO_LIMIT).astype(np.int32)


@dataclass(frozen=True)
class Problem:
    """Pairs to connect, each at every point of a grid, in one of several realizations."""

    schmidt: Floats
    """[realizations, points, links]"""
    realization_seed: NDArray[np.uint64]
    realization: Ints
    """[pairs]: the row of `schmidt` that each pair lives in."""
    source: Ints
    target: Ints
    distance: Ints
    seed: NDArray[np.uint64]
    most_links: Ints
    keep_programs: bool = False
    prune: bool = False
    """Whether to prune finds. It saves about one link in a hundred, which a sweep does without."""

    @classmethod
    def of(
        cls,
        schmidt: Floats,
        realization_seed: NDArray[np.uint64],
        pairs: ArrayLike,
        seed: NDArray[np.uint64],
        most_links: ArrayLike = NO_LIMIT,
        keep_programs: bool = False,
    ) -> "Problem":
        """From `pairs` with the columns realization, source, target and distance."""
        realization, source, target, distance = np.asarray(pairs, np.int32).T
        limit = np.broadcast_to(most_links, source.shape).astype(np.int32)
        return cls(
            schmidt,
            realization_seed,
            realization,
            source,
            target,
            distance,
            seed,
            limit,
            keep_programs,
        )

    def take(self, pairs: NDArray[np.integer]) -> "Problem":
        fields = ("realization", "source", "target", "distance", "seed", "most_links")
        return replace(self, **{name: getattr(self, name)[pairs] for name in fields})

    def networks(self) -> Iterator[tuple[int, int, NDArray[np.intp]]]:
        """Each realization and point, with the pairs that live there."""
        for realization in np.unique(self.realization).tolist():
            pairs = np.flatnonzero(self.realization == realization)
            for point in range(self.shape[1]):
                yield realization, point, pairs

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.source), self.schmidt.shape[1]

    @cached_property
    def weights(self) -> NDArray[np.float32]:
        """[realizations, points, links + 1]: w = −ln C, with a zero for the padding link."""
        with np.errstate(divide="ignore"):
            weights = np.minimum(-0.5 * np.log1p(-4 * (self.schmidt - 0.5) ** 2), MAX_WEIGHT)
        return np.pad(weights.astype(np.float32), ((0, 0), (0, 0), (0, 1)))


@dataclass
class Found:
    """The best protocol for each pair and point."""

    imperfection: Floats
    """[pairs, points]: λ − ½, from a float64 replay."""
    links: Floats
    """[pairs, points]: NaN for a method that has no single protocol."""
    programs: Ints | None = None
    """[pairs, points, tokens], if the problem asked for them."""
    cut_short: int = 0
    """Samples that a full buffer or a spent step budget ended early."""


class Search(ABC):
    """One method, set up for one network and effort on one device."""

    sweep_samples: ClassVar[int] = 1
    """The default effort in a sweep."""
    most_samples: ClassVar[int] = 1_000_000
    chunk_routes: ClassVar[int] = 16384
    """Routes that one core finishes in a second or two on a small network at the default effort."""
    has_protocols: ClassVar[bool] = True
    holds_samples: ClassVar[bool] = False
    """Whether a chunk's memory grows with the effort."""
    is_exhaustive: ClassVar[bool] = False
    route_parts: ClassVar[int] = 1
    """A single route's samples are split into this many searches that can run side by side."""

    def __init__(
        self, network: Network, device: jax.Device, samples: int, quick: bool = False
    ) -> None:
        self.network, self.device, self.samples = network, device, samples
        self.kernel = partial(Kernel, device=device, polish=Polish.LIGHT if quick else Polish.FULL)
        self.lanes = devices.lanes(device, network.links)

    @classmethod
    def check(cls, network: Network) -> None:
        """Refuse a network that the method cannot search."""
        return

    @classmethod
    def route_samples(cls, links: int, distance: int) -> int:
        """The default effort for a single route."""
        return cls.sweep_samples

    @classmethod
    def frontier_samples(cls, samples: int, limits: int) -> int:
        """The effort for each of several limits on links, given that for one route."""
        return samples

    @classmethod
    def cost_in_routes(cls, points: int) -> float:
        """What one pair costs on a grid of this size, in the units of `chunk_routes`."""
        return points

    @cached_property
    def graph(self) -> Graph:
        table = tables.neighbours(len(self.network.nodes), self.network.ends)
        return Graph(*jax.device_put(table, self.device))

    def warm_up(self) -> None:  # noqa: B027
        """Compile the kernels side by side, where there are several."""

    @abstractmethod
    def solve(self, problem: Problem) -> Found: ...
