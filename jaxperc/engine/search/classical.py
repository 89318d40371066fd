"""Classical entanglement percolation, as a reference. A pair's E is its chance of being joined."""

from functools import partial

import numpy as np

from jaxperc.engine.search.problem import Found, Problem, Search
from jaxperc.runtime import seeds
from jaxperc.runtime.kernel import in_batches
from jaxperc_kernels.search.classical import times_joined
from jaxperc_topologies.arrays import Ints

PAIRS_PER_CALL = 512


class Classical(Search):
    sweep_samples = 1024
    chunk_routes = 50_000
    has_protocols = False

    @classmethod
    def route_samples(cls, links: int, distance: int) -> int:
        return int(np.clip(2e9 // (links * (distance + 10)), cls.sweep_samples, 65536))

    def solve(self, problem: Problem) -> Found:
        entanglement = (2 * (1 - problem.schmidt)).astype(np.float32)
        trial = np.arange(-(-self.samples // self.lanes) * self.lanes).reshape(-1, self.lanes)
        joined = np.empty(problem.shape)
        for realization, point, pairs in problem.networks():
            # Every point has the same trials, so the chance never rises with λ.
            seed = seeds.kernel_seed(problem.realization_seed[realization], trial)
            run = partial(self._times_joined, entanglement[realization, point], seed)
            ends = problem.source[pairs], problem.target[pairs]
            joined[pairs, point] = in_batches(run, ends, PAIRS_PER_CALL)
        return Found((1 - joined / self.samples) / 2, np.full(problem.shape, np.nan))

    def _times_joined(
        self, entanglement: np.ndarray, seed: Ints, ends: tuple[Ints, Ints], _: int
    ) -> Ints:
        return self.kernel(times_joined)(
            self.graph, entanglement, *ends, seed, np.int32(self.samples)
        )
