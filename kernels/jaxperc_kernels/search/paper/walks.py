"""The paper's heuristic: random walks of local strategies, then repair of each imperfect hop.

A lane runs one sample as a state machine that makes one hop per step, first along the main walk and
then along the repairs. Each link it uses gets a tag that says where in the protocol it stands.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxperc_kernels.batching.lanes import (
    NONE,
    Index,
    Mask,
    Real,
    apart,
    best_row,
    look_up,
    noise,
    pick,
    put,
    rows,
    scramble,
    shortened,
    unsigned,
)
from jaxperc_kernels.batching.queue import run_queue
from jaxperc_kernels.physics.pure import imperfection, swap, weight
from jaxperc_kernels.search.paper import local as strategies
from jaxperc_kernels.search.paper.local import (
    NO_ROUTE,
    PERFECT,
    VISITED,
    Local,
    Routes,
    Used,
    clamp,
    own,
    slot_bits,
    with_own,
)
from jaxperc_kernels.search.problem import NO_LIMIT

REPAIRS, REPAIR_HOPS, HOPS_PER_DISTANCE, MAX_SLACK = 9, 10, 4, 0.5
CLOSER, NOT_FARTHER, ANY = 0, 1, 2

REFILL_COST = 0.6


class Shape(NamedTuple):
    lanes: int
    samples: int
    words: int
    """32-bit words that hold one node's bits."""
    stops: int
    """More stops than a main walk can have."""


class Pairs(NamedTuple):
    seed: Int[Array, "pairs"]
    source: Int[Array, "pairs"]
    target: Int[Array, "pairs"]


class Walk(NamedTuple):
    stage: Index
    """NONE on the main walk, and k on a repair of its k-th weak hop."""
    repair: Index
    start: Index
    goal: Index
    node: Index
    hops: Index
    imperfection: Real
    links: Index
    probes: Mask
    """Whether its next step only looks from the goal, to see if any hop can still arrive there."""


class WeakHops(NamedTuple):
    """The hops of the main walk that were not perfect."""

    size: Index
    number: Int[Array, "stops lanes"]
    start: Int[Array, "stops lanes"]
    goal: Int[Array, "stops lanes"]
    schmidt: Float[Array, "stops lanes"]


class Sample(NamedTuple):
    pair: Index
    slack: Real
    rule: Index
    distance: Index
    most_links: Index
    """A sample with more is of no use, and is given up."""
    seed: Index
    walk: Walk
    weak: WeakHops
    used: Used
    kept: Used
    """`used` as it was before the present walk, to go back to if the walk fails."""
    tag: Int[Array, "lanes links"]
    lost: Real
    """The total weight of the hops whose repairs are over."""
    links: Index
    done: Mask


class Sampled(NamedTuple):
    schmidt: Float[Array, "jobs"]
    links: Int[Array, "jobs"]
    """Zero for a sample whose main walk failed."""
    used: Int[Array, "jobs nodes words"]
    tag: Int[Array, "jobs links"]
    """((main hop × (REPAIRS + 1) + repair) × REPAIR_HOPS + hop of the repair) × routes + route"""


def _walk(stage: Index, repair: Index, start: Index, goal: Index, probes: Mask) -> Walk:
    zero = jnp.zeros_like(stage)
    return Walk(stage, repair, start, goal, start, zero, zero.astype(jnp.float32), zero, probes)


def _choose(
    value: Float[Array, "hops lanes"], is_goal: Array, slack: Real, seed: Index
) -> tuple[Index, Mask]:
    """The goal if it is perfect, or else any hop within `slack` of the best; and whether any is."""
    close = (value <= apart(value.min(axis=0) + slack)[None]) & (value < NO_ROUTE)
    luck = 1 + noise(seed[None], rows(len(value)))
    choice, score = best_row(jnp.where(close, luck + 2 * (is_goal & (value == PERFECT)), 0))
    return choice, score > 0


