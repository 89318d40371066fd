"""Compile for an NVIDIA H100 with XLA's CUDA compiler, which needs no GPU."""

import os
from functools import cache
from hashlib import sha256
from inspect import getsource
from pathlib import Path

import jax
import jaxlib
from jax.experimental import topologies

from benchmarks.programs import added_bytes
from jaxperc.runtime.kernel import Signature

PLUGIN = Path("out/cuda-plugin") / jaxlib.__version__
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


@cache
def bytes_on_h100(signature: Signature) -> int:
    """What a program adds to the memory in use. A search takes minutes, so answers are kept."""
    h100 = topologies.get_topology_desc("h100", "cuda", target_config=TARGET, topology="1x1x1")
    with jax.enable_x64(True):
        lowered = signature.traced(h100.devices[0]).lower()
        facts = TARGET, os.environ.get("XLA_FLAGS"), getsource(added_bytes), lowered.as_text()
        kept = PLUGIN / "memory" / sha256(repr(facts).encode()).hexdigest()
        if not kept.exists():
            kept.parent.mkdir(exist_ok=True)
            draft = kept.with_suffix(f".{os.getpid()}")
            draft.write_text(str(added_bytes(lowered.compile())))
            draft.replace(kept)
    return int(kept.read_text())
