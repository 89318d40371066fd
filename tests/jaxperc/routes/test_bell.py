"""Bell-diagonal states, against density matrices, closed forms and a plain enumeration."""

import json
import math
import shutil
from itertools import permutations

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxperc
from benchmarks.bell import enumerated, is_best, small_case
from circuits import carried_out
from examples import FIXTURES, cli
from jaxperc import InputError
from jaxperc.engine.models import MODELS
from jaxperc.engine.protocol import evaluated
from jaxperc_kernels.physics.protocol import replay

KEPT, SPENT = np.array([0.9, 0.06, 0.03, 0.01]), np.array([0.85, 0.02, 0.05, 0.08])
STORED = {"fidelities": "0.9:1:3", "sigmas": 0.01, "pairs": 1, "method": "paths", "progress": False}
STORED |= {"model": "bell", "error_ratio": "4:1:1", "target_fidelity": 0.9}


@pytest.mark.parametrize(
    ("errors", "swapped", "purified", "chance"),
    [
        ((0, 0), (0.0719, 0.0755, 0.0841), (0.0944171, 0.0031668, 0.0042224), 0.8526),
        (
            (0.01, 0.02),
            (0.087436, 0.0908574, 0.0856264),
            (0.0965235, 0.0075678, 0.0096876),
            0.8184895,
        ),
    ],
)
def test_both_forms_of_the_rules(errors, swapped, purified, chance):
    model = MODELS["bell"](None, *errors)
    state, success = model.parallel(KEPT, SPENT)
    expected = pytest.approx([*swapped, *purified, chance], abs=2e-7)
    assert [*model.series(KEPT, SPENT)[1:], *state[1:], success] == expected
    rules, (a, b) = model.rules(np.float32, True), [(1 - w[0], 1, 1, *w[1:]) for w in (KEPT, SPENT)]
    tally = rules.parallel(a, b)
    assert list(map(float, [*rules.series(a, b)[3:], *tally[3:], tally[1]])) == expected


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("method", ["paths", pytest.param("grow", marks=pytest.mark.slow)])
def test_protocols_hold_on_density_matrices_and_exact_is_the_optimum(method, seed):
    graph, options = small_case(seed)
    found, best = (jaxperc.route(graph, 0, 1, method=m, **options) for m in (method, "exact"))
    for route in (found, best):
        reported = route.fidelity, route.success, route.expected_pairs
        assert carried_out(route.to_dict()) == pytest.approx(reported, abs=1e-10)
    assert is_best(best, enumerated(graph, best.link_model))
    assert -1e-12 <= found._shortfall - best._shortfall <= (0.002 if method == "grow" else 1)


def test_bit_flips_alone_have_a_closed_form_and_a_key(tmp_path):
    arguments = "chain:2", 0, 1, "--fidelity=0.9", "--copies=2", "--model=bell", "--method=exact"
    more = "--error-ratio=0:1:0", "--frontier", "--sensitivity", "--plot", tmp_path / "bell.png"
    answer = json.loads(cli("route", *arguments, *more, "--json").stdout)
    flip = 0.01 / 0.82
    assert answer["weights"] == pytest.approx([1 - flip, 0, flip, 0])
    assert answer["consumed"][0]["sensitivity"] == pytest.approx(0.09 / 0.82**2)
    key = 1 + flip * math.log2(flip) + (1 - flip) * math.log2(1 - flip)
    assert answer["key_fraction"] == pytest.approx(key)
    assert answer["frontier"][-1]["key_per_pair"] == pytest.approx(key * 0.82 / 2)
    assert (tmp_path / "bell.png").exists()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("method", ["exact", "paths", pytest.param("grow", marks=pytest.mark.slow)])
def test_the_order_of_the_shares_changes_nothing(method, seed):
    graph, options = small_case(seed, links=6)
    routes = [
        jaxperc.route(graph, 0, 1, method=method, **options | {"error_ratio": order})
        for order in permutations((7, 2, 0.3))
    ]
    outcomes = np.array([(r.fidelity, r.links, r.key_fraction, r.key_per_pair) for r in routes])
    assert np.ptp(outcomes, axis=0).max() < 1e-12
    for route in routes:
        assert carried_out(route.to_dict())[0] == pytest.approx(route.fidelity, abs=1e-10)
        replayed = jaxperc.replay(route.protocol, route.link_values)
        assert float(replayed) == pytest.approx(route.fidelity, abs=1e-6)


def test_links_are_rotated_only_where_that_gains():
    options = {"model": "bell", "fidelity": 0.8, "copies": 3, "method": "exact"}
    plain, rotated = (
        jaxperc.route("chain:2", 0, 1, error_ratio=r, **options) for r in ("1:0:0", "0:0:1")
    )
    assert plain.fidelity == rotated.fidelity == pytest.approx(0.8**3 / (0.8**3 + 0.2**3))
    assert "rotated" not in str(plain)
    assert rotated.steps[0].rotations[0] in ("Z↔Y", "X↔Y")
    assert rotated.consumed[0].weights == pytest.approx((0.8, 0, 0, 0.2))
    assert "↔Y), spending" in str(rotated)


