"""The mean entanglement of a design's pairs, from fresh searches."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np

from jaxperc.engine import calls
from jaxperc.engine.disorder import Law, drawer
from jaxperc.engine.methods.grow import Grow
from jaxperc.engine.models import PURE
from jaxperc.runtime import seeds
from jaxperc_topologies.graph.arrays import Floats, Ints
from jaxperc_topologies.graph.network import Network

NUDGE = 1e-4
BATCH = 64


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
    workers: list[jax.Device]

    def drawn(self, schmidt: Floats, draws: range) -> Floats:
        """[designs, draws, links]: each design's links in these realizations."""
        draw = drawer(
            Law(self.law, PURE.span, self.network.links),
            schmidt,
            self.sigma,
            self.seed,
            self.workers[0],
        )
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
        seed = seeds.kernel_seed(self.seed, salt, slot % len(draws), pair)
        tasks = calls.tasks_of(np.column_stack([slot, self.pairs[pair]]), seed)
        method, values = (
            Grow(self.network, PURE, samples, links_die=False),
            values.reshape(-1, 1, self.network.links),
        )
        found = calls.search(method, values, tasks, self.workers, BATCH)
        mean = 1 - 2 * np.reshape(found.tally[0], (len(schmidt), -1)).mean(axis=1)
        return Searched(
            mean, np.asarray(found.programs).reshape(len(schmidt), len(draws), count, -1)
        )
