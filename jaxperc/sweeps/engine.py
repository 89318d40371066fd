"""Compute one chunk of a sweep, in whichever process it is sent to."""

import threading
from functools import cached_property
from typing import NamedTuple

import jax
import numpy as np

from jaxperc.engine.disorder import Draw, drawer
from jaxperc.engine.search import METHODS
from jaxperc.engine.search.problem import Found, Problem, link_limit
from jaxperc.runtime import seeds
from jaxperc.sweeps.study import Groups, Study
from jaxperc_topologies.arrays import Floats, Ints


class Chunk(NamedTuple):
    first: int
    """The place of its first group among all the study's groups."""
    groups: Groups
    pairs: Ints
    """[pairs, 2], group after group."""
    slots: int
    """Its networks are padded to this many, so that every chunk has the same shapes."""


class Sums(NamedTuple):
    first: int
    groups: Groups
    sums: Floats
    """[groups, points, len(SUMS)]"""
    cut_short: int


def _measures(found: Found, distance: Ints) -> Floats:
    entanglement, integrity = 1 - 2 * found.imperfection, distance[:, None] / found.links
    values = [entanglement, found.links, integrity, entanglement * integrity]
    counts = [np.ones_like(entanglement), found.imperfection == 0]
    return np.stack([*counts, *values, *(value**2 for value in values)], axis=-1)


class Engine:
    """A study's search and disorder, set up on one device."""

    def __init__(self, study: Study, device: jax.Device) -> None:
        self.study, self.device = study, device
        self.search = METHODS[study.settings.method](study.network, device, study.settings.samples)
        self._warming = threading.Lock()

    @cached_property
    def _draws(self) -> list[Draw]:
        network, settings = self.study.network, self.study.settings
        mean = settings.means(network)
        return [
            drawer(settings.disorder, mean, sigma, settings.seed, network.links, self.device)
            for sigma in settings.sigmas
        ]

    def compute(self, chunk: Chunk) -> Sums:
        # The first thread here compiles the search, while the others go on to the disorder.
        if self._warming.acquire(blocking=False):
            self.search.warm_up()
        settings, sizes = self.study.settings, self.study.sizes(chunk.groups)
        networks, slot = np.unique(chunk.groups[:, :2], axis=0, return_inverse=True)
        drawn = [self._draws[sigma](realization) for realization, sigma in networks.tolist()]
        schmidt = np.stack(drawn + drawn[-1:] * (chunk.slots - len(drawn)))
        slot = np.repeat(slot.ravel(), sizes)
        distance = np.repeat(np.array(self.study.distances)[chunk.groups[:, 2]], sizes)
        realization_seed = seeds.derive(settings.seed, networks[:, 0])
        problem = Problem.of(
            schmidt,
            realization_seed,
            np.column_stack([slot, chunk.pairs, distance]),
            seeds.derive(realization_seed[slot], *chunk.pairs.T),
            link_limit(distance, settings.min_integrity),
        )
        found = self.search.solve(problem)
        parts = np.split(_measures(found, problem.distance), np.cumsum(sizes)[:-1])
        sums = np.stack([part.sum(axis=0) for part in parts])
        return Sums(chunk.first, chunk.groups, sums, found.cut_short)
