"""Which points of a grid get a pair's samples, and what each sample starts from."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int

from jaxperc_kernels.batching.dice import Dice
from jaxperc_kernels.batching.lanes import Index, Mask, Real, entry_of, noise, scramble, together
from jaxperc_kernels.batching.loops import narrowed
from jaxperc_kernels.physics.rules import unentangled
from jaxperc_kernels.search.grow import tuning
from jaxperc_kernels.search.grow.growth.jobs import Jobs, Samples
from jaxperc_kernels.search.grow.growth.style import (
    Style,
    drawn,
    ear_links,
    random_style,
    sometimes_random,
)
from jaxperc_kernels.search.problem import Found, Problem

UNITS = 2.0**10
"""Needs are summed as whole numbers of these, so that no sum depends on the order of its terms."""


class Standing(NamedTuple):
    """What has been found so far."""

    meets_goal: Bool[Array, "tasks points"]
    quality: Float[Array, "tasks points"]
    """From 0 for no entanglement to 1."""
    links: Int[Array, "tasks points"]


class Pass(NamedTuple):
    """Samples that run together, and are aimed by what the earlier passes found."""

    first: Int[Array, ""]
    """The number of its first sample."""
    size: Int[Array, "tasks"]
    weight_share: Float[Array, ""]
    patience: Float[Array, ""]
    """The most by which a sample may divide its tolerance."""
    richness: Float[Array, ""]


def standing(problem: Problem, found: Found, guess: Array | float) -> Standing:
    """`guess` is the imperfection to go by where there is no protocol yet."""
    reached = jnp.where(found.links > 0, found.tally[0], guess)
    quality = narrowed(jnp.clip(1 - reached / unentangled(problem.rules), 0, 1))
    return Standing(problem.meets_goal(reached), quality, found.links)


def _shares(need: Float[Array, "... points"]) -> Float[Array, "... points"]:
    whole = jnp.ceil(UNITS * need / jnp.maximum(need.max(axis=-1, keepdims=True), 1e-30))
    return whole / jnp.maximum(whole.astype(jnp.int32).sum(axis=-1, keepdims=True), 1)


def need(
    standing: Standing, distance: Index, weight_share: Array | float, allowed: ArrayLike = True
) -> Float[Array, "tasks points"]:
    """How much each task wants work at each point where that is `allowed`."""
    meets_goal, quality, links = standing
    padded, fewest = jnp.pad(links, ((0, 0), (1, 1)), mode="edge"), distance[:, None]
    # A cheaper protocol is likeliest just after a step up in links, and serves the most points just
    # before one. None has fewer than d links, and only perfect links can undercut 2d.
    steps = 1 + (tuning.STEP_NEED - 1) * (links > padded[:, :-2]) + (padded[:, 2:] > links)
    room = jnp.where(links == 2 * fewest, 1 / tuning.STEP_NEED, links > fewest)
    for_links = meets_goal * room * steps
    for_weight = ~meets_goal * (quality + 1e-9)
    for_links, for_weight = _shares(jnp.stack([for_links, for_weight]) * allowed)
    return (1 - weight_share) * for_links + weight_share * for_weight


def spread_over(
    need: Float[Array, "tasks points"], offset: Real, count: ArrayLike, width: int
) -> tuple[Int[Array, "tasks width"], Mask]:
    """`count` grid points spread evenly over each task's need, and whether it has any need."""
    cumulative = jnp.cumsum((need * UNITS**2).astype(jnp.int32), axis=1)
    place = (jnp.arange(width)[None] + offset[:, None]) / count * cumulative[:, -1:]
    before = cumulative[:, None, :-1] <= place[..., None].astype(jnp.int32)
    return before.sum(axis=2), cumulative[:, -1] > 0


def _starts(dice: Dice, for_links: Mask, richness: Array, has_guides: bool) -> tuple[Mask, Mask]:
    """Which samples take a guided walk, and which two paths. Short cycles favour the former."""
    (seldom, often), (fewest, most) = tuning.GUIDED_SHARE, tuning.TWO_PATH_SHARE
    guided = has_guides & dice.chance(jnp.where(for_links, often, seldom) * richness**0.5)
    return guided, ~guided & dice.chance(most + (fewest - most) * richness)


