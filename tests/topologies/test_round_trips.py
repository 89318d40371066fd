"""Random networks read back from every format, and damage gives a network or an InputError."""

import os
from contextlib import suppress

import networkx as nx
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from jaxperc import InputError
from jaxperc_topologies.assembly.options import ReadOptions
from jaxperc_topologies.sources import open_network
from writers import BARE, NUMBERED, VALUED

WRITERS = VALUED | BARE | NUMBERED
EXAMPLES = int(os.environ.get("JAXPERC_EXAMPLES", "12"))
seeded = settings(
    max_examples=EXAMPLES,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)


@st.composite
def networks(draw):
    """Connected, with numbers or words for names."""
    size = draw(st.integers(3, 9))
    graph = nx.random_labeled_tree(size, seed=draw(st.integers(0, 999)))
    graph.add_edges_from(
        draw(st.lists(st.lists(st.integers(0, size - 1), min_size=2, max_size=2, unique=True)))
    )
    for *_, link in graph.edges(data=True):
        link["weight"] = draw(st.integers(501, 999)) / 1000
    form = draw(st.sampled_from(["{}", "n{}", "Zürich_{}", "node{}"]))
    return nx.relabel_nodes(graph, form.format)


def written(kind, graph, folder):
    content = WRITERS[kind](graph)
    (folder / "network").write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / "network"


@pytest.mark.parametrize("kind", WRITERS)
@seeded
@given(graph=networks())
def test_a_network_reads_back(kind, graph, tmp_path):
    network = open_network(
        written(kind, graph, tmp_path), ReadOptions(None if kind in BARE else "weight")
    )
    names = list(graph) if kind in NUMBERED else network.nodes
    links = zip(network.ends.tolist(), network.own_values.tolist(), strict=True)
    assert sorted(names) == sorted(graph)
    assert sorted(
        (sorted(names[end] for end in ends), kind in BARE or value) for ends, value in links
    ) == sorted(
        (sorted(ends), kind in BARE or value) for *ends, value in graph.edges(data="weight")
    )


PIECES = st.sampled_from(
    [
        b"",
        *(bytes([b]) for b in b"\n ,;:#%*\"'{}[]()<>=-|\t\\09e.\xff\0"),
        b"null",
        b"1e999",
        b"9" * 30,
        b"[]",
        b"{}",
    ]
)


@pytest.mark.parametrize("kind", WRITERS)
@seeded
@given(
    graph=networks(),
    edits=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), PIECES), min_size=1, max_size=4),
)
def test_damage_gives_a_network_or_an_input_error(kind, graph, edits, tmp_path):
    path = written(kind, graph, tmp_path)
    content = bytearray(path.read_bytes())
    for share, length, piece in edits:
        content[(start := int(share * len(content))) : start + length] = piece
    path.write_bytes(content)
    with suppress(InputError):
        network = open_network(path)
        assert 0 <= network.ends.min() <= network.ends.max() < len(network.nodes)
