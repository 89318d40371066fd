"""The plan of a default search: its frame, its samples and its rounds.

Every command that takes a network gets its search from `plan`.
"""

import math
from typing import NamedTuple

import numpy as np

from jaxperc.engine.methods import frames
from jaxperc.engine.methods.base import Method
from jaxperc.engine.methods.grow.survey import Survey
from jaxperc_kernels.batching.lanes import power_of_two
from jaxperc_kernels.batching.shortest import Frame
from jaxperc_kernels.search.grow import tuning
from jaxperc_kernels.search.grow.growth.jobs import Shape
from jaxperc_topologies.graph import tables


class Size(NamedTuple):
    """All that a window's kernel is compiled for."""

    frame: Frame
    shape: Shape
    mending_rows: int
    """With as many as growth has, most of their step compiles once."""
    width: int
    """Room for the samples of a pass."""


TINY = Size(Frame(32, 4, 15, 31), Shape(96, 16, 40), mending_rows=96, width=32)
"""For many pairs. Any larger network gets a close fit, since such a search runs for long."""
ROUTES = (
    Size(Frame(128, 8, 16, 383), Shape(608, 10, 72), mending_rows=608, width=128),
    Size(Frame(448, 8, 32, 1023), Shape(768, 10, 72), mending_rows=768, width=128),
)
"""A closer fit would save a route a second, and would cost each new network ten to compile."""
SPARSE = Size(Frame(192, 4, 24, 511), Shape(192, 12, 72), mending_rows=256, width=32)
DENSE = Size(Frame(112, 8, 32, 511), Shape(192, 8, 72), mending_rows=256, width=32)
"""The two sizes of the windows that are cut from a large network."""


class Plan(NamedTuple):
    size: Size
    is_whole: bool
    """Whether one window holds the whole network."""
    samples: int
    generations: int
    """Those two are for each window of the first round."""
    weight_share: float
    """Of the samples, for the points that miss the goal."""
    later_rounds: float
    """For a far pair."""
    has_local_strategies: bool
    """Whether first paths are chosen by those: in guided walks, or across a large network."""
    reduces: bool


def _most_whole_links(survey: Survey, for_route: bool) -> int:
    """The size beyond which windows find more than a search of the whole network."""
    usual, most = tuning.WHOLE_LINKS
    if survey.is_small_world or (for_route and not survey.is_flat):
        # No window holds all the short cycles around a stretch.
        return most
    if for_route and survey.richness > 0:
        # With short cycles to work on, a route's many rounds make windows win sooner.
        return ROUTES[-1].frame.links
    return usual


def is_whole(survey: Survey, *, for_route: bool) -> bool:
    """Nodes with no link take room in a frame too."""
    size = max(survey.network.links, len(survey.network.nodes) - 1)
    return size <= _most_whole_links(survey, for_route)


def route_samples(survey: Survey) -> int:
    if not is_whole(survey, for_route=True):
        return 512
    work = survey.network.links * (survey.typical_distance + 5)
    return int(np.clip(tuning.ROUTE_WORK // work, 16, 1024))


def _reduces(method: Method, survey: Survey) -> bool:
    if method.like:
        return False
    if survey.network.links <= TINY.frame.links:
        return method.thorough
    has_parts = method.thorough and survey.outside_largest_knot > TINY.frame.links
    return has_parts or survey.is_mostly_reducible


def _whole_size(method: Method, survey: Survey, reduces: bool) -> Size:
    """One that many networks share where compiling would take the longest, or else a close fit."""
    network = method.network
    # A protocol has a row for each link, and one for each block, which closes a cycle.
    all_rows = 2 * network.links - len(np.unique(network.ends)) + len(network.nodes) // 8
    for size in () if method.like else ROUTES if method.for_route else (TINY,):
        if frames.holds(size.frame, network) and not (reduces and all_rows > size.mending_rows):
            return size
    frame = frames.usual_for(method.like) if method.like else None
    if not (frame and frames.holds(frame, network)):
        frame = frames.fitted(network, method.like)
    all_rows = 2 * frame.links if method.like else all_rows
    # With a row for each node, any path has room.
    rows = min(all_rows, max(192, 16 * survey.span, frame.links * 9 // 16, frame.nodes))
    # Mended protocols grow larger than fresh ones, and a trial needs spare rows.
    mending_rows = all_rows if reduces else min(all_rows, max(rows, frame.links * 5 // 4))
    shape = Shape(
        rows=-(-rows // 32) * 32,
        junctions=min(survey.typical_distance + 2, TINY.shape.junctions),
        longest=2 * survey.span + 8,
    )
    width = int(np.clip(power_of_two(method.samples / 4), 32, 512))
    return Size(frame, shape, mending_rows=-(-mending_rows // 32) * 32 + 32, width=width)


def _is_small(method: Method) -> bool:
    """Whether it serves many small protocols, for which fresh growths gain the most at first."""
    return method.network.links <= SPARSE.frame.links and not (method.thorough or method.like)


def _generations(method: Method, survey: Survey, points: int) -> int:
    """For a network that is searched whole."""
    if method.for_route:
        # Where growths only guess, mending alone can judge.
        generations = tuning.ROUTE_GENERATIONS * (1 if method.model.is_monotone else 2)
        work = generations * method.samples / route_samples(survey)
    else:
        unmended = _is_small(method) * method.model.sweep_samples
        unmended = unmended * 2 // 3 if method.aim == "entanglement" else unmended
        mended = max(method.samples - unmended, 0)
        work = tuning.MENDING_PACE * mended * math.sqrt(survey.network.links)
    # On a grid several protocols are mended at once, each for half as long.
    return math.ceil(work / 2 if points > 1 else work)


def _window_size(survey: Survey) -> Size:
    """By the further rows that the nodes around a link need."""
    network, frame = survey.network, SPARSE.frame
    degree = tables.degrees(len(network.nodes), network.ends)
    needed = tables.further_rows(degree[network.ends], frame.width).mean() * frame.nodes
    return SPARSE if needed <= frame.nodes / 2 + 8 else DENSE


def plan(method: Method, survey: Survey, points: int) -> Plan:
    """`survey` is of the method's network, or of the one that it is like."""
    samples, reduces = method.samples, _reduces(method, survey)
    aim = method.aim or "links"
    weight_share = tuning.WEIGHT_SHARE["small" if aim == "links" and _is_small(method) else aim]
    can_guide = method.model.rules().has_local_strategies and not method.like
    if is_whole(survey, for_route=method.for_route):
        size = _whole_size(method, survey, reduces)
        return Plan(
            size,
            is_whole=True,
            samples=samples,
            generations=_generations(method, survey, points),
            weight_share=weight_share,
            later_rounds=0,
            has_local_strategies=can_guide and size not in (TINY, *ROUTES),
            reduces=reduces,
        )
    growths, generations = (math.ceil(share * samples) for share in tuning.FIRST_ROUND)
    fewest, most = tuning.ROUNDS
    rounds = samples * (fewest + (most - fewest) * (1 - survey.richness) ** 2)
    if method.thorough and points == 1:
        (growths, generations), rounds = tuning.LATER_ROUND, samples / 12
    return Plan(
        _window_size(survey),
        is_whole=False,
        samples=growths,
        generations=generations,
        weight_share=weight_share,
        later_rounds=rounds,
        has_local_strategies=can_guide and not 0 < method.farthest <= tuning.NEAR_PAIR,
        reduces=reduces,
    )