def _style(dice: Dice, now: Pass, for_links: Mask, wild: Mask, has_two_paths: Mask) -> Style:
    """A wild sample may have far longer ears, and far more patience."""
    style, usual = random_style(dice, for_links, wild), ear_links(now.richness)
    return style._replace(
        tolerance=style.tolerance / now.patience ** (dice.uniform() * jnp.where(wild, 4, 1)),
        # Long ears seldom save links.
        ear_links=jnp.where(wild, 3 * usual, usual - 2 * for_links),
        # The second of two paths is laid as a bold ear.
        bold_ears=has_two_paths.astype(jnp.float32),
        ears_per_waypoint=tuning.EARS_PER_WAYPOINT * for_links.astype(jnp.float32),
    )


def draw(problem: Problem, standing: Standing, now: Pass, width: int, has_guides: bool) -> Samples:
    """One pass's samples, `width` for each task, of which the first `now.size` are wanted."""
    tasks, is_blind = problem.tasks, now.first == 0
    # Good links are quick to search, and their protocols tell the most about the other points.
    blind = _shares(standing.quality**2)
    wanted = jnp.where(is_blind, blind, need(standing, tasks.distance, now.weight_share))
    offset = noise(~tasks.seed, now.first)
    points, needy = spread_over(wanted, offset, jnp.maximum(now.size, 1)[:, None], width)

    task, place = jnp.divmod(jnp.arange(points.size), width)
    own, size, goal, needy = jax.tree.map(
        lambda x: jnp.repeat(x, width), (tasks, now.size, problem.goal_weights(), needy)
    )
    point, number = points.ravel(), now.first + place
    links = entry_of(standing.links, task, point)
    must_undercut = ~is_blind & entry_of(standing.meets_goal, task, point)
    seed, links, must_undercut = together((scramble(own.seed, number), links, must_undercut))

    dice = Dice(seed, 20)
    for_links = must_undercut | (is_blind & (2 * place < size) & has_guides)
    wild = (number >= tuning.USUAL_SAMPLES) & dice.chance(0.5)
    # Sample 0 is a bare shortest path, which a limit on links allows if it allows any.
    bare = number == 0
    guided, has_two_paths = (~bare & x for x in _starts(dice, for_links, now.richness, has_guides))
    for_links, wild, guided, has_two_paths = together((for_links, wild, guided, has_two_paths))

    style = _style(dice, now, for_links, wild, has_two_paths)
    style = style._replace(
        link_share=jnp.where(bare, 1, style.link_share),
        tolerance=jnp.where(bare, 1e9, style.tolerance),
    )
    most_links = jnp.where(must_undercut, links - 1, own.most_links)
    if not problem.rules.weight_is_exact:
        # Growths stop at sizes around the best so far, and replay says which was right.
        scale = drawn(dice, tuning.GUESSED_SIZE, must_undercut, wild=is_blind)
        guess = jnp.ceil(jnp.where(is_blind, own.distance, links) * scale).astype(jnp.int32)
        most_links = jnp.where(bare, most_links, jnp.clip(guess, own.distance, most_links))
        goal, style = 0 * goal, sometimes_random(dice, style, links)

    # Long growths go first, so that short ones fill the end. Unguided ones for links go together,
    # since their long first paths keep all lanes waiting.
    length = jnp.minimum(jnp.where(bare, own.distance, most_links), 255)
    # A guided growth gives the earlier hops first choice of the links, so half begin at the target.
    turned = guided & dice.chance(0.5)
    return Samples(
        wanted=(place < size) & (own.distance > 0) & needy,
        must_undercut=must_undercut,
        target=jnp.where(turned, own.source, own.target),
        # However far dead links make it wind, the bare path is found.
        path_links=jnp.where(bare, problem.imperfection.shape[2], own.distance),
        penalty=guided * drawn(dice, tuning.PENALTY, for_links, wild),
        has_two_paths=has_two_paths,
        priority=256 * jnp.where(for_links & ~wild, 2 + guided, 1) - length,
        jobs=Jobs(
            seed=seed,
            point=own.network * problem.shape[1] + point,
            source=jnp.where(turned, own.target, own.source),
            most_links=most_links,
            goal=goal,
            style=style,
        ),
    )
