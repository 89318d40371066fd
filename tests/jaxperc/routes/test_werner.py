"""Werner protocols, carried out on density matrices."""

import json
import math

import jax
import numpy as np
import pytest

import jaxperc
from benchmarks.optimality import small_network
from circuits import carried_out
from examples import cli
from jaxperc import InputError
from jaxperc.engine.models import MODELS


def noisy_network(seed):
    graph, a, b = small_network(seed)
    for *_, link in graph.edges(data=True):
        link["fidelity"] = 1 - 0.3 * (link.pop("lambda") - 0.5)
    return graph, a, b


@pytest.mark.parametrize("seed", range(12))
def test_protocols_hold_on_density_matrices_and_meet_the_optimum(seed):
    options = {"gate_error": 0.002, "readout_error": 0.01} if seed % 2 else {}
    options |= {"target_fidelity": 0.93} if seed % 3 == 2 else {}
    routes = {
        m: jaxperc.route(*noisy_network(seed), method=m, **options)
        for m in ("grow", "paths", "exact")
    }
    for route in routes.values():
        reported = route.fidelity, route.success, route.expected_pairs
        assert carried_out(route.to_dict()) == pytest.approx(reported, abs=1e-10)
    grown, plain, best = (
        min(r.fidelity, options.get("target_fidelity", 1)) for r in routes.values()
    )
    assert plain - 1e-12 <= best >= grown - 1e-12
    assert grown >= best - 0.002


@pytest.mark.parametrize(
    ("first", "second", "errors", "expected"),
    [
        (0.9, 0.9, (0, 0), (0.8133333, 0.9263959, 0.8755556)),
        (0.95, 0.9, (0.01, 0.02), (0.8188883, 0.9353609, 0.8653186)),
        (0.9, 0.95, (0.01, 0.02), (0.8188883, 0.9346209, 0.8653186)),
    ],
)
def test_both_forms_of_the_rules(first, second, errors, expected):
    model, a, b = MODELS["werner"](None, *errors), 1 - first, 1 - second
    rules = model.rules(np.float32)
    for series, (left, chance) in (
        (model.series(a, b), model.parallel(a, b)),
        (rules.swap(a, b), rules.purify(a, b)),
    ):
        assert (1 - series, 1 - left, chance) == pytest.approx(expected, abs=2e-7)


def test_copies_a_frontier_and_sensitivities(tmp_path):
    options = {
        "fidelity": 0.95,
        "copies": 4,
        "readout_error": 0.005,
        "frontier": True,
        "sensitivity": True,
    }
    route = jaxperc.route("chain:3", 0, 2, method="exact", plot=tmp_path / "route.png", **options)
    assert [point.links for point in route.frontier] == [2, 3, 4, 5, 6, 7, 8]
    assert (tmp_path / "route.png").stat().st_size > 20_000
    steps = 1e-6 * np.eye(8)[list(route.protocol.links)]
    with jax.enable_x64(True):
        up, down = (
            np.asarray(jaxperc.replay(route.protocol, route.link_values + s))
            for s in (steps, -steps)
        )
    assert route.sensitivity == pytest.approx((up - down) / 2e-6, abs=1e-7)
    assert (up + down) / 2 == pytest.approx(route.fidelity, abs=1e-10)


def test_a_missed_target_is_said_and_no_pure_bound_is_shown():
    arguments = (
        "route",
        "chain:3",
        0,
        2,
        "--fidelity",
        0.9,
        "--target-fidelity",
        0.95,
        "--method",
        "exact",
    )
    text, answer = cli(*arguments).stdout, json.loads(cli(*arguments, "--json").stdout)
    assert "0.95 was not reached" in text
    assert "--model bell may reach it" in text
    assert "bound" not in text
    assert (answer["reached"], answer.keys() & {"bound", "schmidt", "entanglement"}) == (
        False,
        set(),
    )


def test_what_selects_the_model(tmp_path):
    path = tmp_path / "links.csv"
    path.write_text("source,target,fidelity,km\na,b,0.9,50\n")
    assert jaxperc.info(path).fidelity_min == 0.9
    assert jaxperc.info(path, model="werner", decay_length=50).fidelity_min == pytest.approx(
        (1 + 3 / math.e) / 4
    )
    assert (
        jaxperc.info(path, decay_length=50).model == jaxperc.info(path, lambda_=0.7).model == "pure"
    )
    as_schmidt = jaxperc.info(path, schmidt_column="fidelity")
    assert (as_schmidt.lambda_min, "named like a fidelity" in as_schmidt.notes[0]) == (0.9, True)
    path.write_text("source,target,fidelity,lambda\na,b,0.9,0.6\n")
    assert jaxperc.info(path).lambda_min == 0.6
    assert jaxperc.info(path, fidelity_column="fidelity").fidelity_min == 0.9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lambda_": 0.7}, "--lambda is for pure states and --fidelity for Werner"),
        ({"model": "pure"}, "--model pure is for pure states"),
        (
            {"fidelity": None, "lambda_": 0.7, "gate_error": 0.1},
            "--gate-error is for Werner states",
        ),
        ({"fidelity": 0.2}, "from 0.25 to 1"),
        ({"readout_error": 0.6}, "from 0 to 0.5"),
        ({"target_fidelity": 1.1}, "--target-fidelity"),
        ({"copies": 0}, "--copies"),
        ({"method": "paper"}, "no meaning for Werner"),
        ({"method": "classical"}, "no meaning for Werner"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        jaxperc.route("square:3", 0, 8, **{"fidelity": 0.9} | options)


def test_what_is_built_only_for_pure_states():
    protocol = jaxperc.route("chain:3", 0, 2, fidelity=0.9, method="exact").protocol
    for call in (
        lambda: jaxperc.phases("square:3", model="werner"),
        lambda: jaxperc.design("square:3", model="werner"),
        lambda: jaxperc.threshold(protocol),
    ):
        with pytest.raises(InputError, match="Werner"):
            call()
