"""The default search: rounds of ear growth at chosen grid points, replayed over the whole grid."""

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from jaxperc.engine.search import schedule
from jaxperc.engine.search.layout import lay_out
from jaxperc.engine.search.problem import Found, Problem, Search
from jaxperc.engine.search.schedule import Samples
from jaxperc.engine.search.scoring import Replayer, keep_best, link_counts
from jaxperc.runtime import seeds
from jaxperc.runtime.kernel import Polish, in_batches
from jaxperc.runtime.threads import Threads
from jaxperc_kernels.batching.lanes import NONE
from jaxperc_kernels.physics.protocol import EMPTY
from jaxperc_kernels.search.disjoint import disjoint_links
from jaxperc_kernels.search.grow import grow
from jaxperc_kernels.search.guide import Walks, guide
from jaxperc_kernels.search.jobs import Grown, Tables
from jaxperc_kernels.search.prune import prune
from jaxperc_topologies.arrays import Flags, Ints
from jaxperc_topologies.network import Network

JOBS_PER_LANE = 16

Weights = NDArray[np.float32]
"""[samples, padded links]"""


def _only(chosen: Flags, arrays: Any) -> Any:
    return jax.tree.map(lambda array: array[chosen], arrays)


class Grow(Search):
    sweep_samples = schedule.USUAL_SAMPLES
    most_samples = 65536
    route_parts = 2
    holds_samples = True

    def __init__(
        self, network: Network, device: jax.Device, samples: int, quick: bool = False
    ) -> None:
        super().__init__(network, device, samples, quick)
        if quick:
            # One route has too few samples to keep more lanes busy.
            self.lanes = min(self.lanes, max(samples // 64, 1) * 8)
        thorough = samples > 2 * self.sweep_samples
        graph, hops, self.shape, self._links, self._richness = lay_out(
            network, self.lanes, thorough
        )
        self._helper = partial(self.kernel, polish=Polish.NONE) if quick else self.kernel
        self.graph, self._hops = jax.device_put((graph, hops), device)

    @classmethod
    def route_samples(cls, links: int, distance: int) -> int:
        return int(np.clip(2e6 // (links * (distance + 10)), 16 if distance > 50 else 32, 4096))

    @classmethod
    def frontier_samples(cls, samples: int, limits: int) -> int:
        return max(samples // 16, 4 * samples // limits, 1)

    @classmethod
    def cost_in_routes(cls, points: int) -> float:
        return 128

    def warm_up(self) -> None:
        pair = [[0, *self.network.ends[0], 1]]
        problem = Problem.of(np.ones((1, 1, self._links)), seeds.derive(0), pair, seeds.derive(0))
        sample = schedule.draw(problem, None, np.arange(1), self.samples, self._richness)
        weights = problem.weights[0]
        with Threads(1) as thread:
            thread.submit(self._grow, sample, self._plain_tables(sample, weights))
            self._disjoint(sample, weights)
            self._guide(sample, weights)

    def solve(self, problem: Problem) -> Found:
        if missing := self._links - self.network.links:
            # No table leads to these links. Their values only keep the network's mean as it is.
            problem = replace(
                problem, schmidt=np.pad(problem.schmidt, ((0, 0), (0, 0), (0, missing)), "wrap")
            )
        width = 2 * self.shape.rows
        found = Found(np.full(problem.shape, np.inf), np.full(problem.shape, np.inf))
        if problem.keep_programs:
            found.programs = np.full((*problem.shape, width), EMPTY, np.int32)
        table = (problem.schmidt - 0.5).transpose(0, 2, 1).reshape(-1, problem.shape[1])
        replayer = Replayer(table, self.device, self.lanes // 2)
        # Compiled now, while other threads compile the rest.
        nothing = np.full((1, width), EMPTY, np.int32)
        replayer(nothing, np.zeros(1, np.int32))
        if problem.prune:
            self._pruned(nothing, problem.weights[0, :1])

        for numbers in schedule.rounds(self.samples, problem.shape[1]):
            samples = schedule.draw(
                problem, found if numbers[0] else None, numbers, self.samples, self._richness
            )
            weights = problem.weights[problem.realization[samples.pair], samples.point]
            programs, weight, cut_short = map(
                np.asarray, self._grow(samples, self._tables(samples, weights))
            )
            found.cut_short += int(cut_short.sum())
            # A sample that fails to undercut a perfect point seldom wins elsewhere.
            was_perfect = found.imperfection[samples.pair, samples.point] == 0
            useful = np.where(was_perfect, weight == 0, np.isfinite(weight))
            if useful.any():
                pair, programs = samples.pair[useful], programs[useful]
                if problem.prune:
                    programs = self._pruned(programs, weights[useful])
                values = replayer(programs, problem.realization[pair] * self._links)
                keep_best(found, pair, programs, values)
        return found

    def _plain_tables(self, samples: Samples, weights: Weights) -> Tables:
        waypoints = np.full((len(weights), self.shape.longest), NONE, np.int32)
        waypoints[:, 0] = samples.target
        return Tables._make((weights, np.zeros(weights.shape, bool), waypoints))

    def _tables(self, samples: Samples, weights: Weights) -> Tables:
        """Each sample's start: a plain shortest path, a guided walk, or disjoint paths."""
        _, favoured, waypoints = map(np.asarray, self._plain_tables(samples, weights))
        if (guided := samples.penalty > 0).any():
            waypoints[guided] = self._guide(*_only(guided, (samples, weights)))
        if (braided := samples.paths > 0).any():
            favoured[braided] = self._disjoint(*_only(braided, (samples, weights)))
        return Tables._make((weights, favoured, waypoints))

    def _guide(self, samples: Samples, weights: Weights) -> Ints:
        kernel, jobs = self._helper(guide, longest=self.shape.longest), samples.jobs
        walks = Walks._make(
            (jobs.seed, jobs.source, samples.target, samples.penalty, samples.wander)
        )
        return in_batches(
            lambda some, _: kernel(self._hops, *some), (walks, weights), self.lanes // 2
        )

    def _disjoint(self, samples: Samples, weights: Weights) -> Flags:
        kernel, jobs = self._helper(disjoint_links), samples.jobs
        inputs = (
            jobs.seed,
            jobs.source,
            samples.target,
            samples.paths,
            jobs.style.toll,
            samples.wander,
            weights,
        )
        return in_batches(
            lambda some, _: kernel(self.graph, *some), inputs, self.lanes, samples.paths
        )

    def _grow(self, samples: Samples, tables: Tables) -> Grown:
        kernel = self.kernel(grow, shape=self.shape)
        # Long jobs go first, so that short ones fill the end.
        return in_batches(
            lambda some, count: kernel(self.graph, *some, np.int32(count)),
            (samples.jobs, tables),
            JOBS_PER_LANE * self.lanes,
            -samples.toil,
        )

    def _pruned(self, programs: Ints, weights: Weights) -> Ints:
        """The programs without anything that their results can spare."""
        kernel, programs, todo = self._helper(prune), programs.copy(), np.arange(len(programs))
        while todo.size:
            before = link_counts(programs[todo])
            inputs = programs[todo], weights[todo]
            programs[todo] = in_batches(lambda some, _: kernel(*some), inputs, self.lanes, before)
            todo = todo[link_counts(programs[todo]) < before]
        return programs
