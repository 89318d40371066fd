import json
import math

import networkx as nx
import pytest

from jaxperc import InputError
from jaxperc_topologies.assembly.options import ReadOptions
from jaxperc_topologies.sources import open_network

CLEAN = "source,target,lambda\nSão Paulo,#2,0.6\n#2,Köln,0.75\nKöln,#2,0.8\n"
LINKS = [("São Paulo", "#2", 0.6), ("#2", "Köln", 0.75), ("Köln", "#2", 0.8)]


@pytest.fixture
def read(tmp_path):
    def opened(content, **options):
        path = tmp_path / "network.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return open_network(path, ReadOptions(**options))

    return opened


def links(network):
    pairs = zip(network.ends, network.own_values, strict=True)
    return [(network.nodes[a], network.nodes[b], value) for (a, b), value in pairs]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        "sep=|\n" + CLEAN.replace(",", "|"),
        CLEAN.replace("source,target,lambda", "SOURCE,Target,Lambda"),
        CLEAN.replace("source,target,lambda", "# From,To,Schmidt value"),
        CLEAN.replace("source,target,lambda", "Anfang,Ende,λ"),
        CLEAN.replace(",", " ,\u00a0 "),
        "Our links, by source and target\nMarch 2026,,\n\n" + CLEAN,
        CLEAN.replace("\n", ",\n,,,\n\n"),
        CLEAN + "# measured, then, rounded\n",
        CLEAN.replace("ö", "o\u0308"),
        'note,lambda,target,source\n"a, b",0.6,#2,São Paulo\n,75%,Köln,#2\n,"0,8",#2,Köln',
        'source target lambda\n"São Paulo"  #2 0.6\n#2 Köln 0.75\nKöln #2 0.8\n',
    ],
)
def test_a_table_as_people_save_it(read, content):
    assert links(read(content)) == LINKS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("source,target,lambda\n", "no links"),
        (CLEAN + "A,B,0,6\n", "row 5 has 4 fields"),
        (CLEAN + "A,,0.6\n", "row 5 does not name both ends"),
        (CLEAN + "A,B,high\n", "row 5.*not a number"),
        (CLEAN + "A,B,0.4\n", r"row 5.*outside \[0.5, 1\]"),
        (CLEAN + "A,B,nan\n", "row 5"),
        (CLEAN + '"A,B,0.6\nB,C",D,0.7\n', "row 5.*quote"),
        ("source,target,lambda,lambda\nA,B,0.6,0.7\n", "two columns"),
        ("source,target,lambda,entanglement\nA,B,0.6,0.3\n", "disagree"),
        ("1 2\n2 3\n2 4\n3\n", "row 4"),
        ("target,lambda\nA,0.6\n", "row 1 looks like a header"),
        ("von nach und\n1 2\n2 3\n", "row 1 looks like a header"),
        (CLEAN.encode() + b"A\xff,B,0.6\n", "row 5 is not valid UTF-8"),
        ("a b\n#c a\n", "row 2 could be a comment"),
        (b"PK\x03\x04", "workbook"),
        ("graph [ node [ id 1 ] edge [ source 1 target 7 ] ]", "node 7"),
        ("graph [ " + "a [ " * 500, "nested too deeply"),
        ('<graphml><graph><node id="a"/><edge source="a" target="zz"/></graph></graphml>', "'zz'"),
        ('<!DOCTYPE g [<!ENTITY a "b">]><graphml/>', "entity"),
        ("<graphml>" + "<a>" * 500 + "</a>" * 500 + "</graphml>", "nested too deeply"),
        ('{"nodes": [{"id": 1}], "links": [{"source": 1, "target": 9}]}', "'9'"),
        ('{"nodes": ' + "[" * 100_000, "nested too deeply"),
        ('{"nodes": [], "links": [', "not valid JSON"),
    ],
    ids=lambda value: repr(value[-24:]),
)
def test_bad_files_name_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_values_from_other_quantities(read):
    assert read("source,target,entanglement\nA,B,0.5\n").own_values == [0.75]
    assert read("source,target,Concurrence\nA,B,0.6\n").own_values == [0.9]
    assert read("A B 0.5\n", entanglement_column="column3").own_values == [0.75]
    for header, length in (("distance", "50"), ("Length (m)", '"50,000.0"')):
        network = read(f"source,target,{header}\nA,B,{length}\n", decay_length=50)
        assert network.own_values == pytest.approx([1 - math.exp(-1) / 2])
    with pytest.raises(InputError, match=r"row 2.*ambiguous"):
        read("source;target;km\nA;B;1,200\n", decay_length=50)


