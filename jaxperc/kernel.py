"""Compile a kernel once for each shape and device, and call it from any thread."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from concurrent.futures import CancelledError
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import numpy as np

# Three passes of XLA's CPU back end work against these kernels. One removes optimization barriers
# before fusion, one splits reductions in a way that does not suit lanes, and one spreads single
# operations over cores that are already busy with chunks of their own.
CPU_OPTIONS: dict[str, str | bool] = {
    "xla_disable_hlo_passes": "cse_barrier_expander,tree_reduction_rewriter,cpu-parallel-task-assigner",
    "xla_cpu_copy_insertion_use_region_analysis": True,
}

MOST_KEPT = 96
"""Compiled kernels that are kept, so that a loop over many networks does not fill the memory."""


stop_signal: ContextVar[threading.Event | None] = ContextVar("stop_signal", default=None)
"""Once this event is set, the next kernel call raises CancelledError, so long work ends promptly."""


def check_stop() -> None:
    if (signal := stop_signal.get()) is not None and signal.is_set():
        raise CancelledError


class Signature(NamedTuple):
    function: Callable[..., Any]
    static: tuple[tuple[str, Hashable], ...]
    structure: Any
    leaves: tuple[jax.ShapeDtypeStruct, ...]
    float64: bool


@dataclass
class _Slot:
    lock: threading.Lock = field(default_factory=threading.Lock)
    compiled: Any = None


_slots: OrderedDict[Signature, _Slot] = OrderedDict()
_slots_lock = threading.Lock()


def _compiled(signature: Signature, device: jax.Device) -> Any:
    with _slots_lock:
        slot = _slots.setdefault(signature, _Slot())
        _slots.move_to_end(signature)
        if len(_slots) > MOST_KEPT:
            _slots.popitem(last=False)
    with slot.lock:
        if slot.compiled is None:
            static = dict(signature.static)
            arguments = jax.tree.unflatten(signature.structure, signature.leaves)
            jitted = jax.jit(signature.function, static_argnames=tuple(static))
            options = CPU_OPTIONS if device.platform == "cpu" else None
            slot.compiled = jitted.lower(*arguments, **static).compile(options)
    return slot.compiled


class Kernel:
    """A kernel with its static arguments, on one device. Calls return NumPy arrays."""

    def __init__(
        self,
        function: Callable[..., Any],
        device: jax.Device,
        *,
        float64: bool = False,
        **static: Hashable,
    ) -> None:
        self._function, self._device, self._float64 = function, device, float64
        self._static = tuple(static.items())

    def put(self, arrays: Any) -> Any:
        """Move arrays that many calls share to the device."""
        with jax.enable_x64(self._float64):
            return jax.device_put(arrays, self._device)

    def __call__(self, *arguments: Any) -> Any:
        check_stop()
        leaves, structure = jax.tree.flatten(arguments)
        sharding = jax.sharding.SingleDeviceSharding(self._device)
        shapes = tuple(jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=sharding) for x in leaves)
        signature = Signature(self._function, self._static, structure, shapes, self._float64)
        with jax.enable_x64(self._float64):
            return jax.tree.map(np.asarray, _compiled(signature, self._device)(*arguments))


def in_batches(run: Callable[[np.ndarray, int], Any], order: np.ndarray, size: int) -> Any:
    """Results for the items of a permutation, in item order, from calls of one fixed size.

    `run(items, count)` gets `size` items, of which those after the first `count` are padding.
    """
    results = None
    for start in range(0, len(order), size):
        items = order[start : start + size]
        batch = run(np.concatenate([items, np.full(size - len(items), items[-1])]), len(items))
        if results is None:
            results = jax.tree.map(lambda x: np.empty((len(order), *x.shape[1:]), x.dtype), batch)
        for whole, part in zip(jax.tree.leaves(results), jax.tree.leaves(batch), strict=True):
            whole[items] = part[: len(items)]
    return results
