"""Ear growth: lay a trunk through the waypoints, and distil ears onto its weakest elements.

Each step does one of two things in every lane, with the same shortest-path search. It extends the
trunk to the next waypoint, or it looks for an ear around the element that promises most.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int

from jaxperc_kernels.batching.lanes import (
    NONE,
    Index,
    Mask,
    Real,
    apart,
    best_row,
    jitter,
    look_up,
    pick,
    put,
    records,
    scramble,
)
from jaxperc_kernels.batching.queue import run_queue
from jaxperc_kernels.batching.shortest import FAR, Costs, Graph, follow, relax, way_back
from jaxperc_kernels.search import ears
from jaxperc_kernels.search.ears import Ears, Scale
from jaxperc_kernels.search.jobs import Grown, Jobs, Shape, Tables
from jaxperc_kernels.search.tree import (
    Numbers,
    Path,
    Stretch,
    Tree,
    attach,
    cleared,
    empty_tree,
    in_use,
    settle,
    snapshot,
    to_programs,
)

FIRST_HOPE = 0.8
"""The share of its weight that an element is expected to lose, until an ear has been sought."""
BOLD_SPAN = 1.2
REFILL_COST = 0.5
"""How many steps take as long as refilling the lanes does."""


class Counts(NamedTuple):
    waypoints: Index
    ears: Index
    """Since the last waypoint."""
    links: Index
    steps: Index


class Growth(NamedTuple):
    number: Index
    cost: Costs
    """FAR for a link that is in use."""
    tree: Tree
    hope: Numbers
    """The score that each element's best ear is thought to have, per unit of its weight."""
    counts: Counts
    done: Mask
    cut_short: Mask


def _entry(table: Array, number: Index, column: Index) -> Array:
    return look_up(table.reshape(-1), number * table.shape[1] + column)


def _lay_path(
    graph: Graph, tables: Tables, state: Growth, back: Int[Array, "nodes lanes"], start: Index
) -> tuple[Tree, Costs, Path]:
    """Follow `back` from `start`, using up the links and writing them to the tree's spare rows."""
    tree = state.tree

    def hop(carry: tuple) -> tuple:
        entry, node, path, cost, token, tail, head, weight = carry
        link, far = follow(graph, entry)
        moving = entry != NONE
        row = jnp.where(moving, tree.size + path.length, NONE)
        w = jnp.where(moving, _entry(tables.weight, state.number, link), 0)
        return (
            jnp.where(moving, pick(back, far), NONE),
            far,
            Path(path.length + moving, path.weight + w),
            put(cost, link, FAR, moving),
            put(token, row, link),
            put(tail, row, node),
            put(head, row, far),
            put(weight, row, w),
        )

    nothing = Path(jnp.zeros_like(start), jnp.zeros_like(tree.total))
    entry = jnp.where(start != NONE, pick(back, start), NONE)
    *_, path, cost, token, tail, head, weight = lax.while_loop(
        lambda carry: carry[0].max() > NONE,
        hop,
        (entry, start, nothing, state.cost, tree.token, tree.tail, tree.head, tree.weight),
    )
    return tree._replace(token=token, tail=tail, head=head, weight=weight), cost, path


def _choose(state: Growth, job: Jobs, found: Ears, bold: Mask) -> tuple[Index, Real]:
    """The place of the best ear that fits and is worth having, and its score."""
    style = job.style
    thrift = jnp.where(bold, 0.1, style.thrift)
    score = found.gain * jnp.exp(-thrift[None] * jnp.log(jnp.maximum(found.length / 2, 0.5)))
    score *= jitter(scramble(job.seed, state.counts.steps), len(score), style.whim)
    fits = found.length <= (job.most_links - state.counts.links)[None]
    worth = found.gain > (style.tolerance * state.tree.total)[None]
    return best_row(jnp.where(fits & worth, score, 0))


