"""Runs that are interrupted, extended or spread out must give the same numbers, bit for bit."""

import errno
import json
import os
import shutil
import signal
import socket
import subprocess
import threading
import time
from functools import partial

import jax
import pytest

import jaxperc
from examples import COMMAND, FIXTURES, cli
from jaxperc import InputError
from jaxperc.sweeps import compute, pools, store

OPTIONS = {
    "lambdas": "0.5:1:6",
    "sigmas": "0,0.07",
    "realizations": 16,
    "distances": "2,4",
    "pairs": 2,
    "chunk_size": 4,
}


def sweep(out=None, network="square:4", **options):
    return jaxperc.sweep(network, out, **OPTIONS | {"progress": False} | options)


def arguments(out):
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in OPTIONS.items()]
    return ["sweep", "square:4", f"--out={out}", *flags]


@pytest.fixture(scope="module")
def expected():
    return sweep(chunk_size=None)


def same(results, expected):
    return results.drop_dims("transition", errors="ignore").equals(expected)


def chunks(folder):
    return sorted(folder.glob("chunks/*.npz"))


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def started(folder, ready):
    process = subprocess.Popen([*COMMAND, *arguments(folder)], stderr=subprocess.PIPE, text=True)
    wait_for(lambda: ready() or process.poll() is not None)
    return process


def test_sigkill_at_several_moments(tmp_path, expected):
    for ready in (
        (tmp_path / "run.json").exists,
        lambda: len(chunks(tmp_path)) > 1,
        lambda: len(chunks(tmp_path)) > 6,
    ):
        process = started(tmp_path, ready)
        process.send_signal(signal.SIGSTOP)
        with pytest.raises(InputError, match="Another sweep is writing"):
            sweep(tmp_path)
        process.kill()
        process.communicate()
        with pytest.warns(UserWarning, match="partial run"):
            assert jaxperc.load(tmp_path).attrs["partial"] == 1
    with pytest.warns(UserWarning, match="partial run"):
        assert jaxperc.plot(tmp_path)[0].exists()
    before = {path: path.stat().st_mtime_ns for path in chunks(tmp_path)}
    assert same(sweep(tmp_path, chunk_size=50), expected)
    assert before == {path: path.stat().st_mtime_ns for path in before}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_signals_stop_the_run_and_say_how_to_resume(tmp_path, number):
    process = started(tmp_path, lambda: chunks(tmp_path))
    process.send_signal(number)
    assert "same command again to resume" in process.communicate(timeout=20)[1]
    assert process.returncode == 128 + number


def test_a_full_disk_a_damaged_chunk_and_more_realizations(tmp_path, expected, monkeypatch):
    def sync(descriptor):
        if len(chunks(tmp_path)) == 5:
            os.ftruncate(descriptor, 10)
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space left"):
        patch.setattr(os, "fsync", sync)
        sweep(tmp_path, realizations=10)
    assert sorted((tmp_path / "chunks").iterdir()) == chunks(tmp_path)
    cut = chunks(tmp_path)[1]
    cut.write_bytes(cut.read_bytes()[:-40])
    sweep(tmp_path, realizations=10)

    computed, write = [], store.write_chunk
    monkeypatch.setattr(
        store, "write_chunk", lambda *a: (computed.extend(a[2].groups[:, 0]), write(*a))
    )
    assert same(sweep(tmp_path), expected)
    assert set(computed) == set(range(10, 16))
    (tmp_path / "results.nc").write_bytes(b"damaged")
    assert same(jaxperc.load(tmp_path), expected)


