"""The default search: rounds of ear growth at chosen grid points, replayed over the whole grid."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
from numpy.typing import NDArray

from jaxperc import distances, seeds
from jaxperc.kernel import Kernel, in_batches
from jaxperc.search import schedule
from jaxperc.search.problem import Found, Ints, Problem, Search
from jaxperc.search.schedule import Samples
from jaxperc.search.scoring import Replayer, keep_best, link_counts
from jaxperc_kernels.disjoint import disjoint_links
from jaxperc_kernels.ears import MAX_WINDOW
from jaxperc_kernels.grow import Grown, Shape, Tables, grow
from jaxperc_kernels.guide import Hops, Walks, guide
from jaxperc_kernels.lanes import NONE
from jaxperc_kernels.protocol import EMPTY
from jaxperc_kernels.prune import prune
from jaxperc_kernels.shortest import Graph
from jaxperc_topologies import tables
from jaxperc_topologies.network import Network
import collections, time

ST = collections.Counter()


def timed(f):
    def g(*a, **k):
        t = time.time()
        r = f(*a, **k)
        ST[f.__name__] += time.time() - t
        return r

    return g


JOBS_PER_LANE = 16
GUIDE_ROUTES = 5
"""The routes of each hop that guided walks take into account."""
GUIDE_WIDEST = 24
"""Guided walks ignore the many two-link routes through a node with more links than this."""


def _hops(network: Network) -> tuple[Hops, float]:
    """The table for guided walks, and the share of hops that have more than one route."""
    nodes = len(network.nodes)
    routes = tables.local_routes(nodes, network.ends, GUIDE_WIDEST)
    room, count = (
        tables.degrees(nodes, network.ends)[routes.hops].min(axis=1),
        np.bincount(routes.hop),
    )
    hops = (
        Graph(*tables.neighbours(nodes, routes.hops)),  # type: ignore[arg-type]
        tables.routes_by_hop(routes, network.links, GUIDE_ROUTES),
        (room - np.minimum(count, GUIDE_ROUTES)).astype(np.int32),
    )
    return Hops(*hops), float(np.mean(count > 1))  # type: ignore[arg-type]


class Grow(Search):
    sweep_samples = schedule.USUAL_SAMPLES
    most_samples = 65536
    route_parts = 2
    holds_samples = True

    def __init__(self, network: Network, device: jax.Device, samples: int) -> None:
        super().__init__(network, device, samples)
        matrix = distances.adjacency(network)
        span = distances.outskirts(matrix)[1]
        # A protocol has a row for each link, and one for each cycle that it closes.
        cycles = network.links - len(network.nodes) + int(distances.components(matrix).max()) + 1
        self._thorough = samples > 2 * self.sweep_samples
        rows = min(network.links + cycles, max(256, 16 * span) * (2 if self._thorough else 1))
        self.shape = Shape(
            lanes=self.lanes,
            rows=-(-rows // 32) * 32,
            window=min(MAX_WINDOW, span // 2 + 4),
            longest=2 * span + 8,
        )
        hops, self._richness = _hops(network)
        self._hops = jax.device_put(hops, device)

    @classmethod
    def route_samples(cls, links: int, distance: int) -> int:
        return int(np.clip(6e6 // (links * (distance + 10)), 32, 4096))

    @classmethod
    def frontier_samples(cls, samples: int, limits: int) -> int:
        return max(samples // 16, 4 * samples // limits, 1)

    @classmethod
    def cost_in_routes(cls, points: int) -> float:
        return 128

    def warm_up(self) -> None:
        ones = np.ones((1, 1, self.network.links))
        problem = Problem.of(
            ones, seeds.derive(0), [[0, *self.network.ends[0], 1]], seeds.derive(0)
        )
        sample = schedule.draw(problem, None, np.arange(1), self.samples, self._richness)
        waypoints = np.full((1, self.shape.longest), NONE, np.int32)
        favoured = np.zeros((1, self.network.links + 1), bool)
        calls: list[Callable[[], object]] = [
            lambda: self._grow(problem, sample, waypoints, favoured),
            lambda: self._guide(problem, sample),
            lambda: self._disjoint(problem, sample),
        ]
        with ThreadPoolExecutor(len(calls)) as pool:
            list(pool.map(lambda call: call(), calls))

    @timed
    def solve(self, problem: Problem) -> Found:
        tokens = (*problem.shape, 2 * self.shape.rows)
        found = Found(
            np.full(problem.shape, np.inf),
            np.full(problem.shape, np.inf),
            np.full(tokens, EMPTY, np.int32) if problem.keep_programs else None,
        )
        table = (problem.schmidt - 0.5).transpose(0, 2, 1).reshape(-1, problem.shape[1])
        replayer = Replayer(table, self.device, self.lanes // 2)
        for numbers in schedule.rounds(self.samples, problem.shape[1]):
            known = found if numbers[0] else None
            samples = schedule.draw(problem, known, numbers, self.samples, self._richness)
            programs, weight, cut_short = map(np.asarray, self._start_and_grow(problem, samples))
            found.cut_short += int((cut_short >= 1000).sum())
            ST["steps"] += cut_short.sum()
            ST["isteps"] += cut_short[weight > 0].sum()
            if schedule.T["prune"]:
                self._prune(
                    problem, samples, programs, np.flatnonzero(weight <= schedule.T["prune"] - 1)
                )
            # A perfect find that is no cheaper than what its point has seldom wins elsewhere.
            point = samples.pair, samples.point
            beaten = (found.imperfection[point] == 0) & (
                found.links[point] <= link_counts(programs)
            )
            useful = np.isfinite(weight) & ~(beaten & (weight == 0))
            if useful.any():
                pair, programs = samples.pair[useful], programs[useful]
                t = time.time()
                values = replayer(programs, problem.realization[pair] * self.network.links)
                ST["replay"] += time.time() - t
                keep_best(found, pair, programs, values)
        return found

    def _start_and_grow(self, problem: Problem, samples: Samples) -> Grown:
        waypoints = np.full((len(samples.pair), self.shape.longest), NONE, np.int32)
        waypoints[:, 0] = samples.target
        if (guided := np.flatnonzero(samples.penalty)).size:
            waypoints[guided] = self._guide(problem, samples.take(guided))
        favoured = np.zeros((len(samples.pair), self.network.links + 1), bool)
        if (braided := np.flatnonzero(samples.paths)).size:
            favoured[braided] = self._disjoint(problem, samples.take(braided))
        return self._grow(problem, samples, waypoints, favoured)

    @timed
    def _guide(self, problem: Problem, samples: Samples) -> Ints:
        kernel = Kernel(guide, self.device, longest=self.shape.longest)

        def run(items: Ints, _: int) -> Ints:
            s = samples.take(items)
            walks = Walks(s.jobs.seed, s.jobs.source, s.target, s.penalty, s.detour, s.wander)  # type: ignore[arg-type]
            return kernel(self._hops, walks, s.weights(problem))

        return in_batches(run, np.arange(len(samples.pair)), self.lanes // 2)

    @timed
    def _disjoint(self, problem: Problem, samples: Samples) -> NDArray[np.bool_]:
        kernel = Kernel(disjoint_links, self.device)

        def run(items: Ints, _: int) -> NDArray[np.bool_]:
            s = samples.take(items)
            ends = s.jobs.source, s.target
            return kernel(self.graph, s.jobs.seed, *ends, s.paths, s.wander, s.weights(problem))

        return in_batches(run, np.argsort(samples.paths), self.lanes)

    @timed
    def _grow(
        self, problem: Problem, samples: Samples, waypoints: Ints, favoured: NDArray[np.bool_]
    ) -> Grown:
        kernel = Kernel(grow, self.device, shape=self.shape)

        def run(items: Ints, count: int) -> Grown:
            s = samples.take(items)
            inputs = Tables(s.weights(problem), favoured[items], waypoints[items])  # type: ignore[arg-type]
            return kernel(self.graph, s.jobs, inputs, np.int32(count))

        # Worse links mean longer growth. Long jobs go first, so that short ones fill the end.
        weight = problem.weights.mean(axis=2)[problem.realization[samples.pair], samples.point]
        return in_batches(run, np.argsort(-weight), JOBS_PER_LANE * self.lanes)

    @timed
    def _prune(
        self, problem: Problem, samples: Samples, programs: Ints, todo: NDArray[np.integer]
    ) -> None:
        """Prune these programs in place, until none has anything to spare."""
        kernel = Kernel(prune, self.device)
        while todo.size:
            before = link_counts(programs[todo])

            def run(items: Ints, _: int, todo: NDArray[np.integer] = todo) -> Ints:
                return kernel(programs[todo[items]], samples.take(todo[items]).weights(problem))

            programs[todo] = in_batches(run, np.argsort(before), self.lanes)
            todo = todo[link_counts(programs[todo]) < before]
