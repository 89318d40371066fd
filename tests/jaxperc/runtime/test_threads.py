import threading
import time
from concurrent.futures import CancelledError

import pytest

from jaxperc.runtime.threads import Threads, check_stop


def test_an_error_stops_threads_that_other_threads_started():
    running = threading.Event()

    def inner():
        for _ in range(3000):
            running.set()
            check_stop()
            time.sleep(0.01)

    def outer():
        with Threads(1) as threads:
            return threads.submit(inner).result()

    with pytest.raises(KeyError), Threads(1) as threads:
        work = threads.submit(outer)
        running.wait(30)
        raise KeyError
    assert isinstance(work.exception(), CancelledError)
