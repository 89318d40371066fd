"""What a first run on a GPU meets, with stand-in capacities and mock plugins."""

import os
import pickle
import signal
import subprocess
import sys
import time

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxperc
from benchmarks import gpu
from benchmarks.chunk import first_chunk
from benchmarks.programs import added_bytes, recording
from examples import cli
from jaxperc import doctor
from jaxperc.engine import disorder
from jaxperc.runtime import devices, kernel
from jaxperc.sweeps import chunks, compute

CARDS = [devices.gpu_capacity(size * 10**9, 342) for size in (6, 12, 64)]
ROUTE = ("route", "chain:3", 0, 2, "--lambda=0.6", "--method=exact")
PLUGINS = {
    "fails to load": "def initialize():\n    raise RuntimeError('cuDNN 7 is too old')",
    "fails to start": """
from jax.extend.backend import register_backend_factory
def start():
    raise RuntimeError('cuDNN 7 is too old')
def initialize():
    register_backend_factory('mock', start, priority=500, fail_quietly=False)
""",
}


def room(capacity, *arguments, **given):
    return first_chunk(capacity, None, *arguments, **given)[1].room


def test_shapes_follow_the_work_in_few_sizes():
    sizes = [room(CARDS[-1], realizations=count).pairs for count in (1, 3, 8, 9, 20, 100, 4000)]
    assert sizes[0] == room(devices.capacity(jax.devices("cpu")[0], 342)).pairs
    assert sizes == sorted(sizes)
    assert len(set(sizes)) == 4
    assert sizes[-1] > 100 * sizes[0]


@pytest.mark.parametrize("method", ["exact", "paper", "classical"])
def test_chunks_of_slow_methods_do_not_grow_with_the_lanes(method):
    small, large = (
        room(capacity, "square:3", method=method)
        for capacity in (devices.Capacity(64, 2**28), CARDS[-1])
    )
    assert large.pairs < 5 * small.pairs
    assert method != "exact" or large.networks == 1


@pytest.mark.parametrize("capacity", CARDS)
@pytest.mark.parametrize("name", ["square:10", "diagonal-square:10", "diagonal-square:40"])
@pytest.mark.parametrize(("model", "points"), [("pure", 11), ("werner", 1001)])
def test_two_planned_chunks_fit_a_card(capacity, name, model, points):
    computer, chunk = first_chunk(capacity, None, name, model, grid=f"0.5:1:{points}", distances=4)
    assert (
        2 * chunks.planned_bytes(computer.study, chunk.room) < capacity.memory / devices.GPU_SHARE
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "name"), [("grow", "square:10"), ("paths", "square:10"), ("grow", "square:40")]
)
def test_the_plan_covers_what_the_compiler_wants(method, name):
    computer, chunk = first_chunk(CARDS[1], None, name, "werner", 1000, method=method, distances=9)
    with recording() as record:
        computer.outcome(computer.work(chunk))

    def own(signature):
        with jax.enable_x64(True):
            lowered = signature.traced().lower()
            return added_bytes(lowered.compile(kernel.compiler_options(computer.device, True)))

    assert record.peak(own) <= chunks.planned_bytes(computer.study, chunk.room)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("given", "searches"),
    [
        ({"random_pairs": 1, "pairs": "all", "samples": 6}, 1),
        ({"random_pairs": 1, "pairs": "all"}, 2),
    ],
)
def test_a_rehearsal_compiles_just_what_will_be_called(monkeypatch, given, searches):
    capacity = gpu.capacity_of("an H100", 511)
    computer, chunk = first_chunk(capacity, None, "diagonal-square:40", **given)
    expected = set()
    with recording() as record, monkeypatch.context() as patch:
        expect = kernel.Kernel.expect
        patch.setattr(
            kernel.Kernel,
            "expect",
            lambda own, *given: expected.add(own.signature(*given)) or expect(own, *given),
        )
        computer.outcome(computer.work(chunk))
    assert expected == {own for own in record.beside if own.function.__name__ != "_locate"}
    assert sum(own.function.__name__ == "search_windows" for own in expected) == searches


def test_stand_ins_do_not_outlast_a_recording():
    law = disorder.Law("truncated", (0.5, 1.0), 0)
    arguments = law, np.array([0.75]), 0.0123, devices.select("cpu")[0]
    with recording():
        disorder.located(*arguments)
    # The middle of the range, in widths from its end.
    assert disorder.located(*arguments) == pytest.approx(0.25 / 0.0123)


def test_only_scalars_leave_the_device_between_rounds():
    ((holds, finding),) = gpu.traffic()
    assert holds, finding


