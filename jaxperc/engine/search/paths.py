"""The usual multipath protocol: successive shortest paths, distilled together."""

import numpy as np

from jaxperc.engine.search.problem import Found, Problem, Search
from jaxperc.engine.search.scoring import link_counts, score_pointwise
from jaxperc.runtime.kernel import in_batches
from jaxperc_kernels.search.paths import shortest_paths
from jaxperc_topologies.arrays import Ints


class Paths(Search):
    def solve(self, problem: Problem) -> Found:
        routes = np.arange(np.prod(problem.shape))
        programs = self.programs(problem, routes, by_links=False)
        self.fill_in(problem, programs)
        return score_pointwise(problem, programs, self.device)

    def fill_in(self, problem: Problem, programs: Ints) -> None:
        """Give every empty program a path of the fewest links, which any limit on links allows."""
        missing = np.flatnonzero(link_counts(programs) == 0)
        if missing.size:
            programs[missing] = self.programs(problem, missing, by_links=True)

    def programs(self, problem: Problem, routes: np.ndarray, by_links: bool) -> Ints:
        kernel = self.kernel(shortest_paths)

        def run(some: np.ndarray, _: int) -> Ints:
            pair, point = np.divmod(some, problem.shape[1])
            return kernel(
                self.graph,
                problem.source[pair],
                problem.target[pair],
                problem.most_links[pair],
                np.full(len(pair), by_links),
                problem.weights[problem.realization[pair], point],
            )

        return in_batches(run, routes, self.lanes)
