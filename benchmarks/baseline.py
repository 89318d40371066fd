"""The yardstick for speed: the paper's heuristic as scalar Numba code, on all cores.

Routes are sorted once per network, a walk scores only the candidates that its rule allows and
stops at the first perfect product, and nothing is allocated per hop. It keeps no protocols.
"""

from typing import NamedTuple

import numpy as np
from numba import njit, prange
from numpy.typing import NDArray

from jaxperc_topologies.graph import distances, tables
from jaxperc_topologies.graph.network import Network

SAMPLES, REPAIRS, REPAIR_HOPS, MAX_SLACK = 600, 9, 10, 0.5
CLOSER, NOT_FARTHER, ANY = 0, 1, 2


class Layout(NamedTuple):
    """Each node's hops, and each hop's routes, in compressed rows."""

    first_hop: NDArray
    far: NDArray
    hop: NDArray
    first_route: NDArray
    links: NDArray
    ends: NDArray
    distance: NDArray


def layout(network: Network) -> Layout:
    nodes = len(network.nodes)
    routes = tables.local_routes(nodes, network.ends)
    tail, far, hop = tables.arcs(routes.hops)
    return Layout(
        np.searchsorted(tail, np.arange(nodes + 1)).astype(np.uint32),
        far.astype(np.uint32),
        hop.astype(np.uint32),
        np.searchsorted(routes.hop, np.arange(len(routes.hops) + 1)).astype(np.uint32),
        routes.links.astype(np.uint32),
        network.ends.astype(np.uint32),
        distances.hops_from(distances.adjacency(network), np.arange(nodes)),
    )


@njit(fastmath=True, inline="always")
def _swap(alpha: float, beta: float) -> float:
    a, b = (alpha - 0.5) ** 2, (beta - 0.5) ** 2
    return 0.5 + np.sqrt(a + b - 4 * a * b)


@njit(fastmath=True)
def _sorted_routes(net: Layout, schmidt: NDArray) -> tuple[NDArray, NDArray]:
    """Each hop's routes with the direct link first and the rest best first, and their values."""
    padded = np.append(schmidt, 0.5)
    links, value = net.links.copy(), np.empty(len(net.links))
    for hop in range(len(net.first_route) - 1):
        start = np.int64(net.first_route[hop])
        for route in range(start, np.int64(net.first_route[hop + 1])):
            a, b = net.links[route, 0], net.links[route, 1]
            own, at = min(_swap(padded[a], padded[b]), 1 - 1e-9), route
            while at > start and links[at - 1, 1] != len(schmidt) and value[at - 1] > own:
                links[at, 0], links[at, 1] = links[at - 1, 0], links[at - 1, 1]
                value[at] = value[at - 1]
                at -= 1
            links[at, 0], links[at, 1], value[at] = a, b, own
    return links, value