def test_a_halved_chunk_is_remembered(monkeypatch, tmp_path):
    usual, tried = compute.Computer.compute, []

    def cramped(self, chunk):
        tried.append(chunk.room.capacity.lanes)
        if tried[-1] > 32:
            raise MemoryError
        return usual(self, chunk)

    monkeypatch.setattr(compute.Computer, "compute", cramped)
    monkeypatch.setattr("jaxperc.sweeps.run.marks", lambda *_, **__: [])
    options = {"lambdas": 0.7, "sigmas": 0.05, "method": "paths", "progress": False}
    jaxperc.sweep("square:3", tmp_path, realizations=2, device="cpu", **options)
    assert set(tried) == {64, 32}
    tried.clear()
    jaxperc.sweep("square:3", tmp_path, realizations=3, device="cpu", **options)
    assert set(tried) == {32}


def test_a_route_tries_smaller_and_then_says_what_to_do(monkeypatch):
    usual, failures = kernel._compiled, [1]

    def cramped(*arguments):
        if failures[0]:
            failures[0] -= 1
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")
        return usual(*arguments)

    monkeypatch.setattr(kernel, "_compiled", cramped)
    assert jaxperc.route("chain:3", 0, 2, lambda_=0.6, method="exact").links == 2
    failures[0] = 99
    with pytest.raises(MemoryError, match="--device cpu"):
        jaxperc.route("chain:3", 0, 2, lambda_=0.6, method="exact")


@pytest.mark.skipif(jax.default_backend() == "gpu", reason="there is a GPU")
@pytest.mark.parametrize("fault", PLUGINS)
def test_a_broken_plugin(tmp_path, fault):
    (tmp_path / "jax_plugins").mkdir()
    (tmp_path / "jax_plugins" / "mock.py").write_text(PLUGINS[fault])
    env = {name: value for name, value in os.environ.items() if name != "JAX_PLATFORMS"}
    env["PYTHONPATH"] = os.pathsep.join([str(tmp_path), env.get("PYTHONPATH", "")])
    refused = cli(*ROUTE, "--device=gpu", env=env)
    assert (refused.returncode, "Traceback" in refused.stderr) == (2, False)
    assert "cuDNN 7 is too old" in refused.stderr
    assert "E = 0.72" in cli(*ROUTE, "--device=cpu", env=env).stdout
    code = """import jaxperc
print(jaxperc.sweep("chain:3", lambdas=0.6, method="exact", progress=False).entanglement.item())"""
    ran = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True)
    assert float(ran.stdout) == pytest.approx(0.72)
    assert "runs on the CPU" in ran.stderr
    assert "cuDNN 7" in ran.stderr


def test_an_interrupt_ends_an_enumeration_in_python_too():
    # A job in the background inherits the signal ignored.
    code = """import signal, jaxperc
signal.signal(signal.SIGINT, signal.default_int_handler)
jaxperc.sweep('chain:5', copies=4, method='exact', lambdas='0.6:0.9:999')"""
    with subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.PIPE, text=True) as run:
        try:
            run.stderr.readline()
            time.sleep(4)
            run.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in run.communicate(timeout=60)[1]
        finally:
            run.kill()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["paths", "grow"])
def test_the_engine_under_strict_settings_and_other_keys(method):
    engine = pickle.loads(pickle.dumps(jaxperc.Engine("square:3", method=method, memory=2**24)))

    def slope(key):
        values, pairs = engine.disorder(key, 0.75, 0.05), jnp.array([[0, 8]])
        return values, jax.grad(lambda x: engine.connect(key, x, pairs).entanglement[0])(values)

    keys = jax.random.split(jax.random.key(0, impl="rbg"), 3)
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        values, slopes = jax.jit(jax.vmap(slope))(keys)
        assert jaxperc.route("chain:3", 0, 2, lambda_=0.6, method="exact", sensitivity=True).links
    assert np.allclose(engine.disorder(keys[1], 0.75, 0.05), values[1])
    assert not np.allclose(values[0], values[1])
    assert (slopes.min(axis=1) < 0).all()


def test_the_doctor_asks_the_driver_for_its_version(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "not known" in doctor._driver()
    (tool := tmp_path / "nvidia-smi").write_text("#!/bin/sh\necho 580.65.06\necho 580.65.06\n")
    tool.chmod(0o755)
    assert doctor._driver() == "580.65.06"


def test_the_doctor_fails_on_a_wrong_value():
    assert doctor._plain_replay("cpu") < 1e-12
    for error in (1e-6, np.nan):
        checkup = doctor.Checkup({"device": "CPU"}, {"closed form": error}, {"CPU": 1e4})
        assert not checkup.holds
        assert "closed form: WRONG" in str(checkup)


@pytest.mark.slow
def test_the_doctor():
    result = cli("doctor")
    assert (result.returncode, result.stdout.count(": ok")) == (0, 2)
    assert result.stdout.endswith("routes/s\n```\n")
