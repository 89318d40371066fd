"""The engine under JAX's transformations."""

import os
import re
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxperc
from examples import graph_of, swapped
from jaxperc import InputError
from jaxperc.runtime.kernel import compiler_options

GRID, PAIRS = np.linspace(0.5, 1, 11), np.array([[0, 15], [5, 3]])
HASTY = compiler_options(jax.devices()[0], quick=True) | {"xla_backend_optimization_level": 0}
KEYS = jax.random.split(jax.random.key(0), 6)


@pytest.fixture(scope="module")
def engine():
    return jaxperc.Engine("square:4")


@pytest.fixture(scope="module")
def paths():
    return jaxperc.Engine(
        graph_of((0, 1, 0.7), (1, 2, 0.7), (0, 2, 0.7), (3, 4, 0.7)), method="paths"
    )


def test_a_key_gives_the_same_alone_under_vmap_and_in_any_order_of_points(engine):
    def realization(key, order):
        draw, search = jax.random.split(key)
        schmidt = engine.disorder(draw, GRID, sigma=0.07)[order]
        return schmidt, engine.connect(search, schmidt, PAIRS, programs=True)

    order = np.arange(11)
    lowered = jax.jit(jax.vmap(realization, (0, None))).lower(KEYS, order)
    assert not re.search(r"callback|stablehlo\.(send|recv|infeed|outfeed)", lowered.as_text())
    mapped = lowered.compile(HASTY)
    schmidt, found = mapped(KEYS, order)
    alone = jax.jit(realization, compiler_options=HASTY)(KEYS[4], order)[1]
    assert np.array_equal(alone.links, found.links[4])
    assert np.allclose(alone.entanglement, found.entanglement[4], rtol=0, atol=1e-6)
    shuffled = np.random.default_rng(0).permutation(11)
    assert np.array_equal(mapped(KEYS, shuffled)[1].entanglement, found.entanglement[..., shuffled])

    assert (found.schmidt.shape, found.schmidt.dtype) == ((6, 2, 11), np.float32)
    assert (np.diff(found.entanglement) <= 1e-6).all()
    protocol = engine.protocol(found.programs[2, 0, 5])
    assert len(protocol.links) == found.links[2, 0, 5]
    assert float(jaxperc.replay(protocol, schmidt[2, 5])) == pytest.approx(
        float(found.schmidt[2, 0, 5]), abs=1e-6
    )


@pytest.mark.parametrize(("model", "low", "high"), [("pure", 0.75, 0.9), ("werner", 0.9, 0.99)])
def test_gradients_are_finite_differences_of_the_replay(model, low, high):
    noise = {"readout_error": 0.01, "gate_error": 0.002} if model == "werner" else {}
    engine = jaxperc.Engine("triangular:3", method="paths", model=model, **noise)
    values = np.random.default_rng(0).uniform(low, high, (2, 16))

    def reached(own):
        found = engine.connect(KEYS[0], own, [[0, 8]], programs=True)
        return found[0][0], found.programs[0]

    with jax.enable_x64(True):
        slopes, programs = jax.jit(
            jax.vmap(jax.grad(reached, has_aux=True)), compiler_options=HASTY
        )(values)
        protocol, steps = engine.protocol(programs[1], values[1]), 1e-6 * np.eye(16)
        up, down = (np.asarray(jaxperc.replay(protocol, values[1] + s)) for s in (steps, -steps))
    assert (slopes.dtype, np.count_nonzero(slopes[1])) == (np.float64, len(protocol.links))
    assert np.allclose(slopes[1], (up - down) / 2e-6, rtol=0, atol=1e-7)


