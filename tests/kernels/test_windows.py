"""Distances, stretches and the cutting of windows, against networkx and nested Python lists."""

import copy

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import pytest

import plain
from jaxperc.engine.methods.grow.adjacency import table as adjacency_of
from jaxperc_kernels.batching.lanes import NONE
from jaxperc_kernels.batching.shortest import FAR, Frame
from jaxperc_kernels.physics.pure import Pure
from jaxperc_kernels.search.grow.windows import cutting, stretches
from jaxperc_kernels.search.grow.windows.adjacency import spread
from jaxperc_topologies.sources import open_network

NETWORKS = ["square:12", "diagonal-square:9", "barabasi-albert:300", "flower:3"]
FRAME, TOKENS, SLOTS = Frame(24, 4, 8, 63), 96, 4


@jax.jit
def distances(adjacency, cost, origins):
    none = 0 * origins + NONE
    return spread(adjacency, lambda arc: cost[arc >> 1], origins[None], none, none + FAR).distance


@pytest.mark.parametrize("name", NETWORKS)
def test_distances_spread_as_dijkstras(name):
    network, rng = open_network(name), np.random.default_rng(0)
    adjacency, origins = adjacency_of(network), rng.choice(len(network.nodes), 3)
    cost, graph = rng.integers(1, 50, adjacency.links), nx.MultiGraph()
    graph.add_weighted_edges_from(np.column_stack([network.ends, cost[: network.links]]).tolist())
    for origin, found in zip(
        origins, np.asarray(distances(adjacency, cost, origins)).T, strict=True
    ):
        assert dict(enumerate(found[: len(graph)])) == nx.single_source_dijkstra_path_length(
            graph, origin
        )


@jax.jit
def some_stretches(programs, weight, elements, score):
    options = stretches.longest_from(programs, elements, 8)
    chosen = stretches.apart_from_each_other(options, score, jnp.array([SLOTS]), SLOTS)
    weights = stretches.weights_of(stretches.parse(Pure(), programs, weight), chosen)
    return chosen, stretches.taken_out(programs, chosen, 24), weights


@pytest.mark.parametrize("seed", range(30))
def test_stretches_come_out_and_others_go_in(seed):
    rng = np.random.default_rng(seed)
    chain, values = plain.random_chain(rng, [], 0, 1, 24), rng.uniform(0.72, 0.8, 24)
    programs = np.array([plain.program(chain, width=TOKENS)], np.int32)
    weight = np.array([*map(plain.weight, values)], np.float32)[programs]
    chosen, own, weights = some_stretches(
        programs, weight, rng.integers(1, 4, (1, TOKENS)), rng.random((1, TOKENS))
    )
    new, expected = np.full((1, SLOTS, 1, 24), -1, np.int32), copy.deepcopy(chain)
    for slot in np.flatnonzero(chosen.last[0] != NONE):
        stretch = plain.parsed(own[0, slot])
        assert weights[0, slot] == pytest.approx(
            plain.weight(plain.schmidt(stretch, values)), abs=1e-5
        )
        better = plain.random_chain(rng, [(0, 1)] * (100 + 10 * slot), 0, 1, 4)
        [(home, place)] = [
            (c, p) for c, p in plain.elements(expected) if c[p : p + len(stretch)] == stretch
        ]
        home[place : place + len(stretch)], new[0, slot, 0] = (
            better,
            plain.program(better, width=24),
        )
    assert expected != chain
    result = jax.jit(stretches.spliced)(programs, chosen, new)
    assert result[0, 0].tolist() == plain.program(expected, width=TOKENS)


@jax.jit
def cut(adjacency, own, used):
    patches = cutting.cut(adjacency, own, used, jnp.full((2, own.shape[1]), FAR), FRAME)
    return patches, *cutting.tabled(patches, FRAME)


@pytest.mark.parametrize("name", NETWORKS)
def test_windows_are_parts_of_the_network_that_share_no_link(name):
    network = open_network(name)
    tails, graph = network.ends.ravel(), nx.Graph(network.ends.tolist())
    arc = {(int(tails[n]), int(tails[n ^ 1])): n for n in range(len(tails))}
    path = nx.shortest_path(
        graph, *max(nx.non_edges(graph), key=lambda e: nx.shortest_path_length(graph, *e))
    )
    arcs, adjacency = [arc[hop] for hop in nx.utils.pairwise(path)], adjacency_of(network)
    own, used = np.full((FRAME.links, 2), NONE, np.int32), np.zeros((1, adjacency.links), bool)
    own[:2, 0], own[:1, 1], used[0, np.array(arcs) >> 1] = arcs[:2], arcs[3:4], True
    patches, table, entry = jax.tree.map(np.asarray, cut(adjacency, own, used))

    links = patches.arcs[patches.arcs != NONE] >> 1
    assert len(set(links)) == len(links) > 30
    assert set(links[used[0, links]]) == set(own[own != NONE] >> 1)
    assert patches.nodes[:2].T.tolist() == [[path[0], path[2]], path[3:5]]
    for link, window in np.argwhere(entry[:, 0] != NONE):
        nodes, own_arc = patches.nodes[:, window], patches.arcs[link, window]
        owners = np.append(np.arange(FRAME.nodes), table.owner[:, window])
        for way in (0, 1):
            column, row = divmod(entry[link, way, window], len(owners))
            assert table.link[column, row, window] == link
            assert nodes[owners[row]] == tails[own_arc ^ way]
            assert nodes[table.node[column, row, window]] == tails[own_arc ^ way ^ 1]
