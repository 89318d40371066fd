"""The true optimum of a small network, by enumeration in float64.

Protocols are built up by size. One is kept only if it is the best on exactly its links, and better
than every protocol on a part of them. Where both operations are monotone, nothing better
is lost. In any other model, every protocol that makes a new state is kept.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxperc.engine.methods.base import Method, Setup
from jaxperc.engine.models import Model
from jaxperc.runtime.devices import Capacity
from jaxperc.runtime.threads import check_stop
from jaxperc_kernels.batching.stage import Stage
from jaxperc_kernels.physics.protocol import DISTILL, EMPTY, SWAP
from jaxperc_kernels.search.problem import Found, Problem, Solver, Tasks
from jaxperc_kernels.search.scoring import TIE, at_own_points
from jaxperc_topologies.graph.arrays import Floats, Ints
from jaxperc_topologies.graph.errors import InputError
from jaxperc_topologies.graph.network import Network

MAX_LINKS = 16
BLOCK = 1 << 21
"""How many combinations are tried at a time."""


class Protocols(NamedTuple):
    """Each protocol's two nodes, its links as bits, its state, and how it was made."""

    low: Ints
    high: Ints
    links: Ints
    state: Floats
    token: Ints
    left: Ints
    right: Ints


def _joined(parts: list[Protocols]) -> Protocols:
    return Protocols(*map(np.concatenate, zip(*parts, strict=True)))


def _combinations(
    model: Model, known: Protocols, left: np.ndarray, right: np.ndarray, node: int
) -> Protocols:
    """Every way to join a left and a right protocol that both end at the node and share no link."""
    first, second = np.nonzero((known.links[left, None] & known.links[right]) == 0)
    left, right = left[first], right[second]
    one, other = (known.low[side] + known.high[side] - node for side in (left, right))
    parallel = one == other
    other = np.where(parallel, node, other)
    ends = np.minimum(one, other), np.maximum(one, other), known.links[left] | known.links[right]

    def made(which: np.ndarray, token: int, first: np.ndarray, second: np.ndarray) -> Protocols:
        a, b = known.state[first[which]], known.state[second[which]]
        state = model.series(a, b) if token == SWAP else model.parallel(a, b)[0]
        inputs = np.full(len(a), token), first[which], second[which]
        return Protocols._make((*(field[which] for field in ends), state, *inputs))

    # A monotone purification keeps the better of its inputs.
    turns = model.left(known.state[right]) < model.left(known.state[left])
    kept, spent = np.where(turns, right, left), np.where(turns, left, right)
    both_ways = parallel & (model.order_matters and not model.is_monotone)
    kinds = (
        (~parallel, SWAP, left, right),
        (parallel, DISTILL, kept, spent),
        (both_ways, DISTILL, spent, kept),
    )
    return _joined([made(*kind) for kind in kinds])


def _distinct(model: Model, new: Protocols, key: np.ndarray, only_best: bool) -> Protocols:
    """For each key the best protocol, or else one for each state."""
    flat = new.state.reshape(len(key), -1)
    mark = (
        model.left(new.state)
        if only_best
        else (flat @ np.sqrt(np.arange(flat.shape[1]) + np.pi)).round(13)
    )
    order = np.lexsort((mark, key))
    is_new = np.diff(key[order], prepend=-1) != 0
    is_new |= (not only_best) & (np.diff(mark[order], prepend=-1) != 0)
    return Protocols._make(field[order[is_new]] for field in new)


