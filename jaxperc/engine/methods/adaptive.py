"""Adaptive percolation, which converts, swaps or fuses links as their outcomes allow."""

import math
from functools import cached_property

import numpy as np

from jaxperc.engine.methods.base import USUAL_LINKS, Method, Setup
from jaxperc.runtime.devices import Capacity
from jaxperc_kernels.batching.lanes import power_of_two
from jaxperc_kernels.search.adaptive import trials
from jaxperc_kernels.search.adaptive.links import Layout
from jaxperc_topologies.graph.network import Network

ROUTE_WORK = 2**24
"""Work × trials of a single route, which take a few seconds."""
LEAST_ROOM = 32


def _work(network: Network) -> float:
    """That of a trial, in links of a lattice. In a denser network fewer nodes act at once."""
    return network.links * max(network.links / (4 * len(network.nodes)), 1)


class Adaptive(Method):
    usual_samples = 256
    chunk_routes, route_parts = 32, 4
    has_protocols, has_own_trials = False, True

    @classmethod
    def route_samples(cls, network: Network, distance: int) -> int:
        return int(np.clip(ROUTE_WORK // power_of_two(_work(network)), cls.usual_samples, 65536))

    @classmethod
    def pace(cls, network: Network, farthest: int) -> float:
        """A chunk keeps 500 trials on any network, since its last ones leave the pool idle."""
        return min(max(USUAL_LINKS / _work(network), 1 / 16), 1)

    @property
    def parts(self) -> int:
        """Equal ones, so that every trial that was asked for is played."""
        return math.gcd(self.route_parts, self.samples)

    @property
    def is_quick(self) -> bool:
        return False

    @property
    def link_room(self) -> int:
        """Padding is gone after a trial's first round, so routes can afford to share kernels."""
        if self.for_route:
            return max(power_of_two(self.network.links), LEAST_ROOM)
        return super().link_room

    @cached_property
    def layout(self) -> Layout:
        node = np.pad(self.network.ends, ((0, self.link_room - self.network.links), (0, 0)))
        _, first, own = np.unique(node.ravel(), return_index=True, return_inverse=True)
        return Layout._make(ends.astype(np.int32) for ends in (node, first[own].reshape(-1, 2)))

    def set_up(self, points: int, capacity: Capacity, keeps_programs: bool) -> Setup:
        tables = trials.Tables._make((self.layout, np.int32(self.samples)))
        return Setup(trials.Adaptive(*capacity, keeps_programs=False), tables, self.link_room)
