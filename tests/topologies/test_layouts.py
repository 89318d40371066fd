"""Layouts that could pass for an edge list, columns that change a meaning, and the options."""

import io
import json
import math

import networkx as nx
import numpy as np
import pytest

import jaxperc
from jaxperc import InputError
from jaxperc.engine.links import opened


@pytest.fixture
def read(tmp_path):
    def network(content, **options):
        (tmp_path / "file").write_text(content)
        return opened(tmp_path / "file", options).network

    return network


def links(network):
    return sorted("-".join(sorted(network.nodes[end] for end in ends)) for ends in network.ends)


def lines(rows, between=" "):
    return "".join(between.join(map(str, row)) + "\n" for row in rows)


def metis(graph, rng):
    weight = [7] * (weighed := int(rng.integers(2)))
    rows = ([x for far in graph[node] for x in (far, *weight)] for node in sorted(graph))
    return lines([(len(graph), len(graph.edges), *["001"] * weighed), *rows])


def lgl(graph, rng):
    weight = [rng.integers(1, 30)] * int(rng.integers(2))
    later = {node: [far for far in graph[node] if far > node] for node in graph}
    return "".join(
        f"# {n}\n" + lines((far, *weight) for far in own) for n, own in later.items() if own
    )


def nodes_first(graph, rng):
    counts = [(len(graph), len(graph.edges))] * int(rng.integers(2))
    nodes = ((node, *rng.integers(100, 999, 2)) for node in sorted(graph))
    return lines([*counts, *nodes, *((a, b, 500) for a, b in graph.edges)])


def rocketfuel(graph, _):
    far = {n: " ".join(f"<{other}>" for other in graph[n]) for n in graph}
    return "".join(f"{n} @Town,+XX + bb\t(2) -> {far[n]}  =r{n}.net r0\n" for n in graph)


def doubled_tabs(graph, rng):
    rows = [("from", "to", "cost"), *((a, b, 3) for a, b in graph.edges)]
    return "".join(
        "".join(f"{x}" + "\t" * int(rng.integers(1, 3)) for x in row) + "\n" for row in rows
    )


def row_names(graph, _):
    return '"from" "to" "cost"\n' + lines(
        (f'"{n}"', a, b, 0.5) for n, (a, b) in enumerate(graph.edges, 1)
    )


def savetxt(graph, _):
    np.savetxt(text := io.StringIO(), [(a, b, 0.7) for a, b in graph.edges])
    return text.getvalue()


def counted_once(graph, _):
    return lines([(len(graph), len(graph), len(graph.edges)), *graph.to_directed().edges])


def ends_later(graph, rng):
    names = [("u", "v"), ("node1", "node2"), ("a", "b")][rng.integers(3)]
    return lines(
        [("id", *names, "cost"), *((n, a, b, 9) for n, (a, b) in enumerate(graph.edges))], ","
    )


@pytest.mark.parametrize(
    ("write", "refusal", "options"),
    [
        *(
            (write, None, {})
            for write in (metis, doubled_tabs, row_names, savetxt, counted_once, ends_later)
        ),
        (lgl, "--format lgl", {"format": "lgl"}),
        (nodes_first, "table of nodes", None),
        (rocketfuel, "Rocketfuel", None),
    ],
)
def test_random_networks_are_read_rightly_or_refused(read, write, refusal, options):
    for seed in range(60):
        rng = np.random.default_rng(seed)
        graph = nx.random_labeled_tree(count := int(rng.integers(4, 14)), seed=seed)
        graph.add_edges_from([(0, 1), (1, 2), *rng.choice(count, (rng.integers(9), 2)).tolist()])
        graph.remove_edges_from(list(nx.selfloop_edges(graph)))
        text = write(graph := nx.relabel_nodes(graph, lambda node: node + 1), rng)
        if refusal:
            with pytest.raises(InputError, match=refusal):
                read(text)
        if options is not None:
            expected = sorted("-".join(sorted(map(str, ends))) for ends in graph.edges)
            assert links(read(text, **options)) == expected, text


