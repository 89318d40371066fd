"""The heuristic of the paper."""

import numpy as np

from jaxperc.engine.methods.base import Method, Setup
from jaxperc.engine.models import Model
from jaxperc.runtime.devices import Capacity
from jaxperc_kernels.search.paper import solver as paper
from jaxperc_kernels.search.paper.local import Local
from jaxperc_kernels.search.paper.walks import HOPS_PER_DISTANCE
from jaxperc_topologies.graph import distances, tables
from jaxperc_topologies.graph.errors import InputError
from jaxperc_topologies.graph.network import Network


def local_tables(network: Network) -> Local:
    nodes, padding = len(network.nodes), network.links
    routes = tables.local_routes(nodes, network.ends)
    far, hop = tables.hops_by_node(nodes, routes)
    by_hop = tables.routes_by_hop(routes, padding).transpose(1, 0, 2)
    links = np.pad(by_hop, ((0, 1), (0, 0), (0, 0)), constant_values=padding)[hop]
    backward = (far < np.arange(nodes)[:, None])[..., None] & (links[..., 1] != padding)
    tail, _, link = tables.arcs(network.ends)
    slot = np.full((padding + 1, 2), -1, np.int32)
    slot[link, (network.ends[link, 1] == tail).astype(int)] = tables.rank_in_group(tail) + 1
    links = np.where(backward[..., None], links[..., ::-1], links)
    return Local._make((far, links, np.pad(network.ends, ((0, 1), (0, 0))), slot))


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

    def set_up(self, points: int, capacity: Capacity, keeps_programs: bool) -> Setup:
        local, nodes = local_tables(self.network), np.arange(len(self.network.nodes))
        distance = distances.hops_from(distances.adjacency(self.network), nodes).astype(np.int16)
        words, stops = int(local.slot.max()) // 32 + 1, HOPS_PER_DISTANCE * int(distance.max()) + 1
        solver = paper.Walking(
            *capacity, keeps_programs, self.samples, words, stops, self.links_die
        )
        return Setup(solver, paper.Tables._make((self.graph, local, distance)), self.network.links)
