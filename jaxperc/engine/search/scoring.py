"""Replay what a search found, in float64. Every reported value comes from here."""

import jax
import numpy as np

from jaxperc.engine.search.problem import Found, Problem
from jaxperc.runtime.kernel import Kernel, in_batches
from jaxperc_kernels.physics.protocol import replay, stack_depth
from jaxperc_topologies.arrays import Floats, Ints

TIE = 1e-14
"""Imperfections this close differ by rounding alone, so the protocol with fewer links wins."""


def link_counts(programs: Ints) -> Ints:
    return (programs >= 0).sum(axis=-1, dtype=np.int32)


class Replayer:
    """Replays programs against a table of imperfections, [stacked links, points]."""

    def __init__(self, imperfection: Floats, device: jax.Device, batch: int) -> None:
        self._device, self._batch = device, batch
        self._table = Kernel(replay, device, float64=True).put(imperfection)

    def __call__(self, programs: Ints, first_link: Ints) -> Floats:
        kernel = Kernel(replay, self._device, float64=True, depth=stack_depth(programs))
        inputs = programs, first_link.astype(np.int32)
        return in_batches(
            lambda some, _: kernel(*some, self._table), inputs, self._batch, link_counts(programs)
        )


def score_pointwise(problem: Problem, programs: Ints, device: jax.Device) -> Found:
    """The result of a search that has one program for each pair and point, in that order."""
    _, points, links = problem.schmidt.shape
    first_link = (problem.realization[:, None] * points + np.arange(points)) * links
    replayer = Replayer(problem.schmidt.reshape(-1, 1) - 0.5, device, 256 if links < 2048 else 8)
    return Found(
        replayer(programs, first_link.ravel()).reshape(problem.shape),
        link_counts(programs).reshape(problem.shape).astype(float),
        programs.reshape(*problem.shape, -1) if problem.keep_programs else None,
    )


def keep_best(found: Found, pair: Ints, programs: Ints, imperfection: Floats) -> None:
    """Let each program, replayed over the grid, take the points of its pair that it wins."""
    links = link_counts(programs)
    order = np.argsort(pair, kind="stable")
    turn = np.arange(len(pair)) - np.searchsorted(pair[order], pair[order])
    for number in range(turn.max() + 1):
        entry = order[turn == number]
        held, count = found.imperfection[pair[entry]], found.links[pair[entry]]
        offered = imperfection[entry]
        tied = (np.abs(offered - held) <= TIE) & ((offered == 0) == (held == 0))
        row, point = np.nonzero(np.where(tied, links[entry, None] < count, offered < held))
        winner = entry[row]
        found.imperfection[pair[winner], point] = offered[row, point]
        found.links[pair[winner], point] = links[winner]
        if found.programs is not None:
            found.programs[pair[winner], point] = programs[winner]
