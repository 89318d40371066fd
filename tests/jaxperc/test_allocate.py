"""Allocation, against an enumeration and by carrying out what it returns."""

import json

import numpy as np
import pytest

import jaxperc
from benchmarks.allocation import enumerated, seeded_case, small_case
from examples import check_answer, cli, graph_of
from jaxperc import InputError
from jaxperc.allocating.proposals import Searcher
from jaxperc.allocating.requests import Request
from jaxperc.engine import calls
from jaxperc.engine.models import PURE
from jaxperc_topologies.sources import open_network

LINKS = "source,target,lambda\na,b,0.6\nb,c,0.6\nc,d,0.99\nx,y,0.6\n"


@pytest.mark.parametrize("seed", range(3))
def test_it_meets_an_enumeration_with_no_link_used_twice(seed):
    graph, pairs = small_case(3 * seed)
    found = jaxperc.allocate(graph, pairs, progress=False)
    assert (found.served, found.links) == enumerated(graph, pairs)
    served = [entry for entry in found.to_dict()["requests"] if entry["served"]]
    for entry in served:
        check_answer(entry, graph)
    assert len({link["link"] for entry in served for link in entry["consumed"]}) == found.links
    assert jaxperc.allocate(graph, pairs, progress=False, threads=1).to_dict() == found.to_dict()


def test_each_request_stops_at_its_own_target_in_searches_that_all_share(monkeypatch):
    graph = graph_of(*[(2 * pair, 2 * pair + 1, 0.875) for pair in range(3) for _ in range(8)])
    search, goals = calls.search, []
    monkeypatch.setattr(calls, "search", lambda *given: goals.append(given[-1]) or search(*given))
    # n links reach E = 2(1 − 0.875ⁿ), so one link meets the first target exactly.
    requests = [
        {"source": 2 * pair, "target": 2 * pair + 1, "entanglement": target}
        for pair, target in enumerate((0.25, 0.6, 1))
    ]
    found = jaxperc.allocate(graph, requests, progress=False)
    assert [entry.route.links for entry in found.requests] == [1, 3, 6]
    assert len(set(goals[0])) == 3


def test_counts_weights_targets_and_reasons_from_a_forgiving_table(tmp_path):
    (tmp_path / "links.csv").write_text(LINKS)
    (tmp_path / "asked.txt").write_text(
        "Requests for May\n\nSRC;Dst;Count;Weight;Entanglement;who\n"
        "a;b;9;;;me\na;c;;5;0,7;you\na;d\na;x\n"
    )
    files = tmp_path / "links.csv", tmp_path / "asked.txt"
    answer = json.loads(
        cli("allocate", *files, "--copies=5", "--json", "--plot", tmp_path / "plan.png").stdout
    )
    reasons = [entry.get("reason") for entry in answer["requests"]]
    assert reasons == [None, None, *["lost"] * 7, None, "not_reached", "no_path"]
    assert (answer["served"], answer["links"], answer["weight"]) == (3, 6, 7)
    assert "'who'" in answer["notes"][-1]
    assert (tmp_path / "plan.png").exists()


@pytest.mark.slow
@pytest.mark.parametrize(("model", "served"), [("werner", 1), ("bell", 2)])
def test_noisy_links(model, served):
    options = {"fidelity": 0.95, "copies": 8, "target_fidelity": 0.98, "progress": False}
    assert jaxperc.allocate("chain:2", [(0, 1)] * 3, model=model, **options).served == served


def test_a_route_stops_at_its_target_entanglement():
    graph = graph_of(*[(0, 1, 0.9)] * 8)
    for method in ("grow", "paths", "exact"):
        route = jaxperc.route(graph, 0, 1, target_entanglement=0.5, method=method)
        assert (route.links, route.to_dict()["reached"], route.optimal) == (3, True, False)
    missed = jaxperc.route(graph_of((0, 1, 0.9)), 0, 1, target_entanglement=0.5, method="exact")
    assert "0.5 was not reached" in str(missed)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ("source,target\na,b\na,q\n", {}, "row 3: Unknown node 'q'"),
        ("source,target,count\na,b,1.5\n", {}, "row 2: the count"),
        ("source,target,weight\na,b,-1\n", {}, "row 2: the weight"),
        ("source,target\na,a\n", {}, "row 2: Source and target are the same"),
        ("source,target,fidelity\na,b,0.9\n", {}, "row 2: its target is a fidelity"),
        ("source,target\na,b\n", {"fidelity": 0.9}, "--target-fidelity"),
        ("source,target,count\na,b,9000\nb,c,9000\n", {}, "10,000 requests"),
        ("a b 3\nb c 2\n", {}, "header"),
    ],
)
def test_refusals(tmp_path, table, options, message):
    (tmp_path / "links.csv").write_text(LINKS)
    (tmp_path / "asked.csv").write_text(table)
    with pytest.raises(InputError, match=message):
        jaxperc.allocate(tmp_path / "links.csv", tmp_path / "asked.csv", **options)


@pytest.mark.parametrize(("side", "is_cut", "near"), [(10, False, 20), (24, True, 10)])
def test_only_a_near_request_in_windows_gets_half_the_effort(side, is_cut, near):
    network = open_network(f"diagonal-square:{side}")
    asked = [Request(0, distance, 1, 1.0, PURE) for distance in (8, 9)]
    searcher = Searcher(network, np.full(network.links, 0.6), asked, np.array([8, 9]), 20, [])
    assert searcher.method(0).is_cut == is_cut
    assert [searcher.method(request).samples for request in (0, 1)] == [near, 20]
    assert searcher.method(0, alone=True).samples == searcher.method(1, alone=True).samples


@pytest.mark.slow
def test_near_requests_in_windows_are_served_and_give_the_effort_that_was_asked_for():
    graph, pairs = seeded_case("diagonal-square:24", 3, 0.6)
    found = jaxperc.allocate(graph, pairs, samples=20, progress=False)
    assert [entry["samples"] for entry in found.to_dict()["requests"]] == [20] * 3
    assert [entry.route.entanglement for entry in found.requests] == [1] * 3
    used = [link for entry in found.requests for link in entry.route.protocol.links]
    assert len(set(used)) == len(used)
