"""Threads for kernel calls, which an error or an interrupt ends promptly."""

import threading
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextvars import ContextVar

_stops: ContextVar[tuple[threading.Event, ...]] = ContextVar("stops", default=())
"""The signals of this thread's pool, and of the pools that started it."""


def check_stop() -> None:
    """Raise CancelledError if this thread's pool was stopped. Every kernel call begins with it."""
    if any(signal.is_set() for signal in _stops.get()):
        raise CancelledError


class Threads(ThreadPoolExecutor):
    """As a context, it waits for its work, unless an error stops it."""

    def __init__(self, count: int) -> None:
        self._stop = threading.Event()
        super().__init__(count, initializer=_stops.set, initargs=((*_stops.get(), self._stop),))

    def stop(self) -> None:
        """Drop the work that is under way, without waiting for it."""
        self._stop.set()
        self.shutdown(wait=False, cancel_futures=True)

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        try:
            if error_type is None:
                self.shutdown()
        finally:
            self.stop()
