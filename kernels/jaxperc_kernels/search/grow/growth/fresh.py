"""Grow protocols from nothing, many more of them than there are lanes."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxperc_kernels.batching.lanes import (
    NONE,
    Index,
    Mask,
    Records,
    apart,
    entry_of,
    jitter,
    look_up,
    rows,
    with_lanes,
)
from jaxperc_kernels.batching.loops import queue_order
from jaxperc_kernels.batching.queue import run_queue
from jaxperc_kernels.search.grow.growth.ears import Scale
from jaxperc_kernels.search.grow.growth.jobs import Samples, Shape, Window
from jaxperc_kernels.search.grow.growth.step import Counts, Growth, step
from jaxperc_kernels.search.grow.growth.tree import Snapshot, cleared, empty_tree, snapshot


class Starts(NamedTuple):
    """What each job reads as it goes."""

    hopeful: Bool[Array, "jobs"]
    cost: Int[Array, "jobs padded_links"]
    scale: Float[Array, "jobs 2"]
    """The fields of a `Scale`."""
    waypoints: Int[Array, "jobs longest"]
    """The nodes to lay the trunk through. The last is the target, and NONE follows it."""
    ahead: Int[Array, "jobs longest"]
    """The fewest links that the trunk is thought to need still, before it leaves for each."""


class Grown(NamedTuple):
    tree: Snapshot
    links: Int[Array, "jobs"]
    """Zero where the trunk did not reach the target."""
    weight: Float[Array, "jobs"]
    cut_short: Bool[Array, "jobs"]


def grow(
    window: Window, samples: Records[Samples], starts: Starts, shape: Shape, lanes: int
) -> Grown:
    """Grow a protocol for each sample that has a hope."""
    # A step adds an ear or lowers a hope, so a few for each row are plenty.
    most_steps = jnp.full_like(samples.all.priority, 4 * shape.rows)
    facts = Records((samples.all.jobs, Scale(*starts.scale.T), most_steps))
    order, count = queue_order(starts.hopeful, samples.all.priority, window.graph.windows)

    def load(lane: tuple[Index, Growth], number: Index, fresh: Mask) -> tuple[Index, Growth]:
        number, state = jnp.where(fresh, number, lane[0]), lane[1]
        job = facts[number][0]
        hope = apart(jitter(~job.seed, shape.rows, job.style.choice_noise))
        return number, Growth(
            cost=with_lanes(state.cost, fresh, look_up(starts.cost, number)),
            tree=cleared(state.tree, fresh),
            hope=jnp.where(fresh, hope, state.hope),
            counts=Counts._make(jnp.where(fresh, 0, count) for count in state.counts),
            done=state.done & ~fresh,
            cut_short=state.cut_short & ~fresh,
        )

    def advance(lane: tuple[Index, Growth]) -> tuple[Index, Growth]:
        number, state = lane
        places = jnp.minimum(state.counts.waypoints[None] + rows(2), shape.longest - 1)
        waypoints = entry_of(starts.waypoints, number[None], places)
        job, scale, steps = facts[number]
        state = step(window, shape, state, job, scale, steps, apart(waypoints))
        ahead = entry_of(starts.ahead, number, state.counts.waypoints)
        hopeless = state.counts.links + ahead > job.most_links
        return number, state._replace(done=state.done | hopeless)

    def result(lane: tuple[Index, Growth]) -> Grown:
        number, state = lane
        arrived = entry_of(starts.waypoints, number, state.counts.waypoints) == NONE
        links = jnp.where(arrived, state.counts.links, 0)
        return Grown(snapshot(state.tree), links, state.tree.total, state.cut_short)

    zero, tree = jnp.zeros(lanes, jnp.int32), empty_tree(shape.rows, lanes)
    cost, counts = jnp.tile(zero, (starts.cost.shape[1], 1)), Counts(zero, zero, zero, zero)
    idle = Growth(cost, tree, hope=tree.weight, counts=counts, done=zero == 0, cut_short=zero != 0)
    return run_queue(
        (zero, idle),
        load,
        advance,
        lambda lane: lane[1].done,
        result,
        order=order,
        count=count,
        refill_cost=0.5,
    )