def _step(local: Local, routes: Routes, distance: Array, state: Sample) -> Sample:
    walk, weak, main = state.walk, state.weak, state.walk.stage == NONE
    walk = walk._replace(
        node=jnp.where(walk.probes, walk.goal, walk.node),
        goal=jnp.where(walk.probes, walk.start, walk.goal),
    )
    node, goal_row = apart((walk.node, walk.goal * len(distance)))

    def to_goal(node: Array) -> Array:
        return look_up(distance.reshape(-1), unsigned(goal_row + node)).astype(jnp.int32)

    far = apart(look_up(local.far, node))
    near_used, far_used = apart((own(state.used, node), own(state.used, far)))
    free = strategies.free_routes(routes, node, near_used, far_used)
    here, left = apart((to_goal(node), to_goal(far.T)))
    # The main walk avoids its own stops. A repair avoids every node that has been used at all.
    barred = jnp.where(main[:, None], far_used[..., 0] & VISITED != 0, (far_used != 0).any(axis=2))
    value = strategies.strategy_values(free)
    value = apart(jnp.where(barred & (far != walk.goal[:, None]), NO_ROUTE, value))
    value = apart(value.T)
    # Repairs whose rule leaves no first hop would fail at once, and so are passed over.
    nearest = shortened(jnp.minimum, jnp.where(value < NO_ROUTE, left, len(distance))).min(axis=0)
    needed = jnp.where(main | walk.probes | (walk.hops > 0), 0, 1 + jnp.sign(nearest - here))
    walk = walk._replace(repair=apart(walk.repair + jnp.maximum(needed - walk.repair % 3, 0)))
    rule = jnp.where(main, state.rule, jnp.where(walk.probes, ANY, walk.repair % 3))
    slack = state.slack + jnp.where(main, 0, MAX_SLACK * (walk.repair + 1) / REPAIRS)
    roaming = (rule == ANY) & (walk.hops < state.distance)
    bound = apart(jnp.where(roaming, len(distance), here - (rule != NOT_FARTHER)))
    place = jnp.where(
        main,
        walk.hops * (REPAIRS + 1) * REPAIR_HOPS,
        (pick(weak.number, walk.stage) * (REPAIRS + 1) + walk.repair + 1) * REPAIR_HOPS + walk.hops,
    )
    place, seed = apart((place, scramble(state.seed, place)))
    value = apart(jnp.where(left <= bound[None], value, NO_ROUTE))
    choice, moves = _choose(value, left == 0, slack, seed)
    # With no way in at the goal, or none out at the start, all further repairs would fail too.
    shut = ~main & ~moves & (walk.hops == 0)
    waits, moves = walk.probes & moves, moves & ~state.done & ~walk.probes
    choice, moves = apart((choice, moves))
    node, reached, to_go = apart((own(far, choice), pick(value, choice), pick(left, choice)))

    used, links = strategies.take(routes, free, state.used, (walk.node, choice, node), moves)
    links = apart(jnp.where(links < state.tag.shape[1], links, NONE))
    tags = place[None] * links.shape[1] + rows(links.shape[1])
    tag = with_own(state.tag, links, tags[None])

    # A walk that can no longer arrive in its hops, of two links at most, fails at once.
    most = jnp.where(main, HOPS_PER_DISTANCE * state.distance, REPAIR_HOPS)
    arrives = moves & (node == walk.goal)
    fails = ~state.done & ~arrives & ~waits & (~moves | (to_go > 2 * (most - walk.hops - 1)))
    moved = walk._replace(
        node=node,
        hops=walk.hops + 1,
        imperfection=swap(walk.imperfection, reached - PERFECT),
        links=walk.links + (links != NONE).sum(axis=(0, 1), dtype=jnp.int32),
    )
    moved = jax.tree.map(partial(jnp.where, waits), state.walk, moved)._replace(
        probes=waits & False
    )
    before = pick(weak.schmidt, walk.stage)
    repaired = apart(jnp.where(arrives, clamp(before * (PERFECT + moved.imperfection)), before))
    new = jnp.where(main & moves & (reached > PERFECT), weak.size, NONE)
    weak = WeakHops(
        weak.size + (new != NONE),
        put(weak.number, new, walk.hops),
        put(weak.start, new, walk.node),
        put(weak.goal, new, node),
        put(weak.schmidt, jnp.where(main, new, walk.stage), jnp.where(main, reached, repaired)),
    )

    # After a walk comes the next repair of the same hop, or else the next weak hop.
    over, fails, arrives = apart((arrives | fails, fails, arrives))
    again = ~main & ~shut & (walk.repair < REPAIRS - 1) & (repaired > PERFECT)
    stage, repair = walk.stage + ~again, jnp.where(again, walk.repair + 1, 0)
    following = _walk(
        stage, repair, pick(weak.start, stage), pick(weak.goal, stage), ~again | arrives
    )
    used, kept = apart((used, state.kept))
    used, kept = apart((jnp.where(fails[:, None, None], kept, used), kept))
    kept_links = state.links + jnp.where(arrives, moved.links, 0)
    too_dear = jnp.where(main, moved.links + to_go, kept_links) > state.most_links
    return state._replace(
        walk=jax.tree.map(partial(jnp.where, over), following, moved),
        weak=weak,
        used=used,
        kept=jnp.where(arrives[:, None, None], used, kept),
        tag=tag,
        lost=state.lost + jnp.where(over & ~main & ~again, weight(repaired - PERFECT), 0),
        links=jnp.where(too_dear & ~state.done, 0, kept_links),
        done=state.done | too_dear | (main & fails) | (over & (stage == weak.size)),
    )


