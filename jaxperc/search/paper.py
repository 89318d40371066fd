"""The paper's heuristic, for one network and many pairs at a time."""

from functools import cached_property

import jax
import numpy as np

from jaxperc import distances, seeds
from jaxperc.kernel import Kernel, in_batches
from jaxperc.search.paths import Paths
from jaxperc.search.problem import Found, Ints, Problem, Search
from jaxperc.search.scoring import score_pointwise
from jaxperc_kernels.combine import paper_heuristic
from jaxperc_kernels.local import Local
from jaxperc_kernels.paper import HOPS_PER_DISTANCE, Pairs, Shape
from jaxperc_kernels.protocol import EMPTY
from jaxperc_topologies import tables
from jaxperc_topologies.errors import InputError
from jaxperc_topologies.network import Network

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
    return Local(far, links, np.pad(network.ends, ((0, 1), (0, 0))), slot)  # type: ignore[arg-type]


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

    @cached_property
    def _tables(self) -> tuple[Local, jax.Array]:
        nodes = np.arange(len(self.network.nodes))
        distance = distances.hops_from(distances.adjacency(self.network), nodes).astype(np.int16)
        return jax.device_put((local_tables(self.network), distance), self.device)

    def solve(self, problem: Problem) -> Found:
        local, distance = self._tables
        shape = Shape(
            lanes=4 * self.lanes,
            samples=self.samples,
            words=int(np.max(np.asarray(local.slot))) // 32 + 1,
            stops=HOPS_PER_DISTANCE * int(np.max(np.asarray(distance))) + 1,
        )
        kernel = Kernel(paper_heuristic, self.device, shape=shape)
        imperfection = (problem.schmidt - 0.5).astype(np.float32)
        programs = np.full((*problem.shape, 2 * self.network.links), EMPTY, np.int32)
        # One call sorts the routes of one network, and runs as many of its pairs as fill the lanes.
        batch = max(1, 40 * shape.lanes // self.samples)
        for realization in np.unique(problem.realization):
            own = np.flatnonzero(problem.realization == realization)
            for point, values in enumerate(imperfection[realization]):

                def run(
                    items: Ints, count: int, own: Ints = own, values: np.ndarray = values
                ) -> Ints:
                    pair = own[items]
                    seed = seeds.kernel_seed(problem.seed[pair], values[:1].view(np.int32))
                    pairs = Pairs(seed, problem.source[pair], problem.target[pair])
                    limit = problem.most_links[pair]
                    return kernel(local, distance, values, pairs, limit, np.int32(count))

                programs[own, point] = in_batches(run, np.arange(len(own)), batch)
        programs = programs.reshape(-1, programs.shape[2])
        Paths(self.network, self.device, 1).fill_in(problem, programs)
        return score_pointwise(problem, programs, self.device)
