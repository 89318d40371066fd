"""The few facts about a network that the default search plans by."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxperc.engine.methods.grow import skeleton
from jaxperc_topologies.graph import distances
from jaxperc_topologies.graph.network import Network

MOST_REDUCED = 10_000
"""Reduction takes a time in links²."""


@dataclass(frozen=True, eq=False)
class Survey:
    network: Network

    @cached_property
    def _linked_nodes(self) -> np.ndarray:
        return np.unique(self.network.ends)

    def _some_nodes(self, count: int) -> np.ndarray:
        """Spread by the golden ratio, since an even stride can run along one edge of a lattice."""
        nodes, places = self._linked_nodes, np.arange(1, count + 1) * 0.618034 % 1
        return nodes[(places * len(nodes)).astype(int)] if len(nodes) > count else nodes

    @cached_property
    def _some_distances(self) -> np.ndarray:
        hops = distances.hops_from(distances.adjacency(self.network), self._some_nodes(7))
        return hops[hops > 0]

    @cached_property
    def typical_distance(self) -> int:
        """The median, which no far corner changes."""
        return int(np.median(self._some_distances)) if len(self._some_distances) else 1

    @property
    def is_flat(self) -> bool:
        """Whether twice the distance holds at most four times the nodes, as in a plane."""
        return bool(np.sum(self._some_distances <= 4) <= 4 * np.sum(self._some_distances <= 2))

    @cached_property
    def span(self) -> int:
        """At least half the greatest distance. It sets only how much room there is."""
        return distances.outskirts(distances.adjacency(self.network))[1]

    @cached_property
    def richness(self) -> float:
        """The share of the nodes within two links of a node that have several such routes to it."""
        matrix, near, rich = distances.adjacency(self.network), 0, 0
        # A few at a time, since beside a hub each has the whole network within two links.
        for some in np.array_split(self._some_nodes(256), 8):
            routes = (matrix[some] + matrix[some].sign() @ matrix).tocoo()
            counts = routes.data[routes.col != some[routes.row]]
            near, rich = near + len(counts), rich + int(np.sum(counts > 1))
        return rich / max(near, 1)

    @property
    def is_small_world(self) -> bool:
        """Whether more nodes lie near each other than on any lattice of three dimensions."""
        return len(self._linked_nodes) >= 4 * self.typical_distance**3

    @cached_property
    def is_mostly_reducible(self) -> bool:
        links = self.network.links
        most = min(0.4 * links, skeleton.LARGEST_CORE)
        return links <= MOST_REDUCED and len(skeleton.core(self.network)) <= most

    @cached_property
    def outside_largest_knot(self) -> int:
        """How many links a pair may have to itself, in a part that reduces."""
        links = self.network.links
        if links > MOST_REDUCED or len(skeleton.core(self.network)) == links:
            return 0
        return links - max(map(len, skeleton.knots(self.network)), default=0)
