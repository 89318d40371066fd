"""Where the default search spends its samples, and in what style each one grows.

The ranges here were chosen by drawing styles at random and seeing which ones came near the best
result. docs/search.md explains the choices.
"""

from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxperc.engine.search.problem import Found, Problem
from jaxperc.runtime import seeds
from jaxperc_kernels.search.jobs import Jobs, Style
from jaxperc_topologies.arrays import Flags, Floats, Ints

USUAL_SAMPLES = 80
FIRST_SAMPLES = 6
LONG_TRUNK = 20
IMPERFECT_SHARE = 0.09
"""The share of samples for imperfect points. Each costs about ten times one for a perfect point."""
WILD_SHARE, LATE_WILD_SHARE = 0.03, 0.5
"""The share of samples with any style at all: among the usual number, and beyond it."""


class Samples(NamedTuple):
    """Growths to run. Every field has one entry for each."""

    pair: Ints
    point: Ints
    target: Ints
    penalty: NDArray[np.float32]
    """For a trunk from a guided walk, its penalty on imperfection; otherwise zero."""
    paths: Ints
    """For a start from disjoint paths, how many; otherwise zero."""
    wander: NDArray[np.float32]
    """The size of the random factor on the costs of either start."""
    toil: NDArray[np.int64]
    """A rough guess at how long it will grow."""
    jobs: Jobs


class _Dice:
    """Independent random numbers for every sample, each from the sample's own seed."""

    def __init__(self, seed: NDArray[np.uint64]) -> None:
        self._seed, self._throws = seed, count()

    def uniform(self, low: float = 0, high: float = 1) -> Floats:
        return low + (high - low) * seeds.uniform(self._seed, next(self._throws))

    def log_uniform(self, low: float, high: float) -> Floats:
        return low * (high / low) ** self.uniform()

    def chance(self, share: float | Floats) -> Flags:
        return self.uniform() < share


