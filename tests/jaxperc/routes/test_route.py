import dataclasses
import json
import subprocess
import sys

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import pytest

import jaxperc
from examples import check_answer, cli, graph_of, random_network
from jaxperc import InputError


@pytest.fixture
def triangle(tmp_path):
    path = tmp_path / "triangle.csv"
    path.write_text("source,target,lambda\nA,B,0.6\nB,D,0.6\nA,D,0.6\nX,Y,0.7\n")
    return path


def test_json_answer_from_the_command_line(triangle):
    answer = json.loads(cli("route", triangle, "A", "D", "--json").stdout)
    check_answer(answer, graph_of(("A", "B", 0.6), ("B", "D", 0.6), ("A", "D", 0.6)))
    assert [answer[key] for key in ("distance", "schmidt", "links", "bound", "optimal")] == [
        1,
        0.5,
        3,
        1,
        True,
    ]


def test_text_gives_the_steps_and_the_verdict(triangle):
    text = str(jaxperc.route(triangle, "A", "D", frontier=True, sensitivity=True))
    for words in (
        "at B → [3] A – D, λ = 0.64",
        "distil",
        "Frontier",
        "Sensitivity",
        "Proven optimal",
    ):
        assert words in text


def test_no_path_is_a_plain_answer(triangle, tmp_path):
    route = jaxperc.route(triangle, "A", "X", plot=tmp_path / "none.png")
    assert (route.distance, route.entanglement, route.to_dict()["steps"]) == (None, 0, [])
    assert "no path" in str(route)


@pytest.mark.parametrize("method", ["grow", "paper", "paths", "exact"])
def test_the_ends_of_the_range(method):
    perfect, dead = (jaxperc.route("square:3", 0, 8, lambda_=x, method=method) for x in (0.5, 1))
    assert (perfect.entanglement, perfect.links, dead.entanglement) == (1, 4, 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lambda_": 0.4}, "from 0.5 to 1, not 0.4"),
        ({"lambda_": float("nan")}, "not nan"),
        ({"lambda_": None}, "no Schmidt value.*--lambda"),
        ({"sigma": -0.1}, "--sigma"),
        ({"target": 0}, "same node"),
        ({"target": 99}, "Unknown node '99'"),
        ({"method": "best"}, "Choose from grow"),
        ({"method": "exact"}, "up to 16 links"),
        ({"network": "square:60", "method": "paper"}, "too large for --method paper"),
        ({"method": "classical", "frontier": True}, "no protocol"),
        ({"samples": 0}, "--samples"),
        ({"seed": -1}, "--seed"),
        ({"min_integrity": 1.5}, "--min-integrity"),
        ({"plot": "figure.doc"}, ".png"),
        ({"decay_length": 5}, "cannot go with"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        jaxperc.route(**{"network": "square:4", "source": 0, "target": 5, "lambda_": 0.7} | options)


def test_bad_input_exits_2_without_a_traceback():
    result = cli("route", "sqare:4", "0", "1")
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr.startswith("Error: 'sqare:4' is neither")


@pytest.mark.skipif(jax.default_backend() == "gpu", reason="there is a GPU")
def test_asking_for_a_missing_gpu():
    with pytest.raises(InputError, match="no GPU"):
        jaxperc.route("square:3", 0, 8, lambda_=0.7, device="gpu")


def test_help_needs_no_jax_and_importing_changes_no_setting():
    code = (
        "import sys, jaxperc.cli; assert not {'jax', 'numpy'} & set(sys.modules); import jax;"
        "before = dict(jax.config.values); [getattr(jaxperc, name) for name in jaxperc.__all__];"
        "assert all(jax.config.values[k] == v for k, v in before.items()); "
        "assert not jax.live_arrays()"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_node_names_stay_text_in_figures(tmp_path):
    graph = graph_of((r"$\nonsense$", "b", 0.7), ("b", "$x$", 0.8), ("b", "$x$", 0.8))
    jaxperc.route(graph, r"$\nonsense$", "$x$", plot=tmp_path / "names.svg", sensitivity=True)
    assert "$x$" in (tmp_path / "names.svg").read_text()


def test_info(triangle):
    facts = json.loads(cli("info", triangle, "--json").stdout)
    expected = {
        "nodes": 5,
        "links": 4,
        "components": 2,
        "diameter": 1,
        "lambda_min": 0.6,
        "lambda_max": 0.7,
    }
    assert facts.items() >= expected.items()


@pytest.mark.parametrize("seed", range(5))
def test_diameter_against_networkx(seed):
    graph = nx.gnm_random_graph(60, 65, seed=seed)
    expected = max(nx.diameter(graph.subgraph(part)) for part in nx.connected_components(graph))
    assert jaxperc.info(graph).diameter == expected


def test_gradients_agree_with_finite_differences():
    graph = nx.MultiGraph(nx.grid_2d_graph(3, 3))
    for number, (*_, attributes) in enumerate(graph.edges(data=True)):
        attributes["lambda"] = 0.72 + 0.01 * number
    route = jaxperc.route(graph, (0, 0), (2, 2), sensitivity=True)
    steps = 1e-6 * np.eye(12)[list(route.protocol.links)]
    with jax.enable_x64(True):
        assert float(jaxperc.replay(route.protocol, route.link_values)) == pytest.approx(
            route.schmidt, abs=1e-12
        )
        up, down = (
            np.asarray(jaxperc.replay(route.protocol, route.link_values + s))
            for s in (steps, -steps)
        )
    assert min(route.sensitivity) < -0.1
    assert route.sensitivity == pytest.approx(-2 * (up - down) / 2e-6, abs=1e-7)


def test_replay_under_jit_vmap_and_grad_is_finite_at_the_edges():
    protocol = jaxperc.route(random_network(2, low=0.75), 0, 7, method="exact").protocol
    grid = jnp.array([0.5, jaxperc.threshold(protocol), 0.7, 1.0])
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(lambda x: jaxperc.replay(protocol, x))))(
        grid
    )
    assert (values[0], values[-1]) == (0.5, pytest.approx(1))
    assert np.isfinite(slopes).all()
    for function, point in (
        (jaxperc.swap, (0.5, 0.5)),
        (jaxperc.swap, (1.0, 1.0)),
        (jaxperc.distill, (0.5, 1.0)),
    ):
        assert np.isfinite(jax.grad(function, (0, 1))(*point)).all()


def test_answers_can_be_built_by_position():
    values = np.array([0.6])
    route = jaxperc.Route("a", "b", 1, 0.6, 1, 0.8, True, "grow", 8, 0, values, None, [], [])
    assert (route.entanglement, route.to_dict()["connectivity"]) == (0.8, 0.8)
    assert dataclasses.replace(route, schmidt=0.5).entanglement == 1
    with pytest.raises(jaxperc.InputError, match="no network"):
        route.plot()

    protocol = jaxperc.Protocol((0,), 1)
    arguments = (
        "a",
        "b",
        1,
        False,
        "grow",
        8,
        0,
        0.9,
        0.01,
        0.0,
        values,
        0.95,
        1,
        1.0,
        1.0,
        protocol,
    )
    noisy = jaxperc.WernerRoute(*arguments)
    assert (noisy.reached, noisy.model, noisy.to_dict()["gate_error"]) == (True, "werner", 0.01)
    assert noisy.key_fraction == pytest.approx(0.5783, abs=1e-4)
    assert "Fidelity F = 0.95" in str(noisy)
    assert not dataclasses.replace(noisy, target_fidelity=0.99).reached
