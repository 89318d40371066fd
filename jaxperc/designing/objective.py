"""The mean entanglement of a design's pairs, from fresh searches."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np

from jaxperc.engine.disorder import drawer
from jaxperc.engine.search import solve_on_all_cores
from jaxperc.engine.search.grow import Grow
from jaxperc.engine.search.problem import Problem
from jaxperc.runtime import seeds
from jaxperc_topologies.arrays import Floats, Ints
from jaxperc_topologies.network import Network

NUDGE = 1e-4


class Searched(NamedTuple):
    mean: Floats
    """[designs]"""
    programs: Ints
    """[designs, draws, pairs, tokens]"""


@dataclass(frozen=True)
class Objective:
    network: Network
    pairs: Ints
    """[pairs, 3]: source, target and distance."""
    sigma: float
    law: str
    seed: int
    device: jax.Device

    def drawn(self, schmidt: Floats, draws: range) -> Floats:
        """[designs, draws, links]: each design's links in these realizations."""
        draw = drawer(self.law, schmidt, self.sigma, self.seed, self.network.links, self.device)
        return np.stack([draw(number) for number in draws], axis=1)

    def linearized(self, schmidt: Floats, draws: range) -> tuple[Floats, Floats]:
        """Offset and slope of each drawn link's imperfection against its designed one."""
        here = self.drawn(schmidt, draws)
        # Alternate signs leave the network's mean as it is, which the clipped law is tied to.
        nudge = np.where(np.arange(schmidt.shape[1]) % 2, NUDGE, -NUDGE)
        nudge = np.where(np.abs(schmidt + nudge - 0.75) > 0.25, -nudge, nudge)
        slope = np.clip((self.drawn(schmidt + nudge, draws) - here) / nudge[:, None], 0, 10)
        return here - 0.5 - slope * (schmidt[:, None] - 0.5), slope

    def search(self, schmidt: Floats, draws: range, samples: int, salt: int) -> Searched:
        """Search every pair in every design. All designs get the same random numbers."""
        values, count = self.drawn(schmidt, draws), len(self.pairs)
        slot, pair = np.divmod(np.arange(len(schmidt) * len(draws) * count), count)
        problem = Problem.of(
            values.reshape(-1, 1, self.network.links),
            seeds.derive(self.seed, 0),
            np.column_stack([slot, self.pairs[pair]]),
            seeds.derive(self.seed, salt, slot % len(draws), pair),
            keep_programs=True,
        )
        found = solve_on_all_cores(Grow(self.network, self.device, samples), problem)
        assert found.programs is not None
        mean = 1 - 2 * found.imperfection.reshape(len(schmidt), -1).mean(axis=1)
        return Searched(mean, found.programs.reshape(len(schmidt), len(draws), count, -1))
