"""The table of hops that guided walks take."""

from dataclasses import replace

import numpy as np
from scipy.sparse import eye_array

from jaxperc.engine.methods.frames import as_graph
from jaxperc_kernels.search.grow.growth.guide import Hops
from jaxperc_topologies.graph import distances, tables
from jaxperc_topologies.graph.arrays import Ints
from jaxperc_topologies.graph.network import Network

ROUTES, DETOURS = 5, 3
"""The routes of up to two links, and the longer ones, that guided walks count for each hop."""
WIDEST = 24
"""Guided walks leave out the many routes through a node with more links than this."""


def _three_link_routes(network: Network, hops: Ints, narrow: np.ndarray) -> Ints:
    """About how many disjoint three-link routes each hop has, beside its shorter ones."""
    ends = network.ends[narrow[network.ends].all(axis=1)]
    linked = distances.adjacency(replace(network, ends=ends)).astype(bool)
    around = linked + eye_array(len(narrow), dtype=bool, format="csr")
    near, far = (linked[hops[:, side]] > around[hops[:, 1 - side]] for side in (0, 1))
    return np.minimum(((near @ linked) * far).sum(axis=1), ((far @ linked) * near).sum(axis=1))


def _detours(network: Network, routes: tables.LocalRoutes, degree: np.ndarray) -> Ints:
    count, turn = np.bincount(routes.hop), np.arange(DETOURS)[:, None]
    spare = degree[routes.hops].min(axis=1) - np.minimum(count, ROUTES)
    uncounted = np.maximum(count - ROUTES, 0)
    short = _three_link_routes(network, routes.hops, degree <= WIDEST) + uncounted
    return np.select([turn >= spare, turn < short], [0, 3], 4).astype(np.int32)


def table(network: Network) -> Hops:
    nodes = len(network.nodes)
    routes = tables.local_routes(nodes, network.ends, WIDEST)
    graph = as_graph(tables.neighbours(nodes, routes.hops))
    detours = _detours(network, routes, tables.degrees(nodes, network.ends))
    return Hops._make((graph, tables.routes_by_hop(routes, network.links, ROUTES), detours))
