"""The paper's heuristic, on one network and point and many pairs at a time."""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Int

from jaxperc_kernels.batching.lanes import scramble
from jaxperc_kernels.batching.loops import narrowed, take
from jaxperc_kernels.batching.shortest import Graph
from jaxperc_kernels.search.paper.combine import paper_heuristic
from jaxperc_kernels.search.paper.local import Local
from jaxperc_kernels.search.paper.walks import Pairs, Shape
from jaxperc_kernels.search.paths import filled, filled_in
from jaxperc_kernels.search.problem import Found, Problem, Solver, Tasks, point_by_point
from jaxperc_kernels.search.scoring import at_own_points

JOBS_PER_LANE = 40


class Tables(NamedTuple):
    graph: Graph
    local: Local
    distance: Int[Array, "nodes nodes"]


@dataclass(frozen=True)
class Walking(Solver):
    samples: int
    words: int
    stops: int
    links_die: bool
    """Whether a walk can end in a dead link."""

    def task_bytes(self, points: int, links: int) -> int:
        return super().task_bytes(points, links) + 8 * self.samples * (self.samples + 2 * links)

    def jobs(self, tasks: int, points: int) -> int:
        return tasks * self.samples

    def __call__(self, tables: Tables, problem: Problem) -> Found:
        # One turn sorts the routes of one network, and runs enough of its pairs to keep lanes busy.
        size = min(max(JOBS_PER_LANE * self.lanes // self.samples, 1), problem.shape[0])
        shape = Shape(self.fitted_lanes(size * self.samples), self.samples, self.words, self.stops)
        weights, (_, points, links) = problem.weights(), problem.imperfection.shape

        def solve(tasks: Tasks, point: Array) -> Found:
            values = narrowed(problem.imperfection[tasks.network[0], point])
            # Seeded by value, not by place, so that a point's result does not depend on the grid.
            pairs = Pairs(
                scramble(tasks.seed, values[0].view(jnp.int32)), tasks.source, tasks.target
            )
            count = (tasks.distance > 0).sum(dtype=jnp.int32)
            programs = paper_heuristic(
                tables.local, tables.distance, values, pairs, tasks.most_links, count, shape=shape
            )
            row = tasks.network * points + point
            programs = filled_in(
                problem.rules, tables.graph, tasks, take(weights, row), programs, 1
            )
            return at_own_points(problem, programs, row, self.keeps_programs)

        found = point_by_point(solve, problem, size, 2 * links * self.keeps_programs)
        return filled(tables.graph, problem, found, 8) if self.links_die else found
