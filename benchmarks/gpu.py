"""Whether the programs that the commands run compile for a GPU and fit it, judged without one."""

import os
import shutil
import subprocess
import sys
import threading
import timeit
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from functools import partial
from itertools import product
from typing import Any
from unittest import mock

import jaxlib

import jaxperc
from benchmarks.chunk import SIGMA, first_chunk
from benchmarks.h100 import JAX_SHARE, MEMORY, PLUGIN, bytes_on_h100
from benchmarks.process import QUIET, ROOT, python
from benchmarks.programs import recording
from benchmarks.report import Check
from jaxperc.engine import calls
from jaxperc.engine.methods.base import Method
from jaxperc.engine.models import MODELS
from jaxperc.runtime import devices
from jaxperc.runtime.pieces import Pieces
from jaxperc.sweeps.chunks import planned_bytes
from jaxperc.sweeps.compute import chunk_problem
from jaxperc_topologies.graph.errors import InputError

CARDS = {"an 8 GB card": 8 * 2**30, "a T4": 15 * 2**30, "an H100": MEMORY}
NETWORKS = {
    "grow": ("square:10", "diagonal-square:100"),
    "paths": ("square:10", "square:40"),
    "paper": ("square:5", "square:20"),
    "classical": ("square:10", "square:100"),
    "adaptive": ("square:10", "square:100"),
    "exact": ("square:2", "square:3"),
}
"""A small and a large one for each method."""
DISTANCES = {"diagonal-square:100": 30}
"""Far enough for rounds of many windows. Other pairs are 2 apart."""
NEAR, FAR = ([(source, source + apart) for source in range(64)] for apart in (2, 30))
"""Requests. `allocate` has a search for each kind."""
OTHER_SWEEPS: dict[str, dict[str, Any]] = {
    "square:4": {},
    "diagonal-square:10": {"grid": 0.7},
    "barabasi-albert:100": {"redraw": True, "random_pairs": 2, "pairs": "all", "distances": None},
}
"""The default search's other plans: for a tiny network, for one point, and for redrawn graphs."""
SILENTLY: dict[str, Any] = {"lambda_": 0.7, "progress": False}
COMMANDS: dict[str, Callable[[], object]] = {
    "route": partial(jaxperc.route, "square:10", 11, 88, lambda_=0.7),
    "route in windows": partial(jaxperc.route, "diagonal-square:100", 0, 30, lambda_=0.7),
    "allocate": partial(jaxperc.allocate, "square:10", NEAR, **SILENTLY),
    "allocate in windows": partial(jaxperc.allocate, "diagonal-square:100", NEAR, **SILENTLY),
    "allocate far apart": partial(jaxperc.allocate, "diagonal-square:100", FAR, **SILENTLY),
    "phases": partial(jaxperc.phases, "square:10"),
    "design": partial(jaxperc.design, "square:10", **SILENTLY),
    "prove": partial(jaxperc.prove, "square", threads=1, progress=False),
}


def capacity_of(card: str, links: int) -> devices.Capacity:
    return devices.gpu_capacity(int(JAX_SHARE * CARDS[card]), links)


def _sweep(card: str, name: str, model: str = "pure", **given: Any) -> Check:
    """Its first chunk, with the smaller search that the checks run beside it."""
    given = {"distances": DISTANCES.get(name, 2)} | given
    computer, chunk = first_chunk(partial(capacity_of, card), None, name, model, 20_000, **given)
    study, share = computer.study, int(JAX_SHARE * CARDS[card]) // devices.GPU_THREADS
    if study.settings.redraw:
        # The plan is the chunk's. Its graphs have a call each, in turn, so one stands for all.
        name, chunk = f"one redrawn {name}", chunk._replace(groups=chunk.groups[:1])
    with recording() as record:
        computer.compute(chunk)
    wanted, planned = record.peak(bytes_on_h100), planned_bytes(study, chunk.room)
    pairs = chunk.room.for_calls(study).pairs
    return (
        wanted <= planned <= share,
        f"{study.settings.method}, {model}, {name}, {len(study.grid)} points, on {card}: "
        f"{len(record.beside)} programs and {pairs:,} pairs take {wanted / 1e9:.2f} GB, "
        f"planned {planned / 1e9:.2f} of {share / 1e9:.1f}",
    )


def sweeps(method: str, model: str, card: str) -> list[Check]:
    found: list[Check] = []
    for name, points in product(NETWORKS[method], (11, 1001)):
        try:
            found.append(_sweep(card, name, model, method=method, grid=f"0.5:1:{points}"))
        except InputError as refusal:
            found.append((None, f"{method}, {model}, {name} is refused: {refusal}"))
    return list(dict.fromkeys(found))


