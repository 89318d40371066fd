"""The searches, by the names that `--method` takes."""

import numpy as np

from jaxperc.engine import exact, layout
from jaxperc.engine.grow import Grow
from jaxperc.engine.method import Method, Plan
from jaxperc.engine.models import Model
from jaxperc.runtime import checks
from jaxperc.runtime.devices import Capacity
from jaxperc_kernels.search import classical, paths
from jaxperc_kernels.search.paper import solver as paper
from jaxperc_kernels.search.paper.walks import HOPS_PER_DISTANCE
from jaxperc_topologies.graph import distances, tables
from jaxperc_topologies.graph.errors import InputError
from jaxperc_topologies.graph.network import Network


class Paper(Method):
    usual_samples = 600
    chunk_routes, most_gain = 202, 4
    pads = False
    most_samples = 5000
    """Every two samples are tried together, which takes a time in samples²."""
    MAX_NODES, MAX_ROUTE_TABLE = 2500, 10_000_000

    @classmethod
    def check(cls, network: Network, model: Model) -> None:
        nodes, degree = len(network.nodes), tables.degrees(len(network.nodes), network.ends)
        size = int((degree**2).sum())
        if nodes <= cls.MAX_NODES and size <= cls.MAX_ROUTE_TABLE:
            routes = tables.local_routes(nodes, network.ends)
            widest = tables.degrees(nodes, routes.hops).max() * np.bincount(routes.hop).max()
            size = nodes * int(widest) * (int(degree.max()) // 32 + 1)
        if nodes > cls.MAX_NODES or size > cls.MAX_ROUTE_TABLE:
            raise InputError(
                f"{network.name} is too large for --method paper, which tabulates every distance "
                f"and local strategy (at most {cls.MAX_NODES:,} nodes and {cls.MAX_ROUTE_TABLE:,} "
                "table entries). Use --method grow."
            )

    def plan(self, points: int, capacity: Capacity, keeps_programs: bool) -> Plan:
        local, nodes = layout.local_tables(self.network), np.arange(len(self.network.nodes))
        distance = distances.hops_from(distances.adjacency(self.network), nodes).astype(np.int16)
        words, stops = int(local.slot.max()) // 32 + 1, HOPS_PER_DISTANCE * int(distance.max()) + 1
        solver = paper.Walking(
            *capacity, keeps_programs, self.samples, words, stops, self.links_die
        )
        return Plan(solver, paper.Tables._make((self.graph, local, distance)), self.network.links)


class Paths(Method):
    def plan(self, points: int, capacity: Capacity, keeps_programs: bool) -> Plan:
        return Plan(paths.Paths(*capacity, keeps_programs), self.graph, self.link_room)


class Exact(Method):
    chunk_routes, most_gain = 2048, 1
    is_staged, pads = True, False
    is_exhaustive = True

    @classmethod
    def check(cls, network: Network, model: Model) -> None:
        if network.links > model.exact_links:
            raise InputError(
                f"--method exact handles networks of up to {model.exact_links} links of "
                f"{model.title}, and {network.name} has {network.links}. Use --method grow."
            )

    def networks_in_time(self, points: int) -> float:
        return (
            4
            * 2 ** (self.model.exact_links - self.network.links)
            / points
            / len(self.model.variants)
        )

    def plan(self, points: int, capacity: Capacity, keeps_programs: bool) -> Plan:
        room = (0, exact.MAX_LINKS - self.network.links), (0, 0)
        ends = np.pad(self.network.ends, room, constant_values=-1)
        return Plan(exact.Enumerating(0, 0, keeps_programs, self.model), ends, exact.MAX_LINKS)


class Classical(Method):
    usual_samples = 1024
    chunk_routes, most_gain = 50_000, 4
    has_protocols = False

    @property
    def lane_links(self) -> int:
        """Its few arrays are read in order, so they gain more from lanes than from the cache."""
        return min(self.network.links, max(self.network.links // 32, 2048))

    @classmethod
    def cost_in_routes(cls, points: int) -> float:
        return min(points**2, 128)

    @classmethod
    def route_samples(cls, network: Network, distance: int) -> int:
        return int(np.clip(2e9 // (network.links * (distance + 10)), cls.usual_samples, 65536))

    def plan(self, points: int, capacity: Capacity, keeps_programs: bool) -> Plan:
        return Plan(classical.Classical(*capacity, False, self.samples), self.graph, self.link_room)


METHODS: dict[str, type[Method]] = {
    "grow": Grow,
    "paper": Paper,
    "paths": Paths,
    "exact": Exact,
    "classical": Classical,
}


def choose(
    method: str,
    network: Network,
    model: Model,
    samples: int | None,
    min_integrity: float | None = None,
) -> type[Method]:
    """The method of this name, if it can take all this."""
    kind = METHODS[checks.choice(method, "--method", METHODS)]
    if samples is not None:
        checks.whole(samples, "--samples", 1, kind.most_samples)
    if method not in model.methods:
        raise InputError(
            f"--method {method} has no meaning for {model.title}. "
            f"Choose from {', '.join(model.methods)}."
        )
    kind.check(network, model)
    if min_integrity and not kind.has_protocols:
        raise InputError(
            f"--method {method} counts no links, so it cannot go with --min-integrity."
        )
    return kind
