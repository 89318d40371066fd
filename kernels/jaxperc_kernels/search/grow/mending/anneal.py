"""Mend protocols by annealing. Each has several lanes, and goes on from their best trial."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from jaxperc_kernels.batching.lanes import (
    NONE,
    Index,
    Real,
    apart,
    look_up,
    noise,
    of_lanes,
    put,
    rows,
    scramble,
)
from jaxperc_kernels.batching.loops import repeat
from jaxperc_kernels.batching.shortest import follow
from jaxperc_kernels.physics.protocol import Programs, replayed_weight
from jaxperc_kernels.search.grow import tuning
from jaxperc_kernels.search.grow.growth.jobs import Shape, Window
from jaxperc_kernels.search.grow.growth.tree import Snapshot, Tree, in_use, snapshot, to_programs
from jaxperc_kernels.search.grow.mending.trees import from_programs, link_count, packed
from jaxperc_kernels.search.grow.mending.trial import Trials, attempt


class Mends(NamedTuple):
    """One lane for each protocol."""

    seed: Index
    point: Index
    most_links: Index
    goal: Real
    thrift: Real
    """What it must gain in ln w, even at the end, for each N links that it adds."""
    programs: Programs
    """Of table entries. An empty one is left as it is."""


class _Annealing(NamedTuple):
    tree: Tree
    total: Real
    """The tree's true weight."""
    best: Snapshot
    least: Real
    """The cost of the best."""


def _cost(tree: Tree, total: Real, goal: Real, price: Real | float = 0.0) -> Real:
    """Where the goal is met it counts links, and lies below that of any protocol that misses it."""
    links = link_count(tree)
    misses = jnp.log(jnp.maximum(total, 1e-30)) + (tuning.LEAST_GAIN + price) * links
    return jnp.where(total <= goal, links - len(tree.token) - 100, misses)


def _rows_of_links(window: Window, tree: Tree) -> Int[Array, "padded_links lanes"]:
    free = jnp.full((window.weights.shape[1], len(tree.size)), NONE)
    link, is_link = follow(window.graph, tree.token)[0], in_use(tree) & (tree.token >= 0)
    return put(free, link, rows(len(link)), is_link)


def _true_total(window: Window, tree: Tree, weight: Array) -> Real:
    if window.rules.weight_is_exact:
        return tree.total
    entries = to_programs(snapshot(tree)).T
    programs = jnp.where(entries >= 0, follow(window.graph, entries)[0], entries).T
    return replayed_weight(window.rules, programs, weight)


def _remembered(state: _Annealing, goal: Real) -> _Annealing:
    """Of equals the last is kept, so that protocols drift."""
    cost = _cost(state.tree, state.total, goal)
    keeps = (cost <= state.least)[:, None]
    best = jax.tree.map(
        lambda new, old: jnp.where(keeps, new, old), snapshot(state.tree), state.best
    )
    return state._replace(best=best, least=jnp.minimum(cost, state.least))


def mend(
    window: Window, mends: Mends, generations: Array, ear_links: Array, shape: Shape, trials: int
) -> Programs:
    """The best protocol that each one passes, in so many generations of so many trials."""
    count = len(mends.seed)

    def widened(arrays: Any) -> Any:
        return jax.tree.map(lambda x: jnp.repeat(x, trials, axis=-1), arrays)

    place = jnp.arange(count * trials) % trials
    weight = look_up(window.weights, widened(mends.point)).T

    def generation(number: Array, state: _Annealing) -> _Annealing:
        tree, left = packed(state.tree), 1 - (number + 1) / generations
        # At first links have a price, or ears of next to no gain would take them all.
        price = jnp.maximum(tuning.LINK_PRICE * (left - 0.1), mends.thrift) / link_count(tree).clip(
            1
        )
        own = Trials(
            seed=scramble(widened(scramble(mends.seed, number)), place),
            point=widened(mends.point),
            most_links=widened(mends.most_links),
            goal=widened(mends.goal),
            meets_goal=widened(state.total <= mends.goal),
            price=widened(price),
            weight=weight,
            row_of_link=widened(_rows_of_links(window, tree)),
        )
        # Lanes run in step, so all are bold in the same generation.
        bold = number % tuning.BOLD_EVERY == tuning.BOLD_EVERY - 1
        # Apart, or XLA repeats the widening inside each user, which is then not vectorized.
        tried = attempt(window, shape, *apart((widened(tree), own)), ear_links, bold)

        total = _true_total(window, tried.tree, weight)
        heat = left * tuning.HEAT / jnp.where(total <= own.goal, 1, tried.counts.links)
        luck = heat * jnp.log(noise(own.seed, -2) + 1e-6)
        cost = (_cost(tried.tree, total, own.goal, own.price) + luck).reshape(count, trials)
        winner = apart(jnp.arange(count) * trials + cost.argmin(axis=1))
        accepted = apart(cost.min(axis=1) <= _cost(tree, state.total, mends.goal, price))
        tree, total = jax.tree.map(
            lambda new, old: jnp.where(accepted, of_lanes(new, winner), old),
            (tried.tree, total),
            (tree, state.total),
        )
        return _remembered(state._replace(tree=tree, total=total), mends.goal)

    tree = from_programs(window, mends.programs, mends.point, shape.rows)
    total = _true_total(window, tree, weight[:, ::trials])
    start = _Annealing(tree, total, best=snapshot(tree), least=_cost(tree, total, mends.goal))
    return to_programs(repeat("mend", generations, generation, start).best)
