"""The paper's heuristic, for one network and many pairs at a time."""

from functools import partial

import jax
import numpy as np

from jaxperc.engine.search.paths import Paths
from jaxperc.engine.search.problem import Found, Problem, Search
from jaxperc.engine.search.scoring import score_pointwise
from jaxperc.runtime import seeds
from jaxperc.runtime.kernel import in_batches
from jaxperc_kernels.physics.protocol import EMPTY
from jaxperc_kernels.search.paper.combine import paper_heuristic
from jaxperc_kernels.search.paper.local import Local
from jaxperc_kernels.search.paper.walks import HOPS_PER_DISTANCE, Pairs, Shape
from jaxperc_topologies import distances, tables
from jaxperc_topologies.arrays import Ints
from jaxperc_topologies.errors import InputError
from jaxperc_topologies.network import Network

JOBS_PER_LANE = 40
MAX_NODES = 2500
MAX_ROUTE_TABLE = 10_000_000
MAX_SAMPLES = 5000
"""Every two samples are tried together, which takes a table of samples²."""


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


class Paper(Search):
    sweep_samples = 600
    chunk_routes = 808
    most_samples = MAX_SAMPLES

    @classmethod
    def check(cls, network: Network) -> None:
        nodes, degree = len(network.nodes), tables.degrees(len(network.nodes), network.ends)
        size = int((degree**2).sum())
        if nodes <= MAX_NODES and size <= MAX_ROUTE_TABLE:
            routes = tables.local_routes(nodes, network.ends)
            widest = tables.degrees(nodes, routes.hops).max() * np.bincount(routes.hop).max()
            size = nodes * int(widest) * (int(degree.max()) // 32 + 1)
        if nodes > MAX_NODES or size > MAX_ROUTE_TABLE:
            raise InputError(
                f"{network.name} is too large for --method paper, which tabulates every distance "
                f"and local strategy (at most {MAX_NODES:,} nodes and {MAX_ROUTE_TABLE:,} "
                "table entries). Use --method grow."
            )

    def __init__(
        self, network: Network, device: jax.Device, samples: int, quick: bool = False
    ) -> None:
        super().__init__(network, device, samples, quick)
        local, nodes = local_tables(network), np.arange(len(network.nodes))
        distance = distances.hops_from(distances.adjacency(network), nodes).astype(np.int16)
        self._tables = jax.device_put((local, distance), device)
        words, stops = int(local.slot.max()) // 32 + 1, HOPS_PER_DISTANCE * int(distance.max()) + 1
        self._shape = Shape(2 * self.lanes, samples, words, stops)

    def solve(self, problem: Problem) -> Found:
        imperfection = (problem.schmidt - 0.5).astype(np.float32)
        programs = np.full((*problem.shape, 2 * self.network.links), EMPTY, np.int32)
        # One call sorts the routes of one network, and runs enough of its pairs to keep lanes busy.
        batch = max(1, JOBS_PER_LANE * self._shape.lanes // self.samples)
        for realization, point, pairs in problem.networks():
            values = imperfection[realization, point]
            # Seeded by value, not by place, so that a point's result does not depend on the grid.
            seed = seeds.kernel_seed(problem.seed[pairs], values[:1].view(np.int32))
            inputs = (
                Pairs._make((seed, problem.source[pairs], problem.target[pairs])),
                problem.most_links[pairs],
            )
            programs[pairs, point] = in_batches(partial(self._best, values), inputs, batch)
        flat = programs.reshape(-1, programs.shape[2])
        Paths(self.network, self.device, 1).fill_in(problem, flat)
        return score_pointwise(problem, flat, self.device)

    def _best(self, imperfection: np.ndarray, inputs: tuple[Pairs, Ints], count: int) -> Ints:
        kernel = self.kernel(paper_heuristic, shape=self._shape)
        return kernel(*self._tables, imperfection, *inputs, np.int32(count))
