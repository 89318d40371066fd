"""Compile a kernel once for each shape and device, and call it from any thread."""

import logging
import threading
import uuid
import warnings
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cache as once
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxperc.runtime import cache
from jaxperc.runtime.devices import FREE_SOME, advising, is_out_of_memory
from jaxperc.runtime.threads import Threads, check_stop
from jaxperc_kernels.batching.loops import usual_promotion

Options = dict[str, Any]

# Three passes of XLA's CPU back end work against these kernels. One removes optimization barriers
# before fusion, one splits reductions in a way that does not suit lanes, and one spreads single
# operations over cores that are already busy with chunks of their own. Two more, on loops, only
# take time. The last would abort on a barrier in a loop over a tiny network.
# Leave xla_cpu_copy_insertion_use_region_analysis off: it miscompiles the growth kernel.
CPU_OPTIONS: Options = {
    "xla_disable_hlo_passes": (
        "cse_barrier_expander,tree_reduction_rewriter,cpu-parallel-task-assigner,"
        "while-loop-invariant-code-motion,simplify-while-loops,small-while-loop-hoisting"
    ),
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_parallel_codegen_split_count": 4,
}
QUICK_OPTIONS: Options = {"xla_cpu_use_fusion_emitters": False}
"""The older code generator, where XLA still has it: half the time, for code half as fast."""
WINDOW_OPTIONS: Options = {"xla_backend_optimization_level": 1}
"""For the search in windows alone. On an AMD EPYC with AVX-512 it halves the time of a large sparse
lattice, where a search that is fitted to its network would take 1.7 times as long. On one with AVX2
alone it changes neither."""

SEARCHES = ("solve", "search_windows")
"""The kernels that are slow to compile."""
MOST_KEPT, MOST_SEARCHES = 96, 12
"""Kernels that stay in memory, and searches among them. A search on a CPU takes some 2,000 of the
65,530 memory maps that Linux allows a process, and XLA aborts when they run out."""


@once
def _are_known(options: tuple[tuple[str, Any], ...], device: jax.Device) -> bool:
    number = jax.ShapeDtypeStruct((), np.int32, sharding=placement(device))
    try:
        jax.jit(lambda x: x).lower(number).compile(dict(options))
    except jax.errors.JaxRuntimeError:
        if len(options) == 1 and (name := options[0][0]) in CPU_OPTIONS:
            warnings.warn(
                f"This XLA lacks the option {name}, so searches may be slower.", stacklevel=1
            )
        return False
    return True


def compiler_options(
    device: jax.Device, quick: bool = False, *, in_windows: bool = False
) -> Options:
    """An option that this XLA lacks must not cost the others."""
    if device.platform != "cpu":
        return {}
    wanted = CPU_OPTIONS | (QUICK_OPTIONS if quick else {}) | (WINDOW_OPTIONS if in_windows else {})
    if _are_known(tuple(wanted.items()), device):
        return wanted
    return dict(option for option in wanted.items() if _are_known((option,), device))


def placement(device: jax.Device) -> jax.sharding.Sharding:
    return jax.sharding.make_single_device_sharding(device)


def put(arrays: Any, device: jax.Device) -> Any:
    """Move arrays that many calls share to the device."""
    with jax.enable_x64(True), advising(FREE_SOME):
        return jax.device_put(arrays, device)


class Signature(NamedTuple):
    function: Callable[..., Any]
    static: tuple[tuple[str, Hashable], ...]
    structure: Any
    leaves: tuple[tuple[tuple[int, ...], np.dtype], ...]
    device: jax.Device
    quick: bool
    in_place: bool

    def traced(self, device: jax.Device | None = None) -> Any:
        sharding = placement(device or self.device)
        shapes = [jax.ShapeDtypeStruct(*leaf, sharding=sharding) for leaf in self.leaves]
        static, given_up = [name for name, _ in self.static], (0,) if self.in_place else ()
        jitted = jax.jit(self.function, static_argnames=static, donate_argnums=given_up)
        with jax.enable_x64(True), usual_promotion():
            return jitted.trace(*jax.tree.unflatten(self.structure, shapes), **dict(self.static))

    def key(self) -> str | None:
        """None for a kernel with a user's function in it, whose code nothing here can vouch for."""
        name = f"{self.function.__module__}.{self.function.__qualname__}"
        options = self.quick, self.in_place, CPU_OPTIONS
        facts = repr((name, self.static, self.structure, self.leaves, options))
        foreign = any(getattr(value, "is_foreign", False) for _, value in self.static)
        return None if foreign else cache.key(facts, self.device)


@dataclass
class _Slot:
    lock: threading.Lock = field(default_factory=threading.Lock)
    leaves_python: threading.Event = field(default_factory=threading.Event)
    """Set once what is left to do no longer needs the interpreter."""
    compiled: Any = None
    loaded: Any = None
    """What the cache gave, if anything."""
    trusts_cache: bool = True
    shapes: Any = None
    """The shapes and types of the kernel's results."""

    def leave_python(self, shapes: Any) -> None:
        self.shapes = shapes
        self.leaves_python.set()


_slots: OrderedDict[Signature, _Slot] = OrderedDict()
_slots_lock, _tracing = threading.Lock(), threading.Lock()


@once
def _announce(is_kept: bool) -> None:
    again = "This happens once, and is then cached." if is_kept else "It cannot be cached."
    logging.getLogger("jaxperc").info("Compiling the search, which takes some seconds. %s", again)


