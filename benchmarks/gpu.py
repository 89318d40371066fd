"""Whether the programs that the commands run compile for a GPU and fit it, judged without one."""

import os
import shutil
import subprocess
import sys
import timeit
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import product
from typing import Any
from unittest import mock

import jaxlib
import numpy as np

from benchmarks.chunk import SIGMA, first_chunk
from benchmarks.h100 import JAX_SHARE, MEMORY, PLUGIN, bytes_on_h100
from benchmarks.process import QUIET, ROOT, python
from benchmarks.programs import recording
from benchmarks.report import Check
from jaxperc.engine import calls
from jaxperc.engine.methods.grow import Grow
from jaxperc.engine.models import MODELS, PURE
from jaxperc.runtime import devices
from jaxperc.runtime.pieces import Pieces
from jaxperc.sweeps.chunks import planned_bytes
from jaxperc.sweeps.compute import chunk_problem
from jaxperc_topologies.graph.errors import InputError
from jaxperc_topologies.sources import open_network

CARDS = {"an 8 GB card": 8 * 2**30, "a T4": 15 * 2**30, "an H100": MEMORY}
NETWORKS = {
    "grow": ("square:10", "diagonal-square:100"),
    "paths": ("square:10", "square:40"),
    "paper": ("square:5", "square:20"),
    "classical": ("square:10", "square:100"),
    "exact": ("square:2", "square:3"),
}
"""A small and a large one for each method."""
DISTANCES = {"diagonal-square:100": 30}
"""Far enough for rounds of many windows. Other pairs are 2 apart."""


def _sweep(method: str, model: str, name: str, points: int, card: str) -> Check:
    """Its first chunk, with the smaller search that the checks run beside it."""
    given: dict[str, Any] = {"method": method, "grid": f"0.5:1:{points}"}
    given["distances"] = DISTANCES.get(name, 2)
    capacity = devices.gpu_capacity(limit := int(JAX_SHARE * CARDS[card]), 511)
    computer, chunk = first_chunk(capacity, None, name, model, 20_000, **given)
    with recording() as record:
        computer.compute(chunk)
    wanted, planned = record.peak(bytes_on_h100), planned_bytes(computer.study, chunk.room)
    share = limit // devices.GPU_THREADS
    return (
        wanted <= planned <= share,
        f"{method}, {model}, {name}, {points} points, on {card}: {len(record.beside)} programs and "
        f"{chunk.room.pairs:,} pairs take {wanted / 1e9:.2f} GB, "
        f"planned {planned / 1e9:.2f} of {share / 1e9:.1f}",
    )


def sweeps(method: str, model: str, card: str) -> list[Check]:
    found = []
    for name, points in product(NETWORKS[method], (11, 1001)):
        with suppress(InputError):
            found.append(_sweep(method, model, name, points, card))
    return found


def _command(name: str, work: Callable[[], object]) -> Check:
    """Outside a sweep, each call takes the memory of one search and its problem."""
    capacity = devices.gpu_capacity(int(JAX_SHARE * MEMORY), 511)
    with mock.patch.object(devices, "capacity", lambda *_: capacity), recording() as record:
        work()
    wanted, planned = record.peak(bytes_on_h100), devices.WITH_PROBLEM * capacity.memory
    sizes = f"{wanted / 1e9:.2f} GB of {planned / 1e9:.1f}"
    return wanted <= planned, f"{name}: {len(record.beside)} programs take {sizes}"


def searches() -> list[Check]:
    """Those of `route`, and of `allocate` with its many tasks, each with a goal of its own."""
    found = []
    for name, (command, count) in product(NETWORKS["grow"], {"route": 2, "allocate": 64}.items()):
        network, is_route = open_network(name), command == "route"
        distance, values = DISTANCES.get(name, 2), np.full((count, 1, network.links), 0.7)
        method = Grow(network, PURE, 64, thorough=is_route, for_route=is_route, farthest=distance)
        pairs = [(0 if is_route else number, 0, distance, distance) for number in range(count)]
        tasks, workers = (
            calls.tasks_of(pairs, np.arange(count, dtype=np.int32)),
            devices.workers("cpu", 1),
        )
        options = (1,) if is_route else (count, np.zeros(count))
        work = partial(calls.search, method, values, tasks, workers, *options)
        found.append(_command(f"{command} on {name}", work))
    return found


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
    cases = ["searches()", *(f"sweeps{case!r}" for case in product(NETWORKS, MODELS, CARDS))]
    with ThreadPoolExecutor(min(devices.cores(), 4)) as threads:
        for found in threads.map(_with_plugin, cases):
            yield from found


def traffic() -> Iterator[Check]:
    capacity = devices.gpu_capacity(int(JAX_SHARE * MEMORY), 511)
    computer, chunk = first_chunk(capacity, None, "diagonal-square:40", distances=30)
    work, (ensemble, tables) = computer.work(chunk), computer.placed
    with recording() as record:
        stage = Pieces([computer.device])
        problem, _ = stage.call(chunk_problem, ensemble, work, **computer.drawing)
        computer.solver.staged(tables, problem, stage)
    sizes = [size for _, size in record.read]
    yield max(sizes) == 1, f"in windows, the host reads {sum(sizes)} numbers in {len(sizes)} turns"


def small_work() -> Iterator[Check]:
    """The manual's first sweep, in an H100's shapes and in a CPU's, both on the CPU."""
    given = {"grid": "0.5:1:51", "sigmas": (0, SIGMA)}
    seconds = []
    for capacity in (
        devices.gpu_capacity(int(JAX_SHARE * MEMORY), 24),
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
