"""Where the default search spends its samples, and in what style each one grows."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int

from jaxperc_kernels.batching.dice import Dice
from jaxperc_kernels.batching.lanes import (
    Index,
    Mask,
    Real,
    entry_of,
    noise,
    scramble,
    together,
)
from jaxperc_kernels.batching.loops import narrowed
from jaxperc_kernels.physics.rules import unentangled
from jaxperc_kernels.search import tuning
from jaxperc_kernels.search.growth.jobs import Jobs, Samples, Style, reckless
from jaxperc_kernels.search.problem import Found, Problem, Tasks

FINE = 2.0**20
"""Needs are summed as integers of this scale, so that no sum depends on the order of its terms."""
COARSE = 2.0**10


class Standing(NamedTuple):
    """What the rounds so far have found, as [tasks, points]."""

    perfect: Bool[Array, "tasks points"]
    """Whether the goal is met."""
    quality: Float[Array, "tasks points"]
    """From 0 for no entanglement to 1. Before the first round it is that of the mean link."""
    links: Int[Array, "tasks points"]


class Aims(NamedTuple):
    tasks: Tasks
    goal: Real
    turns: Mask
    """Whether a sample may grow from the target."""
    is_exact: bool
    """Whether a growth can tell by its weight when to stop."""


class Round(NamedTuple):
    first: Int[Array, ""]
    """The number of its first sample."""
    size: Int[Array, "tasks"]
    samples: Int[Array, ""]
    """The effort."""
    imperfect_share: Float[Array, ""]


def _shares(need: Float[Array, "... points"]) -> Float[Array, "... points"]:
    whole = jnp.ceil(COARSE * need / jnp.maximum(need.max(axis=-1, keepdims=True), 1e-30))
    return whole / jnp.maximum(whole.astype(jnp.int32).sum(axis=-1, keepdims=True), 1)


def standing(problem: Problem, found: Found, guess: Array | float) -> Standing:
    """`guess` is the imperfection to go by where there is no protocol yet."""
    reached = jnp.where(found.links > 0, found.tally[0], guess)
    quality = narrowed(jnp.clip(1 - reached / unentangled(problem.rules), 0, 1))
    return Standing(problem.meets_goal(reached), quality, found.links)


def need(
    standing: Standing, distance: Index, imperfect_share: Array | float, allowed: ArrayLike = True
) -> Float[Array, "tasks points"]:
    """How much each task wants samples at each point where they are `allowed`."""
    perfect, quality, links = standing
    # Any protocol needs d links, and a perfect one on imperfect links needs 2d.
    room = jnp.where(
        links == 2 * distance[:, None], tuning.TWO_PATH_ROOM, links > distance[:, None]
    )
    padded = jnp.pad(links, ((0, 0), (1, 1)), mode="edge")
    after_step = jnp.clip(links / jnp.maximum(padded[:, :-2], 1) - 1, 0, tuning.HIGHEST_STEP)
    # A protocol found just before a step serves all the points below it.
    cheaper = perfect * room * (1 + tuning.STEP_BONUS * after_step + (padded[:, 2:] > links))
    better = ~perfect * (quality + 1e-9) * (tuning.MIDDLING - quality)
    cheaper, better = _shares(jnp.stack([cheaper, better]) * allowed)
    return (1 - imperfect_share) * cheaper + imperfect_share * better


def spread_over(
    need: Float[Array, "tasks points"], offset: Real, count: ArrayLike, width: int
) -> tuple[Int[Array, "tasks width"], Mask]:
    """`count` grid points spread evenly over each task's need, and whether it has any need."""
    cumulative = jnp.cumsum((need * FINE).astype(jnp.int32), axis=1)
    place = (jnp.arange(width)[None] + offset[:, None]) / count * cumulative[:, -1:]
    before = cumulative[:, None, :-1] <= place[..., None].astype(jnp.int32)
    return before.sum(axis=2), cumulative[:, -1] > 0


def _style(
    dice: Dice, perfect: Mask, wild: Mask, late: Mask, paths: Index, effort: Array, richness: Array
) -> Style:
    def unless_wild(usual: ArrayLike, anything: ArrayLike) -> Real:
        return jnp.where(wild, anything, usual).astype(jnp.float32)

    sparse = (tuning.SPARSE_REACH - tuning.RICH_REACH) * (1 - richness) ** 2
    reach = unless_wild(tuning.RICH_REACH + sparse, dice.between(*tuning.WILD_REACH))
    # More samples buy more patience too.
    patience = effort ** -(dice.uniform() + unless_wild(0, 4 * dice.uniform()))
    bold = jnp.maximum(paths - 1, 0) * dice.chance(tuning.BOLD_SHARE)
    return Style(
        toll=_drawn(dice, tuning.TOLL, perfect, wild),
        spread=_drawn(dice, tuning.SPREAD, perfect, wild),
        whim=_drawn(dice, tuning.WHIM, perfect, wild),
        span=dice.uniform() * unless_wild(tuning.SPAN, tuning.WILD_SPAN),
        reach=reach,
        hops=jnp.ceil(
            jnp.where(late, reach, tuning.RICH_REACH + sparse - tuning.PERFECT_BREVITY * perfect)
        ),
        thrift=_drawn(dice, tuning.THRIFT, perfect, wild),
        picky=_drawn(dice, tuning.PICKY, perfect, wild),
        tolerance=dice.between(*tuning.TOLERANCE) * patience,
        stay=unless_wild(perfect * tuning.STAY, jnp.floor(dice.uniform() * tuning.WILD_STAY)),
        bold=unless_wild(bold, jnp.floor(dice.between(*tuning.WILD_BOLD))),
    )


