"""A model of the headline sweep on an NVIDIA H100. Nothing here is a measurement of a GPU.

XLA's CUDA compiler compiles a whole chunk, which gives its memory, its kernels and their bytes. A
chunk on the CPU, with as many pairs for each lane, gives the turns of the loops. Where a loop goes
on until every lane is done, a GPU's many lanes are taken to meet the CPU's worst case every time.
A round lasts as long as its longest growth, which rises with the logarithm of their number, so the
steps are extrapolated from two numbers of lanes.
"""

import math
import os
import re
import shutil
import subprocess
import sys
import timeit
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import jax
import jaxlib
from jax.experimental import topologies

from benchmarks.chunk import SIGMA, as_one_call, bytes_of, first_chunk
from benchmarks.process import python
from benchmarks.report import Check
from jaxperc.engine.models import MODELS
from jaxperc.runtime import devices
from jaxperc.runtime.kernel import compiler_options
from jaxperc.sweeps.chunks import planned_bytes
from jaxperc_topologies.graph.errors import InputError

MEMORY, BANDWIDTH, JAX_SHARE = 84_978_434_048, 3_352_320_000_000, 0.75
TARGET = f"""
platform_name: "CUDA"
device_description_str: "NVIDIA H100 80GB HBM3"
gpu_device_info {{
  cuda_compute_capability {{ major: 9 }}
  device_memory_size: {MEMORY}  memory_bandwidth: {BANDWIDTH}  l2_cache_size: 52428800
  core_count: 132  fpus_per_core: 128  clock_rate_ghz: 1.98  threads_per_warp: 32
  threads_per_block_limit: 1024  threads_per_core_limit: 2048
  registers_per_block_limit: 65536  registers_per_core_limit: 65536
  shared_memory_per_block: 49152  shared_memory_per_block_optin: 232448
  shared_memory_per_core: 233472
  block_dim_limit_x: 2147483647  block_dim_limit_y: 65535  block_dim_limit_z: 65535
}}
"""
LAUNCH, WAIT, EFFICIENCY = 4e-6, 15e-6, 0.6
"""Assumed: the seconds for a launch and for a host wait, and the share of the bandwidth reached."""
IN_STEP = ("relax", "look", "lay", "climb", "walk", "augment", "paths")
NO_KERNEL = (
    "parameter",
    "constant",
    "tuple",
    "get-tuple-element",
    "bitcast",
    "opt-barrier",
    "while",
    "call",
)
PLUGIN = Path("out/cuda-plugin") / jaxlib.__version__

CARDS = {"an 8 GB card": 8 * 2**30, "a T4": 15 * 2**30, "an H100": MEMORY}
COUNTED_LANES = 64, 1024
NETWORKS = {
    "grow": ("square:10", "diagonal-square:100"),
    "paths": ("square:10", "square:40"),
    "paper": ("square:5", "square:20"),
    "classical": ("square:10", "square:100"),
    "exact": ("square:2", "square:3"),
}
"""A small and a large one for each method."""

Loop = tuple[str, ...]


class Turn(NamedTuple):
    launches: int
    bytes: int
    waits: int


def _counted_turns(pairs_per_lane: float, lanes: int) -> dict[Loop, list[int]]:
    """The turns that each loop takes, each time that it runs in a chunk on the CPU."""
    turns, names, loop = defaultdict(list), list[str](), jax.lax.while_loop

    @contextmanager
    def scope(name: str) -> Iterator[None]:
        names.append(name)
        yield
        names.pop()

    def counting(going: Callable[..., Any], turn: Callable[..., Any], start: Any) -> Any:
        count, end = loop(lambda c: going(c[1]), lambda c: (c[0] + 1, turn(c[1])), (0, start))
        jax.debug.callback(partial(lambda own, n: turns[own].append(int(n)), tuple(names)), count)
        return end

    capacity = devices.Capacity(lanes, 2**32)
    computer, chunk = first_chunk(capacity, math.ceil(pairs_per_lane * capacity.lanes))
    arguments = computer.ensemble, computer.work(chunk)
    with (
        mock.patch.object(jax, "named_scope", scope),
        mock.patch.object(jax.lax, "while_loop", counting),
    ):
        traced = computer.kernel.signature(*arguments).traced()
    with jax.enable_x64(True):
        jax.block_until_ready(
            traced.lower().compile(compiler_options(computer.device, True))(*arguments)
        )
    jax.effects_barrier()
    return turns


