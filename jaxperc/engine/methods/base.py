"""What every search tells the host: its efforts, its limits and its tables."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from jaxperc.engine.methods import frames
from jaxperc.engine.models import Model
from jaxperc.runtime.devices import Capacity
from jaxperc.runtime.pieces import Pieces, Rehearsal
from jaxperc_kernels.batching.shortest import Graph
from jaxperc_kernels.physics.rules import Rules
from jaxperc_kernels.search.problem import Solver
from jaxperc_topologies.graph.network import Network

AIMS = ("links", "entanglement")
QUICK_LINKS = 127
USUAL_LINKS = 500
"""The case that a method's `chunk_routes` is stated for."""


class Setup(NamedTuple):
    """A search that is ready for `solve`."""

    solver: Solver
    tables: Any
    links: int
    """The network's links, and any that pad it."""


@dataclass(frozen=True, eq=False)
class Method(ABC):
    """One method, for one network and effort."""

    network: Network
    model: Model
    samples: int
    thorough: bool = False
    """Whether each answer counts for itself, and not only in a mean."""
    for_route: bool = False
    """Whether it serves one pair, so that a kernel for all networks beats one that fits closely."""
    farthest: int = 0
    """The greatest distance of any pair that it will get, if that is known."""
    links_die: bool = True
    """Whether a link that is live at one point can be dead at another that has live links."""
    like: Network | None = None
    """Another graph of its family. All that are like one graph share their kernels."""
    aim: str | None = None
    """One of AIMS: fewer links where a grid meets the goal, or more entanglement elsewhere."""

    usual_samples: ClassVar[int] = 1
    most_samples: ClassVar[int] = 1_000_000
    chunk_routes: ClassVar[int] = 16384
    """Routes that one core finishes in a second or two on a small network at the usual effort."""
    most_gain: ClassVar[int] = 1 << 20
    """The most cores that a GPU can stand in for."""
    pads: ClassVar[bool] = True
    """Whether its tables can be padded to those of a `like` graph."""
    has_protocols: ClassVar[bool] = True
    has_own_trials: ClassVar[bool] = False
    """Whether each route has random trials of its own, which can be recorded."""
    has_aim: ClassVar[bool] = False
    """Whether the points of a grid share its effort."""
    is_replayed: ClassVar[bool] = True
    """Whether its programs are of its network's own links, so that the plain replay can check."""
    is_exhaustive: ClassVar[bool] = False
    on_host: ClassVar[bool] = False
    """Whether the host reads the link values and searches, so that it cannot be rehearsed."""
    route_parts: ClassVar[int] = 1
    """A single route's samples are split into up to so many searches, which run side by side."""

    @classmethod
    def check(cls, network: Network, model: Model) -> None:
        """Refuse what the method cannot search."""
        return

    @classmethod
    def sweep_samples(cls, model: Model) -> int:
        """The default effort for many pairs."""
        return cls.usual_samples

    @classmethod
    def route_samples(cls, network: Network, distance: int) -> int:
        """The default effort for a single route."""
        return cls.usual_samples

    @classmethod
    def frontier_samples(cls, samples: int, limits: int) -> int:
        """The effort for each of several limits on links, given that for one route."""
        return samples

    @classmethod
    def cost_in_routes(cls, points: int) -> float:
        """What one pair costs on a grid of this size, in the units of `chunk_routes`."""
        return points

    @classmethod
    def pace(cls, network: Network, farthest: int) -> float:
        """Its speed on a network, as a share of the usual. Zero is a distance that is not known."""
        return min(USUAL_LINKS / network.links, 1)

    @property
    def orders_inputs(self) -> bool:
        """Whether its programs say which input a purification keeps, or leave that to the rules."""
        return self.is_exhaustive and not self.model.is_monotone

    @property
    def parts(self) -> int:
        """For a single route. Windows keep all threads busy by themselves."""
        return 1 if self.is_cut else min(self.route_parts, self.samples)

    @property
    def notes(self) -> tuple[str, ...]:
        """What a user might not expect of this method on this network."""
        return ()

    def rules(self, dtype: DTypeLike = np.float64) -> Rules:
        return self.model.rules(dtype, self.orders_inputs)

    def gain(self, capacity: Capacity) -> int:
        """How many times a core's work to give a device at once."""
        return min(capacity.cores, self.most_gain)

    def rehearse(self, search: Callable[[Pieces], object], stage: Pieces) -> None:
        """Have the pieces that `search` will call on `stage` compile side by side."""
        if not self.on_host:
            search(Rehearsal(stage.workers, stage.quick))

    def networks_in_time(self, points: int) -> float:
        """How many networks a chunk may have, however few their pairs."""
        return math.inf

    @property
    def is_staged(self) -> bool:
        """Whether a sweep runs it piece by piece from the host, and not as one call."""
        return self.is_cut or self.on_host

    @cached_property
    def is_cut(self) -> bool:
        """Whether it works on windows of the network, and reads no other link values."""
        return False

    @property
    def lane_links(self) -> int:
        """The links that each lane works on."""
        return self.network.links

    @property
    def is_quick(self) -> bool:
        """Whether its kernel usually takes longer to compile than to run."""
        return (self.like or self.network).links <= QUICK_LINKS

    @cached_property
    def graph(self) -> Graph:
        frame = frames.fitted(self.network, self.like if self.pads else None)
        return frames.as_graph(frames.framed(self.network, frame))

    @property
    def link_room(self) -> int:
        """The links that values are drawn for."""
        links = self.network.links
        return frames.family_room(self.like.links, links) if self.like and self.pads else links

    @abstractmethod
    def set_up(self, points: int, capacity: Capacity, keeps_programs: bool) -> Setup: ...