def enumerate_protocols(model: Model, ends: Ints, imperfection: Floats) -> Protocols:
    """All the protocols of a network that are worth their links, smallest first."""
    count, nodes = len(ends), np.unique(ends)
    link, sets = np.arange(count), np.arange(1 << count)
    low, high = np.sort(ends, axis=1).T
    known = Protocols._make((low, high, 1 << link, model.state(imperfection), link, link, link))

    def pair_of(some: Protocols) -> np.ndarray:
        first, second = np.searchsorted(nodes, some.low), np.searchsorted(nodes, some.high)
        return second * (second - 1) // 2 + first

    def gaining(new: Protocols) -> Protocols:
        held, own = within[new.links, pair_of(new)], model.left(new.state)
        keep = (own < held - TIE) | ((own <= model.goal) & (held > model.goal))
        return Protocols._make(field[keep] for field in new)

    # The best imperfection that each pair can reach within each set of links.
    within = np.full((1 << count, len(nodes) * (len(nodes) - 1) // 2), np.inf)
    within[known.links, pair_of(known)] = imperfection
    for size in range(2, count + 1):
        level, only_best = sets[np.bitwise_count(sets) == size], model.is_monotone or size == count
        for bit in 1 << link:
            within[level] = np.minimum(within[level], within[level & ~bit])
        sizes, better = np.bitwise_count(known.links), []
        for node in nodes:
            here = np.flatnonzero((known.low == node) | (known.high == node))
            for smaller in range(1, size // 2 + 1):
                left, right = here[sizes[here] == smaller], here[sizes[here] == size - smaller]
                if left.size == 0 or right.size == 0:
                    continue
                for some in np.array_split(left, 1 + left.size * right.size // BLOCK):
                    check_stop()
                    new = _combinations(model, known, some, right, node)
                    better.append(gaining(new) if only_best else new)
        if sum(len(new.links) for new in better):
            new = _joined(better)
            new = _distinct(model, new, pair_of(new) << count | new.links, only_best)
            np.minimum.at(within, (new.links, pair_of(new)), model.left(new.state))
            known = _joined([known, new])
    return known


def _program(known: Protocols, entry: int) -> list[int]:
    token = int(known.token[entry])
    if token >= 0:
        return [token]
    return [*_program(known, known.left[entry]), *_program(known, known.right[entry]), token]


def best_program(
    model: Model, variants: Sequence[Protocols], source: int, target: int, most_links: int
) -> list[int]:
    """From the protocols of each of the model's variants."""
    rows = []
    for number, known in enumerate(variants):
        joins = (known.low == min(source, target)) & (known.high == max(source, target))
        entries = np.flatnonzero(joins & (np.bitwise_count(known.links) <= most_links))
        own = model.left(known.state[entries]), np.bitwise_count(known.links[entries])
        rows.append((np.full(len(entries), number), entries, *own))
    variant, entries, values, sizes = map(np.concatenate, zip(*rows, strict=True))
    enough = values <= (values.min() + TIE if values.min() > model.goal else model.goal)
    best = np.lexsort((values, sizes, ~enough))[0]
    return _program(variants[variant[best]], entries[best])


def _scored(problem: Problem, programs: jax.Array, *, keep: bool) -> Found:
    count, points = problem.shape
    row = problem.tasks.network[:, None] * points + jnp.arange(points, dtype=jnp.int32)[None]
    flat = at_own_points(problem, programs.reshape(row.size, -1), row.ravel(), keep)
    found = jax.tree.map(lambda x: x.reshape(count, points, *x.shape[1:]), flat)
    return found._replace(cut_short=found.cut_short[:, 0])


@dataclass(frozen=True)
class Enumerating(Solver):
    """The one search that runs on the host. Padding links have no ends."""

    model: Model

    def task_bytes(self, points: int, links: int) -> int:
        return points * 96 * MAX_LINKS

    def _programs(self, ends: Ints, values: Floats, tasks: Tasks) -> Ints:
        ends = np.asarray(ends)[np.asarray(ends)[:, 0] >= 0]
        network, source, target, distance, most_links, _ = map(np.asarray, tasks)
        programs = np.full((len(network), values.shape[1], 2 * MAX_LINKS), EMPTY, np.int32)
        for number in np.unique(network[distance > 0]):
            for point, imperfection in enumerate(values[number, :, : len(ends)].astype(float)):
                known = [enumerate_protocols(v, ends, imperfection) for v in self.model.variants]
                for task in np.flatnonzero((network == number) & (distance > 0)):
                    best = best_program(
                        self.model, known, source[task], target[task], most_links[task]
                    )
                    programs[task, point, : len(best)] = best
        return programs

    def staged(self, ends: Ints, problem: Problem, stage: Stage) -> Found:
        programs = self._programs(ends, np.asarray(problem.imperfection), problem.tasks)
        return stage.call(_scored, problem, programs, keep=self.keeps_programs)

    def __call__(self, ends: Ints, problem: Problem) -> Found:
        """Within a user's program, through a callback."""
        values = problem.imperfection

        def programs(ends: Ints, words: np.ndarray, tasks: Tasks) -> Ints:
            own = np.ascontiguousarray(words).view(values.dtype)[..., 0]
            return self._programs(ends, own, tasks)

        # As 32-bit words, since the callback's thread may not have float64 on.
        words = jax.lax.bitcast_convert_type(values, jnp.uint32).reshape(*values.shape, -1)
        shape = jax.ShapeDtypeStruct((*problem.shape, 2 * MAX_LINKS), jnp.int32)
        found = jax.pure_callback(programs, shape, ends, words, problem.tasks)
        return _scored(problem, found, keep=self.keeps_programs)


class Exact(Method):
    chunk_routes, most_gain = 2048, 1
    on_host, pads = True, False
    is_exhaustive = True

    @classmethod
    def check(cls, network: Network, model: Model) -> None:
        if network.links > model.exact_links:
            raise InputError(
                f"--method exact handles networks of up to {model.exact_links} links of "
                f"{model.title}, and {network.name} has {network.links}. Use --method grow."
            )

    def networks_in_time(self, points: int) -> float:
        return (
            4
            * 2 ** (self.model.exact_links - self.network.links)
            / points
            / len(self.model.variants)
        )

    def set_up(self, points: int, capacity: Capacity, keeps_programs: bool) -> Setup:
        room = (0, MAX_LINKS - self.network.links), (0, 0)
        ends = np.pad(self.network.ends, room, constant_values=-1)
        return Setup(Enumerating(0, 0, keeps_programs, self.model), ends, MAX_LINKS)
