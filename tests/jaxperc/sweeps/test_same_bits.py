"""A sweep of the default search gives the same bits however its work is cut up."""

import subprocess
import time

import pytest

import jaxperc
from examples import COMMAND

SMALL = {
    "lambdas": "0.6:0.8:21",
    "sigmas": 0.07,
    "pairs": 2,
    "distances": "4,6",
    "realizations": 16,
}
USUAL = {"sigmas": 0.07, "pairs": 2, "realizations": 12}
CASES = {
    "small": ("square:5", SMALL),
    "the default grid and effort": ("diagonal-square:10", USUAL),
    "mended, with dying links": ("square:5", SMALL | {"samples": 120, "disorder": "clipped"}),
    "noisy": ("square:5", SMALL | {"lambdas": None, "model": "werner", "target_fidelity": 0.9}),
    "in windows": ("square:17", USUAL | {"distances": "4,20", "loss": 0.1, "realizations": 4}),
}


def bits(results):
    return [
        results[name].values.tobytes() for name in results if "realization" in results[name].dims
    ]


@pytest.mark.parametrize(
    "case", [pytest.param(name, marks=[pytest.mark.slow] * (name != "small")) for name in CASES]
)
def test_chunks_threads_and_extension_change_nothing(tmp_path, monkeypatch, case):
    monkeypatch.setattr("jaxperc.sweeps.marks._searched", lambda *_: [])
    network, options = CASES[case]

    def sweep(out=None, **more):
        return bits(jaxperc.sweep(network, out, progress=False, **options | more))

    expected = sweep()
    assert sweep(chunk_size=3, threads=1) == expected
    assert sweep(chunk_size=64, threads=3) == expected
    sweep(tmp_path, realizations=3)
    assert sweep(tmp_path) == expected


@pytest.mark.slow
def test_the_lanes_and_the_size_of_a_call_change_nothing(monkeypatch):
    expected = jaxperc.sweep("diagonal-square:10", progress=False, **USUAL)
    monkeypatch.setattr("jaxperc.runtime.devices.CPU_LANES", 16)
    other = jaxperc.sweep("diagonal-square:10", chunk_size=192, progress=False, **USUAL)
    assert bits(other) == bits(expected)


@pytest.mark.slow
def test_a_kill_changes_nothing(tmp_path):
    flags = [f"--{name}={value}" for name, value in USUAL.items()]
    command = [
        *COMMAND,
        "sweep",
        "diagonal-square:10",
        f"--out={tmp_path}",
        "--chunk-size=5",
        *flags,
    ]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        while len(list(tmp_path.glob("chunks/*.npz"))) < 3:
            assert process.poll() is None
            time.sleep(0.005)
        process.kill()
    assert not (tmp_path / "results.nc").exists()
    resumed = jaxperc.sweep("diagonal-square:10", tmp_path, progress=False, **USUAL)
    assert bits(resumed) == bits(jaxperc.sweep("diagonal-square:10", progress=False, **USUAL))
