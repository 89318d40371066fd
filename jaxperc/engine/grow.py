"""The default search as a method: which windows a network gets, and how much effort."""

from functools import cached_property
from typing import Any

import numpy as np

from jaxperc.engine import budgets, frames, layout, skeleton
from jaxperc.engine.method import Method, Plan
from jaxperc.engine.models import Model
from jaxperc.runtime.devices import CPU_LANES, Capacity
from jaxperc_kernels.search import default, tuning
from jaxperc_kernels.search.reduction import Skeleton
from jaxperc_kernels.search.windows import choosing, rounds, search, strands
from jaxperc_topologies.graph import distances
from jaxperc_topologies.graph.arrays import Ints
from jaxperc_topologies.graph.network import Network

ROUTE_LANES = 32
LEAST_REACH = 16
WINDOWED_SAMPLES = 512
"""For a route. They set its rounds, whose windows grow in number with the distance."""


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
        if frames.holding(network) is None:
            return WINDOWED_SAMPLES
        return int(np.clip(4e6 // (network.links * (distance + 10)), 16, 1024))

    @classmethod
    def frontier_samples(cls, samples: int, limits: int) -> int:
        return max(samples // 16, 4 * samples // limits, 1)

    @classmethod
    def cost_in_routes(cls, points: int) -> float:
        return 128

    @classmethod
    def pace(cls, links: int, farthest: int) -> float:
        if links <= frames.MOST_LINKS:
            return 1
        return 1 / 8 if 0 < farthest <= tuning.NEAR_PAIR else 1 / max(farthest, 32)

    @cached_property
    def is_cut(self) -> bool:
        """Whether the network is too large for one window."""
        if self.for_route:
            return frames.holding(self.network) is None
        return self.like is not None or self.network.links > frames.MOST_LINKS

    @property
    def is_quick(self) -> bool:
        """A route's kernel is one for all the networks of its window."""
        return frames.holding(self.network) is frames.TINY if self.for_route else super().is_quick

    @property
    def lane_links(self) -> int:
        return min(self.network.links, frames.MOST_LINKS)

    @cached_property
    def _span(self) -> int:
        return distances.outskirts(distances.adjacency(self.like or self.network))[1]

    @property
    def _smallness(self) -> float:
        """1 in a small world, where no window holds all the short cycles around a near pair."""
        return min(len(self.network.nodes) / self._span**3, 1)

    @cached_property
    def _core(self) -> int:
        """The links that no reduction removes."""
        links = self.network.links
        return len(skeleton.core(self.network)) if links <= budgets.MOST_REDUCED else links

    @cached_property
    def _reduces(self) -> bool:
        if self.like is not None:
            return False
        links, gone = self.network.links, self.network.links - self._core
        has_blocks = (
            self.thorough
            and gone > 0
            and skeleton.outside_largest_block(self.network) > layout.SMALL_LINKS
        )
        return budgets.reduces(links, gone, has_blocks, self.thorough)

    def _skeleton(self, entries: Ints, nodes: int, links: int) -> Skeleton:
        orders = budgets.orders(self.samples, self._core, self.thorough)
        return skeleton.skeleton(self.network, entries, nodes, links, orders)

    def _inner(self, window: frames.Window) -> default.Growing:
        mending = default.Mending(window.mending, 1, window.lanes)
        return default.Growing(
            window.lanes,
            0,
            True,
            window.growth,
            window.width,
            mending,
            self.model.rules().tally_size,
            variants=len(self.model.variants),
        )

    def _aimed(self, effort: default.Effort) -> default.Effort:
        share: Any = np.float32(tuning.THRESHOLD_SHARE)
        return effort._replace(imperfect_share=share) if self.aim == "entanglement" else effort

    def _lanes(self, capacity: Capacity) -> int:
        """On a CPU a route's windows go to the threads a few at a time."""
        return ROUTE_LANES if self.for_route and capacity.lanes <= CPU_LANES else capacity.lanes

    @cached_property
    def _layout(self) -> layout.Layout:
        return layout.lay_out(self.network)

    def _fitted(self, points: int, capacity: Capacity, keeps_programs: bool) -> Plan:
        """Many pairs of a small network share one window, which fits it closely."""
        (table, hops, shape, links), network = self._layout, self.network
        usual = self.sweep_samples(self.model)
        budget = budgets.for_many(self.samples, usual, points, network.links, self.thorough)
        mending, reducible, graph = None, None, frames.as_graph(table)
        if self._reduces:
            reducible = self._skeleton(skeleton.entries_in(network, table), graph.nodes, links)
        if budget.effort.stages or self._reduces:
            rows = 2 * links * self._reduces
            mending = default.Mending(layout.for_mending(network, shape, rows), budget.protocols)
        guides = hops if self.model.rules().has_local_strategies else None
        own = (
            graph,
            graph.link,
            guides,
            reducible,
            np.float32(frames.richness(network)),
            self._aimed(budget.effort),
        )
        width = budgets.width(self.samples, points)
        return Plan(
            default.Growing(
                *capacity,
                keeps_programs,
                shape,
                width,
                mending,
                self.model.rules().tally_size,
                self.links_die and points > 1,
                not (self.links_die or self._reduces),
                len(self.model.variants),
            ),
            default.Tables._make((*own, None)),
            links,
        )

    def _whole(self, window: frames.Window, capacity: Capacity) -> Plan:
        network, (nodes, *_, links), inner = self.network, window.frame, self._inner(window)
        table, reducible = frames.framed(network, window.frame), None
        if window is frames.TINY or self._reduces:
            reducible = self._skeleton(skeleton.entries_in(network, table), nodes, links)
        effort, graph = (
            budgets.for_one(
                self.samples, network.links, self._span, inner.width, self.model.is_monotone
            ),
            frames.as_graph(table),
        )
        own = (
            graph,
            graph.link,
            None,
            reducible,
            np.float32(frames.richness(network)),
            effort,
        )
        solver = search.OneWindow(self._lanes(capacity), capacity.memory, True, inner)
        return Plan(solver, default.Tables._make((*own, None)), links)

    @cached_property
    def _atlas(self) -> tuple[strands.Atlas, Skeleton | None, float]:
        is_guided = (
            self.model.rules().has_local_strategies and not 0 < self.farthest <= tuning.NEAR_PAIR
        )
        atlas, network, reducible = (
            frames.atlas(
                self.network, is_guided and not self.like, self._smallness == 1, self.link_room
            ),
            self.network,
            None,
        )
        if self._reduces:
            arcs = 2 * np.arange(network.links, dtype=np.int32)[:, None] + np.array(
                [1, 0], np.int32
            )
            reducible = self._skeleton(arcs, len(network.nodes), network.links)
        return atlas, reducible, frames.richness(network)

    def _cut(self, points: int, capacity: Capacity, keeps_programs: bool) -> Plan:
        window, (atlas, reducible, richness) = (
            frames.suiting(self.like or self.network),
            self._atlas,
        )
        inner, farthest = self._inner(window), self.farthest or self._span
        first, later, count = budgets.for_windows(
            self.samples, points, inner.width, richness, self.thorough
        )
        near_share = 1 if self.thorough else self._smallness
        reduced = atlas.links * self._reduces
        reach = LEAST_REACH * 4 ** max(int(np.ceil(np.log2(farthest / LEAST_REACH) / 2)), 0)
        each, slots = 2 + self._reduces, int(choosing.most_windows(np.array(reach)))
        tokens = 2 * min(strands.most_links(reach) + reduced, atlas.links)
        has_later = count * max(min(farthest / tuning.FAR_PAIR, 1) ** 2, near_share) > 0.99
        if 0 < self.farthest <= tuning.NEAR_PAIR and not (
            has_later or self._reduces or self.links_die
        ):
            each, slots, tokens = 1, 1, inner.tokens
        sizes = rounds.Sizes(window.frame, each, slots, tokens, inner.tokens)
        solver = rounds.Windowed(
            self._lanes(capacity), capacity.memory, keeps_programs, inner, sizes, self.links_die
        )
        counts, shares = (
            np.array([self.network.links, reduced], np.int32),
            np.array([richness, count, near_share], np.float32),
        )
        own = (
            atlas,
            counts[0],
            reducible,
            counts[1],
            shares[0],
            self._aimed(first),
            later,
            *shares[1:],
        )
        return Plan(solver, strands.Tables._make(own), atlas.links)

    def plan(self, points: int, capacity: Capacity, keeps_programs: bool) -> Plan:
        if self.is_cut:
            return self._cut(points, capacity, keeps_programs)
        if self.for_route and (window := frames.holding(self.network)):
            return self._whole(window, capacity)
        return self._fitted(points, capacity, keeps_programs)
