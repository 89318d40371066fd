"""Find the best ear around one element of a protocol, with one shortest-path search.

The search starts from all the junctions after the element at once, and ends at all those before it.
"""

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxperc_kernels.batching.lanes import (
    NONE,
    Index,
    Mask,
    Real,
    apart,
    jitter,
    pick,
    rows,
    with_row,
)
from jaxperc_kernels.batching.loops import while_loop
from jaxperc_kernels.batching.shortest import FAR, Costs, Distances
from jaxperc_kernels.physics.rules import MAX_WEIGHT, Rules
from jaxperc_kernels.search.grow import tuning
from jaxperc_kernels.search.grow.growth.jobs import Jobs
from jaxperc_kernels.search.grow.growth.tree import Tree

# Below its cost, a distance carries the number of links on the path and the junction it came from.
END_BITS, LINK_BITS = 4, 8
COST_SHIFT = END_BITS + LINK_BITS
MAX_COST = FAR >> COST_SHIFT


class Scale(NamedTuple):
    """What a path costs, in integer units."""

    per_link: Real
    per_weight: Real


class Side(NamedTuple):
    """The elements of a chain from one of them outward. NONE lies past the chain's end."""

    element: Int[Array, "junctions lanes"]
    weight: Float[Array, "junctions lanes"]
    """The weight from the first element, which does not count, up to and with this one."""


class Ears(NamedTuple):
    """The best ear that starts at each element of the left side."""

    end: Int[Array, "junctions lanes"]
    """The place on the right side where it ends."""
    length: Int[Array, "junctions lanes"]
    stretch: Float[Array, "junctions lanes"]
    """The weight of the stretch that it would be distilled with."""
    gain: Float[Array, "junctions lanes"]
    """The estimated drop in the protocol's weight, or zero where there is no ear."""


def mean_weight(weight: Float[Array, "padded_links lanes"]) -> Real:
    """The mean over the links that are entangled."""
    live = weight < MAX_WEIGHT
    return jnp.where(live, weight, 0).sum(axis=0) / jnp.maximum(live.sum(axis=0), 1)


def link_costs(
    weight: Float[Array, "padded_links lanes"],
    jobs: Jobs,
    longest: Index | int,
    favoured: Bool[Array, "padded_links lanes"] | bool = False,
) -> tuple[Costs, Scale]:
    """Integer costs, scaled so that no path of up to `longest` links can overflow.

    An unentangled link costs FAR.
    """
    per_link, noise = jobs.style.link_share, jobs.style.link_noise
    usable = (rows(len(weight)) < len(weight) - 1) & (weight < MAX_WEIGHT)
    per_weight = (1 - per_link) / jnp.maximum(mean_weight(weight), 1e-20)
    shaken = weight * jitter(jobs.seed, len(weight), noise) * (1 + noise / 2)[None]
    cost = jnp.where(favoured, tuning.FAVOUR, 1) * (per_link[None] + per_weight[None] * shaken)
    cost = apart(jnp.where(usable, cost, 0))
    # Where links are missing, a shortest path can wind through most of those that are left.
    missing = (~usable).sum(axis=0) - 1
    unit = MAX_COST / 2 / jnp.clip(cost.sum(axis=0), 1, (longest + missing) * cost.max(axis=0) + 1)
    packed = ((cost * unit[None]).astype(jnp.int32) << COST_SHIFT) + (1 << END_BITS)
    return jnp.where(usable, packed, FAR), Scale(per_link * unit, per_weight * unit)


def look_around(tree: Tree, element: Index, places: int, go: Mask, far: Mask) -> tuple[Side, Side]:
    """The chain to the left and to the right. Where `far`, the last place is the chain's end."""

    def outward(carry: tuple) -> tuple:
        count, at, weight, elements, weights = carry
        place = jnp.minimum(count, places - 1)
        elements = with_row(elements, place, jnp.where(at != NONE, at, elements[place]))
        weights = with_row(weights, place, weight)
        onward = jnp.stack([pick(tree.before, at[0]), pick(tree.after, at[1])])
        at = jnp.where((at != NONE) & (far | (count < places - 1))[None], onward, NONE)
        weight += jnp.where(at != NONE, pick(tree.weight, at), 0)
        return count + 1, at, weight, elements, weights

    at = jnp.tile(jnp.where(go, element, NONE), (2, 1))
    elements = jnp.full((places, *at.shape), NONE, jnp.int32)
    weights = jnp.zeros(elements.shape, jnp.float32)
    *_, elements, weights = while_loop(
        "look",
        lambda carry: carry[1].max() > NONE,
        outward,
        (jnp.int32(0), at, weights[0], elements, weights),
    )
    weights = jnp.where(elements != NONE, weights, 0)
    return Side(elements[:, 0], weights[:, 0]), Side(elements[:, 1], weights[:, 1])


def head_starts(right: Side, scale: Scale, bias: Real) -> Int[Array, "junctions lanes"]:
    """What each junction on the right starts from. With a high `bias`, far ones start ahead."""
    behind = right.weight.max(axis=0)[None] - right.weight
    return jnp.minimum((bias * scale.per_weight)[None] * behind, MAX_COST / 4).astype(jnp.int32)


def start_distances(
    nodes: int, node: Int[Array, "junctions lanes"], offset: Int[Array, "junctions lanes"]
) -> Distances:
    node, start = apart((node, (offset << COST_SHIFT) | rows(len(node))))
    each = (
        jnp.where(rows(nodes) == at[None], own[None], FAR)
        for at, own in zip(node, start, strict=True)
    )
    return reduce(jnp.minimum, each)


def appraise(
    rules: Rules,
    tree: Tree,
    element: Index,
    sides: tuple[Side, Side],
    distance: Int[Array, "junctions lanes"],
    offset: Int[Array, "junctions lanes"],
    scale: Scale,
) -> Ears:
    """What each path would gain, given the distances that reached the left side's junctions."""
    left, right = sides
    end, length = distance & ((1 << END_BITS) - 1), (distance >> END_BITS) & ((1 << LINK_BITS) - 1)
    cost = (distance >> COST_SHIFT) - pick(offset, end) - scale.per_link[None] * length
    ear = jnp.maximum(cost, 0) / jnp.maximum(scale.per_weight, 1e-20)[None]
    stretch = left.weight + pick(tree.weight, element)[None] + pick(right.weight, end)
    # A chain that comes back to a node offers a path of no links, which cannot be laid.
    exists = (left.element != NONE) & (distance < FAR) & (length > 0)
    sensitivity = jnp.where(exists, pick(tree.sensitivity, element)[None], 0)
    length, stretch, ear, sensitivity = apart((length, stretch, ear, sensitivity))
    gain = jnp.minimum(sensitivity * (stretch - rules.join(stretch, ear)), tree.total[None])
    return Ears(end, length, stretch, apart(jnp.where(sensitivity > 0, gain, 0)))