@pytest.mark.parametrize(
    ("content", "advice", "options", "expected"),
    [
        ("demand,src,dst\n1,a,b\n2,b,c\n", "--format table", {"format": "table"}, "a-b b-c"),
        (
            "a 1\nb 2\nc 3\nd 4\n",
            "--source-column",
            {"source_column": "1", "target_column": "2"},
            "1-a 2-b 3-c 4-d",
        ),
        ("1 2 3\n2 3\n3 4\n", "--format adjacency", {"format": "adjacency"}, "1-2 1-3 2-3 3-4"),
        ("1 2 3\n2 3\n3 4\n", "--format edgelist", {"format": "edgelist"}, "1-2 2-3 3-4"),
        (
            "9 8\n1 2 5\n2 3 5\n3 1 5\n",
            "--format edgelist",
            {"format": "edgelist"},
            "1-2 1-3 2-3 8-9",
        ),
        (
            "id,left,right,lambda\n1,a,b,0.6\n",
            "--source-column",
            {"source_column": "Left", "target_column": "right"},
            "a-b",
        ),
        (
            "id,left,right,lambda\n1,a,b,0.6\n",
            "--source-column",
            {"source_column": "2", "target_column": "3"},
            "a-b",
        ),
        (
            "source,target,channels\na,b,C21\n",
            "--copies-column none",
            {"copies_column": "none"},
            "a-b",
        ),
    ],
)
def test_following_a_refusal_gives_the_network(read, content, advice, options, expected):
    with pytest.raises(InputError, match=advice):
        read(content)
    assert links(read(content, **options)) == expected.split()


@pytest.mark.parametrize(
    ("content", "options", "km"),
    [
        ("source,target,length,unit\na,b,800,m\nb,c,2,Miles\n", {}, [0.8, 3.218688]),
        ("source,target,length\na,b,800\n", {"length_unit": "m"}, [0.8]),
        ("source,target,Fibre span (km),loss_db_per_km\na,b,8,0.2\n", {}, [8]),
        ("source,target,kind,km\na,b,Quantum,1\na,b,Classical,2\n", {}, [1]),
        ("source,target,is_quantum,km\na,b,false,1\na,b,true,2\n", {}, [2]),
        ("source,target,channels,km\na,b,2,1\na,c,0,\n", {}, [1, 1]),
        ("source,target,w,km\na,b,3,1\n", {"copies_column": "w"}, [1, 1, 1]),
    ],
)
def test_columns_that_change_the_meaning(read, content, options, km):
    values = read(content, decay_length=10, **options).own_values
    assert values == pytest.approx([1 - math.exp(-length / 10) / 2 for length in km])


def test_a_doubtful_length_or_unit_is_an_error(read):
    nodes = [{"id": n, "latitude": 50 + n, "longitude": 5} for n in (0, 1)]
    text = json.dumps({"nodes": nodes, "links": [{"source": 0, "target": 1, "dug_km": 0}]})
    with pytest.raises(InputError, match="--length-column 'dug_km'"):
        read(text, decay_length=50)
    assert read(text, decay_length=50, length_column="dug_km").own_values == 0.5
    assert read(text, decay_length=50, length_column="none").own_values > 0.9
    with pytest.raises(InputError, match=r"row 2.*--length-unit"):
        read("source,target,length_km,unit\na,b,8,m\n", decay_length=50)


def test_a_letter_never_wins_and_what_is_unused_is_named(read):
    network = read("source,target,c,fidelity,owner\na,b,1,0.9,me\n")
    assert (network.model, network.own_values) == ("werner", 0.9)
    assert "Not used, of the links' attributes: 'c', 'owner'." in network.notes


def test_leading_zeros_are_part_of_a_name(read):
    assert links(read("source,target\n007,8\n7.0,8\n")) == ["007-8", "7-8"]


def test_a_default_survives_networkx():
    graph = nx.parse_graphml(
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns"><key id="d" for="edge" '
        'attr.name="lambda" attr.type="double"><default>0.7</default></key><graph>'
        '<edge source="a" target="b"/><edge source="b" target="c"><data key="d">0.6</data></edge>'
        "</graph></graphml>"
    )
    facts = jaxperc.info(graph)
    assert (facts.lambda_min, facts.lambda_max, facts.links_without_value) == (0.6, 0.7, 0)
