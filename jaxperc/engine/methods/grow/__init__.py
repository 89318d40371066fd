"""The default search as a method: it makes the tables and the solver that a plan asks for."""

import math
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from jaxperc.engine.methods import frames
from jaxperc.engine.methods.base import QUICK_LINKS, USUAL_LINKS, Method, Setup
from jaxperc.engine.methods.grow import adjacency, hops, plans, skeleton
from jaxperc.engine.methods.grow.plans import Plan
from jaxperc.engine.methods.grow.survey import Survey
from jaxperc.engine.models import Model
from jaxperc.runtime.devices import CPU_LANES, Capacity
from jaxperc_kernels.search.grow import tuning
from jaxperc_kernels.search.grow.improve import Effort, Improver, Mending, Tables
from jaxperc_kernels.search.grow.pipeline import Pipeline, Whole
from jaxperc_kernels.search.grow.windows import candidates, choosing
from jaxperc_kernels.search.grow.windows.rounds import Sizes
from jaxperc_kernels.search.grow.windows.windowed import Windowed
from jaxperc_topologies.graph.network import Network

_family_survey = lru_cache(maxsize=1)(Survey)


class Grow(Method):
    usual_samples = tuning.USUAL_SAMPLES
    most_samples = 65536
    route_parts = 2
    has_aim = True

    @classmethod
    def sweep_samples(cls, model: Model) -> int:
        return model.sweep_samples

    @classmethod
    def route_samples(cls, network: Network, distance: int) -> int:
        return plans.route_samples(Survey(network))

    @classmethod
    def frontier_samples(cls, samples: int, limits: int) -> int:
        return max(samples // 16, 4 * samples // limits, 1)

    @classmethod
    def cost_in_routes(cls, points: int) -> float:
        return 128

    @classmethod
    def pace(cls, network: Network, farthest: int) -> float:
        if plans.is_whole(Survey(network), for_route=False):
            return min(USUAL_LINKS / network.links, 1) ** 2
        return 1 / 8 if 0 < farthest <= tuning.NEAR_PAIR else 1 / max(farthest, 32)

    @cached_property
    def _survey(self) -> Survey:
        return _family_survey(self.like) if self.like else Survey(self.network)

    def plan(self, points: int) -> Plan:
        return plans.plan(self, self._survey, points)

    @cached_property
    def is_cut(self) -> bool:
        return not plans.is_whole(self._survey, for_route=self.for_route)

    @property
    def is_quick(self) -> bool:
        return not self.is_cut and self.lane_links <= QUICK_LINKS

    @cached_property
    def lane_links(self) -> int:
        return self.plan(1).size.frame.links

    def set_up(self, points: int, capacity: Capacity, keeps_programs: bool) -> Setup:
        plan = self.plan(points)
        build = self._whole if plan.is_whole else self._windowed
        return build(plan, points, capacity, keeps_programs)

    def _effort(self, plan: Plan, points: int) -> Effort:
        """A short first pass, since it is blind. On a grid, later ones are aimed by the earlier."""
        samples, generations, width = plan.samples, plan.generations, plan.size.width
        first = min(samples, max(6, samples // 16), width)
        if points == 1:
            # So few samples are not worth a second pass.
            first = samples if samples <= 2 * first else first
            later, passes = width, int(generations > 0)
        else:
            later, passes = min(samples // 3 + 1, width), math.ceil(generations / 8)
        return Effort(
            samples=np.int32(samples),
            first_pass=np.int32(first),
            later_pass=np.int32(later),
            weight_share=np.float32(plan.weight_share),
            mending_passes=np.int32(passes),
            generations=np.int32(math.ceil(generations / max(passes, 1))),
        )

    def _improver(self, plan: Plan, mending: Mending | None) -> Improver:
        return Improver(
            shape=plan.size.shape,
            width=plan.size.width,
            mending=mending,
            tally_size=self.model.rules().tally_size,
            variants=len(self.model.variants),
            all_live=not (self.links_die or mending),
        )

    @cached_property
    def _whole_tables(self) -> tuple[Any, Any, Any]:
        """The graph, its hops and its skeleton."""
        plan, network, reducible = self.plan(1), self.network, None
        frame = plan.size.frame
        table = frames.framed(network, frame)
        if plan.reduces:
            entries = skeleton.entries_in(network, table)
            reducible = skeleton.skeleton(network, entries, frame.nodes, frame.links)
        guides = hops.table(network) if plan.has_local_strategies else None
        return frames.as_graph(table), guides, reducible

    def _whole(self, plan: Plan, points: int, capacity: Capacity, keeps_programs: bool) -> Setup:
        graph, guides, reducible = self._whole_tables
        trials = tuning.TRIALS if points > 1 else tuning.MENDING_LANES
        mending = Mending(plan.size.mending_rows, tuning.MENDING_LANES // trials, trials)
        within = self._improver(plan, mending if plan.generations or plan.reduces else None)
        window = Tables(
            graph=graph,
            names=graph.link,
            richness=np.float32(self._survey.richness),
            effort=self._effort(plan, points),
            hops=guides,
        )
        solver = Pipeline(
            *capacity,
            keeps_programs,
            within=within,
            links_die=self.links_die and points > 1,
            always_starts=self.for_route,
        )
        return Setup(solver, Whole(window, reducible), plan.size.frame.links)

    @cached_property
    def _large_tables(self) -> tuple[Any, Any]:
        """The adjacency and the skeleton."""
        plan, network, reducible = self.plan(1), self.network, None
        table = adjacency.table(network, self.link_room, with_routes=plan.has_local_strategies)
        if self._survey.is_small_world:
            table = table._replace(open_share=np.float32(tuning.OPEN_SHARE))
        if plan.reduces:
            arcs = np.arange(2 * network.links, dtype=np.int32).reshape(-1, 2)[:, ::-1]
            reducible = skeleton.skeleton(network, arcs, len(network.nodes), network.links)
        return table, reducible

    def _windowed(self, plan: Plan, points: int, capacity: Capacity, keeps_programs: bool) -> Setup:
        table, reducible = self._large_tables
        mending = Mending(plan.size.mending_rows, protocols=1, trials=tuning.TRIALS)
        within = self._improver(plan, mending)
        # No window holds all the short cycles around a pair in a small world, however near it is.
        least_share = float(self.thorough or self._survey.is_small_world)
        samples, generations = tuning.LATER_ROUND
        later = plan._replace(samples=samples, generations=generations)
        tables = candidates.Large(
            adjacency=table,
            links=np.int32(self.network.links),
            skeleton=reducible,
            richness=np.float32(self._survey.richness),
            first_effort=self._effort(plan, points),
            later_effort=self._effort(later, 1),
            rounds=np.float32(plan.later_rounds),
            least_share=np.float32(least_share),
        )
        # Room for the farthest pair, in steps of four times, so that few kernels serve all.
        farthest = self.farthest or self._survey.span
        reach = 4 ** max(math.ceil(math.log2(farthest) / 2), 2)
        sizes = Sizes(
            frame=plan.size.frame,
            candidates=2 + plan.reduces,
            slots=int(choosing.most_windows(np.array(reach))),
            tokens=2 * (table.links if plan.reduces else min(candidates.room(reach), table.links)),
            window_tokens=within.tokens,
        )
        has_rounds = candidates.rounds_of(tables, np.int32(farthest)) > 0
        if 0 < self.farthest <= tuning.NEAR_PAIR and not (
            has_rounds or plan.reduces or self.links_die
        ):
            sizes = sizes._replace(candidates=1, slots=1, tokens=within.tokens)
        if self.for_route and capacity.lanes <= CPU_LANES:
            # A route's windows go to the threads a few at a time.
            capacity = capacity._replace(lanes=4 * within.lanes)
        solver = Windowed(
            *capacity,
            keeps_programs,
            within=within,
            links_die=self.links_die,
            sizes=sizes,
            has_later_rounds=bool(has_rounds if self.farthest else tables.rounds >= 1),
        )
        return Setup(solver, tables, table.links)
