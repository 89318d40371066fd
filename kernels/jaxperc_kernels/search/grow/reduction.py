"""Series-parallel reduction: join parts in series and in parallel until one joins the pair.

A *part* is a link, or two parts joined. Where nothing more can be joined, a part is dropped.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxperc_kernels.batching.lanes import (
    NONE,
    Index,
    Mask,
    Real,
    apart,
    best_row,
    look_up,
    pick,
    put,
    rows,
)
from jaxperc_kernels.batching.loops import in_batches, narrowed, single, store, take, while_loop
from jaxperc_kernels.physics.disorder import read
from jaxperc_kernels.physics.protocol import DISTILL, EMPTY, SWAP, Programs, link_counts
from jaxperc_kernels.physics.rules import MAX_WEIGHT, Rules
from jaxperc_kernels.search.grow import tuning
from jaxperc_kernels.search.problem import Problem, Tasks


class Skeleton(NamedTuple):
    ends: Int[Array, "links 2"]
    """NONE for padding."""
    entries: Int[Array, "links 2"]
    """The entry in the graph's table that leads to each of its ends."""
    has_twin: Bool[Array, "links"]
    suspicion: Float[Array, "links"]
    """How likely it is to be what keeps the network from reducing."""
    degree: Int[Array, "nodes"]


class Parts(NamedTuple):
    """A part has the row of one of its links. Rows of no part have NONE for ends."""

    low: Int[Array, "links lanes"]
    high: Int[Array, "links lanes"]
    weight: Float[Array, "links lanes"]
    size: Int[Array, "links lanes"]
    name: Int[Array, "links lanes"]
    """A link, or the number of links plus the row that a join used up."""
    unchecked: Bool[Array, "links lanes"]
    """Whether it may have a twin."""
    degree: Int[Array, "nodes lanes"]
    joins: Int[Array, "3*links lanes"]
    """For each: its two inputs, and the node between them or NONE for inputs in parallel."""


def _last(mask: Bool[Array, "rows lanes"]) -> Index:
    return apart(apart(jnp.where(mask, rows(len(mask)), NONE)).max(axis=0))


def _links_as_parts(skeleton: Skeleton, weight: Array, pairs: Tasks) -> Parts:
    link, node = rows(len(weight)), rows(len(skeleton.degree))
    low, high = (
        jnp.where(pairs.distance[None] > 0, end[:, None], NONE)
        for end in (skeleton.ends.min(axis=1), skeleton.ends.max(axis=1))
    )
    # The pair's own nodes must never look like the middle of a series.
    degree = skeleton.degree[:, None] + 3 * ((node == pairs.source) | (node == pairs.target))
    return Parts(
        low=low,
        high=high,
        weight=weight,
        size=jnp.ones_like(low),
        name=jnp.broadcast_to(link, low.shape),
        unchecked=(low != NONE) & skeleton.has_twin[:, None],
        degree=degree * (pairs.distance[None] > 0),
        joins=jnp.tile(low, (3, 1)),
    )


class _Move(NamedTuple):
    """Two parts to join, or one to drop."""

    one: Index
    other: Index
    node: Index
    """The one between them in a series."""
    series: Mask
    parallel: Mask
    drops: Mask


def _next_move(parts: Parts, suspicion: Array) -> _Move:
    """Join twins, or else the two parts at a node, or else drop the most suspect."""
    low, high, row = parts.low, parts.high, rows(len(parts.low))
    checked = _last(parts.unchecked)
    node = jnp.where(checked == NONE, _last((parts.degree > 0) & (parts.degree < 3)), NONE)
    at_node = (node != NONE)[None] & ((low == node[None]) | (high == node[None]))
    doubt = suspicion - tuning.SIZE_PENALTY * jnp.log(parts.size.astype(jnp.float32))
    worst = best_row(jnp.where(low != NONE, doubt + 100, 0))[0]
    several = _last((low != NONE) & (row != worst[None])) != NONE
    stuck = (checked == NONE) & (node == NONE) & several
    one = jnp.where(checked != NONE, checked, jnp.where(stuck, worst, _last(at_node)))
    a, b = apart((pick(low, one), pick(high, one)))
    twins = (checked != NONE)[None] & (low == a[None]) & (high == b[None])
    other = _last((twins | at_node) & (row != one[None]))
    series, parallel = (node != NONE) & (other != NONE), (checked != NONE) & (other != NONE)
    drops = (one != NONE) & (checked == NONE) & (other == NONE)
    return _Move(one=one, other=other, node=node, series=series, parallel=parallel, drops=drops)


def _merged(rules: Rules, parts: Parts, move: _Move, prunes: bool) -> tuple[Real, Index, Index]:
    """The weight, size and name of two parts as one. Twins that gain nothing leave the better."""
    both = jnp.stack([move.one, move.other])
    weight, size, name = (pick(field, both) for field in (parts.weight, parts.size, parts.name))
    joined, best = rules.join(weight[0], weight[1]), weight.min(axis=0)
    idle = (joined > best) | (prunes & ((best <= 0) | (weight.max(axis=0) >= MAX_WEIGHT)))
    second = (weight[1] < weight[0]) | ((weight[1] == weight[0]) & (size[1] < size[0]))

    def unless_idle(values: Array, together: Array) -> Array:
        return jnp.where(move.parallel & idle, jnp.where(second, values[1], values[0]), together)

    return (
        unless_idle(weight, jnp.where(move.series, weight.sum(axis=0), joined)),
        unless_idle(size, size.sum(axis=0)),
        unless_idle(name, len(parts.low) + move.other),
    )


