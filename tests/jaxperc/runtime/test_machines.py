"""Containers, missing GPUs, narrow consoles and other people's Matplotlib settings."""

import os

import jax
import matplotlib
import pytest
from matplotlib import font_manager

import jaxperc
from examples import cli, graph_of
from jaxperc.figures import fonts
from jaxperc.runtime import devices

SWEEP = {"lambdas": 0.7, "method": "paths", "progress": False}


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"cpu.max": "150000 100000\n"}, 2),
        ({"cpu.max": "max 100000\n"}, 64),
        ({"cpu/cpu.cfs_quota_us": "300000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 3),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, 64),
    ],
)
def test_a_quota_limits_the_cores(tmp_path, monkeypatch, files, cores):
    (tmp_path / "cpu").mkdir()
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    monkeypatch.setattr(devices, "CGROUP", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert (len(devices.workers("cpu")), len(devices.workers("cpu", threads=5))) == (cores, 5)


@pytest.mark.skipif(jax.default_backend() == "gpu", reason="there is a GPU")
def test_a_platform_that_is_not_there():
    result = cli(
        "route", "square:3", 0, 8, "--lambda=0.7", env=os.environ | {"JAX_PLATFORMS": "cuda"}
    )
    assert (result.returncode, "JAX_PLATFORMS=cuda" in result.stderr) == (2, True)


def test_a_console_without_greek_gets_words():
    narrow = {"env": os.environ | {"PYTHONIOENCODING": "cp1252"}, "encoding": "cp1252"}
    text = cli("info", "square:3", "--lambda=0.7", **narrow).stdout
    assert "lambda" in text
    assert "\\u" not in text


def test_a_figure_that_fails_is_a_warning_after_the_data(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with (
        matplotlib.rc_context({"text.usetex": True}),
        pytest.warns(UserWarning, match="figure could not"),
    ):
        results = jaxperc.sweep("square:3", tmp_path, **SWEEP)
    assert jaxperc.load(tmp_path / "results.nc").identical(results)
    assert (tmp_path / "results.nc").exists()


def test_a_file_name_that_is_not_utf_8(tmp_path):
    path = tmp_path / os.fsdecode(b"r\xe9seau.csv")
    path.write_text("source,target\na,b\nb,c\n")
    assert jaxperc.sweep(path, tmp_path / "out", **SWEEP).attrs["network"] == "r?seau.csv"
    assert (tmp_path / "out" / "connectivity.png").exists()


def test_names_get_an_installed_font_that_has_their_letters(tmp_path):
    # Matplotlib's own STIX fonts have this letter, and its usual font does not.
    usual, *more = fonts.families_for("の", ("DejaVu Sans",))
    assert (usual, len(more)) == ("DejaVu Sans", 1)
    assert ord("の") in font_manager.get_font(font_manager.findfont(more[0])).get_charmap()
    jaxperc.route(
        graph_of(("の", "b", 0.7)), "の", "b", method="exact", plot=tmp_path / "names.svg"
    )
    assert "LastResort" not in (tmp_path / "names.svg").read_text()