def other_sweeps() -> list[Check]:
    return [_sweep("an H100", name, **given) for name, given in OTHER_SWEEPS.items()]


class _RecordedError(Exception):
    """Stops a command after its first search, whose results are only stand-ins."""


def command(name: str) -> list[Check]:
    """Its first search. Outside a sweep, a call takes the memory of one search and its problem."""
    search, is_first = calls.search, threading.Lock()

    def recorded(method: Method, values: Any, tasks: Any, workers: Any, *more: Any) -> None:
        if not is_first.acquire(blocking=False):
            raise CancelledError
        with recording() as record:
            search(method, values, tasks, workers[:1], *more)
        raise _RecordedError(record)

    try:
        with (
            mock.patch.object(devices, "capacity", lambda _, links: capacity_of("an H100", links)),
            mock.patch.object(calls, "search", recorded),
        ):
            COMMANDS[name]()
    except _RecordedError as end:
        (record,), planned = end.args, devices.WITH_PROBLEM * capacity_of("an H100", 1).memory
        sizes = f"{(wanted := record.peak(bytes_on_h100)) / 1e9:.2f} GB of {planned / 1e9:.1f}"
        return [(wanted <= planned, f"{name}: {len(record.beside)} programs take {sizes}")]
    return [(False, f"{name} made no search")]


def _fetch_plugin() -> None:
    """XLA's CUDA plugin goes into out/."""
    packages = [f"jax-cuda13-{part}=={jaxlib.__version__}" for part in ("plugin", "pjrt")]
    packages += [] if shutil.which("ptxas") else ["nvidia-cuda-nvcc>=13,<14", "nvidia-nvvm>=13,<14"]
    options = "--quiet", "--no-deps", "--target", str(PLUGIN)
    subprocess.run([sys.executable, "-m", "pip", "install", *options, *packages], check=True)


def _with_plugin(call: str) -> Iterator[Check]:
    """In a process of its own."""
    paths = os.pathsep.join([str(PLUGIN), str(ROOT)])
    code = f"import json, benchmarks.gpu as gpu; print(json.dumps(gpu.{call}))"
    return map(tuple, python(code, QUIET | {"JAX_PLATFORMS": "cpu", "PYTHONPATH": paths}))


def memory() -> Iterator[Check]:
    if not PLUGIN.exists():
        _fetch_plugin()
    cases = ["other_sweeps()", *(f"command({name!r})" for name in COMMANDS)]
    cases += [f"sweeps{case!r}" for case in product(NETWORKS, MODELS, CARDS)]
    with ThreadPoolExecutor(min(devices.cores(), 4)) as threads:
        for found in threads.map(_with_plugin, cases):
            yield from found


def traffic() -> Iterator[Check]:
    capacity = partial(capacity_of, "an H100")
    computer, chunk = first_chunk(capacity, None, "diagonal-square:40", distances=30)
    work, (ensemble, tables) = computer.work(chunk), computer.placed
    with recording() as record:
        stage = Pieces([computer.device])
        problem, _ = stage.call(chunk_problem, ensemble, work, **computer.drawing)
        computer.solver.staged(tables, problem, stage)
    after, sizes = zip(*record.read, strict=True)
    yield (
        max(sizes) == 1 and "splice" in after,
        f"in windows, the host reads {sum(sizes)} numbers in {len(sizes)} reads, "
        f"over {after.count('splice')} rounds",
    )


def small_work() -> Iterator[Check]:
    """The manual's first sweep, in an H100's shapes and in a CPU's, both on the CPU."""
    given = {"grid": "0.5:1:51", "sigmas": (0, SIGMA)}
    seconds = []
    for capacity in (
        capacity_of("an H100", 24),
        devices.Capacity(devices.CPU_LANES, devices.CPU_MEMORY),
    ):
        computer, chunk = first_chunk(capacity, None, "square:4", "pure", 8, **given)
        groups = computer.study.groups
        calls = len(groups) / len(chunk.groups)
        seconds.append(calls * min(timeit.repeat(partial(computer.compute, chunk), number=1)))
    ratio = seconds[0] / seconds[1]
    yield ratio <= 3, f"90 pairs take {ratio:.1f} times as long in an H100's shapes (limit 3)"


def everything() -> Iterator[Check]:
    for part in (small_work, traffic, memory):
        yield from part()