def _drawn(dice: Dice, ranges: tuning.Ranges, perfect: Mask, wild: Mask) -> Real:
    ends = zip(*ranges, strict=True)
    return dice.between(*(jnp.where(wild, w, jnp.where(perfect, p, i)) for p, i, w in ends))


def draw(
    aims: Aims, standing: Standing, turn: Round, width: int, richness: Array, guides: bool
) -> Samples:
    """One round's samples, `width` for each task, of which the first `turn.size` are wanted.

    `richness` is the share of hops that have several local routes. Guided walks suit networks
    where it is high, and disjoint paths those where it is low.
    """
    tasks, blind = aims.tasks, turn.first == 0
    wanted = jnp.where(
        blind,
        _shares((standing.quality > 0) * (standing.quality + 0.002) ** tuning.BLIND_POWER),
        need(standing, tasks.distance, turn.imperfect_share),
    )
    size = jnp.maximum(turn.size, 1)[:, None]
    points, needy = spread_over(wanted, noise(~tasks.seed, turn.first), size, width)
    task, place = jnp.divmod(jnp.arange(points.size), width)
    own, size, goal, turns, needy = jax.tree.map(
        lambda x: jnp.repeat(x, width), (tasks, turn.size, aims.goal, aims.turns, needy)
    )
    point, number = points.ravel(), turn.first + place
    seed, distance = scramble(own.seed, number), own.distance
    links = entry_of(standing.links, task, point)
    was_perfect = ~blind & entry_of(standing.perfect, task, point)
    seed, distance, links, was_perfect = together((seed, distance, links, was_perfect))
    dice = Dice(seed, 28)
    dear = (
        (links > tuning.DEAR * distance) & (wanted.shape[1] == 1) & dice.chance(tuning.DEAR_SHARE)
    )
    perfect = (was_perfect & ~dear) | (blind & (2 * place < size) & guides)
    excess = links - 2 * distance
    two_paths = was_perfect & (excess > 0) & (excess <= 2) & dice.chance(tuning.TWO_PATHS)
    # Sample 0 is a bare shortest path, which a limit on links allows if it allows any.
    bare = number == 0
    walks = jnp.where(perfect, tuning.GUIDED_AT_PERFECT, tuning.GUIDED_ELSEWHERE) * richness**0.5
    guided = guides & dice.chance(walks) & ~two_paths & ~bare
    braids = tuning.BRAIDED_SHARE * (1 - tuning.BRAIDED_RICH_LOSS * richness)
    braided = (dice.chance(braids) | two_paths) & ~guided & ~bare
    paths = jnp.where(braided, 2 + (dice.chance(tuning.THREE_PATHS) & ~two_paths), 0)
    late = number >= tuning.USUAL_SAMPLES
    wild = dice.chance(jnp.where(late, tuning.LATE_WILD_SHARE, tuning.WILD_SHARE))
    perfect, wild, late, guided, paths = together((perfect, wild, late, guided, paths))
    effort = jnp.maximum(turn.samples / tuning.USUAL_SAMPLES, 1)
    style = _style(dice, perfect, wild, late, paths, effort, richness)
    brevity = jnp.minimum(tuning.LONG_TRUNK / jnp.maximum(distance, 1), 1)
    style = style._replace(
        toll=jnp.where(bare, 1, style.toll),
        tolerance=jnp.where(bare, 1e9, style.tolerance * brevity**1.5),
        picky=style.picky * brevity**0.5,
    )
    # At a perfect point, only a cheaper protocol is worth finishing.
    most_links = jnp.where(was_perfect, links - 1, own.most_links)
    if not aims.is_exact:
        # Growths stop at sizes around the best so far, and replay says which was right.
        usual = jnp.where(blind, distance, links)
        scale = dice.between(
            *(
                jnp.select([blind, was_perfect], ends[:2], ends[2])
                for ends in zip(*tuning.GUESSED_SIZE, strict=True)
            )
        )
        guess = jnp.clip(jnp.ceil(usual * scale).astype(jnp.int32), distance, most_links)
        most_links = jnp.where(bare, most_links, guess)
        goal, style = 0 * goal, reckless(style, seed, links)
    turned = turns & dice.chance(0.5)
    source, target = (
        jnp.where(turned, own.target, own.source),
        jnp.where(turned, own.source, own.target),
    )
    # Long growths go first, so that short ones fill the end. Of those at a perfect point, the ones
    # that begin with long paths go together, since such a path keeps all lanes waiting.
    toil = jnp.minimum(jnp.where(bare, distance, most_links), 4 * distance + 100)
    turn_in_queue = jnp.where(perfect & ~wild, 512 + 256 * guided, 256) - jnp.minimum(toil, 255)
    return Samples(
        wanted=(place < size) & (distance > 0) & needy,
        perfect=was_perfect,
        target=target,
        penalty=guided * _drawn(dice, tuning.PENALTY, perfect, wild),
        trusting=was_perfect & ~wild,
        paths=paths,
        wander=_drawn(dice, tuning.WANDER, perfect, wild),
        turn=turn_in_queue,
        jobs=Jobs(seed, own.network * wanted.shape[1] + point, source, most_links, goal, style),
    )