def test_another_run_is_refused_with_the_difference_and_left_alone(tmp_path):
    network, out = tmp_path / "links.csv", tmp_path / "out"
    network.write_text("source,target,lambda\nA,B,0.6\nB,C,0.7\n")
    options = {
        "network": network,
        "lambdas": None,
        "method": "paths",
        "realizations": 3,
        "distances": 2,
    }
    sweep(out, **options)
    before = {path: path.read_bytes() for path in out.rglob("*.*")}
    for change, message in (
        ({"seed": 5}, "--seed is 0 there and 5 here"),
        ({"realizations": 2}, "is 3 there"),
    ):
        with pytest.raises(InputError, match=message):
            sweep(out, **options | change)
    network.write_text("source,target,lambda\nA,B,0.6\nB,C,0.8\n")
    with pytest.raises(InputError, match="another value on the link B – C"):
        sweep(out, **options)
    assert before == {path: path.read_bytes() for path in out.rglob("*.*")}

    (out / "run.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(InputError, match="Upgrade jaxperc"):
        sweep(out, **options)
    (out / "run.json").unlink()
    with pytest.raises(InputError, match="would be overwritten"):
        sweep(out, **options)
    with pytest.raises(InputError, match="it is a file"):
        sweep(network, **options)


def test_out_of_memory_halves_the_chunk_and_the_lanes(monkeypatch, capsys):
    expected, usual = sweep(method="paths"), compute.Computer.compute

    def cramped(self, chunk):
        if chunk.room.capacity.lanes > 16:
            raise RuntimeError("RESOURCE_EXHAUSTED: Out of memory")
        return usual(self, chunk)

    monkeypatch.setattr(compute.Computer, "compute", cramped)
    assert same(sweep(method="paths", chunk_size=60, progress=True), expected)
    assert "16 lanes" in capsys.readouterr().err


def test_a_chunk_goes_to_the_least_busy_device(monkeypatch):
    used, both = [], threading.Barrier(2, timeout=30)

    class Computer:
        def __init__(self, study, device, room):
            self.study, self.device, self.room = study, device, room

        def compute(self, _):
            used.append(self.device)
            both.wait()

    monkeypatch.setattr(pools, "Computer", Computer)
    monkeypatch.setattr(pools, "_computers", {})
    arguments = (
        type("Study", (), {"fingerprint": ""}),
        compute.Chunk(0, None, None, None),
        ["a", "b"],
    )
    (other := threading.Thread(target=pools.compute, args=arguments)).start()
    pools.compute(*arguments)
    other.join()
    assert sorted(used) == ["a", "b"]


def test_an_unfinished_run_of_format_1_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr("jaxperc.sweeps.marks._searched", lambda *_: [])
    shutil.copytree(FIXTURES / "format-1", tmp_path, dirs_exist_ok=True)
    stored = json.loads((tmp_path / "run.json").read_text())
    before = jaxperc.load(tmp_path)
    for lost in (tmp_path / "results.nc", chunks(tmp_path)[1]):
        lost.unlink()
    settings = {key: value for key, value in stored["settings"].items() if value is not None}
    with pytest.warns(UserWarning, match="mixes the results"):
        after = jaxperc.sweep(
            stored["network"]["name"], tmp_path, realizations=stored["realizations"], **settings
        )
    assert (after.attrs["format_version"], after.attrs["partial"]) == (4, 0)
    # The first chunk is kept, and the second is searched afresh.
    run = partial(jaxperc.sweep, stored["network"]["name"], realizations=stored["realizations"])
    fresh, exact = run(**settings), run(**settings | {"method": "exact", "samples": None})
    old, new, fresh, exact = (each["entanglement"] for each in (before, after, fresh, exact))
    assert new.sel(sigma=0).equals(old.sel(sigma=0))
    assert new.sel(sigma=0.07, realization=1).equals(fresh.sel(sigma=0.07, realization=1))
    # The seed gives the same networks and pairs: most stored values are the optimum of today's.
    shortfall = (exact - old).where(old < 1).sel(sigma=0.07)
    assert shortfall.min() > -1e-12
    assert shortfall.median() < 1e-12


def lossy(share):
    return lambda key, mean, sigma: jax.numpy.where(
        jax.random.bernoulli(key, share, mean.shape), 1, mean
    )


def test_a_users_law_resumes_and_no_other_does(tmp_path):
    options = {
        "network": "chain:3",
        "lambdas": 0.5,
        "sigmas": 0,
        "distances": 2,
        "method": "paths",
        "chunk_size": 99,
    }
    sweep(tmp_path, disorder=lossy(0.2), **options)
    results = sweep(tmp_path, disorder=lossy(0.2), **options | {"realizations": 900})
    assert results["entanglement_mean"].item() == pytest.approx(0.8**2, abs=0.05)
    for law in (lossy(0.200001), "truncated"):
        with pytest.raises(InputError, match="--disorder is function:"):
            sweep(tmp_path, disorder=law, **options | {"realizations": 900})
    for law, message in (
        (lambda *a: a[1][:1], "each link"),
        (lambda *a: a[1] - 1, "not in"),
        (float, "traced"),
    ):
        with pytest.raises(InputError, match=message):
            sweep(disorder=law, **options)


@pytest.mark.slow
def test_four_devices(tmp_path):
    # Every device compiles for itself, so this takes the method that compiles fastest, at one λ,
    # where the figures need no search for marks.
    four = os.environ | {"JAX_NUM_CPU_DEVICES": "4", "JAX_PLATFORMS": "cpu"}
    result = cli(*arguments(tmp_path), "--method=paths", "--lambdas=0.7", env=four)
    assert "as 4 devices" in result.stderr
    assert same(jaxperc.load(tmp_path), sweep(method="paths", lambdas=0.7, device="cpu"))


@pytest.fixture(scope="module")
def dask():
    import dask.config
    from distributed import Client, LocalCluster

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            memory_limit="2GB",
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_a_dask_cluster_that_loses_a_worker(tmp_path, expected, dask):
    victim, stored = next(iter(dask.run(os.getpid).values())), []

    def kill():
        wait_for(lambda: len(chunks(tmp_path)) > 1)
        os.kill(victim, signal.SIGKILL)
        stored.append(len(chunks(tmp_path)))

    killer = threading.Thread(target=kill)
    killer.start()
    assert same(sweep(tmp_path, scheduler=dask.scheduler.address), expected)
    killer.join()
    assert stored[0] < len(chunks(tmp_path))
    assert same(sweep(scheduler=dask, chunk_size=None), expected)


def test_werner_states_and_a_users_law_on_dask(dask):
    def law(key, mean, sigma):
        return mean - sigma * jax.random.uniform(key, mean.shape)

    options = {"lambdas": None, "fidelities": "0.9,0.99", "disorder": law, "method": "paths"}
    assert same(sweep(scheduler=dask, **options), sweep(**options))


@pytest.mark.slow
def test_workers_that_pass_their_memory_limit(dask, capsys):
    from distributed import WorkerPlugin

    class Hungry(WorkerPlugin):
        """Makes a chunk of full size take more than the limit."""

        def setup(self, worker):
            from jaxperc.sweeps.compute import Computer

            def hungry(computer, chunk):
                if chunk.room.capacity.lanes > 32:
                    computer.ballast = bytearray(b"x") * 2_100_000_000
                    time.sleep(60)
                return self.usual(computer, chunk)

            self.usual, Computer.compute = Computer.compute, hungry

        def teardown(self, worker):
            from jaxperc.sweeps.compute import Computer

            Computer.compute = self.usual

    dask.register_plugin(Hungry(), name="hungry")
    results = sweep(scheduler=dask, method="paths", chunk_size=200, progress=True)
    dask.unregister_worker_plugin("hungry")
    assert same(results, sweep(method="paths"))
    assert "32 lanes" in capsys.readouterr().err


def test_a_worker_with_other_settings_is_refused_by_name(dask):
    def set_to(value):
        import jax

        jax.config.update("jax_threefry_partitionable", value)

    dask.wait_for_workers(2)
    dask.run(set_to, False, workers=list(dask.nthreads())[:1])
    with pytest.raises(InputError, match="jax_threefry_partitionable is False there and True here"):
        sweep(scheduler=dask, method="paths")
    dask.run(set_to, True)


def test_a_task_does_not_grow_with_the_study(dask, monkeypatch):
    import cloudpickle

    sizes, usual = [], pools._on_like_worker

    def measured(function, *arguments):
        sizes.append(len(cloudpickle.dumps(arguments)))
        if len(arguments) == 3:
            raise KeyboardInterrupt
        return usual(function, *arguments)

    monkeypatch.setattr(pools, "_on_like_worker", measured)
    with pytest.raises(KeyboardInterrupt):
        sweep(scheduler=dask, realizations=50_000)
    assert max(sizes) < 5000


def test_an_unreachable_scheduler(tmp_path):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="Cannot reach the Dask scheduler"):
            sweep(tmp_path / "out", scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert not (tmp_path / "out").exists()
