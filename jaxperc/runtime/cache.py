"""Compiled kernels, kept between runs. Whatever goes wrong here costs time, never a result."""

import hashlib
import os
import pickle
import tempfile
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from itertools import starmap
from pathlib import Path
from typing import Any

import jax
import platformdirs
from jax.experimental import serialize_executable

from jaxperc.runtime import identity

VARIABLE = "JAXPERC_CACHE"
OFF = ("", "0", "off", "false", "no", "none")
MOST_BYTES = 512 * 2**20
SUFFIX = ".kernel"
COMPILER_SETTINGS = (
    "jax_disable_most_optimizations",
    "jax_exec_time_optimization_effort",
    "jax_memory_fitting_effort",
    "jax_optimization_level",
    "jax_default_matmul_precision",
)


def _is_private(path: Path) -> bool:
    """An entry is code that will run, so nobody else may have been able to write it."""
    facts = path.stat()
    return not hasattr(os, "getuid") or (facts.st_uid == os.getuid() and not facts.st_mode & 0o022)


def folder() -> Path | None:
    named = os.environ.get(VARIABLE)
    if named is not None and named.strip().lower() in OFF:
        return None
    with suppress(OSError, RuntimeError):
        root = Path(named).expanduser() if named else platformdirs.user_cache_path("jaxperc")
        root.mkdir(0o700, parents=True, exist_ok=True)
        (root / "kernels").mkdir(0o700, exist_ok=True)
        return root / "kernels" if _is_private(root / "kernels") else None
    return None


def key(kernel: str, device: jax.Device) -> str:
    """`kernel` says all about the function, its arguments and its compiler options."""
    facts = (
        kernel,
        identity.software(),
        identity.processor(),
        (device.platform, device.device_kind, device.id, device.client.platform_version),
        [jax.config.values.get(name) for name in COMPILER_SETTINGS],
        os.environ.get("XLA_FLAGS"),
    )
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def _seal(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


def _mark_used(path: Path) -> None:
    """By this process's clock. A file system's own can be too coarse to order two uses."""
    with suppress(OSError):
        os.utime(path, ns=(time.time_ns(),) * 2)


def load(name: str, device: jax.Device, on_found: Callable[[Any], None]) -> Any:
    """The kernel that is kept under this key, or None. `on_found` gets its results' shapes."""
    with suppress(Exception):
        if (place := folder()) and _is_private(path := place / f"{name}{SUFFIX}"):
            stored = path.read_bytes()
            if stored[:32] == _seal(name, stored[32:]):
                _mark_used(path)
                (code, inputs, outputs), shapes = pickle.loads(zlib.decompress(stored[32:]))
                on_found(jax.tree.unflatten(outputs, starmap(jax.ShapeDtypeStruct, shapes)))
                return serialize_executable.deserialize_and_load(
                    code, inputs, outputs, device.client, [device]
                )
    return None


def _trim(place: Path) -> None:
    """Remove what has gone unused for longest, drafts of killed processes included."""
    entries = []
    for path in place.glob(f"*{SUFFIX}"):
        with suppress(OSError):
            entries.append((path.stat().st_mtime_ns, path.stat().st_size, path))
    total = 0
    for _, size, path in sorted(entries, reverse=True):
        if (total := total + size) > MOST_BYTES:
            path.unlink(missing_ok=True)


def can_keep() -> bool:
    return bool((place := folder()) and os.access(place, os.W_OK))


def forget(name: str) -> None:
    with suppress(OSError):
        if place := folder():
            (place / f"{name}{SUFFIX}").unlink()


def keep(name: str, compiled: Any) -> None:
    with suppress(Exception):
        if place := folder():
            shapes = [(x.shape, x.dtype) for x in jax.tree.leaves(compiled.out_info)]
            entry = serialize_executable.serialize(compiled), shapes
            content = zlib.compress(pickle.dumps(entry), 1)
            descriptor, draft = tempfile.mkstemp(SUFFIX, "draft-", place)
            try:
                with os.fdopen(descriptor, "wb") as file:
                    file.write(_seal(name, content) + content)
                _mark_used(Path(draft))
                Path(draft).replace(place / f"{name}{SUFFIX}")
            finally:
                Path(draft).unlink(missing_ok=True)
            _trim(place)
