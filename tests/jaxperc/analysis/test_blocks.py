import json
import re
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import jaxperc
from examples import cli
from jaxperc import InputError
from jaxperc.analysis.blocks.check import verify
from jaxperc.engine.protocol import carry_out
from jaxperc_topologies.families.infinite import LATTICES
from jaxperc_topologies.sources import open_network

KEPT = Path(__file__).parents[3] / "blocks"
THRESHOLDS = {
    "square": 0.675,
    "triangular": 0.766,
    "diagonal-square": 0.802,
    "full-honeycomb": 0.844,
    "cubic": 0.75,
}


def kept(name):
    return json.loads((KEPT / f"{name}.json").read_text())


@pytest.mark.parametrize("name", THRESHOLDS)
def test_the_kept_blocks_hold(name):
    verdict = jaxperc.prove(check=KEPT / f"{name}.json")
    assert verdict.holds
    assert (
        THRESHOLDS[name]
        <= verdict.threshold
        < kept(name)["bound"]
        == 2 ** (-2 / LATTICES[name].degree)
    )


@pytest.mark.parametrize("name", ["square", "triangular", "diagonal-square", "full-honeycomb"])
def test_a_chain_of_blocks_is_an_ordinary_protocol_on_the_finite_lattice(name):
    block, network = kept(name), open_network(f"{name}:{24 if 'comb' in name else 40}")
    node = {tuple(place): number for number, place in enumerate(network.positions.round(3) + 0.0)}
    link = {frozenset(ends): number for number, ends in enumerate(network.ends.tolist())}
    made = {step["output"]: step for step in block["steps"]}

    def at(name, shift):
        return node[tuple((block["positions"][name] + shift).round(3) + 0.0)]

    def program(state, shift):
        if state not in made:
            return [link[frozenset(at(end, shift) for end in block["consumed"][state]["nodes"])]]
        inputs = [token for inner in made[state]["inputs"] for token in program(inner, shift)]
        return [*inputs, -2 if made[state]["op"] == "swap" else -3]

    # Of two neighbouring nodes near the middle, one is of the source's kind.
    period, middle = np.array(block["period"]), network.positions.mean(axis=0)
    nearest = network.positions[np.argsort(np.hypot(*(network.positions - middle).T))[:6]]
    for start in nearest - 2 * period:
        try:
            repeats = [program(max(made), start + number * period) for number in range(4)]
            break
        except KeyError:
            continue
    protocol = jaxperc.Protocol(
        (*repeats[0], *(t for r in repeats[1:] for t in (*r, -2))), network.links
    )
    ends = at(block["source"], start), at(block["source"], start + 4 * period)
    values = [
        carry_out(protocol, network, [block["threshold"] + more] * network.links, *ends)[-1].value
        for more in (0, 1e-6)
    ]
    assert values[0] == 0.5 < values[1]
    assert len(protocol.links) == 4 * block["links"]


@pytest.mark.parametrize("name", ["kagome", "cubic", "honeycomb", "full-honeycomb"])
def test_an_infinite_lattice_is_the_finite_one_away_from_its_rim(name):
    lattice, finite = LATTICES[name], nx.Graph(open_network(f"{name}:10,periodic").ends.tolist())
    origin = (0,) * len(lattice.basis)
    near = [origin, *lattice.neighbours(origin)]
    around = nx.Graph((a, b) for a in near for b in lattice.neighbours(a))
    assert nx.is_isomorphic(around.subgraph(near), nx.ego_graph(finite, 0))
    assert len(around) == len(nx.ego_graph(finite, 0, 2))
    assert all(map(lattice.is_translation, lattice.periods))


def reused(block):
    block["consumed"][1]["nodes"] = block["consumed"][0]["nodes"]


def translated(block):
    for end, name in zip(block["consumed"][0]["nodes"], "pq", strict=True):
        block["positions"][name] = np.add(block["positions"][end], block["period"]).tolist()
    block["consumed"][1]["nodes"] = ["p", "q"]


def too_long(block):
    block["consumed"][0]["nodes"] = [block["source"], block["target"]]


@pytest.mark.parametrize(
    ("damage", "reason"),
    [
        (reused, "used twice"),
        (translated, "translate"),
        (too_long, "link .* is not on the lattice"),
        (lambda block: block.update(lattice="square"), "link .* is not on the lattice"),
        (lambda block: block["positions"].update(x=[0.5, 0]), "node x is not on the lattice"),
        (lambda block: block.update(threshold=block["threshold"] + 2e-7), "too high"),
        (lambda block: block.update(period=[9, 9]), "period"),
        (lambda block: block["steps"].pop(), "do not join up"),
        (
            lambda block: block["steps"][0].update(
                op="distill" if block["steps"][0]["op"] == "swap" else "swap"
            ),
            "do not join up",
        ),
        (lambda block: block["steps"][1].update(inputs=block["steps"][0]["inputs"]), "used twice"),
        (lambda block: block.pop("positions"), "not a whole block"),
    ],
)
def test_the_checker_rejects(damage, reason):
    damage(block := kept("diagonal-square"))
    assert re.search(reason, str(verdict := verify(json.dumps(block))))
    assert not verdict.holds


def test_exit_statuses(tmp_path):
    (tmp_path / "high.json").write_text(json.dumps(kept("square") | {"threshold": 0.7}))
    paths = KEPT / "square.json", tmp_path / "high.json", tmp_path / "none.json"
    assert [cli("prove", "--check", path).returncode for path in paths] == [0, 1, 2]


@pytest.mark.slow
def test_a_short_search_beats_the_papers_threshold(tmp_path):
    proof = jaxperc.prove("diagonal-square", samples=8, plot=tmp_path / "block.png", progress=False)
    assert proof.threshold > 0.76
    assert verify(json.dumps(proof.to_dict())).holds
    assert (tmp_path / "block.png").stat().st_size > 20_000


def test_lattices_with_no_block_and_names_that_are_none():
    assert all("no block exists" in str(jaxperc.prove(name)) for name in ("honeycomb", "chain"))
    with pytest.raises(InputError, match="no size"):
        jaxperc.prove("square:10")
