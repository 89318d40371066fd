"""The programs that some work runs on a device, and the memory that they take together.

The product's own host code runs, but no kernel does: each call returns stand-ins that have only
shapes. So work that is sized for a large GPU can be followed on any machine.
"""

import itertools
import math
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import Any
from unittest import mock

import jax
import numpy as np
from jax import device_put

from jaxperc.engine import checking, disorder
from jaxperc.engine.methods import exact
from jaxperc.runtime import pieces
from jaxperc.runtime.kernel import Kernel, Signature


@dataclass
class Record:
    beside: dict[Signature, int] = field(default_factory=dict)
    """For each program, the most bytes that were on the device when it was called."""
    read: list[tuple[str, int]] = field(default_factory=list)
    """For each array that the host read, the program that ran last, and its number of entries."""
    last: str = ""
    held: "weakref.WeakSet[OnDevice]" = field(default_factory=weakref.WeakSet)
    answers: Iterator[bool] = field(default_factory=lambda: itertools.cycle((True, True, False)))
    """To a loop that asks whether to go on. A second turn holds as much as any later one."""

    def peak(self, own: Callable[[Signature], int]) -> int:
        """The most bytes on the device at one time, given those that each program adds."""
        return max(beside + own(signature) for signature, beside in self.beside.items())


def added_bytes(compiled: Any) -> int:
    """What a call takes beside its arguments, by the compiler's own figures."""
    memory = compiled.memory_analysis()
    return int(memory.temp_size_in_bytes + memory.output_size_in_bytes - memory.alias_size_in_bytes)


class OnDevice:
    """Stands in for an array of ones."""

    def __init__(self, record: Record, like: Any) -> None:
        self.shape, self.dtype, self.value, self._record = like.shape, like.dtype, 1, record
        self.nbytes = math.prod(self.shape) * self.dtype.itemsize
        record.held.add(self)

    def __array__(self, *_: object, **__: object) -> np.ndarray:
        self._record.read.append((self._record.last, math.prod(self.shape)))
        return np.broadcast_to(np.array(self.value, self.dtype), self.shape)

    def __int__(self) -> int:
        return int(np.asarray(self))

    def __bool__(self) -> bool:
        return bool(np.asarray(self)) and next(self._record.answers)

    def __len__(self) -> int:
        return int(self.shape[0])


@cache
def _results(signature: Signature) -> Any:
    return signature.traced().out_info


def _no_programs(_solver: Any, _ends: Any, values: np.ndarray, tasks: Any) -> np.ndarray:
    """For the exact solver, which would read the stand-ins on the host."""
    return np.zeros((len(tasks.seed), values.shape[1], 2 * exact.MAX_LINKS), np.int32)


@contextmanager
def recording() -> Iterator[Record]:
    record, placed = Record(), []

    def put(*arguments: Any) -> Any:
        placed.append(device_put(*arguments))
        return placed[-1]

    def call(kernel: Kernel, *arguments: Any) -> Any:
        signature = kernel.signature(*arguments)
        arrays = *record.held, *jax.tree.leaves((placed, arguments))
        present = {id(array): array.nbytes for array in arrays}
        record.beside[signature] = max(record.beside.get(signature, 0), sum(present.values()))
        record.last = signature.function.__name__
        results = jax.tree.map(lambda like: OnDevice(record, like), _results(signature))
        if signature.function is pieces._begun:
            # The worst case, in which every row is wanted.
            results[1].value = len(results[0])
        return results

    with (
        mock.patch.object(jax, "device_put", put),
        mock.patch.object(Kernel, "on_device", call),
        mock.patch.object(Kernel, "expect", lambda own, *given: _results(own.signature(*given))),
        # Without its cache, which would hand the stand-ins to later, real sweeps.
        mock.patch.object(disorder, "_located_batch", disorder._located_batch.__wrapped__),
        mock.patch.object(checking, "are_possible", lambda *_: np.ones((1, 1), bool)),
        mock.patch.object(checking, "_replay", lambda *_: None),
        mock.patch.object(exact.Enumerating, "_programs", _no_programs),
    ):
        yield record
