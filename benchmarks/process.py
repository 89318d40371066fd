"""Time cold `jaxperc` processes, which have no cache of compiled kernels."""

import json
import os
import resource
import signal
import subprocess
import sys
import time
from collections import deque
from typing import NamedTuple

JAXPERC = (sys.executable, "-m", "jaxperc")
COLD = {"JAX_ENABLE_COMPILATION_CACHE": "0"}
QUIET = {"TF_CPP_MIN_LOG_LEVEL": "3"}
"""XLA would take a stop in the middle of compiling for a slow pass, and warn of it."""
TURN = 2.0
"""Core-seconds."""


class Process(NamedTuple):
    seconds: float
    megabytes: float
    log: str
    routes: int = 0

    @property
    def rate(self) -> float:
        return self.routes / self.seconds


def run(*arguments: str, log_compiles: bool = False) -> Process:
    """On Linux a process inherits its parent's peak memory, so this light module runs between."""
    environment = os.environ | COLD | {"JAX_LOG_COMPILES": str(int(log_compiles))}
    report = subprocess.check_output([sys.executable, "-m", __name__, *arguments], env=environment)
    return Process(*json.loads(report))


def _measure(arguments: list[str]) -> Process:
    start = time.perf_counter()
    done = subprocess.run(
        [*JAXPERC, *arguments], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )
    seconds = time.perf_counter() - start
    if done.returncode:
        sys.exit(done.stdout)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    return Process(seconds, peak / (2**20 if sys.platform == "darwin" else 2**10), done.stdout)


def in_turns(arguments: dict[int, list[str]]) -> dict[int, float]:
    """The seconds that a command takes on each number of cores.

    The processes take short turns, the others being stopped, so that they meet the same machine
    even if its speed drifts.
    """
    seconds = dict.fromkeys(arguments, 0.0)
    running: dict[int, subprocess.Popen[bytes]] = {}
    waiting = deque(arguments)
    try:
        while waiting:
            cores, start = waiting.popleft(), time.perf_counter()
            if cores not in running:
                chosen = ",".join(map(str, sorted(os.sched_getaffinity(0))[:cores]))
                command = ["taskset", "-c", chosen, *JAXPERC, *arguments[cores]]
                running[cores] = subprocess.Popen(
                    command, env=os.environ | COLD | QUIET, stdout=subprocess.DEVNULL
                )
            running[cores].send_signal(signal.SIGCONT)
            try:
                if status := running[cores].wait(TURN / cores):
                    raise subprocess.CalledProcessError(status, running[cores].args)
            except subprocess.TimeoutExpired:
                running[cores].send_signal(signal.SIGSTOP)
                waiting.append(cores)
            seconds[cores] += time.perf_counter() - start
    finally:
        for process in running.values():
            process.kill()
    return seconds


if __name__ == "__main__":
    print(json.dumps(_measure(sys.argv[1:])))
