"""One trial of mending in every lane: remove a few branches near one node, and grow again."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxperc_kernels.batching.dice import Dice
from jaxperc_kernels.batching.lanes import (
    NONE,
    Index,
    Mask,
    Real,
    Records,
    apart,
    best_row,
    jitter,
    noise,
    pick,
    rows,
    scramble,
)
from jaxperc_kernels.batching.loops import repeat, while_loop
from jaxperc_kernels.batching.shortest import FAR, Graph, by_window, least_per_node, relax
from jaxperc_kernels.physics.protocol import DISTILL
from jaxperc_kernels.physics.rules import MAX_WEIGHT
from jaxperc_kernels.search.grow import tuning
from jaxperc_kernels.search.grow.growth import ears
from jaxperc_kernels.search.grow.growth.jobs import Jobs, Shape, Window
from jaxperc_kernels.search.grow.growth.step import Counts, Growth, step
from jaxperc_kernels.search.grow.growth.style import drawn, random_style, sometimes_random
from jaxperc_kernels.search.grow.growth.tree import Numbers, Tree, in_use
from jaxperc_kernels.search.grow.mending.trees import alive, link_count, refreshed, without_branch

Nodes = Bool[Array, "nodes lanes"]


class Trials(NamedTuple):
    seed: Index
    point: Index
    most_links: Index
    goal: Real
    meets_goal: Mask
    price: Real
    """The share of the weight that a link must gain."""
    weight: Float[Array, "padded_links lanes"]
    row_of_link: Int[Array, "padded_links lanes"]
    """NONE for a link that the protocol leaves free."""


def _hops(graph: Graph, start: Nodes, usable: Array) -> Float[Array, "nodes lanes"]:
    """How many usable links each node lies from the start, up to a little more than NEARBY."""
    most = jnp.full(start.shape[1], tuning.NEARBY)
    hops = relax(graph, jnp.where(usable, 1, FAR), jnp.where(start, 0, FAR), most, hops=most)
    return apart(jnp.minimum(hops, tuning.NEARBY + 1).astype(jnp.float32))


def _centre(graph: Graph, tree: Tree, seed: Index) -> Nodes:
    """A random node of the tree, somewhat more often one where weight is at stake."""
    luck = noise(seed[None], rows(len(tree.token)))
    # A power of ¼ would not vectorize.
    luck = jnp.sqrt(jnp.sqrt(tree.sensitivity * tree.weight + 1e-12)) / (luck + 1e-4)
    centre = pick(tree.head, best_row(jnp.where(in_use(tree) & (tree.token >= 0), luck, 0))[0])
    return rows(graph.nodes) == centre[None]


def _pruned(window: Window, tree: Tree, dice: Dice, seed: Index, hops: Array, bold: Array) -> Tree:
    """Without a few branches: mostly small ones, and few `hops` from the centre."""
    row, leads = rows(len(tree.token)), tree.lead.astype(jnp.int32)
    is_ear = noise(scramble(seed, 1)[None], row) < 0.5
    size = jnp.where(is_ear, row - leads[1::2], leads[1::2] - leads[::2])
    small = jnp.where(bold, dice.between(*tuning.BRANCH_ROWS), tuning.BRANCH_ROWS[0])
    head = apart(pick(hops, tree.head))
    inside = pick(head, jnp.where(is_ear, leads[1::2], leads[::2]))
    remote = apart(jnp.minimum(jnp.minimum(pick(hops, tree.tail), head), inside))
    odds = (jnp.minimum(small[None] / jnp.maximum(size, 1), 1) * jnp.exp(-remote)) ** 3
    urge, is_ear = apart((odds / (noise(scramble(seed, 2)[None], row) + 1e-4), is_ear))
    count = 1 + (tuning.MOST_REMOVED * dice.uniform() ** 1.5).astype(jnp.int32)

    def remove(number: Array, tree: Tree) -> Tree:
        block, score = best_row(jnp.where(alive(tree) & (tree.token == DISTILL), urge, 0))
        go = (score > 0) & (number < count)
        return without_branch(window.rules, tree, block, pick(is_ear, block), go)

    return refreshed(window.rules, repeat("prune", count.max(), remove, tree))


def _hope(graph: Graph, tree: Tree, freed: Array, free: Array, centre: Nodes) -> Numbers:
    """Ears are sought first where `free` links lead to the `freed` ones, and late at new links."""
    untouched = [by_window(1 - freed.astype(jnp.int32), link) for link in graph.link]
    hops = _hops(graph, (least_per_node(graph, untouched) == 0) | centre, free)
    remote = pick(hops, tree.tail) + pick(hops, tree.head)
    return jnp.exp(-jnp.where(in_use(tree), remote, 1))


def _job(window: Window, tree: Tree, trials: Trials, dice: Dice, ear_links: Array) -> Jobs:
    links, meets_goal, goal = link_count(tree), trials.meets_goal, trials.goal
    style = random_style(dice, meets_goal, wild=dice.chance(0.5))
    style = style._replace(
        # An ear has about three links.
        tolerance=tuning.LEAST_GAIN + ~meets_goal * trials.price * 3,
        ear_links=style.ear_links + ear_links,
    )
    if not window.rules.weight_is_exact:
        # The tree's weight cannot tell when the goal is met, so each trial guesses where to stop.
        # The weight may rise as the links fall, and the other way round.
        goal = tree.total * drawn(dice, tuning.GUESSED_SIZE, ~meets_goal, wild=False)
        style = sometimes_random(dice, style, links)
    allowed = jnp.where(meets_goal, links + tuning.SPARE_LINKS, FAR)
    return Jobs(
        seed=trials.seed,
        point=trials.point,
        source=0 * links,
        most_links=jnp.minimum(trials.most_links, allowed),
        goal=goal,
        style=style,
    )


def attempt(
    window: Window, shape: Shape, tree: Tree, trials: Trials, ear_links: Array, bold: Array
) -> Growth:
    """From packed trees. A `bold` trial removes larger branches, and has more steps to regrow."""
    graph, dice, live = window.graph, Dice(trials.seed, 20), trials.weight < MAX_WEIGHT
    job = _job(window, tree, trials, dice, ear_links * (1 + bold))
    centre = _centre(graph, tree, scramble(trials.seed, 0))
    tree = _pruned(window, tree, dice, trials.seed, _hops(graph, centre, live), bold)

    cost, scale = ears.link_costs(trials.weight, job, shape.longest)
    was_taken = trials.row_of_link != NONE
    taken = was_taken & (pick(tree.rank, trials.row_of_link) != NONE)
    hope = _hope(graph, tree, was_taken & ~taken, live & ~taken, centre)
    zero = jnp.zeros_like(tree.size)
    state = Growth(
        cost=jnp.where(taken, FAR, cost),
        tree=tree,
        hope=hope * jitter(~trials.seed, shape.rows, job.style.choice_noise),
        counts=Counts(waypoints=zero, ears=zero, links=link_count(tree), steps=zero),
        done=tree.total <= job.goal,
        cut_short=zero != 0,
    )
    usual_steps, bold_steps = tuning.TRIAL_STEPS
    steps = zero + jnp.where(bold, bold_steps, usual_steps)
    facts = Records((job, scale, steps))

    def advance(state: Growth) -> Growth:
        # In the form that fresh growth gives them, so that XLA compiles most of the step once.
        state, lane, none = apart((state, rows(len(zero))[:, 0], jnp.full((2, len(zero)), NONE)))
        return step(window, shape, state, *facts[lane], none)

    return while_loop("regrow", lambda state: ~state.done.all(), advance, state)