def _size(shape: str) -> int:
    arrays = re.findall(r"(pred|[a-z]+(\d+))\[([\d,]*)\]", shape)
    return sum(
        int(bits or 8) // 8 * math.prod(map(int, filter(None, sides.split(","))))
        for _, bits, sides in arrays
    )


def _loops(text: str) -> dict[Loop, Turn]:
    """What one turn of each loop costs. A gather or scatter counts the entries it touches."""
    bodies = dict(re.findall(r"^(ENTRY|%\S+) [^\n]*\{\n(.*?)^\}", text, re.M | re.S))
    pattern = re.compile(r"^\s*(?:ROOT )?(%\S+) = (.*?[\])}]) ([a-z][\w-]*)\(([^)]*)\)(.*)", re.M)
    sizes = {name: _size(shape) for name, shape, *_ in pattern.findall(text)}
    costs: dict[Loop, Turn] = {}

    def visit(parts: list[str], loop: Loop, waits: int) -> None:
        launches = moved = 0
        for name, _, kind, operands, rest in (
            op for part in parts for op in pattern.findall(bodies[part])
        ):
            if kind == "while":
                scopes = re.findall(r"(\w+)\)*/while", rest)
                visit(
                    re.findall(r"(?:condition|body)=(%[^,\s]+)", rest),
                    (*loop, *scopes[-1:]) if scopes else (*loop, "?"),
                    "known_trip_count" not in rest,
                )
            if kind in NO_KERNEL:
                continue
            inputs = [sizes.get(operand, 0) for operand in re.findall(r"%[^,\s]+", operands)]
            called = re.search(r"calls=(%[^,\s]+)", rest)
            inside, out = bodies[called[1]] if called else f" {kind}(", sizes[name]
            if re.search(r" (scatter|dynamic-update-slice)\(", inside):
                out = min([size for size in inputs if size > 64] or [out])
            partly = re.search(
                r" (gather|scatter|slice|dynamic-slice|dynamic-update-slice)\(", inside
            )
            launches, moved = (
                launches + 1,
                moved + out + sum(min(n, 8 * out) if partly else n for n in inputs),
            )
        costs[loop] = Turn(launches, moved, waits)

    visit(["ENTRY"], (), 0)
    return costs


def _compiled(signature: Any, **options: Any) -> Any:
    h100 = topologies.get_topology_desc("h100", "cuda", target_config=TARGET, topology="1x1x1")
    with jax.enable_x64(True):
        return signature.traced(h100.devices[0]).lower().compile(options)


def _totals(costs: dict[Loop, Turn], counted: dict[Loop, list[int]]) -> dict[str, float]:
    def turns(loop: Loop) -> float:
        if not loop or loop not in counted:
            return turns(loop[:-1]) if loop else 1
        return turns(loop[:-1]) * max(counted[loop]) if loop[-1] in IN_STEP else sum(counted[loop])

    totals: dict[str, float] = defaultdict(float, steps=turns(("rounds", "refill", "step")))
    for loop, turn in costs.items():
        for name, count in turn._asdict().items():
            totals[name] += count * turns(loop)
    return totals


def estimate() -> dict[str, float]:
    computer, chunk = first_chunk(devices.gpu_capacity(int(JAX_SHARE * MEMORY), 342))
    signature, pairs = as_one_call(computer, chunk), chunk.room.pairs
    compiled, solver = _compiled(signature), dict[str, Any](signature.static)["solver"]
    lanes, costs = solver.fitted_lanes(solver.jobs(pairs, 101)), _loops(compiled.as_text())
    few, many = (_totals(costs, _counted_turns(pairs / lanes, n)) for n in COUNTED_LANES)
    beyond = math.log(lanes / COUNTED_LANES[1], COUNTED_LANES[1] / COUNTED_LANES[0])
    longer = 1 + beyond * max(1 - few["steps"] / many["steps"], 0)
    totals = {name: longer * total for name, total in many.items()}
    return totals | {"lanes": lanes, "pairs": pairs, "memory": bytes_of(compiled)}


