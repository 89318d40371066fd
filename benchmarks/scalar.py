"""Adaptive and classical percolation as plain compiled loops, to time the kernels against."""

import random
from typing import NamedTuple

import numba
import numpy as np

from jaxperc_kernels.search.adaptive import moves
from jaxperc_topologies.graph.arrays import Floats, Ints


@numba.njit(_nrt=False, forceinline=True)
def _root(parent: Ints, node: int) -> int:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


@numba.njit(_nrt=False, forceinline=True)
def _join(parent: Ints, size: Ints, one: int, other: int) -> None:
    one, other = _root(parent, one), _root(parent, other)
    if one != other:
        small, large = (one, other) if size[one] < size[other] else (other, one)
        parent[small] = large
        size[large] += size[small]


@numba.njit
def newman_ziff(ends: Ints, source: int, target: int, trials: int, seed: int) -> Ints:
    """For each trial, how many links in a random order it takes to join the pair."""
    random.seed(seed)
    nodes, links = ends.max() + 1, len(ends)
    order, needed = np.arange(links, dtype=np.int32), np.zeros(trials, np.int32)
    for trial in range(trials):
        parent, size = np.arange(nodes, dtype=np.int32), np.ones(nodes, np.int32)
        left, right = source, target
        for added in range(links):
            drawn = added + int(random.random() * (links - added))
            link, order[drawn] = order[drawn], order[added]
            order[added] = link
            _join(parent, size, ends[link, 0], ends[link, 1])
            left, right = parent[left], parent[right]
            if left == right:
                needed[trial] = added + 1
                break
    return needed


class _State(NamedTuple):
    """Link number n has the ends 2n and 2n + 1. A cluster has the number of one of its nodes."""

    node: Ints
    cluster: Ints
    following: Ints
    """For each end, the next one of its cluster."""
    chance: Floats
    degree: Ints
    first: Ints
    lot: Floats
    """Infinite for the pair's two clusters."""


@numba.njit(_nrt=False)
def _are_linked(state: _State, one: int, other: int) -> bool:
    few, many = (one, other) if state.degree[one] < state.degree[other] else (other, one)
    end = state.first[few]
    for _ in range(state.degree[few]):
        if state.cluster[end ^ 1] == many:
            return True
        end = state.following[end]
    return False


@numba.njit(_nrt=False)
def _reach(state: _State, cluster: int, each: float) -> float:
    if state.lot[cluster] == np.inf:
        return each * moves.MOST_REACH
    return each * min(state.degree[cluster], moves.MOST_REACH) + moves.JITTER * state.lot[cluster]


@numba.njit(_nrt=False)
def _best(state: _State, own: Ints) -> tuple[int, int]:
    """The two link ends to distil or to fuse, or twice the one to convert."""
    node, most, best = state.node, -1.0, (0, 0)
    for one in own:
        far, strong, twin = state.cluster[one ^ 1], 1 - state.chance[one >> 1] / 2, False
        for other in own:
            if one == other:
                continue
            if node[one] == node[other] and node[one ^ 1] == node[other ^ 1]:
                return one, other
            beside, weak = state.cluster[other ^ 1], 1 - state.chance[other >> 1] / 2
            twin |= far == beside
            if len(own) > 3 and far != beside and node[one] == node[other] and strong <= weak:
                worth = weak + moves.MISMATCH * (weak - strong)
                worth += _reach(state, far, moves.FUSED_REACH)
                worth += _reach(state, beside, moves.FUSED_REACH)
                if worth > most:
                    worth += moves.LINKED * _are_linked(state, far, beside)
                if worth > most:
                    most, best = worth, (one, other)
        worth = strong + moves.TWIN * twin
        worth += _reach(state, far, moves.CONVERTED_REACH)
        if worth > most:
            most, best = worth, (one, one)
    return best


@numba.njit(_nrt=False)
def _act(state: _State, own: Ints) -> None:
    node, cluster, p, one, other = state.node, state.cluster, state.chance, own[0], own[-1]
    if len(own) > 2:
        one, other = _best(state, own)
    a, b, luck = p[one >> 1], p[other >> 1], random.random()
    p[one >> 1] = 0
    if len(own) == 2:
        differ = (a + b - a * b) / 2
        p[other >> 1] = 1 - abs(a - b) / (2 * differ) if luck < differ else a * b / (2 - 2 * differ)
        node[other], cluster[other] = node[one ^ 1], cluster[one ^ 1]
    elif one == other:
        p[one >> 1] = len(own) > 1 and luck < a
    elif node[one ^ 1] == node[other ^ 1]:
        p[other >> 1] = min(a + b - a * b / 2, 1)
    else:
        p[one >> 1] = luck < a
        p[other >> 1] = b if luck * (1 - b) < a - b else luck < a


@numba.njit
def _packed(state: _State, parent: Ints, count: int) -> int:
    """Keep the live links between clusters, list each cluster's ends, and count the links."""
    node, cluster, p, degree, kept = state.node, state.cluster, state.chance, state.degree, 0
    for link in range(count):
        one, other = _root(parent, cluster[2 * link]), _root(parent, cluster[2 * link + 1])
        if p[link] > 0 and one != other:
            node[2 * kept], node[2 * kept + 1] = node[2 * link], node[2 * link + 1]
            cluster[2 * kept], cluster[2 * kept + 1], p[kept] = one, other, p[link]
            degree[one] = degree[other] = 0
            kept += 1
    for end in range(2 * kept - 1, -1, -1):
        at = cluster[end]
        if degree[at] == 0:
            state.lot[at] = random.random()
        state.following[end], state.first[at] = state.first[at], end
        degree[at] += 1
    return kept


@numba.njit
def _is_won(ends: Ints, chance: Floats, source: int, target: int) -> bool:
    nodes, count = ends.max() + 1, len(ends)
    cluster, p, lot = ends.flatten(), chance.copy(), np.zeros(nodes)
    degree, first, following = np.zeros(nodes, np.int32), np.zeros(nodes, np.int32), cluster.copy()
    state = _State(ends.flatten(), cluster, following, p, degree, first, lot)
    parent, size = np.arange(nodes, dtype=np.int32), np.ones(nodes, np.int32)
    waits_in, own, number = np.zeros(nodes, np.int32), np.zeros(moves.SEEN, np.int32), 0
    while count:
        for link in range(count):
            if p[link] == 1:
                _join(parent, size, cluster[2 * link], cluster[2 * link + 1])
        source, target = _root(parent, source), _root(parent, target)
        if source == target:
            return True
        count, number = _packed(state, parent, count), number + 1
        lot[source] = lot[target] = np.inf
        waits_in[source] = waits_in[target] = number
        for link in range(count):
            one, other = cluster[2 * link], cluster[2 * link + 1]
            waits_in[one if degree[one] + lot[one] > degree[other] + lot[other] else other] = number
            if lot[one] == lot[other] == np.inf:
                p[link] = random.random() < p[link]
        for end in range(2 * count):
            at = cluster[end]
            if waits_in[at] != number:
                own[0], seen, waits_in[at] = end, min(degree[at], moves.SEEN), number
                for place in range(1, seen):
                    own[place] = following[own[place - 1]]
                _act(state, own[:seen])
    return False


@numba.njit
def adaptive(ends: Ints, chance: Floats, source: int, target: int, trials: int, seed: int) -> float:
    """The share of the trials that are won."""
    random.seed(seed)
    wins = 0
    for _ in range(trials):
        wins += _is_won(ends, chance, source, target)
    return wins / trials
