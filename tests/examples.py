"""Networks for the tests, and checks that share no code with the product."""

import math
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np

FIXTURES = Path(__file__).parent / "fixtures"
COMMAND = [sys.executable, "-m", "jaxperc"]


def cli(*arguments, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, **options
    )


def graph_of(*links):
    graph = nx.MultiGraph()
    graph.add_edges_from((a, b, {"lambda": value}) for a, b, value in links)
    return graph


def random_network(seed, nodes=8, links=13, low=0.5, high=0.95):
    """Connected, with parallel links, and now and then a perfect or a dead link."""
    rng = np.random.default_rng(seed)
    ends = list(nx.random_labeled_tree(nodes, seed=seed).edges)
    ends += [rng.choice(nodes, 2, replace=False).tolist() for _ in range(links - len(ends))]
    values = rng.uniform(low, high, links)
    values[rng.random(links) < 0.05] = 0.5
    values[rng.random(links) < 0.03] = 1.0
    return graph_of(*((a, b, value) for (a, b), value in zip(ends, values, strict=True)))


def swapped(a, b):
    """The paper's formula, as printed."""
    return (1 + math.sqrt(max(1 - 16 * a * (1 - a) * b * (1 - b), 0))) / 2


def check_answer(answer, graph):
    """Carry out the steps of a JSON answer on the graph."""
    unused = [({str(a), str(b)}, value) for a, b, value in graph.edges(data="lambda")]
    states = {}
    for link in answer["consumed"]:
        unused.remove((set(link["nodes"]), link["schmidt"]))
        states[link["id"]] = link["nodes"], link["schmidt"]
    for step in answer["steps"]:
        (one, a), (other, b) = (states.pop(number) for number in step["inputs"])
        if step["op"] == "swap":
            assert one[1] == other[0]
            assert step["nodes"] == [*one, other[1]]
        else:
            assert one == other == step["nodes"]
        value = swapped(a, b) if step["op"] == "swap" else max(0.5, a * b)
        assert abs(value - step["schmidt"]) < 1e-11
        states[step["output"]] = [step["nodes"][0], step["nodes"][-1]], value
    [(nodes, value)] = states.values()
    assert nodes == [answer["source"], answer["target"]]
    assert abs(value - answer["schmidt"]) < 1e-11
    assert answer["links"] == len(answer["consumed"])
    assert answer["entanglement"] == 2 * (1 - answer["schmidt"]) <= answer["bound"]
    assert answer["connectivity"] == answer["entanglement"] * (answer["distance"] / answer["links"])