@njit(fastmath=True)
def _route(
    net: Layout, links: NDArray, value: NDArray, size: int, source: int, target: int
) -> tuple[float, int]:
    first_hop, far, hop_of, first_route, _, ends, distance = net
    nodes = len(distance)
    used, visited = np.zeros(size + 1, np.bool_), np.zeros(nodes, np.bool_)
    touched = np.zeros(nodes, np.int32)
    taken, stops = np.empty(size + 1, np.uint32), np.empty(nodes + 1, np.int64)
    hop_value, options, scores = np.empty(nodes + 1), np.empty(nodes, np.uint32), np.empty(nodes)
    results, counts = np.full(SAMPLES, 2.0), np.zeros(SAMPLES, np.int64)
    sets = np.zeros((SAMPLES, size // 64 + 1), np.uint64)

    def walk(
        node: int, goal: int, rule: int, slack: float, most: int, links_in: int, stops_in: int
    ) -> tuple[float, int, int]:
        """The walk's Schmidt value, or 2 if it fails, and the new counts of links and stops."""
        to_goal, total, n_links, n_stops = distance[goal], 0.5, links_in, stops_in
        free_hops, main = distance[source, target], stops_in == 1
        for count in range(most):
            bound = to_goal[node] - 1
            if rule == NOT_FARTHER:
                bound += 1
            elif rule == ANY and count < free_hops:
                bound = nodes
            found, best = 0, 1.0
            for entry in range(first_hop[node], first_hop[node + 1]):
                other = far[entry]
                if to_goal[other] > bound or (
                    other != goal and (visited[other] or (not main and touched[other] > 0))
                ):
                    continue
                product, hop = 1.0, hop_of[entry]
                for route in range(first_route[hop], first_route[hop + np.uint32(1)]):
                    if not (used[links[route, 0]] or used[links[route, 1]]):
                        product *= value[route]
                        if product <= 0.5:
                            product = 0.5
                            break
                if product == 0.5 and other == goal:
                    options[0], scores[0], found, best = entry, 0.5, 1, 0.5
                    break
                if product < 1:
                    options[found], scores[found] = entry, product
                    found, best = found + 1, min(best, product)
            if found == 0:
                break
            close = 0
            for option in range(found):
                if scores[option] <= best + slack + 1e-12:
                    options[close], scores[close] = options[option], scores[option]
                    close += 1
            choice = int(np.random.random() * close)
            product, hop = 1.0, hop_of[options[choice]]
            for route in range(first_route[hop], first_route[hop + np.uint32(1)]):
                a, b = links[route, 0], links[route, 1]
                if product > 0.5 and not (used[a] or used[b]):
                    product *= value[route]
                    for link in (a, b):
                        if link != size:
                            used[link], taken[n_links] = True, link
                            touched[ends[link, 0]] += 1
                            touched[ends[link, 1]] += 1
                            n_links += 1
            node, total = np.int64(far[options[choice]]), _swap(total, scores[choice])  # type: ignore[assignment]
            stops[n_stops], hop_value[n_stops] = node, scores[choice]
            if node == goal:
                return total, n_links, n_stops + main
            visited[node], n_stops = True, n_stops + 1
        for at in range(links_in, n_links):
            used[taken[at]] = False
            touched[ends[taken[at], 0]] -= 1
            touched[ends[taken[at], 1]] -= 1
        for at in range(stops_in, n_stops):
            visited[stops[at]] = False
        return 2.0, links_in, stops_in

    for sample in range(SAMPLES):
        used[:], visited[:], touched[:] = False, False, 0
        visited[source], visited[target], stops[0] = True, True, source
        slack, most = MAX_SLACK * sample / (SAMPLES - 1), 4 * distance[source, target]
        total, n_links, n_stops = walk(source, target, sample % 3, slack, most, 0, 1)
        if total > 1:
            continue
        total = 0.5
        for stop in range(1, n_stops):
            own = hop_value[stop]
            for repair in range(REPAIRS):
                if own <= 0.5:
                    break
                wider = slack + MAX_SLACK * (repair + 1) / REPAIRS
                other, n_links, n_stops = walk(
                    stops[stop - 1], stops[stop], repair % 3, wider, REPAIR_HOPS, n_links, n_stops
                )
                if other <= 1:
                    own = max(0.5, own * other)
            total = _swap(total, own)
        results[sample], counts[sample] = total, n_links
        for link in taken[:n_links]:
            sets[sample, link >> 6] |= np.uint64(1) << np.uint64(link & 63)
    return _combine(results, counts, sets)


@njit(fastmath=True)
def _combine(results: NDArray, counts: NDArray, sets: NDArray) -> tuple[float, int]:
    """The best sample, or the best two that share no link."""
    best = (2.0, 0)
    for sample in range(SAMPLES):
        if (results[sample], counts[sample]) < best:
            best = (results[sample], counts[sample])
    order = np.argsort(results)
    for i in range(SAMPLES):
        for j in range(i + 1, SAMPLES):
            a, b = order[i], order[j]
            both = (max(0.5, results[a] * results[b]), counts[a] + counts[b])
            if results[b] > 1 or both[0] > best[0]:
                break
            if both < best:
                for word in range(sets.shape[1]):
                    if sets[a, word] & sets[b, word]:
                        break
                else:
                    best = both
    return best


@njit(parallel=True)
def solve(net: Layout, schmidt: NDArray, pairs: NDArray, seed: int) -> tuple[NDArray, NDArray]:
    """E and N, given `schmidt` [networks, links] and `pairs` [networks, pairs, 2]."""
    entanglement, count = np.empty(pairs.shape[:2]), np.empty(pairs.shape[:2])
    for network in prange(len(schmidt)):
        np.random.seed(seed + network)
        links, value = _sorted_routes(net, schmidt[network])
        for pair in range(pairs.shape[1]):
            source, target = pairs[network, pair]
            result, used = _route(net, links, value, schmidt.shape[1], source, target)
            entanglement[network, pair], count[network, pair] = 2 * max(1 - result, 0), used
    return entanglement, count
