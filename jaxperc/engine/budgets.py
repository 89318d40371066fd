"""How the default search shares an effort out between growth, reduction and mending."""

import math
from typing import NamedTuple

import numpy as np

from jaxperc.engine.layout import SMALL_LINKS
from jaxperc.engine.skeleton import MOST_SUSPECTS
from jaxperc_kernels.batching.lanes import power_of_two
from jaxperc_kernels.search import tuning
from jaxperc_kernels.search.default import Effort

MOST_REDUCED = 10_000
"""Reduction takes a time in links²."""
ROUTE_PACE, WIDEST, SLOWEST = 1 / 20_000, 40, 0.15
"""A route's generations of mending for each sample: this × links × (span + 10), within limits."""
BY_REPLAY = 4
"""The least pace is so much higher where growths only guess, and mending alone judges."""
SWEEP_PACE = 0.012
"""The same for each pair of many, ÷ √links."""
STAGE = 400
"""Generations. Longer stages anneal better, and shorter ones share their finds sooner."""
MOST_ORDERS = 48
ROUTE_ROUNDS, SWEEP_ROUNDS, SPARSE_ROUNDS = 1 / 16, 1 / 26, 1 / 10
"""A far pair's later rounds of windows for each sample, and more where short cycles are few."""
FRESH_SHARE, FIRST_PACE = 0.7, 0.2
"""The growths and the generations in a sweep's first round of windows, for each sample."""
WINDOW_SAMPLES, WINDOW_GENERATIONS = 20, 10
"""The effort in each window of a later round."""


class Budget(NamedTuple):
    protocols: int
    effort: Effort


def reduces(links: int, gone: int, has_blocks: bool, thorough: bool) -> bool:
    """Reduction removes `gone` links. With `has_blocks`, a pair may need only part of the rest."""
    if links <= SMALL_LINKS:
        return False
    if links - gone > MOST_SUSPECTS and not thorough:
        return False
    return gone >= 0.6 * links or (thorough and gone > SMALL_LINKS and has_blocks)


def orders(samples: int, core: int, thorough: bool) -> int:
    """The generations of a reduction."""
    return (
        min(4 * samples if thorough else 1 + samples // 20, MOST_ORDERS)
        if core <= MOST_SUSPECTS
        else 1
    )


def _rounds(samples: int, points: int) -> tuple[int, int]:
    """The samples of the first round, and of each later one."""
    first = min(
        samples, max(tuning.FIRST_SAMPLES, int(samples * tuning.FIRST_SHARE)), tuning.WIDEST_ROUND
    )
    rest, many = max(samples - first, 1), samples > 4 * tuning.NARROWEST_ROUND
    # At one point there is nothing to aim, and one later round keeps the lanes busiest.
    rounds = 1 if points == 1 else tuning.LATER_ROUNDS
    most = tuning.WIDEST_ROUND if many else tuning.NARROWEST_ROUND
    return first, -(-rest // max(rounds, -(-rest // most)))


def width(samples: int, points: int) -> int:
    """The room for one pair's samples in a round."""
    return max(power_of_two(max(_rounds(samples, points))), tuning.NARROWEST_ROUND)


def _effort(
    samples: int, rounds: tuple[int, int], stages: int, encores: int, generations: int
) -> Effort:
    return Effort(*np.array([samples, *rounds, stages, encores, generations], np.int32))


def _mending(work: float, protocols: int, points: int) -> tuple[int, int]:
    """The stages, and the generations of each."""
    stages = math.ceil(work / protocols / (STAGE if points == 1 else STAGE // 50))
    return stages, math.ceil(work / protocols / max(stages, 1))


def for_many(samples: int, usual: int, points: int, links: int, thorough: bool) -> Budget:
    """Fresh growths gain the most up to the `usual` effort. Mending sets in gradually beyond."""
    protocols, mended = 4 if points > 1 else 1, samples if thorough else max(samples - usual, 0)
    stages, generations = _mending(mended * SWEEP_PACE * math.sqrt(links), protocols, points)
    return Budget(protocols, _effort(samples, _rounds(samples, points), stages, 0, generations))


def _even_rounds(samples: int, width: int) -> tuple[int, int]:
    first = min(samples, max(tuning.FIRST_SAMPLES, int(samples * tuning.FIRST_SHARE)), width)
    return first, width


def for_one(samples: int, links: int, span: int, width: int, is_monotone: bool) -> Effort:
    """For a route on a network that one window holds. A perfect one is mended twice as long."""
    stages, generations = _mending(
        samples
        * max(
            ROUTE_PACE * links * min(span + 10, WIDEST), SLOWEST * (1 if is_monotone else BY_REPLAY)
        ),
        1,
        1,
    )
    return _effort(samples, _even_rounds(samples, width), stages, stages, generations)


def for_windows(
    samples: int, points: int, width: int, richness: float, thorough: bool
) -> tuple[Effort, Effort, float]:
    """The effort in a window of the first round and of a later one, and the later rounds."""
    later = _effort(WINDOW_SAMPLES, (WINDOW_SAMPLES, width), 1, 0, WINDOW_GENERATIONS)
    if thorough and points == 1:
        return later, later, samples * ROUTE_ROUNDS
    fresh = math.ceil(FRESH_SHARE * samples)
    stages, generations = _mending(FIRST_PACE * samples, 1, 2)
    first = _effort(fresh, (min(fresh, tuning.FIRST_SAMPLES + 2), width), stages, 0, generations)
    return first, later, samples * (SWEEP_ROUNDS + SPARSE_ROUNDS * (1 - richness) ** 2)
