"""Which stretches get a window in a round, and what is asked of each."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxperc_kernels.batching.lanes import Index, Mask, Real, noise, rows, scramble
from jaxperc_kernels.batching.shortest import FAR, Frame
from jaxperc_kernels.physics.protocol import DISTILL, EMPTY, Programs, link_counts
from jaxperc_kernels.search.grow import tuning
from jaxperc_kernels.search.grow.windows import stretches
from jaxperc_kernels.search.grow.windows.stretches import Parsed, Stretches, at
from jaxperc_kernels.search.problem import Tasks

Links = Int[Array, "candidates slots"]


class Round(NamedTuple):
    """What each candidate brings to a round."""

    number: Int[Array, ""]
    tasks: Tasks
    programs: Programs
    """Empty for a candidate that rests."""
    point: Index
    goal: Real
    thrift: Real
    has_grid: bool
    """Whether the problem has several points."""

    @property
    def is_far(self) -> Mask:
        return self.tasks.distance > tuning.NEAR_PAIR

    @property
    def branches(self) -> Index:
        """How many paths the first round tiles with windows. Zero where nothing is tiled."""
        paths = 1 + (self.programs == DISTILL).sum(axis=1, dtype=jnp.int32)
        return paths.clip(max=tuning.PATHS["braid"]) * (self.is_far & (self.number == 0))


def most_windows(distance: Any) -> Any:
    """For one candidate in a round: enough to tile all the branches of a braid."""
    return (tuning.PATHS["braid"] * (distance // 8 + 2)).clip(max=tuning.MOST_WINDOWS)


def _count(now: Round) -> Index:
    distance = now.tasks.distance
    later = (distance + link_counts(now.programs) // 8) // (3 * tuning.NEAR_PAIR)
    # Windows are searched in fours, so the last few come free.
    later = jnp.where(now.is_far, later // 4 * 4 + 4, later + 1)
    first = jnp.where(now.is_far, FAR, 1)
    return jnp.minimum(jnp.where(now.number == 0, first, later), most_windows(distance))


def _scores(
    parsed: Parsed, now: Round, options: Stretches, room: int
) -> Float[Array, "... tokens"]:
    """By the shares of the weight and of the links that are at stake.

    One link deep in a block can have more weight at stake than the block. But a window finds little
    unless it may change much, so a short stretch's weight counts for less.
    """
    total, size = parsed.total[:, None], options.last - options.first + 1
    weight = at(parsed.sensitivity, options.last) * stretches.weights_of(parsed, options)
    weight = jnp.where(total > now.goal[:, None], weight / (total + 1e-30), 0)
    links = size / (now.programs != EMPTY).sum(axis=1, keepdims=True).clip(1)
    return weight * (size / (2 * room)) ** 2 + tuning.LINKS_AT_STAKE * links


def chosen(parsed: Parsed, now: Round, frame: Frame, room: int, slots: int) -> Stretches:
    """The first round tiles the paths. Later ones go where the most is at stake."""
    tokens, is_first, distance = now.programs.shape[1], now.number == 0, now.tasks.distance
    size, luck = (
        noise(scramble(now.tasks.seed, 2 * now.number + throw)[:, None], rows(tokens).T)
        for throw in (0, 1)
    )
    usual = frame.nodes // tuning.NODES_PER_ELEMENT
    tiles = ((distance + usual // 2) // usual).clip(
        1, most_windows(distance) // tuning.PATHS["braid"] - 1
    )
    length = link_counts(now.programs) // now.branches.clip(1)
    tile = jnp.where(now.is_far, -(-length // tiles) + now.branches - 1, FAR)
    elements = jnp.where(is_first, tile[:, None], 1 + (size * usual).astype(jnp.int32))
    options = stretches.longest_from(now.programs, elements, room)
    score = _scores(parsed, now, options, room) / (luck + 0.15)
    score = jnp.where(is_first, tokens - rows(tokens).T, score)
    return stretches.apart_from_each_other(options, score, _count(now), slots)


def goals(parsed: Parsed, now: Round, some: Stretches, links: Links) -> Array:
    """Each stretch must lose the share of its weight that the whole must.

    The first round serves all points, so it shares the goal out by links. Within a perfect block,
    no weight need be lost.
    """
    weight, goal = stretches.weights_of(parsed, some), now.goal[:, None]
    later = goal * weight / (parsed.total[:, None] + 1e-30)
    later = jnp.where(at(parsed.sensitivity, some.last) == 0, weight, later)
    first = goal * links / links.sum(axis=1, keepdims=True).clip(1)
    return jnp.where(now.number == 0, first, later)


def limits(now: Round, links: Links) -> Links:
    """Stretches share the links that are left. They grow slowly, so none starves its neighbours."""
    spare = now.tasks.most_links - link_counts(now.programs)
    share = spare // (links > 0).sum(axis=1).clip(1)
    first = jnp.where(now.branches > 1, tuning.GROWTH["braid"], tuning.GROWTH["trunk"])
    # On a grid the first round must serve the poorest points too.
    first = jnp.where((now.is_far & (not now.has_grid))[:, None], first[:, None] * links, FAR)
    # Even a single link may gain an ear or two.
    later = (tuning.GROWTH["later"] * links).astype(jnp.int32) + tuning.EAR_LINKS[0]
    return links + jnp.minimum(share[:, None], jnp.where(now.number == 0, first, later))


def shares(now: Round) -> tuple[Real, Real]:
    """The share of a round's growths, and of its mending, that each candidate's windows get.

    On a grid a far pair has many windows, which get less. Its later rounds only mend, which gains
    the most for the time.
    """
    is_thin, is_first = now.has_grid & now.is_far, now.number == 0
    thin = jnp.minimum(3 * tuning.NEAR_PAIR / now.tasks.distance.clip(1), 1) * is_first
    return jnp.where(is_thin, thin, 1), jnp.where(is_thin & is_first, tuning.TILE_MENDING, 1)