def test_lost_links_missing_paths_and_values_out_of_range(paths):
    # The links are 0–1, 0–2, 1–2 and 3–4.
    values = jnp.array([[0.7, 1, 0.7, 0.7], [0.7, 0.4, 0.7, 0.7], [1, 1, 1, 1], [jnp.nan, 1, 1, 1]])
    found = jax.jit(paths.connect, compiler_options=HASTY)(
        KEYS[0], values, jnp.array([[0, 2], [0, 4], [0, 9], [1, 1]])
    )
    nan = np.nan
    expected = [[2 * (1 - swapped(0.7, 0.7)), nan, 0, nan], [0, nan, 0, nan], [nan] * 4, [nan] * 4]
    np.testing.assert_allclose(found.entanglement, expected, atol=1e-6)
    assert found.links[:2, 0].tolist() == [2, 0]


@pytest.mark.parametrize(
    ("values", "pairs", "message"),
    [
        ([0.7] * 3, [[0, 2]], r"shape \[4\]"),
        ([[[0.7] * 4]], [[0, 2]], "use vmap"),
        ([0.7] * 4, [0, 2], r"\[pairs, 2\]"),
        ([0.7] * 4, [[0.0, 2.0]], "whole node indices"),
        ([0.7] * 4, [["a", "b"]], "real numbers"),
        ([0.7] * 4, [[0, 5]], "from 0 to 4"),
        ([0.2] * 4, [[0, 2]], r"\[0.5, 1\]"),
    ],
)
def test_bad_input_is_refused_while_tracing(paths, values, pairs, message):
    with pytest.raises(InputError, match=message):
        jax.jit(lambda key: paths.connect(key, values, pairs))(KEYS[0])


@pytest.mark.parametrize(
    ("method", "within"), [("paper", 1e-6), ("exact", 1e-6), ("classical", 0.05)]
)
def test_the_other_methods_under_nested_vmap(method, within):
    engine = jaxperc.Engine("chain:4,periodic", method=method, samples=1024 if within > 0.01 else 6)
    connect = jax.vmap(
        jax.vmap(lambda key, x: engine.connect(key, jnp.full(4, x), [[0, 2]]), (None, 0)), (0, None)
    )
    found = jax.jit(connect, compiler_options=HASTY)(KEYS[:2], np.array([0.7, 0.8]))
    expected = [
        1 - (1 - (2 - 2 * x) ** 2) ** 2 if within > 0.01 else 2 - 2 * swapped(x, x) ** 2
        for x in (0.7, 0.8)
    ]
    assert np.allclose(found.entanglement[..., 0], [expected] * 2, atol=within)


def test_the_disorder_has_its_mean_and_its_derivative(paths):
    def mean_value(mean):
        return jax.vmap(lambda key: paths.disorder(key, mean, 0.07))(
            jax.random.split(KEYS[0], 4000)
        ).mean()

    assert jax.jit(jax.value_and_grad(mean_value), compiler_options=HASTY)(0.55) == pytest.approx(
        (0.55, 1), rel=0.02
    )


@pytest.mark.slow
def test_sharding_over_devices():
    code = """
import jax, numpy as np, jaxperc
from jaxperc.runtime.kernel import compiler_options
from jax.sharding import NamedSharding, PartitionSpec as P
engine, keys = jaxperc.Engine("square:3", method="paths"), jax.random.split(jax.random.key(0), 4)
@jax.vmap
def curves(key):
    return engine.connect(key, engine.disorder(key, 0.7, 0.05), [[0, 8]]).schmidt
mesh = jax.make_mesh((2,), ("keys",))
spread = jax.device_put(keys, NamedSharding(mesh, P("keys")))
mapped = jax.shard_map(curves, mesh=mesh, in_specs=P("keys"), out_specs=P("keys"))
hasty = compiler_options(jax.devices()[0], quick=True)
alone = np.asarray(jax.jit(curves, compiler_options=hasty)(keys))
with jax.set_mesh(mesh):
    others = [jax.jit(f, compiler_options=hasty)(spread) for f in (curves, mapped)]
assert all(np.allclose(np.asarray(other), alone, rtol=0, atol=1e-6) for other in others)
"""
    two = {"JAX_NUM_CPU_DEVICES": "2", "JAX_PLATFORMS": "cpu"}
    assert subprocess.run([sys.executable, "-c", code], env=os.environ | two).returncode == 0
