"""The true optimum of a small network, by enumeration in float64.

Protocols are built up by size. One is kept only if it is the best on exactly its links, and better
than every protocol on a part of them. Both operations are monotone, so nothing better is lost.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxperc.engine.models import Model
from jaxperc.runtime.threads import check_stop
from jaxperc_kernels.batching.stage import Stage
from jaxperc_kernels.physics.protocol import DISTILL, EMPTY, SWAP
from jaxperc_kernels.search.problem import Found, Problem, Solver, Tasks
from jaxperc_kernels.search.scoring import TIE, at_own_points
from jaxperc_topologies.arrays import Floats, Ints

MAX_LINKS = 16
BLOCK = 1 << 21
"""How many combinations are tried at a time."""


class Protocols(NamedTuple):
    """Each protocol's two nodes, its links as bits, its imperfection, and how it was made."""

    low: Ints
    high: Ints
    links: Ints
    imperfection: Floats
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
    a, b, parallel = known.imperfection[left], known.imperfection[right], one == other
    other = np.where(parallel, node, other)
    # A purification keeps the better of its inputs.
    distilled, _ = model.parallel(np.minimum(a, b), np.maximum(a, b))
    return Protocols(
        np.minimum(one, other),
        np.maximum(one, other),
        known.links[left] | known.links[right],
        np.where(parallel, distilled, model.series(a, b)),
        np.where(parallel, DISTILL, SWAP),
        left,
        right,
    )


def enumerate_protocols(model: Model, ends: Ints, imperfection: Floats) -> Protocols:
    """All the protocols of a network that are worth their links, smallest first."""
    count, nodes = len(ends), np.unique(ends)
    link, sets = np.arange(count), np.arange(1 << count)
    low, high = np.sort(ends, axis=1).T
    known = Protocols._make((low, high, 1 << link, imperfection, link, link, link))

    def pair_of(some: Protocols) -> np.ndarray:
        first, second = np.searchsorted(nodes, some.low), np.searchsorted(nodes, some.high)
        return second * (second - 1) // 2 + first

    # The best imperfection that each pair can reach within each set of links.
    within = np.full((1 << count, len(nodes) * (len(nodes) - 1) // 2), np.inf)
    within[known.links, pair_of(known)] = known.imperfection
    for size in range(2, count + 1):
        level = sets[np.bitwise_count(sets) == size]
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
                    new = _combinations(model, known, some, right, node)
                    held = within[new.links, pair_of(new)]
                    keep = (new.imperfection < held - TIE) | (
                        (new.imperfection <= model.goal) & (held > model.goal)
                    )
                    better.append(Protocols._make(field[keep] for field in new))
        if better:
            new = _joined(better)
            order = np.argsort(new.imperfection, kind="stable")
            key = (pair_of(new) << count | new.links)[order]
            new = Protocols._make(
                field[order[np.unique(key, return_index=True)[1]]] for field in new
            )
            within[new.links, pair_of(new)] = new.imperfection
            known = _joined([known, new])
    return known


def _program(known: Protocols, entry: int) -> list[int]:
    token = int(known.token[entry])
    if token >= 0:
        return [token]
    return [*_program(known, known.left[entry]), *_program(known, known.right[entry]), token]


def best_program(
    model: Model, known: Protocols, source: int, target: int, most_links: int
) -> list[int]:
    joins = (known.low == min(source, target)) & (known.high == max(source, target))
    entries = np.flatnonzero(joins & (np.bitwise_count(known.links) <= most_links))
    values, sizes = known.imperfection[entries], np.bitwise_count(known.links[entries])
    enough = values <= (values.min() + TIE if values.min() > model.goal else model.goal)
    return _program(known, entries[np.lexsort((values, sizes, ~enough))[0]])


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
                check_stop()
                known = enumerate_protocols(self.model, ends, imperfection)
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
