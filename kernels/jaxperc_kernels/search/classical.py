"""Classical percolation: each link turns perfect with probability 2(1 − λ), or is lost."""

from dataclasses import dataclass

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxperc_kernels.batching.lanes import look_up, noise, rows, scramble
from jaxperc_kernels.batching.loops import narrowed, repeat, single
from jaxperc_kernels.batching.shortest import FAR, Graph, relax
from jaxperc_kernels.search.problem import Found, Problem, Solver, Tasks, point_by_point

PAIRS_AT_ONCE = 512


@dataclass(frozen=True)
class Classical(Solver):
    """A pair's E is its chance of being joined."""

    samples: int

    def jobs(self, tasks: int, points: int) -> int:
        return self.samples

    @single
    def _times_joined(
        self, graph: Graph, entanglement: Float[Array, "links"], tasks: Tasks, seed: Array
    ) -> Int[Array, "pairs"]:
        lanes = self.fitted_lanes(self.samples)
        own_number = jnp.tile(rows(graph.nodes), (1, lanes))

        def trials(batch: Array, joined: Int[Array, "pairs"]) -> Int[Array, "pairs"]:
            trial = batch * lanes + jnp.arange(lanes)
            luck = noise(scramble(seed, trial)[None], rows(len(entanglement)))
            cost = jnp.where(luck >= entanglement[:, None], FAR, 0)
            cost = jnp.pad(cost, ((0, 1), (0, 0)), constant_values=FAR)
            # Over links that cost nothing, every node ends with the lowest number in its cluster.
            cluster = relax(graph, cost, own_number, 0 * trial + FAR - 1)
            same = look_up(cluster, tasks.source) == look_up(cluster, tasks.target)
            return joined + (same & (trial < self.samples)[None]).sum(axis=1)

        return repeat("trials", -(-self.samples // lanes), trials, jnp.zeros_like(tasks.source))

    def __call__(self, graph: Graph, problem: Problem) -> Found:
        def solve(tasks: Tasks, point: Array) -> Found:
            links = problem.imperfection[tasks.network[0], point]
            # Every point has the same trials, so the chance never rises with λ.
            seed = problem.network_seed[tasks.network[0]]
            joined = self._times_joined(graph, narrowed(1 - 2 * links), tasks, seed)
            apart = (self.samples - joined).astype(links.dtype) / self.samples
            return Found((apart / 2,), 0 * joined, jnp.zeros((len(joined), 0), jnp.int32), joined)

        return point_by_point(solve, problem, min(problem.shape[0], PAIRS_AT_ONCE), 0)
