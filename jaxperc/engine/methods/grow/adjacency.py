"""The table of a large network, from which windows are cut."""

from typing import Any

import numpy as np

from jaxperc_kernels.batching.lanes import NONE, power_of_two
from jaxperc_kernels.search.grow.windows.adjacency import WIDTH, Adjacency
from jaxperc_topologies.graph import tables
from jaxperc_topologies.graph.arrays import Ints
from jaxperc_topologies.graph.network import Network

LEAST_LINKS = 4096
"""Smaller networks are padded to this."""


def _beside(network: Network, links: int) -> Ints | None:
    """Each link's two-link routes, through the first neighbours of the end that has fewer."""
    nodes, (tail, head, link) = len(network.nodes), tables.arcs(network.ends)
    degree, keys = tables.degrees(nodes, network.ends), tail.astype(np.int64) * nodes + head
    near, far = np.take_along_axis(network.ends, degree[network.ends].argsort(axis=1), axis=1).T
    first, count = np.searchsorted(tail, near), np.zeros(network.links, int)
    beside = np.full((links, WIDTH, 2), NONE, np.int32)
    for turn in range(min(degree[near].max(), 2 * WIDTH)):
        own = np.flatnonzero((turn < degree[near]) & (count < WIDTH))
        wanted = far[own].astype(np.int64) * nodes + head[first[own] + turn]
        back = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        own, back = own[keys[back] == wanted], back[keys[back] == wanted]
        beside[own, count[own]] = np.stack([link[first[own] + turn], link[back]], axis=1)
        count[own] += 1
    return beside if count.mean() >= 1 else None


def _hubs_first(network: Network) -> tables.Neighbours:
    """Hubs lie on the most short cycles, so a window that fills up must have met them."""
    nodes = len(network.nodes)
    order = np.argsort(-tables.degrees(nodes, network.ends), kind="stable").astype(np.int32)
    rank = np.argsort(order).astype(np.int32)
    far, link, owner = tables.neighbours(nodes, rank[network.ends], WIDTH)
    row = np.append(rank, nodes + np.argsort(order[owner], kind="stable")).astype(int)
    return tables.Neighbours(order[far][:, row], link[:, row], np.sort(order[owner]))


def table(network: Network, room: int = 0, *, with_routes: bool = False) -> Adjacency:
    """With `room` for so many links. It is padded to a few sizes, so networks share kernels."""
    nodes, room = len(network.nodes), max(room, network.links)
    links = max(power_of_two(room), LEAST_LINKS)
    far, link, owner = _hubs_first(network)
    backward = np.append(network.ends[:, 0], NONE)[link] == far
    arcs = np.where(link < network.links, 2 * link + backward, NONE).T.astype(np.int32)
    rows = max(power_of_two(nodes + 2 * room // WIDTH), links // 2)
    more, row = np.full(rows, NONE, np.int32), nodes + np.arange(len(owner))
    more[np.where(tables.rank_in_group(owner) == 0, owner, row - 1)] = row
    # Its fields are NumPy arrays until they reach a device.
    on_host: Any = Adjacency
    return on_host(
        arcs=np.pad(arcs, ((0, rows - len(arcs)), (0, 0)), constant_values=NONE),
        more=more,
        degree=tables.degrees(rows, network.ends).astype(np.int32),
        tails=np.pad(network.ends.ravel(), (0, 2 * (links - network.links))),
        beside=_beside(network, links) if with_routes else None,
    )