def _step(
    graph: Graph, tables: Tables, shape: Shape, state: Growth, job: Jobs, scale: Scale
) -> Growth:
    tree, style, counts = state.tree, job.style, state.counts
    at_stake = tree.sensitivity * tree.weight
    weakest, promise = best_row(jnp.where(in_use(tree), at_stake * state.hope, 0))
    spent = promise <= FIRST_HOPE * style.tolerance * tree.total
    waypoint = _entry(tables.waypoints, state.number, counts.waypoints)
    extend = ~state.done & (waypoint != NONE) & (spent | (counts.ears >= style.stay))
    repair = ~state.done & ~extend & ~spent
    bold = counts.ears < style.bold

    left, right = ears.look_around(tree, weakest, shape.window, repair, bold)
    offset = ears.head_starts(right, scale, jnp.where(bold, BOLD_SPAN, style.span))
    ends = jnp.where(right.element != NONE, pick(tree.head, right.element), NONE)
    ends = ends.at[0].set(jnp.where(extend, waypoint, ends[0]))
    trunk_end = jnp.where(tree.size > 0, pick(tree.head, tree.last), job.source)
    goal = jnp.where(extend, trunk_end, NONE)
    limit = ears.search_limit(offset, scale, jnp.where(extend | bold, FAR, style.reach))
    beginning = ears.start_distances(graph.nodes, ends, offset)
    distance = relax(graph, state.cost, beginning, limit, goal)

    starts = pick(tree.tail, left.element)
    found = ears.appraise(tree, weakest, (left, right), pick(distance, starts), offset, scale)
    place, score = _choose(state, job, found, bold)
    ear = repair & (score > 0) & (bold | (score >= style.picky * promise))
    start = jnp.where(ear, pick(starts, place), goal)
    last = pick(right.element, pick(found.end, place))
    stretch = Stretch(pick(left.element, place), last, pick(found.stretch, place))
    hope = jnp.minimum(score, promise) / jnp.maximum(pick(at_stake, weakest), 1e-30)

    back = way_back(graph, state.cost, distance)
    state, back, start, stretch, hope = apart((state, back, start, stretch, hope))
    tree, cost, path = _lay_path(graph, tables, state, back, start)
    full = tree.size + path.length + ear > shape.rows
    laid = (path.length > 0) & ~full & (counts.links + path.length <= job.most_links)
    tree = settle(attach(tree, path, stretch, ear & laid, extend & laid), ear & laid)

    counts = Counts(
        waypoints=counts.waypoints + (extend & laid),
        ears=jnp.where(extend, 0, counts.ears + (laid | bold)),
        links=counts.links + jnp.where(laid, path.length, 0),
        steps=counts.steps + ~state.done,
    )
    arrived = _entry(tables.waypoints, state.number, counts.waypoints) == NONE
    cut_short = state.cut_short | full | (counts.steps >= shape.steps)
    over = (arrived & (tree.total == 0)) | (counts.links >= job.most_links)
    return state._replace(
        tree=tree,
        cost=cost,
        hope=put(state.hope, weakest, hope, repair),
        counts=counts,
        done=~(repair | (extend & laid)) | over | cut_short,
        cut_short=cut_short,
    )


def grow(graph: Graph, jobs: Jobs, tables: Tables, count: Int[Array, ""], *, shape: Shape) -> Grown:
    """Grow a protocol for each of the first `count` jobs."""
    costs, scales = ears.link_costs(
        tables.weight,
        tables.favoured,
        jobs.seed,
        jobs.style.toll,
        jobs.style.spread,
        shape.longest,
    )
    record = records((jobs, scales))

    def load(state: Growth, number: Index, fresh: Mask) -> Growth:
        number = jnp.where(fresh, number, state.number)
        job, _ = record(number)
        hope = FIRST_HOPE * jitter(~job.seed, shape.rows, job.style.whim)
        return Growth(
            number=number,
            cost=jnp.where(fresh, look_up(costs, number).T, state.cost),
            tree=cleared(state.tree, fresh),
            hope=jnp.where(fresh, hope, state.hope),
            counts=Counts._make(jnp.where(fresh, 0, count) for count in state.counts),
            done=state.done & ~fresh,
            cut_short=state.cut_short & ~fresh,
        )

    def result(state: Growth) -> tuple[tuple[Array, Array], Real, Mask]:
        arrived = _entry(tables.waypoints, state.number, state.counts.waypoints) == NONE
        return (
            snapshot(state.tree),
            jnp.where(arrived, state.tree.total, jnp.inf),
            state.cut_short,
        )

    zero, tree = jnp.zeros(shape.lanes, jnp.int32), empty_tree(shape.rows, shape.lanes)
    cost, counts = jnp.tile(zero, (costs.shape[1], 1)), Counts(zero, zero, zero, zero)
    idle = Growth(zero, cost, tree, tree.weight, counts, done=zero == 0, cut_short=zero != 0)
    trees, weight, cut_short = run_queue(
        idle,
        load,
        lambda state: _step(graph, tables, shape, state, *record(state.number)),
        lambda state: state.done,
        result,
        count=count,
        capacity=len(jobs.seed),
        refill_cost=REFILL_COST,
    )
    return Grown(to_programs(*trees), weight, cut_short)