def _disposable(function: Callable[..., Any], *, renamed: bool) -> Callable[..., Any]:
    """A copy. JAX holds on to a function's compiled code for as long as the function lives.

    A `renamed` one is unknown to JAX's cache on disk. What that hands back runs, but has lost the
    machine code that our cache would have to keep.
    """
    own: Any = partial(function)
    own.__name__ = f"{function.__name__}_{uuid.uuid4().hex}" if renamed else function.__name__
    return own


def _compile(signature: Signature, leave_python: Callable[[Any], None]) -> Any:
    key = signature.key()
    keeps = bool(key) and cache.can_keep()
    in_windows = signature.function.__name__ == "search_windows"
    if signature.function.__name__ in SEARCHES:
        _announce(keeps)
    renamed = keeps and bool(jax.config.values.get("jax_compilation_cache_dir"))
    signature = signature._replace(function=_disposable(signature.function, renamed=renamed))
    # Tracing holds the interpreter, and compiling does not. In turn, the first is soon compiling.
    with _tracing, jax.enable_x64(True), usual_promotion():
        options = compiler_options(signature.device, signature.quick, in_windows=in_windows)
        lowered = signature.traced().lower()
    leave_python(lowered.out_info)
    compiled = lowered.compile(options)
    if key and keeps:
        # Before any thread may call it: XLA cannot serialize a sort that has already run.
        cache.keep(key, compiled)
    return compiled


def _takes_many_maps(signature: Signature) -> bool:
    return signature.device.platform == "cpu" and signature.function.__name__ in SEARCHES


def _slot(signature: Signature) -> _Slot:
    with _slots_lock:
        if signature not in _slots:
            searches = list(filter(_takes_many_maps, _slots))
            if _takes_many_maps(signature) and len(searches) >= MOST_SEARCHES:
                del _slots[searches[0]]
            elif len(_slots) >= MOST_KEPT:
                _slots.popitem(last=False)
            _slots[signature] = _Slot()
        _slots.move_to_end(signature)
        return _slots[signature]


def _compiled(signature: Signature, slot: _Slot) -> Any:
    with slot.lock:
        if slot.compiled is None:
            if slot.trusts_cache and (key := signature.key()):
                slot.loaded = cache.load(key, signature.device, slot.leave_python)
                slot.compiled = slot.loaded
            slot.compiled = slot.compiled or _compile(signature, slot.leave_python)
        return slot.compiled


def _gives_up(signature: Signature, slot: _Slot, failed: Any) -> bool:
    """Whether a kernel that failed came from the cache. If so, it is not used again."""
    with slot.lock:
        if failed is slot.loaded and slot.trusts_cache:
            cache.forget(signature.key() or "")
            slot.compiled, slot.trusts_cache = None, False
        return failed is slot.loaded


class Kernel:
    """A kernel with its static arguments, on one device, with float64 on.

    `quick` suits one that takes longer to compile than to run. One that works `in_place` uses up
    its first argument, whose memory holds the result. Calls return NumPy arrays.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        device: jax.Device,
        *,
        quick: bool = False,
        in_place: bool = False,
        **static: Hashable,
    ) -> None:
        self._function, self._device = function, device
        self._quick, self._in_place = quick, in_place
        self._static = tuple(static.items())

    def signature(self, *arguments: Any) -> Signature:
        leaves, structure = jax.tree.flatten(arguments)
        shapes = tuple((leaf.shape, leaf.dtype) for leaf in leaves)
        return Signature(
            function=self._function,
            static=self._static,
            structure=structure,
            leaves=shapes,
            device=self._device,
            quick=self._quick,
            in_place=self._in_place,
        )

    def expect(self, *arguments: Any) -> Any:
        """The shapes of its results. It begins to load or compile, and a thread finishes that.

        Only the arguments' shapes count. An error of the compiler is left for the call to meet.
        """
        check_stop()
        if (slot := _slot(signature := self.signature(*arguments))).shapes is None:
            thread = Threads(1)
            compiling = thread.submit(_compiled, signature, slot)
            compiling.add_done_callback(lambda _: slot.leaves_python.set())
            thread.shutdown(wait=False)
            slot.leaves_python.wait()
            if slot.shapes is None:
                compiling.result()
        return slot.shapes

    def on_device(self, *arguments: Any) -> Any:
        """The call, with its results left where they are."""
        check_stop()
        with jax.enable_x64(True), advising(FREE_SOME):
            # Held to the end, since other threads may push it out of the kept ones meanwhile.
            slot = _slot(signature := self.signature(*arguments))
            compiled = _compiled(signature, slot)
            try:
                # Awaited here, so that a failure is this call's error and no later one's.
                return jax.block_until_ready(compiled(*arguments))
            except Exception as error:
                if is_out_of_memory(error) or not _gives_up(signature, slot, compiled):
                    raise
                given_up = jax.tree.leaves(arguments[0]) if self._in_place else []
                if any(isinstance(x, jax.Array) and x.is_deleted() for x in given_up):
                    raise RuntimeError(
                        "A kernel from the cache failed, and has been removed. Run this again."
                    ) from error
            return jax.block_until_ready(_compiled(signature, slot)(*arguments))

    def __call__(self, *arguments: Any) -> Any:
        return jax.tree.map(np.asarray, self.on_device(*arguments))