def sample_walks(
    local: Local,
    distance: Int[Array, "nodes nodes"],
    link_imperfection: Float[Array, "links"],
    pairs: Pairs,
    most_links: Int[Array, "pairs"],
    count: Int[Array, ""],
    *,
    shape: Shape,
) -> Sampled:
    """Run every sample of the first `count` pairs of one network. Jobs go pair by pair."""
    routes = strategies.sort_routes(local, link_imperfection, shape.words)

    def beginning(number: Index) -> Sample:
        pair, sample = apart(jnp.divmod(number, shape.samples))
        seed, source, target = apart([look_up(field, pair) for field in pairs])
        node, zero = jnp.arange(len(distance))[None], jnp.zeros_like(number)
        is_end = (node == source[:, None]) | (node == target[:, None])
        used = slot_bits(jnp.where(is_end, 0, NONE), shape.words)
        stops = jnp.zeros((shape.stops, shape.lanes), jnp.int32)
        return Sample(
            pair=pair,
            slack=MAX_SLACK * sample / max(shape.samples - 1, 1),
            rule=sample % 3,
            distance=distance[source, target].astype(jnp.int32),
            most_links=zero,
            seed=scramble(seed, sample),
            walk=_walk(zero + NONE, zero, source, target, zero != 0),
            weak=WeakHops(zero, stops, stops, stops, stops.astype(jnp.float32)),
            used=used,
            kept=used,
            tag=jnp.zeros((shape.lanes, len(link_imperfection)), jnp.int32),
            lost=zero.astype(jnp.float32),
            links=zero,
            done=zero != 0,
        )

    def schmidt(state: Sample) -> Real:
        return clamp(PERFECT + imperfection(state.lost))

    def load(carry: tuple[Array, Sample], number: Index, fresh: Mask) -> tuple[Array, Sample]:
        def mix(new: Array, old: Array) -> Array:
            return jnp.where(fresh.reshape(-1, *(1,) * (new.ndim - 1)), new, old)

        # A sample that is dearer than a perfect one cannot win, so ending it changes no result.
        limits, state = carry
        perfect = state.done & (state.links > 0) & (schmidt(state) == PERFECT)
        limits = limits.at[state.pair].min(jnp.where(perfect, state.links, NO_LIMIT))
        # Tags and weak hops need no reset, since they are written before they are read.
        new = beginning(number)._replace(weak=None, tag=None)  # type: ignore[arg-type]
        mixed = jax.tree.map(mix, new, state._replace(weak=None, tag=None))  # type: ignore[arg-type]
        weak = state.weak._replace(size=jnp.where(fresh, 0, state.weak.size))
        most_links = look_up(limits, mixed.pair)
        return limits, mixed._replace(weak=weak, tag=state.tag, most_links=most_links)

    idle = beginning(jnp.zeros(shape.lanes, jnp.int32))._replace(done=jnp.ones(shape.lanes, bool))
    return run_queue(
        (most_links, idle),
        load,
        lambda carry: (carry[0], _step(local, routes, distance, carry[1])),
        lambda carry: carry[1].done,
        lambda carry: Sampled(schmidt(carry[1]), carry[1].links, carry[1].kept, carry[1].tag),
        order=rows(len(pairs.seed) * shape.samples).T,
        count=jnp.full((1, 1), count * shape.samples),
        refill_cost=REFILL_COST,
    )
