import gc
import os
import shutil
import stat
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pytest

from examples import cli
from jaxperc.runtime import cache, identity, kernel


def doubled(x):
    return 2 * x


@pytest.fixture
def compilations(tmp_path, monkeypatch):
    """Calls the kernel as a new process would, and says whether it had to be compiled."""
    monkeypatch.setenv(cache.VARIABLE, str(tmp_path / "cache"))
    traces, traced = [], kernel.Signature.traced
    monkeypatch.setattr(
        kernel.Signature, "traced", lambda self: (traces.append(1), traced(self))[1]
    )

    def compiles(size=3, **options):
        monkeypatch.setattr(kernel, "_slots", type(kernel._slots)())
        traces.clear()
        result = kernel.Kernel(doubled, jax.devices()[0], **options)(np.full(size, 0.1))
        assert (result.tolist(), result.dtype) == ([0.2] * size, np.float64)
        return bool(traces)

    return compiles


def test_a_kernel_is_kept_privately_and_damage_costs_only_time(compilations):
    assert [compilations(), compilations()] == [True, False]
    [entry] = cache.folder().iterdir()
    assert [stat.S_IMODE(path.stat().st_mode) for path in (cache.folder(), entry)] == [0o700, 0o600]
    sound = entry.read_bytes()
    for damaged in (b"", sound[:-9], sound[:99] + bytes([sound[99] ^ 1]) + sound[100:]):
        entry.write_bytes(damaged)
        assert [compilations(), compilations()] == [True, False]
    entry.chmod(0o666)
    assert compilations()
    cache.folder().chmod(0o777)
    assert [compilations(), compilations()] == [True, True]


@pytest.mark.parametrize(("name", "value"), [("processor", "another"), ("software", {"jax": "9"})])
def test_another_machine_or_version_compiles_its_own(compilations, monkeypatch, name, value):
    compilations()
    monkeypatch.setattr(identity, name, lambda: value)
    assert compilations()


@pytest.mark.parametrize("place", ["off", os.path.join(os.devnull, "below")])  # noqa: PTH118
def test_no_cache(compilations, monkeypatch, place):
    monkeypatch.setenv(cache.VARIABLE, place)
    assert [compilations(), compilations()] == [True, True]


@pytest.mark.parametrize("in_place", [False, True])
def test_a_kept_kernel_that_fails_costs_only_time(compilations, monkeypatch, in_place):
    def broken(*_):
        # As if other threads had pushed it out of memory meanwhile.
        kernel._slots.clear()
        raise jax.errors.JaxRuntimeError("NOT_FOUND: Function multiply_fusion not found")

    compilations(in_place=in_place)
    with monkeypatch.context() as patch:
        patch.setattr(cache.serialize_executable, "deserialize_and_load", lambda *_: broken)
        assert compilations(in_place=in_place)
    assert not compilations(in_place=in_place)


def test_the_shapes_of_results_are_known_before_a_call(compilations, monkeypatch):
    compilations()
    monkeypatch.setattr(kernel, "_slots", type(kernel._slots)())
    double = kernel.Kernel(doubled, jax.devices()[0])
    for size in (3, 4):
        like = double.expect(jax.ShapeDtypeStruct((size,), np.float64))
        assert (like.shape, like.dtype) == ((size,), np.float64)
        assert double(np.ones(size)).tolist() == [2] * size
    with pytest.raises(TypeError):
        double.expect({"no array": np.ones(3)})


@pytest.mark.slow
def test_jaxs_own_cache_does_not_spoil_ours(tmp_path):
    settings = {
        cache.VARIABLE: str(tmp_path / "ours"),
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    route = "route", "chain:3", 0, 2, "--lambda=0.6", "--method=paths"
    first = cli(*route, env=os.environ | settings)
    shutil.rmtree(tmp_path / "ours")
    second, third = (cli(*route, env=os.environ | settings) for _ in range(2))
    assert "E = 0.72" in first.stdout == second.stdout == third.stdout
    assert "Compiling" not in third.stderr


def ordered(x):
    return jax.lax.sort((x, x), num_keys=2)[0]


def test_a_kernel_that_sorts_is_kept_though_other_threads_wait_to_call_it(tmp_path, monkeypatch):
    monkeypatch.setenv(cache.VARIABLE, str(tmp_path))
    keep, sort = cache.keep, kernel.Kernel(ordered, jax.devices()[0])
    monkeypatch.setattr(cache, "keep", lambda *entry: (time.sleep(0.2), keep(*entry)))
    with ThreadPoolExecutor(2) as threads:
        assert [x.tolist() for x in threads.map(sort, np.array([[2, 1], [4, 3]]))] == [
            [1, 2],
            [3, 4],
        ]
    assert len(list(cache.folder().iterdir())) == 1


def test_the_longest_unused_go_first(compilations, monkeypatch):
    compilations(5)
    monkeypatch.setattr(cache, "MOST_BYTES", 2.5 * next(cache.folder().iterdir()).stat().st_size)
    assert [compilations(size) for size in (6, 5, 7, 5, 6)] == [True, False, True, False, True]


@pytest.mark.slow
def test_processes_at_once_and_a_warm_one_agree_to_the_bit(tmp_path):
    command = [sys.executable, "-m", "jaxperc", "route", "square:3", "0", "8", "--json"]
    command += ["--lambda=0.8", "--sigma=0.07", "--method=paths"]
    settings = {"env": os.environ | {cache.VARIABLE: str(tmp_path)}, "stdout": subprocess.PIPE}
    cold = [subprocess.Popen(command, **settings) for _ in range(2)]
    answers = {process.communicate()[0] for process in cold}
    assert answers == {subprocess.run(command, check=True, **settings).stdout}


def test_an_option_that_xla_lacks_costs_no_other(monkeypatch):
    monkeypatch.setitem(kernel.CPU_OPTIONS, "xla_no_such_option", 1)
    with pytest.warns(UserWarning, match="xla_no_such_option"):
        known = kernel.compiler_options(jax.devices("cpu")[0])
    assert known.keys() == kernel.CPU_OPTIONS.keys() - {"xla_no_such_option"}


def test_a_search_that_is_no_longer_kept_leaves_memory(monkeypatch):
    def solve(x):
        return x + 1

    monkeypatch.setenv(cache.VARIABLE, "off")
    monkeypatch.setattr(kernel, "_slots", type(kernel._slots)())
    monkeypatch.setattr(kernel, "MOST_SEARCHES", 2)
    device, held = jax.devices("cpu")[0], []
    for size in range(1, 9):
        assert kernel.Kernel(solve, device)(np.zeros(size)).sum() == size
        gc.collect()
        held.append(len(device.client.live_executables()))
    assert held[-1] <= held[1]
