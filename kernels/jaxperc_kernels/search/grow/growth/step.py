"""One step of growth: lay a trunk through the waypoints, and distil ears onto its weak elements.

A step does one of two things in every lane, with the same shortest-path search. It extends the
trunk to the next waypoint, or it looks for an ear around the element with the most hope.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from jaxperc_kernels.batching.lanes import (
    NONE,
    Index,
    Mask,
    Real,
    apart,
    best_row,
    entry_of,
    jitter,
    lesser,
    pick,
    put,
    rows,
    scramble,
)
from jaxperc_kernels.batching.loops import while_loop
from jaxperc_kernels.batching.shortest import FAR, Costs, follow, free_links, relax, way_back
from jaxperc_kernels.search.grow import tuning
from jaxperc_kernels.search.grow.growth import ears
from jaxperc_kernels.search.grow.growth.ears import Ears, Scale
from jaxperc_kernels.search.grow.growth.jobs import Jobs, Shape, Window
from jaxperc_kernels.search.grow.growth.tree import (
    Numbers,
    Path,
    Pointers,
    Stretch,
    Tree,
    attach,
    in_use,
    settle,
)


class Counts(NamedTuple):
    waypoints: Index
    ears: Index
    """Since the last waypoint."""
    links: Index
    steps: Index


class Growth(NamedTuple):
    cost: Costs
    """FAR for a link that is in use."""
    tree: Tree
    hope: Numbers
    """The score that each element's best ear is thought to have, per unit of its weight."""
    counts: Counts
    done: Mask
    cut_short: Mask


class _Laying(NamedTuple):
    entry: Index
    node: Index
    path: Path
    cost: Costs
    token: Pointers
    tail: Pointers
    head: Pointers
    weight: Numbers


def _lay_path(
    window: Window, shape: Shape, state: Growth, job: Jobs, back: Array, start: Index
) -> tuple[Tree, Costs, Path, Index]:
    """Follow `back` from `start`, using up the links and writing them to the tree's spare rows.

    Also returns the node where the path ends.
    """
    tree = state.tree

    def hop(laying: _Laying) -> _Laying:
        entry, node, path, cost = laying[:4]
        link, far = follow(window.graph, entry)
        moving = entry != NONE
        if shape.shares_links:
            moving, cost = apart((moving & (pick(cost, link) < FAR), cost))
        row = jnp.where(moving, tree.size + path.length, NONE)
        w = jnp.where(moving, entry_of(window.weights, job.point, link), 0)
        return _Laying(
            entry=jnp.where(moving, pick(back, far), NONE),
            node=jnp.where(moving, far, node),
            path=Path(path.length + moving, path.weight + w),
            cost=put(cost, link, FAR, moving),
            token=put(laying.token, row, entry),
            tail=put(laying.tail, row, node),
            head=put(laying.head, row, far),
            weight=put(laying.weight, row, w),
        )

    nothing = Path(jnp.zeros_like(start), jnp.zeros_like(tree.total))
    entry = jnp.where(start != NONE, pick(back, start), NONE)
    first = _Laying(
        entry, start, nothing, state.cost, tree.token, tree.tail, tree.head, tree.weight
    )
    laid = while_loop("lay", lambda laying: laying.entry.max() > NONE, hop, first)
    tree = tree._replace(token=laid.token, tail=laid.tail, head=laid.head, weight=laid.weight)
    return tree, laid.cost, laid.path, laid.node


def _choose(state: Growth, job: Jobs, found: Ears, bold: Mask, least: Real) -> tuple[Index, Real]:
    """The place of the best ear that fits and gains more than `least`, and its score."""
    style = job.style
    power = jnp.where(bold, 0, style.length_power)
    score = found.gain * jnp.exp(-power[None] * jnp.log(jnp.maximum(found.length / 2, 0.5)))
    score *= jitter(scramble(job.seed, state.counts.steps), len(score), style.choice_noise)
    fits = found.length <= (job.most_links - state.counts.links)[None]
    return best_row(jnp.where(fits & (found.gain > least[None]), score, 0))


def _capped(hope: Numbers, tree: Tree, free: Array, ends: Array, laid: Mask) -> Numbers:
    """With less hope at the two ends of a new path, if few of their links are still free."""
    ends, most = apart(
        (jnp.where(laid[None], ends, NONE), tuning.FREE_LINK_HOPE * pick(apart(free), ends))
    )
    capped = hope
    for node, neighbour in ((tree.tail, tree.before), (tree.head, tree.after)):
        own = jnp.where(node == ends[:1], most[:1], jnp.where(node == ends[1:], most[1:], 1))
        capped = lesser(capped, jnp.where(neighbour == NONE, own, own + tuning.FREE_LINK_HOPE))
    # The spare rows still hold the nodes of the lane's last job.
    return jnp.where(in_use(tree), capped, hope)


