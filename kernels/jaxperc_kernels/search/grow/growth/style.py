"""How one growth behaves. Each draws a style of its own, so that samples differ."""

from typing import NamedTuple

import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxperc_kernels.batching.dice import Dice
from jaxperc_kernels.batching.lanes import Index, Mask, Real
from jaxperc_kernels.search.grow import tuning


class Style(NamedTuple):
    link_share: Real
    """The share of a path's cost that counts links. The rest counts weight."""
    link_noise: Real
    """The size of the random factor on each link's cost."""
    choice_noise: Real
    """The size of the random factor on each choice of element and ear."""
    length_power: Real
    """Ears are scored by gain ÷ length to this power."""
    least_share: Real
    """An ear is put off if it scores less than this share of what was hoped for."""
    tolerance: Real
    """Growth ends when no ear gains this share of the protocol's weight."""
    far_bias: Real
    """How strongly an ear prefers the far junctions of a chain."""
    ear_links: Real
    """The most links in an ear."""
    bold_ears: Real
    """The first so many ears go for the greatest gain, however long they are."""
    ears_per_waypoint: Real
    """The most ears to add before the trunk goes on."""


def drawn(dice: Dice, ranges: tuning.Ranges, for_links: Mask, wild: ArrayLike) -> Real:
    low, high = (
        jnp.where(wild, anything, jnp.where(for_links, one, other))
        for one, other, anything in zip(*ranges, strict=True)
    )
    return dice.between(low, high)


def ear_links(richness: Real) -> Real:
    """Long ears pay only where short cycles are few."""
    fewest, most = tuning.EAR_LINKS
    return fewest + (most - fewest) * (1 - richness) ** 2


def random_style(dice: Dice, for_links: Mask, wild: Mask) -> Style:
    """With no ears allowed: the caller sets the last three fields."""
    zero = jnp.zeros(for_links.shape, jnp.float32)
    return Style(
        link_share=drawn(dice, tuning.LINK_SHARE, for_links, wild),
        link_noise=drawn(dice, tuning.LINK_NOISE, for_links, wild),
        choice_noise=drawn(dice, tuning.CHOICE_NOISE, for_links, wild),
        length_power=drawn(dice, tuning.LENGTH_POWER, for_links, wild),
        least_share=drawn(dice, tuning.LEAST_SHARE, for_links, wild),
        tolerance=dice.between(*tuning.TOLERANCE),
        far_bias=dice.uniform(),
        ear_links=zero,
        bold_ears=zero,
        ears_per_waypoint=zero,
    )


def sometimes_random(dice: Dice, style: Style, links: Index) -> Style:
    """Where weights misjudge ears, chance does better for some small protocols."""
    where = (links > 0) & (links <= tuning.SMALL_PROTOCOL) & dice.chance(tuning.RANDOM_SHARE)
    return style._replace(
        choice_noise=jnp.where(where, 1 / tuning.LEAST_GAIN, style.choice_noise),
        least_share=jnp.where(where, 0, style.least_share),
        tolerance=jnp.where(where, tuning.LEAST_GAIN, style.tolerance),
    )
