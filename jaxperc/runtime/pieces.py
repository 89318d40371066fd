"""Run a search piece by piece from the host, so that each piece compiles and is kept by itself.

Arrays stay on the device from piece to piece. The host reads only the scalars that steer its loops.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxperc.runtime.kernel import Kernel
from jaxperc.runtime.threads import Threads
from jaxperc_kernels.batching.lanes import NONE, Index
from jaxperc_kernels.batching.loops import queue_order, store
from jaxperc_kernels.batching.stage import Stage, batch_of, zeros

T = TypeVar("T")


def padded(rows: Any, size: int) -> Any:
    """With rows of zeros, which as tasks are skipped."""
    return jax.tree.map(lambda x: np.pad(x, [(0, size - len(x))] + [(0, 0)] * (x.ndim - 1)), rows)


def _begun(wanted: Array, *, like: T) -> tuple[Index, Array, T]:
    """The wanted rows followed by NONE, their number, and room for the results."""
    order, count = (part[0] for part in queue_order(wanted.astype(bool)))
    return jnp.where(jnp.arange(len(order)) < count, order, NONE), count[0], zeros(like=like)


def _batch(rows: T, order: Index, first: Array, *, size: int) -> tuple[Index, T]:
    items = order.at[first + jnp.arange(size)].get(mode="fill", fill_value=NONE)
    return items, batch_of(rows, items)


@dataclass(frozen=True)
class Pieces(Stage):
    workers: list[jax.Device]
    """A device for each thread that it may use."""
    quick: bool = False

    def call(self, piece: Callable[..., T], *arguments: Any, **static: Any) -> T:
        return Kernel(piece, self.workers[0], quick=self.quick, **static).on_device(*arguments)

    def while_loop(
        self, name: str, going: Callable[[T], Any], turn: Callable[[T], T], start: T
    ) -> T:
        while going(start):
            start = turn(start)
        return start

    @property
    def _store(self) -> Kernel:
        return Kernel(store, self.workers[0], quick=True, in_place=True)

    def _batched(
        self, rows: Any, wanted: Any, size: int, like: T
    ) -> tuple[Array, T, Callable[[np.int32], tuple[Index, Any]]]:
        """How many rows are wanted, room for the results, and the batch from a given row on."""
        small = replace(self, quick=True)
        order, count, results = small.call(_begun, wanted, like=like)
        return count, results, partial(small.call, _batch, rows, order, size=size)

    def mapped(
        self, name: str, run: Callable[[Any, Stage], T], rows: Any, wanted: Any, size: int, like: T
    ) -> T:
        """Only the number of wanted rows comes to the host."""
        count, results, batch_from = self._batched(rows, wanted, size, like)
        firsts = np.arange(0, int(count), size, dtype=np.int32)
        # Several devices cannot share arrays that are already on one of them.
        workers = [device for device in self.workers if device == self.workers[0]]
        stage = self if len(firsts) == 1 else replace(self, workers=workers[:1])

        def batch(first: np.int32) -> tuple[Index, T]:
            items, some = batch_from(first)
            return items, run(some, stage)

        with Threads(len(workers)) as threads:
            each = threads.map if len(firsts) > 1 and len(workers) > 1 else map
            for items, found in each(batch, firsts):
                results = self._store.on_device(results, items, found)
        return results


class Rehearsal(Pieces):
    """Go through the same work with shapes for arrays, so that its pieces compile side by side."""

    def call(self, piece: Callable[..., T], *arguments: Any, **static: Any) -> T:
        return Kernel(piece, self.workers[0], quick=self.quick, **static).expect(*arguments)

    def while_loop(
        self, name: str, going: Callable[[T], Any], turn: Callable[[T], T], start: T
    ) -> T:
        return turn(start)

    def mapped(
        self, name: str, run: Callable[[Any, Stage], T], rows: Any, wanted: Any, size: int, like: T
    ) -> T:
        _, results, batch_from = self._batched(rows, wanted, size, like)
        items, some = batch_from(np.int32(0))
        return self._store.expect(results, items, run(some, self))