@partial(jax.jit, static_argnames="shape")
def step(
    window: Window,
    shape: Shape,
    state: Growth,
    job: Jobs,
    scale: Scale,
    most_steps: Index,
    waypoints: Int[Array, "2 lanes"],
) -> Growth:
    """`waypoints` are the next two. NONE follows the target."""
    rules, graph, _ = window
    tree, style, counts = state.tree, job.style, state.counts
    at_stake = tree.sensitivity * tree.weight
    weakest, hoped = best_row(jnp.where(in_use(tree), at_stake * state.hope, 0))
    least = style.tolerance * tree.total
    spent = hoped <= least
    extend = (
        ~state.done & (waypoints[0] != NONE) & (spent | (counts.ears >= style.ears_per_waypoint))
    )
    repair = ~state.done & ~extend & ~spent
    bold = counts.ears < style.bold_ears

    left, right = ears.look_around(tree, weakest, shape.junctions, repair, bold)
    offset = ears.head_starts(right, scale, jnp.where(bold, 1, style.far_bias))
    ends = jnp.where(right.element != NONE, pick(tree.head, right.element), NONE)
    ends = jnp.where(extend[None] & (rows(shape.junctions) == 0), waypoints[:1], ends)
    trunk_end = jnp.where(tree.size > 0, pick(tree.head, tree.last), job.source)
    goal = jnp.where(extend, trunk_end, NONE)
    hops = jnp.where(extend | bold, FAR, style.ear_links.astype(jnp.int32))
    beginning = ears.start_distances(graph.nodes, ends, offset)
    distance = relax(graph, state.cost, beginning, 0 * goal + FAR - 1, goal, hops)

    starts = pick(tree.tail, left.element)
    reached = pick(distance, starts)
    found = ears.appraise(rules, tree, weakest, (left, right), reached, offset, scale)
    place, score = _choose(state, job, found, bold, least)
    ear = repair & (score > 0) & (bold | (score >= style.least_share * hoped))
    start, end = jnp.where(ear, pick(starts, place), goal), pick(found.end, place)
    last, aim = pick(right.element, end), pick(ends, jnp.where(ear, end, 0))
    stretch = Stretch(pick(left.element, place), last, pick(found.stretch, place))
    hope = jnp.minimum(score, hoped) / jnp.maximum(pick(at_stake, weakest), 1e-30)

    back = way_back(graph, state.cost, distance)
    state, back, start, aim, stretch, hope = apart((state, back, start, aim, stretch, hope))
    tree, cost, path, arrival = _lay_path(window, shape, state, job, back, start)
    full = tree.size + path.length + ear > shape.rows
    # A search that was cut off at its limit on links can leave a way that ends too soon.
    whole = (path.length > 0) & (arrival == aim)
    laid = whole & ~full & (counts.links + path.length <= job.most_links)
    tree = settle(rules, attach(tree, path, stretch, ear & laid, extend & laid), ear & laid)

    # A waypoint that earlier ears have walled in is passed over, unless it is the target.
    onward = extend & (laid | (waypoints[1] != NONE))
    counts = Counts(
        waypoints=counts.waypoints + onward,
        ears=jnp.where(extend, 0, counts.ears + (laid | bold)),
        links=counts.links + jnp.where(laid, path.length, 0),
        steps=counts.steps + ~state.done,
    )
    arrived = jnp.where(onward, waypoints[1], waypoints[0]) == NONE
    cut_short = state.cut_short | full | (counts.steps >= most_steps)
    over = (arrived & (tree.total <= job.goal)) | (counts.links >= job.most_links)
    # The new block has all the ears that an element alone in its chain could have.
    is_alone = laid & (stretch.first == stretch.last)
    hope = put(state.hope, weakest, jnp.where(ear & (is_alone | ~whole), 0, hope), repair)
    return Growth(
        cost=cost,
        tree=tree,
        hope=_capped(hope, tree, free_links(graph, cost), jnp.stack([start, aim]), laid),
        counts=counts,
        done=~(repair | onward) | over | cut_short,
        cut_short=cut_short,
    )
