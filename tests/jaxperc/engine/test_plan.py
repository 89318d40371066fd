"""The default search's plan, which is plain arithmetic on the network and the options."""

import networkx as nx
import numpy as np
import pytest

import jaxperc
from jaxperc.engine.methods import frames
from jaxperc.engine.methods.grow import Grow, plans
from jaxperc.engine.models import PURE
from jaxperc_topologies.sources import open_network


def plan_of(network, samples=80, **options):
    return Grow(open_network(network), PURE, samples, **options).plan(101)


def test_more_effort_never_switches_mending_on_at_once():
    steps = np.diff([plan_of("square:10", samples).generations for samples in range(1, 400, 3)])
    assert steps.sum() > 10
    assert 0 <= steps.min() <= steps.max() <= 1


@pytest.mark.parametrize("nodes", [1000, 6000])
def test_a_far_corner_changes_only_the_room(nodes):
    graph = nx.barabasi_albert_graph(nodes, 2, seed=0)
    plain = plan_of(graph)
    nx.add_path(graph, range(nodes - 1, nodes + 30))
    tailed = plan_of(graph)
    assert tailed.is_whole == plain.is_whole == (nodes == 1000)
    assert tailed.size.shape.junctions == plain.size.shape.junctions
    assert tailed[2:] == pytest.approx(plain[2:], rel=0.05)


def test_the_graphs_of_a_family_share_one_size():
    first = open_network("erdos-renyi:100")
    own = [Grow(first.redraw(seed), PURE, 80, like=first).plan(101) for seed in range(20)]
    assert len(set(own)) == 1
    assert own[0].is_whole


def test_an_unusual_graph_of_a_family_gets_a_wider_frame():
    first, dense = (open_network(f"erdos-renyi:100,p={p}") for p in (0.04, 0.08))
    usual, wide = (Grow(own, PURE, 80, like=first).plan(1).size.frame for own in (first, dense))
    assert first.links < usual.links < dense.links <= wide.links
    assert frames.holds(wide, dense)


@pytest.mark.parametrize(
    ("network", "size"),
    [
        ("square:4", plans.ROUTES[0]),
        ("square:11", plans.ROUTES[0]),
        ("triangular:12", plans.ROUTES[1]),
        ("square:40", plans.SPARSE),
    ],
)
def test_routes_share_a_few_sizes(network, size):
    assert Grow(open_network(network), PURE, 64, thorough=True, for_route=True).plan(1).size == size


def test_a_route_is_cut_into_windows_sooner_in_a_plane_with_short_cycles():
    networks = "cubic:10", "honeycomb:22", "kagome:16", "diagonal-square:30,periodic"
    wholes = [plan_of(network, for_route=True).is_whole for network in networks]
    assert wholes == [True, True, False, False]


@pytest.mark.parametrize("name", ["cubic:14", "cubic:7x14x14", "cubic:7x7x40"])
def test_no_edge_of_a_lattice_stands_for_all_of_it(name):
    assert plan_of(name, for_route=True).is_whole


def test_nodes_with_no_link_make_no_small_world():
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(50, 50))
    plain = plan_of(graph)
    graph.add_nodes_from(range(2500, 20_000))
    assert plan_of(graph) == plain
    assert not plan_of("erdos-renyi:50000,p=0.000001").is_whole


def test_the_aim_moves_the_effort():
    usual, aimed = plan_of("square:10", aim="links"), plan_of("square:10", aim="entanglement")
    assert aimed.weight_share > 0.5 > usual.weight_share
    assert aimed.generations > usual.generations


def test_an_engine_checks_its_aim():
    with pytest.raises(jaxperc.InputError, match="--aim"):
        jaxperc.Engine("square:4", aim="fidelity")
    with pytest.raises(jaxperc.InputError, match="paths has none"):
        jaxperc.Engine("square:4", aim="links", method="paths")