def rounds(samples: int, points: int) -> list[NDArray[np.int64]]:
    """The numbers of the samples in each round. A round sees what the earlier ones found."""
    first = min(samples, max(FIRST_SAMPLES if points > 1 else 8, samples // 16))
    later = np.array_split(np.arange(first, samples), 3 if points > 1 else 1)
    return [numbers for numbers in (np.arange(first), *later) if len(numbers)]


def _shares(need: Floats, least_total: float) -> Floats:
    return need / np.maximum(need.sum(axis=1, keepdims=True), least_total)


def _need(problem: Problem, found: Found | None) -> Floats:
    """How much each pair wants samples at each point."""
    if found is None:
        return ((1.001 - problem.schmidt.mean(axis=2)) ** 1.6)[problem.realization]
    perfect, distance = found.imperfection == 0, problem.distance[:, None]
    # Any protocol needs d links, and a perfect one on imperfect links needs 2d.
    room = np.select([found.links == distance, found.links == 2 * distance], [1e-6, 0.3], 1)
    padded = np.pad(found.links, ((0, 0), (1, 1)), mode="edge")
    # Cheaper protocols are likeliest just after a step up in cost. One found just before a step
    # serves all the points below it.
    after_step = np.clip(found.links / padded[:, :-2] - 1, 0, 0.6)
    cheaper = _shares(perfect * room * (1 + 12 * after_step + (padded[:, 2:] > found.links)), 1e-3)
    # Samples differ most, and so more of them gain most, where E is middling.
    entanglement = 1 - 2 * found.imperfection
    better = _shares(~perfect * (entanglement + 1e-9) * (1.25 - entanglement), 1e-30)
    return (1 - IMPERFECT_SHARE) * cheaper + IMPERFECT_SHARE * better


def _points(problem: Problem, found: Found | None, numbers: NDArray[np.int64]) -> Ints:
    """[pairs, samples]: grid points spread evenly over each pair's need."""
    cumulative = np.cumsum(_shares(_need(problem, found), 1e-300), axis=1)
    offset = seeds.uniform(problem.seed, numbers[0], len(numbers))
    before = np.clip(np.ceil(cumulative * len(numbers) - offset[:, None]), 0, len(numbers))
    before[:, -1] = len(numbers)
    counts = np.diff(before, prepend=0, axis=1).astype(int)
    points = np.repeat(np.tile(np.arange(problem.shape[1]), len(counts)), counts.ravel())
    return points.reshape(len(counts), -1).astype(np.int32)


def _style(
    dice: _Dice, perfect: Flags, paths: Ints, wild: Flags, effort: float, richness: float
) -> Style:
    """Few links matter where a point is perfect, and otherwise a low weight."""

    def either(at_perfect: tuple[float, float], elsewhere: tuple[float, float]) -> Floats:
        return np.where(perfect, dice.log_uniform(*at_perfect), dice.log_uniform(*elsewhere))

    tolerance = dice.log_uniform(5e-3, 1.5e-2) * dice.log_uniform(effort**-1, 1)
    usual: dict[str, ArrayLike] = {
        "toll": either((0.7, 0.98), (0.03, 0.5)),
        "spread": either((0.01, 0.2), (0.03, 0.6)),
        "whim": dice.log_uniform(0.02, 0.2),
        "span": dice.uniform(0, 1.2),
        "reach": 5.5 + 24 * (1 - richness) ** 2,
        "thrift": either((1.1, 2.2), (1.3, 2.2)),
        "picky": either((0.03, 0.3), (0.55, 0.85)),
        "tolerance": tolerance,
        "stay": np.where(perfect, 6, 0),
        "bold": np.maximum(paths - 1, 0) * dice.chance(0.8),
    }
    anything = {
        "toll": dice.log_uniform(0.002, 0.9),
        "spread": dice.log_uniform(0.05, 10),
        "whim": dice.log_uniform(0.05, 10),
        "span": dice.uniform(0, 1.5),
        "reach": dice.log_uniform(5, 1000),
        "thrift": dice.uniform(0, 2.5),
        "picky": dice.uniform(0, 0.8),
        "tolerance": tolerance * dice.log_uniform(effort**-4, 1),
        "stay": np.floor(dice.uniform(0, 4)),
        "bold": np.floor(dice.log_uniform(0.3, 12)),
    }
    mixed = (np.where(wild, anything[name], usual[name]) for name in Style._fields)
    return Style._make(field.astype(np.float32) for field in mixed)


def draw(
    problem: Problem, found: Found | None, numbers: NDArray[np.int64], samples: int, richness: float
) -> Samples:
    """One round's samples for every pair.

    `richness` is the share of hops that have several local routes. Guided walks suit networks
    where it is high, and disjoint paths those where it is low.
    """
    point = _points(problem, found, numbers).ravel()
    pair, place = np.divmod(np.arange(len(point), dtype=np.int32), len(numbers))
    seed = seeds.derive(problem.seed[pair], numbers[place])
    dice, distance = _Dice(seed), problem.distance[pair]
    most_links = problem.most_links[pair]
    if found is None:
        perfect, two_paths = place < len(numbers) / 2, np.zeros(len(pair), bool)
    else:
        perfect = found.imperfection[pair, point] == 0
        if not problem.prune:
            # At a perfect point, only a cheaper protocol is worth finishing.
            most_links = np.where(perfect, found.links[pair, point] - 1, most_links)
        excess = found.links[pair, point] - 2 * distance
        two_paths = perfect & (excess > 0) & (excess <= 2) & dice.chance(0.3)
    # Sample 0 is a bare shortest path, which every limit on links allows.
    bare = numbers[place] == 0
    guided = dice.chance(np.where(perfect, 0.97, 0.3) * richness**0.5) & ~two_paths & ~bare
    braided = (dice.chance(0.75 * (1 - 0.8 * richness)) | two_paths) & ~guided & ~bare
    paths = np.where(braided, 2 + (dice.chance(0.2) & ~two_paths), 0).astype(np.int32)
    wild = dice.chance(np.where(numbers[place] < USUAL_SAMPLES, WILD_SHARE, LATE_WILD_SHARE))
    style = _style(dice, perfect, paths, wild, max(samples / USUAL_SAMPLES, 1), richness)
    # On a long trunk, even a good ear gains only a small share of the whole weight, and there
    # are too many elements to be picky among.
    brevity = np.minimum(LONG_TRUNK / distance, 1).astype(np.float32)
    style = style._replace(
        tolerance=style.tolerance * brevity**1.5, picky=style.picky * brevity**0.5
    )
    ends = np.stack([problem.source[pair], problem.target[pair]])
    source, target = np.where(dice.chance(0.5), ends, ends[::-1])
    penalty = np.where(perfect, dice.log_uniform(100, 500), dice.log_uniform(20, 200))
    wander = np.where(perfect, dice.log_uniform(0.01, 0.15), dice.log_uniform(0.05, 0.5))
    most_links = np.where(bare, distance, most_links).astype(np.int32)
    jobs = (
        seeds.kernel_seed(seed, numbers[place]),
        source,
        most_links,
        style._replace(toll=np.where(bare, np.float32(1), style.toll)),  # type: ignore[arg-type]
    )
    return Samples(
        pair,
        point,
        target,
        (guided * penalty).astype(np.float32),
        paths,
        wander.astype(np.float32),
        np.minimum(most_links, np.where(perfect & ~wild, 20, 40) * (distance + 4)),
        Jobs._make(jobs),
    )
