"""Compile a kernel once for each shape and device, and call it from any thread."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxperc.runtime.threads import check_stop

# Three passes of XLA's CPU back end work against these kernels. One removes optimization barriers
# before fusion, one splits reductions in a way that does not suit lanes, and one spreads single
# operations over cores that are already busy with chunks of their own.
# Leave xla_cpu_copy_insertion_use_region_analysis off: it miscompiles the growth kernel.
CPU_OPTIONS: dict[str, str | int] = {
    "xla_disable_hlo_passes": (
        "cse_barrier_expander,tree_reduction_rewriter,cpu-parallel-task-assigner"
    ),
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_parallel_codegen_split_count": 2,
}


class Polish(Enum):
    """How hard the CPU compiler works. Less suits a kernel that will run only briefly."""

    FULL = CPU_OPTIONS
    LIGHT = FULL | {"xla_cpu_use_fusion_emitters": False}
    """The older code generator, which takes half the time and makes slower code."""
    NONE = LIGHT | {"xla_backend_optimization_level": 0}


MOST_KEPT = 96
"""Compiled kernels that are kept, so that a loop over many networks does not fill the memory."""


class Signature(NamedTuple):
    function: Callable[..., Any]
    static: tuple[tuple[str, Hashable], ...]
    structure: Any
    leaves: tuple[tuple[tuple[int, ...], np.dtype], ...]
    device: jax.Device
    float64: bool
    polish: Polish

    def jitted(self) -> tuple[Any, Any]:
        """The function under `jit`, and abstract arguments for it."""
        sharding = jax.sharding.SingleDeviceSharding(self.device)
        shapes = [jax.ShapeDtypeStruct(*leaf, sharding=sharding) for leaf in self.leaves]
        jitted = jax.jit(self.function, static_argnames=[name for name, _ in self.static])
        return jitted, jax.tree.unflatten(self.structure, shapes)


@dataclass
class _Slot:
    lock: threading.Lock = field(default_factory=threading.Lock)
    compiled: Any = None


_slots: OrderedDict[Signature, _Slot] = OrderedDict()
_slots_lock, _tracing = threading.Lock(), threading.Lock()


def _compile(signature: Signature) -> Any:
    jitted, arguments = signature.jitted()
    # Tracing holds the interpreter, and compiling does not. In turn, the first is soon compiling.
    with _tracing:
        lowered = jitted.lower(*arguments, **dict(signature.static))
    if signature.device.platform == "cpu":
        # The options only tune. An XLA that does not know them compiles without.
        with suppress(jax.errors.JaxRuntimeError):
            return lowered.compile(signature.polish.value)
    return lowered.compile()


def _compiled(signature: Signature) -> Any:
    with _slots_lock:
        slot = _slots.setdefault(signature, _Slot())
        _slots.move_to_end(signature)
        if len(_slots) > MOST_KEPT:
            _slots.popitem(last=False)
    with slot.lock:
        if slot.compiled is None:
            slot.compiled = _compile(signature)
    return slot.compiled


class Kernel:
    """A kernel with its static arguments, on one device. Calls return NumPy arrays."""

    def __init__(
        self,
        function: Callable[..., Any],
        device: jax.Device,
        *,
        float64: bool = False,
        polish: Polish = Polish.FULL,
        **static: Hashable,
    ) -> None:
        self._function, self._device, self._float64 = function, device, float64
        self._polish = polish
        self._static = tuple(static.items())

    def put(self, arrays: Any) -> Any:
        """Move arrays that many calls share to the device."""
        with jax.enable_x64(self._float64):
            return jax.device_put(arrays, self._device)

    def __call__(self, *arguments: Any) -> Any:
        check_stop()
        leaves, structure = jax.tree.flatten(arguments)
        shapes = tuple((leaf.shape, leaf.dtype) for leaf in leaves)
        signature = Signature(
            self._function,
            self._static,
            structure,
            shapes,
            self._device,
            self._float64,
            self._polish,
        )
        with jax.enable_x64(self._float64):
            return jax.tree.map(np.asarray, _compiled(signature)(*arguments))


def in_batches(
    run: Callable[[Any, int], Any], inputs: Any, size: int, key: np.ndarray | None = None
) -> Any:
    """A result for each row of the inputs, from calls that all have one size.

    `run(batch, count)` gets `size` rows of the inputs, of which those after `count` are padding.
    Rows go in the order of `key`, so that similar ones share a batch.
    """
    leaves, structure = jax.tree.flatten(inputs)
    order = np.arange(len(leaves[0])) if key is None else np.argsort(key, kind="stable")
    results = None
    for start in range(0, len(order), size):
        items = order[start : start + size]
        padded = np.concatenate([items, np.full(size - len(items), items[-1])])
        batch = run(jax.tree.unflatten(structure, [leaf[padded] for leaf in leaves]), len(items))
        if results is None:
            results = jax.tree.map(lambda x: np.empty((len(order), *x.shape[1:]), x.dtype), batch)
        for whole, part in zip(jax.tree.leaves(results), jax.tree.leaves(batch), strict=True):
            whole[items] = part[: len(items)]
    return results
