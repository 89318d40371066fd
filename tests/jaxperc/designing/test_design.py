import json

import numpy as np
import pytest

import jaxperc
from examples import cli, graph_of, random_network
from jaxperc import InputError


def design(network, **options):
    return jaxperc.design(network, progress=False, **options)


def test_a_chain_gets_equal_links():
    result = design(graph_of((0, 1, 0.55), (1, 2, 0.9), (2, 3, 0.8), (3, 4, 0.75)), pairs=[(0, 4)])
    assert result.link_values == pytest.approx([0.75] * 4, abs=2e-3)
    assert result.after > result.before


def test_gradient_steps_beat_every_simple_rule_on_a_tree():
    # One pair of one link, and one of three: the optimum is not even, and not by load.
    graph = graph_of((0, 1, 0.8), (1, 2, 0.8), (2, 3, 0.8))
    result = design(graph, pairs=[(0, 1), (0, 3)])
    first = np.linspace(0.001, 1, 1000)
    concurrence = np.sqrt(first * (2 - first)) * (rest := (1.2 - first) / 2) * (2 - rest)
    assert result.after == pytest.approx(
        ((first + 1 - np.sqrt(1 - concurrence**2)) / 2).max(), abs=1e-3
    )


def test_two_parallel_links_become_one_perfect_link():
    result = design(graph_of((0, 1, 0.75), (0, 1, 0.75)), budget=1)
    assert sorted(result.link_values) == pytest.approx([0.5, 1], abs=1e-6)
    assert (result.before, result.after) == pytest.approx((0.875, 1))


@pytest.mark.slow
def test_corner_to_corner_from_the_command_line(tmp_path):
    run = cli("design", "square:6", "--lambda", 0.8, "--pair", 0, 35, "--out", tmp_path, "--json")
    answer = json.loads(run.stdout)
    assert answer["before"] < 0.3
    assert answer["after"] >= 0.99
    assert answer["spent"] <= answer["budget"] + 1e-9 == pytest.approx(24)
    assert jaxperc.route(tmp_path / "network.csv", 0, 35).entanglement >= 0.99
    assert (tmp_path / "design.png").exists()
    with pytest.raises(InputError, match="would be overwritten"):
        design("square:6", lambda_=0.8, out=tmp_path)


def test_upgrade_only_under_disorder():
    graph = random_network(1, low=0.8)
    present = np.array([value for *_, value in graph.edges(data="lambda")])
    budget = 2 * (1 - present).sum() + 1
    result = design(graph, upgrade_only=True, budget=budget, sigma=0.05, sample_pairs=5, starts=3)
    assert (result.link_values <= present).all()
    assert result.spent == pytest.approx(budget)
    assert result.after > max(result.before, result.even)


@pytest.mark.slow
def test_names_stay_text_in_the_csv_and_read_back(tmp_path):
    names = ("=1+1", "-5", "'@x", "# a, b")
    design(
        graph_of((*names[:2], 0.7), (*names[2:], 0.7), (names[3], names[0], 0.7)),
        out=tmp_path,
        starts=1,
    )
    assert "\n'=1+1,'-5," in (tmp_path / "network.csv").read_text()
    assert set(jaxperc.info(tmp_path / "network.csv").node_names) == set(names)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": -1}, "--budget"),
        ({"budget": float("nan")}, "--budget"),
        ({"budget": 0.5, "upgrade_only": True}, "impossible"),
        ({"pairs": [(0, 3)]}, "no path between '0' and '3'"),
        ({"pairs": [(0, 0)]}, "same node"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        design(graph_of((0, 1, 0.7), (2, 3, 0.7)), **options)
