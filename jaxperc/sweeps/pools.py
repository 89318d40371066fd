"""Where chunks run: threads on this machine's devices, or the workers of a Dask cluster."""

import queue
import threading
from abc import ABC, abstractmethod
from concurrent.futures import Future
from typing import Any

import jax

from jaxperc.runtime import devices
from jaxperc.runtime.threads import Threads
from jaxperc.sweeps.engine import Chunk, Engine, Sums
from jaxperc.sweeps.study import Study
from jaxperc_topologies.errors import InputError

CONNECT_SECONDS = 5

_engines: dict[jax.Device, Engine] = {}
_engines_lock = threading.Lock()


def compute(study: Study, chunk: Chunk, device: jax.Device) -> Sums:
    """Compute a chunk. Each device keeps the engine of the last study that it worked on."""
    with _engines_lock:
        if device not in _engines or _engines[device].study.fingerprint != study.fingerprint:
            _engines[device] = Engine(study, device)
        engine = _engines[device]
    return engine.compute(chunk)


def _capacity(device: jax.Device, links: int) -> tuple[int, int]:
    return devices.lanes(device, links), devices.memory(device)


def _compute_on_worker(study: Study, chunk: Chunk, kind: str | None) -> Sums:
    local = devices.select(kind)
    return compute(study, chunk, local[chunk.first % len(local)])


def _capacity_of_worker(kind: str | None, links: int) -> tuple[int, int]:
    return _capacity(devices.select(kind)[0], links)


class Pool(ABC):
    description: str

    @abstractmethod
    def width(self) -> int:
        """How many chunks should be under way at once."""

    @abstractmethod
    def capacity(self, links: int) -> tuple[int, int]:
        """The lanes and the bytes that one worker has."""

    @abstractmethod
    def submit(self, study: Study, chunk: Chunk) -> Future[Sums]: ...

    @abstractmethod
    def close(self) -> None:
        """Drop the work that is under way, without waiting for it."""


class LocalPool(Pool):
    def __init__(self, kind: str | None) -> None:
        chosen = devices.select(kind)
        self.description, self._workers = devices.describe(chosen), devices.workers(chosen)
        self._idle: queue.SimpleQueue[jax.Device] = queue.SimpleQueue()
        for device in self._workers:
            self._idle.put(device)
        self._threads = Threads(self.width())

    def width(self) -> int:
        return len(self._workers)

    def capacity(self, links: int) -> tuple[int, int]:
        return _capacity(self._workers[0], links)

    def _run(self, study: Study, chunk: Chunk) -> Sums:
        device = self._idle.get()
        try:
            return compute(study, chunk, device)
        finally:
            self._idle.put(device)

    def submit(self, study: Study, chunk: Chunk) -> Future[Sums]:
        return self._threads.submit(self._run, study, chunk)

    def close(self) -> None:
        self._threads.stop()


class ClusterPool(Pool):
    """Tasks carry the network and their pairs, and return sums, so workers need no shared disk."""

    def __init__(self, scheduler: Any, kind: str | None) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError("--scheduler needs Dask. Install jaxperc's `cluster` extra.") from None
        self._owns_client, self._kind = not isinstance(scheduler, distributed.Client), kind
        try:
            self._client = (
                distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
                if self._owns_client
                else scheduler
            )
            threads = self._client.nthreads()
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"Cannot reach the Dask scheduler {scheduler}: {error}") from None
        self._executor = self._client.get_executor(pure=False)
        self.description = f"a Dask cluster with {len(threads)} workers"
        if not threads:
            self.description += " so far; work starts when one joins"

    def width(self) -> int:
        return 2 * max(sum(self._client.nthreads().values()), 1)

    def capacity(self, links: int) -> tuple[int, int]:
        return self._executor.submit(_capacity_of_worker, self._kind, links).result()

    def submit(self, study: Study, chunk: Chunk) -> Future[Sums]:
        return self._executor.submit(_compute_on_worker, study, chunk, self._kind)

    def close(self) -> None:
        if self._client.status == "running":
            self._executor.shutdown(wait=False)
        if self._owns_client:
            self._client.close(timeout=CONNECT_SECONDS)


def open_pool(kind: str | None, scheduler: Any) -> Pool:
    return LocalPool(kind) if scheduler is None else ClusterPool(scheduler, kind)
