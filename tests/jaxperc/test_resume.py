"""Runs that are interrupted, extended or spread out must give the same numbers, bit for bit."""

import errno
import json
import os
import signal
import socket
import subprocess
import threading
import time

import pytest

import jaxperc
from examples import COMMAND, cli
from jaxperc import InputError
from jaxperc.sweeps import engine, store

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


def test_out_of_memory_halves_the_chunk(expected, monkeypatch, capsys):
    compute = engine.Engine.compute

    def cramped(self, chunk):
        if len(chunk.pairs) > 10:
            raise RuntimeError("RESOURCE_EXHAUSTED: Out of memory")
        return compute(self, chunk)

    monkeypatch.setattr(engine.Engine, "compute", cramped)
    assert same(sweep(chunk_size=60, progress=True), expected)
    assert "Out of memory" in capsys.readouterr().err


def test_four_devices(tmp_path):
    # Every device compiles for itself, so this takes the method that compiles fastest, at one λ,
    # where the figures need no search for marks.
    four = os.environ | {"JAX_NUM_CPU_DEVICES": "4", "JAX_PLATFORMS": "cpu"}
    result = cli(*arguments(tmp_path), "--method=paths", "--lambdas=0.7", env=four)
    assert "as 4 devices" in result.stderr
    assert same(jaxperc.load(tmp_path), sweep(method="paths", lambdas=0.7, device="cpu"))


def test_a_dask_cluster_that_loses_a_worker(tmp_path, expected):
    from distributed import Client, LocalCluster

    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        victim, stored = next(iter(client.run(os.getpid).values())), []

        def kill():
            wait_for(lambda: len(chunks(tmp_path)) > 1)
            os.kill(victim, signal.SIGKILL)
            stored.append(len(chunks(tmp_path)))

        killer = threading.Thread(target=kill)
        killer.start()
        assert same(sweep(tmp_path, scheduler=cluster.scheduler_address), expected)
        killer.join()
        assert stored[0] < len(chunks(tmp_path))
        assert same(sweep(scheduler=client, chunk_size=None), expected)


def test_an_unreachable_scheduler(tmp_path):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="Cannot reach the Dask scheduler"):
            sweep(tmp_path / "out", scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert not (tmp_path / "out").exists()
