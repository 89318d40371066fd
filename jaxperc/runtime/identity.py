"""What decides the numbers that a process computes, and the code that it compiles."""

import hashlib
import platform
import re
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

import jax
import jaxlib

import jaxperc_kernels
import jaxperc_topologies

RANDOM_SETTINGS = ("jax_threefry_partitionable", "jax_default_prng_impl", "jax_random_seed_offset")


@cache
def source_digest() -> str:
    packages = (
        Path(__file__).parent,
        Path(jaxperc_kernels.__file__),
        Path(jaxperc_topologies.__file__),
    )
    digest = hashlib.sha256()
    for package in packages:
        for path in sorted(package.parent.rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


@cache
def _versions() -> dict[str, str]:
    return {
        "jaxperc": f"{version('jaxperc')} (source {source_digest()})",
        "jax": jax.__version__,
        "jaxlib": jaxlib.__version__,
    }


def software() -> dict[str, str]:
    """What all the processes of one sweep must share."""
    return _versions() | {name: str(jax.config.values.get(name)) for name in RANDOM_SETTINGS}


@cache
def processor() -> str:
    """The model and the instruction sets."""
    facts = [platform.system(), platform.machine(), *platform.libc_ver()]
    with suppress(OSError):
        first = Path("/proc/cpuinfo").read_text().partition("\n\n")[0]
        named = r"^(?:model.*|cpu family|vendor_id|flags|Features|CPU part|cpu|isa)\s*:.*"
        return "\n".join([*facts, *re.findall(named, first, re.M)])
    # Where the system does not tell, only the same machine is known to be alike.
    return "\n".join([*facts, platform.processor(), platform.node()])
