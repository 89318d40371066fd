from collections import Counter

import networkx as nx
import numpy as np
import pytest

from jaxperc import InputError
from jaxperc_topologies.assembly.merging import merged
from jaxperc_topologies.graph import tables
from jaxperc_topologies.sources import open_network


def graph(spec):
    network = open_network(spec)
    result = nx.empty_graph(len(network.nodes), nx.MultiGraph)
    result.add_edges_from(network.ends.tolist())
    return result


@pytest.mark.parametrize(
    ("spec", "nodes", "links", "pairs", "diameter"),
    [
        ("diagonal-square:10", 100, 342, [576, 714, 768], 9),
        ("full-honeycomb:6", 96, 455, [760, 909, 882], 9),
        ("square:10", 100, 180, [322, 428, 500], 18),
        ("honeycomb:6", 96, 131, [236, 322, 384], 19),
    ],
)
def test_the_papers_lattices(spec, nodes, links, pairs, diameter):
    g = graph(spec)
    counts = Counter(d for _, row in nx.all_pairs_shortest_path_length(g) for d in row.values())
    assert (len(g), g.number_of_edges(), max(counts)) == (nodes, links, diameter)
    assert [counts[d] // 2 for d in (2, 3, 4)] == pairs


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ("rectangular:3x5", nx.grid_2d_graph(3, 5)),
        ("square:3x4,periodic", nx.grid_2d_graph(3, 4, periodic=True)),
        ("cubic:2x3x4", nx.grid_graph([2, 3, 4])),
        ("chain:5", nx.path_graph(5)),
        ("periodic-chain:5", nx.cycle_graph(5)),
        ("honeycomb:2x3", nx.hexagonal_lattice_graph(2, 3)),
        ("full-honeycomb:1", nx.complete_graph(6)),
        ("barabasi-albert:20,m=3,seed=4", nx.barabasi_albert_graph(20, 3, seed=4)),
    ],
)
def test_against_networkx(spec, expected):
    assert nx.is_isomorphic(graph(spec), nx.MultiGraph(expected))


@pytest.mark.parametrize("size", ["1x1", "3x2", "2x5", "2x2,periodic", "3x4,periodic"])
def test_a_honeycomb_is_numbered_and_placed_as_by_networkx(size):
    network = open_network(f"honeycomb:{size}")
    expected = nx.hexagonal_lattice_graph(int(size[0]), int(size[2]), periodic="periodic" in size)
    expected = nx.convert_node_labels_to_integers(expected, ordering="sorted")
    assert network.ends.tolist() == sorted(map(sorted, expected.edges))
    assert np.allclose(network.positions, [pos for _, pos in sorted(expected.nodes(data="pos"))])


@pytest.mark.parametrize(
    ("spec", "degree", "triangles"),
    [
        ("triangular:4", 6, 6),
        ("kagome:3", 4, 2),
        ("honeycomb:4", 3, 0),
        ("cubic:4", 6, 0),
        ("diagonal-square:4", 8, 12),
        ("full-honeycomb:4", 12, 30),
    ],
)
def test_periodic_lattices_are_regular(spec, degree, triangles):
    g = graph(f"{spec},periodic")
    assert {d for _, d in g.degree} == {d for _, d in nx.Graph(g).degree} == {degree}
    assert min(nx.triangles(nx.Graph(g)).values()) >= triangles


def test_square_nodes_go_row_by_row():
    assert set(graph("square:4")[5]) == {1, 4, 6, 9}


@pytest.mark.parametrize("name", ["erdos-renyi", "barabasi-albert", "waxman"])
def test_random_graphs_follow_their_seed(name):
    first, again, other = (
        open_network(f"{name}:80,seed={seed}").ends.tolist() for seed in (1, 1, 2)
    )
    assert first == again != other


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("square:1", "too small"),
        ("square:2,periodic", "too small"),
        ("honeycomb:3,periodic", "even"),
        ("square:1000000", "too large"),
        ("erdos-renyi:100000,p=0.5", "too large"),
        ("barabasi-albert:2", "below the number of nodes"),
        ("square:2.5", "whole numbers"),
        ("square", "square:10"),
        ("waxman:10,gamma=1", "alpha="),
        ("sqare:4", "Did you mean square:4"),
        ("missing.csv", "no file"),
    ],
)
def test_refusals(spec, message):
    with pytest.raises(InputError, match=message):
        open_network(spec)


def test_a_hub_does_not_widen_the_other_rows():
    ends = np.array([(0, leaf) for leaf in range(1, 5001)], np.int32)
    table = tables.neighbours(5001, ends)
    assert table.node.size < 4 * 2 * len(ends)
    assert sorted(table.link[table.link < 5000]) == sorted([*range(5000)] * 2)


def test_a_station_may_leave_a_redrawn_graph_with_no_links():
    network = merged(open_network("erdos-renyi:6,p=0.2,seed=0"), {"A": ["0", "1"]})
    assert min(network.redraw(seed).links for seed in range(11)) == 0