def test_the_best_rotation_depends_on_what_follows():
    """One purification should leave the rarest error unseen, and two in a row the middling one."""
    options = {"model": "bell", "fidelity": 0.95, "error_ratio": "10:1:0.5", "method": "exact"}
    two, four = (jaxperc.route("chain:2", 0, 1, copies=count, **options) for count in (2, 4))
    assert two.steps[0].rotations == (None, None)
    assert four.steps[0].rotations[0] is not None
    assert 1 - four.fidelity < 6e-4


def test_the_kernel_and_the_plain_replay_break_ties_alike():
    model, program = (
        MODELS["bell"](None, 0, 0.01, (0.75, 0, 0.25)),
        (0, 1, -3, 2, -3, 3, 4, 5, -2, -3, -3),
    )
    values = np.random.default_rng(0).uniform(0.75, 0.95, (200, 6))
    with jax.enable_x64(True):
        [left, *_] = replay(model.rules(), np.array([program]), 1 - values.T[None])
    plain = [model.left(evaluated(model, program, own, orders=True).state) for own in values]
    assert np.allclose(np.asarray(left)[0], plain, rtol=0, atol=1e-12)


def test_a_fidelity_may_fall_below_a_quarter():
    options = {"model": "bell", "error_ratio": "1:1:0", "method": "paths", "progress": False}
    results = jaxperc.sweep("chain:4", fidelities=0.3, pair=(0, 3), **options)
    assert results["fidelity"].item() == pytest.approx(0.2475)


def test_the_engine_rotates_no_link_for_nothing():
    engine = jaxperc.Engine("chain:3", model="bell", error_ratio="1:0:0", method="paths")
    found = engine.connect(jax.random.key(0), jnp.full(2, 0.8), jnp.array([[0, 1], [0, 2]]))
    assert np.allclose(found.weights, [[0.8, 0.2, 0, 0], [0.68, 0.32, 0, 0]])


def test_werner_states_give_no_key_beyond_11_percent_of_errors():
    low, high = (jaxperc.route("chain:2", 0, 1, fidelity=f, method="exact") for f in (0.834, 0.836))
    assert low.key_fraction == 0 < high.key_fraction < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("method", ["paths", "exact", "grow"])
def test_the_engine(method):
    options = {"model": "bell", "error_ratio": (3, 1, 0), "readout_error": 0.02, "copies": 3}
    engine, pair = jaxperc.Engine("chain:3", method=method, **options), jnp.array([[0, 2]])

    def fidelity(key, values):
        found = engine.connect(key, values, pair, programs=True)
        return found.fidelity[0], found

    keys = jax.random.split(jax.random.key(0), 4)
    values = jax.vmap(lambda key: engine.disorder(key, 0.95, 0.03))(keys)
    slopes, found = jax.jit(jax.vmap(jax.grad(fidelity, 1, has_aux=True)))(keys, values)
    assert np.allclose(found.weights.sum(axis=-1), 1)
    assert (found.key_fraction > 0).all()
    for own, slope, [program], [reached] in zip(
        values, slopes, found.programs, found.fidelity, strict=True
    ):
        replayed = jax.value_and_grad(jaxperc.replay, 1)(engine.protocol(program, own), own)
        assert np.allclose(np.append(*replayed), np.append(reached, slope), atol=1e-5)


def test_a_stored_run_opens_and_is_extended(tmp_path):
    folder = shutil.copytree(FIXTURES / "format-3", tmp_path / "run")
    stored = jaxperc.load(folder)
    assert (stored.attrs["model"], stored.attrs["format_version"]) == ("bell", 3)
    with pytest.warns(UserWarning, match="mixes the results"):
        longer = jaxperc.sweep("square:3", folder, realizations=3, **STORED)
    fresh = jaxperc.sweep("square:3", realizations=3, **STORED)
    assert np.array_equal(longer["fidelity"][:, :2], stored["fidelity"])
    assert np.allclose(longer["fidelity"][:, 2], fresh["fidelity"][:, 2], atol=1e-12)
    with pytest.raises(InputError, match="--error-ratio is"):
        jaxperc.sweep("square:3", folder, realizations=3, **STORED | {"error_ratio": "1:1:1"})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(
            ({"error_ratio": ratio}, "--error-ratio")
            for ratio in ("1:1", "0:0:0", "1:-1:1", "a:b:c", 3)
        ),
        ({"model": None, "error_ratio": "1:2:3"}, "add --model bell"),
        (
            {"method": "paper"},
            "no meaning for Bell-diagonal states. Choose from grow, paths, exact",
        ),
        ({"method": "exact"}, "up to 8 links"),
        (
            {"fidelity": None, "lambda_": 0.6},
            "--lambda is for pure states and --model bell for Bell",
        ),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        jaxperc.route("square:3", 0, 8, **{"fidelity": 0.9, "model": "bell"} | options)