def _moved(rules: Rules, parts: Parts, move: _Move, prunes: bool) -> Parts:
    one, other, node, series = move[:4]
    both, joins, none = jnp.stack([one, other]), series | move.parallel, jnp.full_like(one, NONE)
    low, high, name = (pick(field, both) for field in (parts.low, parts.high, parts.name))
    own, outer = jnp.stack([low[0], high[0]]), low + high - node[None]
    in_series = jnp.stack([outer.min(axis=0), outer.max(axis=0)])
    ends = jnp.where(series[None], in_series, jnp.where(move.drops[None], NONE, own))
    touched = jnp.where(series[None], jnp.stack([node, none]), own)
    degree = jnp.where(series[None], 0, pick(parts.degree, touched) - 1)
    # An input's side is known by the end that it does not share.
    record = jnp.stack([*jnp.where((outer[0] < outer[1])[None], name, name[::-1]), node])
    parts, (weight, size, name), ends, touched, degree, record = apart(
        (parts, _merged(rules, parts, move, prunes), ends, touched, degree, record)
    )
    return Parts(
        low=put(parts.low, both, jnp.stack([ends[0], none])),
        high=put(parts.high, both, jnp.stack([ends[1], none])),
        weight=put(parts.weight, one, weight, joins),
        size=put(parts.size, one, size, joins),
        name=put(parts.name, one, name, joins),
        unchecked=put(parts.unchecked, both, jnp.stack([joins, joins & False])),
        degree=put(parts.degree, touched, degree, (joins | move.drops)[None]),
        joins=put(parts.joins, 3 * other[None] + rows(3), record, joins[None]),
    )


class _Writing(NamedTuple):
    place: Index
    height: Index
    stack: Int[Array, "3*parts lanes"]
    """The name of each part that is still to write, and the nodes where it starts and ends."""
    program: Int[Array, "tokens lanes"]


def _program(skeleton: Skeleton, parts: Parts, part: Index, pairs: Tasks, tokens: int) -> Programs:
    """The part's program of table entries, written from its end. Too long a one is left empty."""
    count, length = len(parts.low), 2 * pick(parts.size, part) - 1
    length = jnp.where((part != NONE) & (length <= tokens), length, 0)

    def write(state: _Writing) -> _Writing:
        place, height, stack, program = state
        name, start, end = pick(stack, 3 * height[None] + rows(3))
        low, high, middle = pick(parts.joins, 3 * (name - count)[None] + rows(3))
        is_link, series, rising = name < count, middle != NONE, start < end
        entry = look_up(
            skeleton.entries.ravel(), 2 * name + (look_up(skeleton.ends[:, 1], name) == end)
        )
        earlier = [jnp.where(rising, low, high), start, jnp.where(series, middle, end)]
        later = [jnp.where(rising, high, low), jnp.where(series, middle, start), end]
        token = jnp.where(is_link, entry, jnp.where(series, SWAP, DISTILL))
        stack, inputs, token, is_link = apart((stack, jnp.stack(earlier + later), token, is_link))
        stack = put(stack, 3 * height[None] + rows(6), inputs, ~is_link[None])
        return _Writing(
            place - 1,
            height + jnp.where(is_link, -1, 1),
            stack,
            put(program, place, token, place >= 0),
        )

    stack = jnp.zeros((3 * count + 6, len(part)), jnp.int32)
    stack = stack.at[:3].set(jnp.stack([pick(parts.name, part), pairs.source, pairs.target]))
    start = _Writing(length - 1, 0 * part, stack, jnp.full((tokens, len(part)), EMPTY, jnp.int32))
    return while_loop("write", lambda state: state.place.max() >= 0, write, start).program.T


@single
def reduce(
    rules: Rules,
    skeleton: Skeleton,
    pairs: Tasks,
    weight: Float[Array, "links lanes"],
    tokens: int,
    prunes: bool,
) -> Programs:
    """With `prunes`, what gains nothing at the pair's own link values is left out."""

    def turn(carry: tuple[Parts, Array]) -> tuple[Parts, Array]:
        move = _next_move(carry[0], skeleton.suspicion[:, None])
        return _moved(rules, carry[0], move, prunes), (move.one != NONE).any()

    start = _links_as_parts(skeleton, weight, pairs), jnp.array(True)
    parts = while_loop("join", lambda carry: carry[1], turn, start)[0]
    low, high = jnp.minimum(pairs.source, pairs.target), jnp.maximum(pairs.source, pairs.target)
    whole = _last((parts.low == low[None]) & (parts.high == high[None]))
    return _program(skeleton, parts, whole, pairs, tokens)


def reductions(skeleton: Skeleton, problem: Problem, tokens: int, lanes: int) -> Programs:
    """Each task's reduction at the middle of its grid, or nothing if that has too many links."""
    (count, points), link = problem.shape, rows(len(skeleton.ends))

    def batch(items: Index, programs: Programs) -> Programs:
        own, middle = take(problem.tasks, items), jnp.full((1, 1), points // 2, jnp.int32)
        values = read(problem.imperfection, own.network[None], middle, link)
        rules, weight = narrowed((problem.rules, problem.rules.weight(values)))
        new = reduce(rules, skeleton, own, weight, tokens, prunes=points == 1)
        return store(programs, jnp.where(link_counts(new) <= own.most_links, items, NONE), new)

    blank = jnp.full((count, tokens), EMPTY, jnp.int32)
    return in_batches("reduce", batch, blank, problem.tasks.distance > 0, min(lanes, count))
