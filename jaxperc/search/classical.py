"""Classical entanglement percolation, as a reference. A pair's E is its chance of being joined."""

import numpy as np

from jaxperc import seeds
from jaxperc.kernel import Kernel, in_batches
from jaxperc.search.problem import Found, Ints, Problem, Search
from jaxperc_kernels.classical import times_joined

PAIRS_PER_CALL = 512


class Classical(Search):
    sweep_samples = 1024
    chunk_routes = 50_000
    has_protocols = False

    @classmethod
    def route_samples(cls, links: int, distance: int) -> int:
        return int(np.clip(2e9 // (links * (distance + 10)), cls.sweep_samples, 65536))

    def solve(self, problem: Problem) -> Found:
        kernel = Kernel(times_joined, self.device)
        entanglement = (2 * (1 - problem.schmidt)).astype(np.float32)
        trial = np.arange(-(-self.samples // self.lanes) * self.lanes).reshape(-1, self.lanes)
        joined = np.empty(problem.shape)
        for realization in np.unique(problem.realization):
            own = np.flatnonzero(problem.realization == realization)
            # Every point has the same trials, so the chance never rises with λ.
            seed = seeds.kernel_seed(problem.realization_seed[realization], trial)
            for point, values in enumerate(entanglement[realization]):

                def run(
                    items: Ints,
                    _: int,
                    own: Ints = own,
                    values: np.ndarray = values,
                    seed: Ints = seed,
                ) -> Ints:
                    ends = problem.source[own[items]], problem.target[own[items]]
                    return kernel(self.graph, values, *ends, seed, np.int32(self.samples))

                joined[own, point] = in_batches(run, np.arange(len(own)), PAIRS_PER_CALL)
        return Found((1 - joined / self.samples) / 2, np.full(problem.shape, np.nan))
