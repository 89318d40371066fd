"""What a round does with each protocol: which stretches get a window, and what is asked of them."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxperc_kernels.batching.lanes import Index, Real, noise, rows, scramble
from jaxperc_kernels.batching.shortest import FAR
from jaxperc_kernels.physics.protocol import EMPTY, Programs, link_counts
from jaxperc_kernels.search import tuning
from jaxperc_kernels.search.problem import Tasks
from jaxperc_kernels.search.windows import stretches
from jaxperc_kernels.search.windows.cutting import Frame
from jaxperc_kernels.search.windows.stretches import Parsed, Stretches, at

Links = Int[Array, "strands slots"]


class Stints(NamedTuple):
    """Each strand's work in one round."""

    number: Int[Array, ""]
    """Of the round."""
    tasks: Tasks
    focus: Index
    """The point to work at. The first round's windows are searched at all the others too."""
    programs: Programs
    """Empty for a strand that rests."""
    goal: Real
    growth: Real
    """The share by which a stretch may gain links."""
    thrift: Real
    share: Real
    """Of a window's usual samples."""
    branches: Index
    """The paths that are being tiled, whose windows must share the links of their ends."""


def most_windows(distance: Array | np.ndarray) -> Array | np.ndarray:
    """For one strand in a round."""
    return (3 * distance // 8 + 6).clip(max=tuning.MOST_WINDOWS)


def _count(stints: Stints) -> Index:
    distance = stints.tasks.distance
    later = (distance + link_counts(stints.programs) // 8) // tuning.WINDOW_EVERY
    # Windows are searched in fours, so the last few come free.
    is_near = distance <= tuning.NEAR_PAIR
    later, first = jnp.where(is_near, later + 1, later // 4 * 4 + 4), jnp.where(is_near, 1, FAR)
    return jnp.minimum(jnp.where(stints.number == 0, first, later), most_windows(distance))


def _scores(parsed: Parsed, stints: Stints, options: Stretches) -> Float[Array, "strands tokens"]:
    """The shares of the weight and of the links that are at stake."""
    total, tokens = parsed.total[:, None], (stints.programs != EMPTY).sum(axis=1, keepdims=True)
    stake = at(parsed.sensitivity, options.last) * stretches.weights_of(parsed, options)
    stake = jnp.where(total > stints.goal[:, None], stake / (total + 1e-30), 0)
    return stake + tuning.LINKS_AT_STAKE * (options.last - options.first + 1) / tokens.clip(1)


def chosen(parsed: Parsed, stints: Stints, frame: Frame, room: int, slots: int) -> Stretches:
    """The first round tiles the paths. Later ones go where the most is at stake."""
    tokens, is_first = stints.programs.shape[1], stints.number == 0
    size, luck = (
        noise(scramble(stints.tasks.seed, 2 * stints.number + throw)[:, None], rows(tokens).T)
        for throw in (0, 1)
    )
    distance, usual = stints.tasks.distance, frame.nodes // tuning.NODES_PER_ELEMENT
    tiles = ((distance + usual // 2) // usual).clip(
        1, (most_windows(distance) - 2) // tuning.BRANCHES
    )
    length = link_counts(stints.programs) // stints.branches.clip(1)
    tile = jnp.where(distance <= tuning.NEAR_PAIR, FAR, -(-length // tiles) + stints.branches - 1)[
        :, None
    ]
    elements = jnp.where(is_first, tile, 1 + (size * usual).astype(jnp.int32))
    options = stretches.longest_from(stints.programs, elements, room)
    score = _scores(parsed, stints, options) / (luck + tuning.STEADINESS)
    score = jnp.where(is_first, tokens - rows(tokens).T, score)
    return stretches.apart_from_each_other(options, score, _count(stints), slots)


def goals(parsed: Parsed, stints: Stints, some: Stretches, links: Links) -> Array:
    """Each stretch must lose the share of its weight that the whole must.

    The first round serves all points, so it shares the goal out by links. Within a perfect block,
    no weight need be lost.
    """
    weight, goal = stretches.weights_of(parsed, some), stints.goal[:, None]
    later = goal * weight / (parsed.total[:, None] + 1e-30)
    later = jnp.where(at(parsed.sensitivity, some.last) == 0, weight, later)
    first = goal * links / links.sum(axis=1, keepdims=True).clip(1)
    return jnp.where(stints.number == 0, first, later)


def limits(stints: Stints, links: Links) -> Links:
    """Stretches share the links that are left."""
    spare = stints.tasks.most_links - link_counts(stints.programs)
    share = spare // (links > 0).sum(axis=1).clip(1)
    growth = (stints.growth[:, None] * links).astype(jnp.int32) + tuning.LEAST_GROWTH
    return links + jnp.minimum(share[:, None], growth)
