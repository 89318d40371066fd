"""A piece of lattice around one period, on which all the translates of a link are one link."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from jaxperc.engine.methods.base import Method, Setup
from jaxperc.engine.methods.frames import as_graph
from jaxperc.engine.models import PURE
from jaxperc.runtime.devices import Capacity
from jaxperc_kernels.search.grow import tuning
from jaxperc_kernels.search.grow.growth.jobs import Shape
from jaxperc_kernels.search.grow.improve import Effort, Improver, Mending, Tables
from jaxperc_topologies.families.infinite import Lattice, Site, plus
from jaxperc_topologies.graph import tables
from jaxperc_topologies.graph.arrays import Ints
from jaxperc_topologies.graph.network import Network

NODES = {2: 80, 3: 150}
"""For each number of dimensions. More nodes allow larger blocks, and slow every step."""
REACH, JUNCTIONS, LONGEST = 9, 6, 24
SAMPLES, FIRST_SAMPLES, PASSES = 64, 32, 4


def _name(site: Site) -> str:
    return "_".join(map(str, site))


@dataclass(frozen=True, eq=False, kw_only=True)
class Patch(Method):
    """The default search on a patch. Its programs are of entries in `table`."""

    table: tables.Neighbours
    kind: Ints
    """For each link, the number that it shares with its translates."""
    pair: tuple[int, int, int]
    """The source, the target, and a distance that is not too long."""
    generations: int = 0

    is_replayed = False

    def set_up(self, points: int, capacity: Capacity, keeps_programs: bool) -> Setup:
        # Every period of a lattice gets the same shapes, and so the same kernel.
        links = self.table.link.size // 2
        rows = -(-min(links, 352) // 32) * 32
        kinds = np.append(self.kind, np.int32(links))[self.table.link]
        graph = as_graph(self.table._replace(link=kinds))
        entries: Any = np.arange(graph.link.size, dtype=np.int32).reshape(graph.link.shape)
        effort = Effort(
            samples=np.int32(SAMPLES),
            first_pass=np.int32(FIRST_SAMPLES),
            later_pass=np.int32(FIRST_SAMPLES),
            weight_share=np.float32(0.5),
            mending_passes=np.int32(PASSES),
            generations=np.int32(self.generations // PASSES),
        )
        solver = Improver(
            lanes=capacity.lanes,
            memory=capacity.memory,
            shape=Shape(rows, JUNCTIONS, LONGEST, shares_links=True),
            width=FIRST_SAMPLES,
            mending=Mending(rows, protocols=1, trials=tuning.MENDING_LANES),
        )
        return Setup(solver, Tables(graph, entries, np.float32(1), effort), links)


def patch(name: str, lattice: Lattice, period: Site) -> Patch:
    origin, along = (0,) * len(period), np.array(lattice.position(period))

    def remoteness(site: Site) -> tuple[float, Site]:
        place = np.array(lattice.position(site))
        return round(float(np.linalg.norm(place) + np.linalg.norm(place - along)), 9), site

    box = product(range(-REACH, REACH + 1), repeat=len(period))
    sites = sorted(sorted(filter(lattice.is_site, box), key=remoteness)[: NODES[len(period)]])
    index = {site: number for number, site in enumerate(sites)}
    links = [(a, b) for a in sites for b in lattice.neighbours(a) if a < b and b in index]
    axis, kinds = next(n for n, step in enumerate(period) if step), dict[tuple[Site, ...], int]()
    kind = [
        kinds.setdefault(
            tuple(plus(end, period, -(a[axis] // period[axis])) for end in (a, b)), len(kinds)
        )
        for a, b in links
    ]
    ends = np.array([(index[a], index[b]) for a, b in links], np.int32)
    positions = np.array([lattice.position(site) for site in sites])
    return Patch(
        Network(name, tuple(map(_name, sites)), ends, np.full(len(ends), np.nan), positions),
        PURE,
        SAMPLES,
        table=tables.neighbours(len(sites), ends, lattice.degree),
        kind=np.array(kind, np.int32),
        pair=(index[origin], index[period], sum(map(abs, period))),
    )
