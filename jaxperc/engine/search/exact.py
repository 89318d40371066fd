"""The true optimum of a small network, by enumeration in float64.

Protocols are built up by size. One is kept only if it is the best on exactly its links, and better
than every protocol on a part of them. Both operations are monotone, so nothing better is lost.
"""

from typing import NamedTuple

import numpy as np

from jaxperc.engine.search.problem import Found, Problem, Search
from jaxperc.engine.search.scoring import TIE, score_pointwise
from jaxperc.runtime.threads import check_stop
from jaxperc_kernels.physics.protocol import DISTILL, EMPTY, SWAP
from jaxperc_topologies.arrays import Floats, Ints
from jaxperc_topologies.errors import InputError
from jaxperc_topologies.network import Network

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


def _combinations(known: Protocols, left: np.ndarray, right: np.ndarray, node: int) -> Protocols:
    """Every way to join a left and a right protocol that both end at the node and share no link."""
    first, second = np.nonzero((known.links[left, None] & known.links[right]) == 0)
    left, right = left[first], right[second]
    one, other = (known.low[side] + known.high[side] - node for side in (left, right))
    a, b, parallel = known.imperfection[left], known.imperfection[right], one == other
    other = np.where(parallel, node, other)
    distilled = np.maximum((a + 0.5) * (b + 0.5) - 0.5, 0)
    return Protocols(
        np.minimum(one, other),
        np.maximum(one, other),
        known.links[left] | known.links[right],
        np.where(parallel, distilled, np.sqrt(a**2 + b**2 * (1 - 4 * a**2))),
        np.where(parallel, DISTILL, SWAP),
        left,
        right,
    )


def enumerate_protocols(ends: Ints, schmidt: Floats) -> Protocols:
    """All the protocols of a network that are worth their links, smallest first."""
    count, nodes = len(ends), np.unique(ends)
    link, sets = np.arange(count), np.arange(1 << count)
    low, high = np.sort(ends, axis=1).T
    known = Protocols._make((low, high, 1 << link, schmidt - 0.5, link, link, link))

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
                    new = _combinations(known, some, right, node)
                    held = within[new.links, pair_of(new)]
                    keep = (new.imperfection < held - TIE) | ((new.imperfection == 0) & (held > 0))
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


def best_program(known: Protocols, source: int, target: int, most_links: int) -> list[int]:
    joins = (known.low == min(source, target)) & (known.high == max(source, target))
    entries = np.flatnonzero(joins & (np.bitwise_count(known.links) <= most_links))
    values = known.imperfection[entries]
    return _program(known, entries[np.argmax(values <= values.min() + TIE * (values.min() > 0))])


class Exact(Search):
    chunk_routes = 2048
    is_exhaustive = True

    @classmethod
    def check(cls, network: Network) -> None:
        if network.links > MAX_LINKS:
            raise InputError(
                f"--method exact handles networks of up to {MAX_LINKS} links, and {network.name} "
                f"has {network.links}. Use --method grow."
            )

    def solve(self, problem: Problem) -> Found:
        programs = np.full((*problem.shape, 2 * self.network.links), EMPTY, np.int32)
        for realization, point, pairs in problem.networks():
            check_stop()
            known = enumerate_protocols(self.network.ends, problem.schmidt[realization, point])
            for pair in pairs:
                ends = problem.source[pair], problem.target[pair]
                program = best_program(known, *ends, problem.most_links[pair])
                programs[pair, point, : len(program)] = program
        return score_pointwise(problem, programs.reshape(-1, programs.shape[2]), self.device)
