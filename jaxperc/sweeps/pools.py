"""Where chunks run: threads on this machine's devices, or the workers of a Dask cluster."""

import threading
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from typing import Any

import jax

from jaxperc.runtime import devices, identity
from jaxperc.runtime.devices import Capacity
from jaxperc.runtime.threads import Threads
from jaxperc.sweeps.compute import Chunk, Computer, Sums
from jaxperc.sweeps.study import Study
from jaxperc_topologies.graph.errors import InputError

CONNECT_SECONDS = 5

_computers: dict[jax.Device, Computer] = {}
_busy: Counter[jax.Device] = Counter()
_lock = threading.Lock()


def compute(study: Study, chunk: Chunk, choices: list[jax.Device]) -> Sums:
    """Compute a chunk on the least busy device. Each keeps what it set up for its last study."""
    with _lock:
        device, wanted = min(choices, key=_busy.__getitem__), (study.fingerprint, chunk.room)
        computer = _computers.get(device)
        if computer is None or (computer.study.fingerprint, computer.room) != wanted:
            computer = _computers[device] = Computer(study, device, chunk.room)
        _busy[device] += 1
    try:
        return computer.compute(chunk)
    finally:
        with _lock:
            _busy[device] -= 1


def _compute_on_worker(study: Study, chunk: Chunk, kind: str | None) -> Sums:
    return compute(study, chunk, devices.select(kind))


def _capacity_of_worker(kind: str | None, links: int) -> Capacity:
    return devices.capacity(devices.select(kind)[0], links)


def _on_like_worker(function: Callable[..., Any], *arguments: Any) -> Callable[[], Any]:
    """The call as a task that refuses a worker with other software, whenever that joined.

    It is sent by value, and unpacks the call last, so it runs where jaxperc is another or none.
    """
    import cloudpickle

    expected, call = identity.software(), cloudpickle.dumps((function, arguments))

    def task() -> Any:
        import pickle

        import distributed

        try:
            from jaxperc.runtime.identity import software

            found = software()
        except ImportError:
            found = {"jaxperc": "missing or older"}
        if names := [name for name in found if found[name] != expected.get(name)]:
            unlike = "; ".join(f"{n} is {found[n]} there and {expected.get(n)} here" for n in names)
            raise ValueError(f"Unlike worker {distributed.get_worker().address}: {unlike}.")
        unpacked, own = pickle.loads(call)
        return unpacked(*own)

    return task


class Pool(ABC):
    description: str

    @abstractmethod
    def width(self) -> int:
        """How many chunks should be under way at once."""

    @abstractmethod
    def capacity(self, links: int) -> Capacity:
        """That of one worker."""

    @abstractmethod
    def submit(self, study: Study, chunk: Chunk) -> Future[Sums]: ...

    @abstractmethod
    def close(self) -> None:
        """Drop the work that is under way, without waiting for it."""


class LocalPool(Pool):
    def __init__(self, kind: str | None, threads: int | None) -> None:
        self._workers = devices.workers(kind, threads)
        self.description, self._threads = devices.describe(self._workers), Threads(self.width())

    def width(self) -> int:
        return len(self._workers)

    def capacity(self, links: int) -> Capacity:
        return devices.capacity(self._workers[0], links)

    def submit(self, study: Study, chunk: Chunk) -> Future[Sums]:
        return self._threads.submit(compute, study, chunk, self._workers)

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

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        outer: Future[Any] = Future()

        def relay(inner: Future[Any]) -> None:
            try:
                outer.set_result(inner.result())
            except BaseException as error:
                unlike = isinstance(error, ValueError) and str(error).startswith("Unlike worker")
                advice = "One run must not mix them. Make the workers like this process."
                outer.set_exception(InputError(f"{error} {advice}") if unlike else error)

        self._executor.submit(_on_like_worker(function, *arguments)).add_done_callback(relay)
        return outer

    def capacity(self, links: int) -> Capacity:
        return self._submit(_capacity_of_worker, self._kind, links).result()

    def submit(self, study: Study, chunk: Chunk) -> Future[Sums]:
        # A copy has none of the tables that the study has worked out, which grow with its size.
        return self._submit(_compute_on_worker, replace(study), chunk, self._kind)

    def close(self) -> None:
        if self._client.status == "running":
            self._executor.shutdown(wait=False)
        if self._owns_client:
            self._client.close(timeout=CONNECT_SECONDS)


def open_pool(kind: str | None, threads: int | None, scheduler: Any) -> Pool:
    if scheduler is None:
        return LocalPool(kind, threads)
    if threads is not None:
        raise InputError("--threads is for this machine. A cluster's workers set their own.")
    return ClusterPool(scheduler, kind)