def plans(methods: list[str]) -> list[tuple[str, int, int, int]]:
    """For each case, the bytes that the compiler wants, those planned, and the card's share."""
    found = []
    for method, model, points, (card, size) in product(methods, MODELS, (11, 1001), CARDS.items()):
        for name in NETWORKS[method]:
            given = {"method": method, "grid": f"0.5:1:{points}", "distances": 2, "pairs": 4}
            capacity = devices.gpu_capacity(limit := int(JAX_SHARE * size), 511)
            with suppress(InputError):
                computer, chunk = first_chunk(capacity, None, name, model, 20_000, **given)
                quick = _compiled(as_one_call(computer, chunk), xla_backend_optimization_level=0)
                case = f"{method}, {model}, {name}, {points} points, on {card}"
                planned = planned_bytes(computer.study, chunk.room)
                found.append((case, bytes_of(quick), planned, limit // devices.GPU_THREADS))
    return found


def _with_plugin(call: str) -> Any:
    """XLA's CUDA plugin is fetched into out/, and runs in a process of its own."""
    if not PLUGIN.exists():
        packages = [f"jax-cuda13-{part}=={jaxlib.__version__}" for part in ("plugin", "pjrt")]
        pip = [
            sys.executable,
            "-m",
            "pip",
            "install",
            "--quiet",
            "--no-deps",
            "--target",
            str(PLUGIN),
        ]
        packages += (
            [] if shutil.which("ptxas") else ["nvidia-cuda-nvcc>=13,<14", "nvidia-nvvm>=13,<14"]
        )
        subprocess.run([*pip, *packages], check=True)
    settings = {"JAX_PLATFORMS": "cpu", "PYTHONPATH": os.pathsep.join([str(PLUGIN), "."])}
    return python(f"import json, benchmarks.gpu as g; print(json.dumps(g.{call}))", settings)


def memory() -> Iterator[Check]:
    for method in NETWORKS:
        for case, wanted, planned, share in _with_plugin(f"plans([{method!r}])"):
            sizes = f"{wanted / 1e9:.2f} GB, planned {planned / 1e9:.2f} of {share / 1e9:.1f}"
            yield wanted <= planned <= share, f"{case}: {sizes}"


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


def model() -> Iterator[Check]:
    found = _with_plugin("estimate()")
    idle, steps = found["launches"] * LAUNCH + found["waits"] * WAIT, found["steps"]
    seconds = idle + found["bytes"] / BANDWIDTH / EFFICIENCY
    yield (
        found["lanes"] >= 65536,
        (
            f"H100 model: {found['lanes']:,} lanes, {found['pairs']:,} pairs in a chunk "
            f"(target 65,536 lanes)"
        ),
    )
    under_way = devices.GPU_THREADS * found["memory"]
    yield (
        under_way < JAX_SHARE * MEMORY,
        (
            f"a chunk takes {found['memory'] / 1e9:.1f} GB; {devices.GPU_THREADS} must fit "
            f"in {JAX_SHARE * MEMORY / 1e9:.1f} GB"
        ),
    )
    yield (
        idle < seconds / 5,
        (
            f"each step: {found['launches'] / steps:,.0f} launches, "
            f"{found['waits'] / steps:.0f} host waits and "
            f"{found['bytes'] / steps / 1e9:.1f} GB; launches and waits are "
            f"{idle / seconds:.0%} of the time (limit 20%)"
        ),
    )
    rate = found["pairs"] * 101 / seconds
    yield None, f"modelled, not measured: {rate:,.0f} routes/s, and {seconds:.0f} s for a chunk"


def everything() -> Iterator[Check]:
    for part in (small_work, model, memory):
        yield from part()