def test_length_falls_back_on_the_great_circle(read):
    nodes = "node [ id 0 Longitude 0 Latitude 0 ] node [ id 1 Longitude 90 Latitude 0 ]"
    network = read(f"graph [ {nodes} edge [ source 0 target 1 ] ]", decay_length=10007.56)
    assert network.own_values == pytest.approx([1 - math.exp(-1) / 2], abs=1e-6)


def test_links_without_values_are_named(read):
    with pytest.raises(InputError, match=r"B – C.*--lambda"):
        read("source,target,lambda\nA,B,0.6\nB,C,\n").values()
    with pytest.raises(InputError, match=r"'weight' is ambiguous.*--schmidt-column"):
        read("source,target,weight\nA,B,0.6\n").values()


def test_gml_with_repeated_labels_loops_and_parallel_links(read):
    network = read(
        'Creator "x"\ngraph [\n node [ id 0 label "Plzeň" ]\n node [ id 1 label "X" ]\n'
        ' node [ id 2 label "X" ] node [ id 3 ] # alone\n edge [ source 0 target 1 lambda 6e-1 ]\n'
        " edge [ source 1 target 0 lambda 0.7 ] edge [ source 2 target 2 ] ]"
    )
    assert network.nodes == ("Plzeň", "X#1", "X#2", "3")
    assert network.own_values.tolist() == [0.6, 0.7]
    assert "self-loop" in " ".join(network.notes)
    with pytest.raises(InputError, match="'X#1', 'X#2'"):
        network.find("X")
    with pytest.raises(InputError, match="Did you mean 'Plzeň'"):
        network.find("plzen")


@pytest.mark.parametrize("directed", [False, True])
def test_what_networkx_writes_reads_back(read, directed):
    graph = nx.MultiGraph(
        [("a", "b", {"lambda": 0.6}), ("a", "b", {"lambda": 0.7}), ("b", "c", {"lambda": 1.0})]
    )
    graph = graph.to_directed() if directed else graph
    graphml = "\n".join(nx.generate_graphml(graph))
    texts = [
        "\n".join(nx.generate_gml(graph)),
        graphml,
        graphml.replace('xmlns="http://graphml.graphdrawing.org/xmlns"', ""),
        *(json.dumps(nx.node_link_data(graph, edges=key)) for key in ("links", "edges")),
    ]
    if not directed:
        texts.append("\n".join(nx.generate_edgelist(graph)))
    for network in (open_network(graph), *map(read, texts)):
        assert links(network) == [("a", "b", 0.6), ("a", "b", 0.7), ("b", "c", 1.0)]


def test_sequence_midpoints_make_one_link(read):
    topology = {
        "nodes": [{"name": "a"}, {"name": "b"}, {"name": "m", "type": "BSMNode"}],
        "qchannels": [{"source": end, "destination": "m", "distance": 500} for end in "ab"],
        "cchannels": [{"source": "a", "destination": "b"}],
    }
    assert links(read(json.dumps(topology), decay_length=1)) == [("a", "b", 1 - math.exp(-1) / 2)]


def test_pajek(read):
    network = read('*Vertices 3\n1 "a b"\n2 "c"\n*Edges\n1 2 0.6\n', schmidt_column="weight")
    assert (network.nodes, links(network)) == (("a b", "c", "3"), [("a b", "c", 0.6)])


@pytest.mark.parametrize(
    ("name", "nodes", "count"),
    [
        ("zoo_Surfnet.gml", 50, 73),
        ("zoo_Garr201201.gml", 61, 89),
        ("zoo_Garr201201.graphml", 61, 89),
        ("zoo_DialtelecomCz.gml", 193, 151),
        ("topohub_germany50.json", 50, 88),
        ("sequence_starlight.json", 9, 10),
        ("repalloc_SurfnetCore.gml", 54, 64),
        ("radicchi_karate_club.net", 34, 78),
        ("qkd_deployment_links.csv", 14, 21),
    ],
)
def test_real_files(outside_data, name, nodes, count):
    network = open_network(outside_data / "networks" / name)
    assert (len(set(network.nodes)), network.links) == (nodes, count)
