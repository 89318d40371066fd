"""Time one cold `jaxperc` process, and take its peak memory.

On Linux a process inherits its parent's peak. So this module, which imports little, runs as a
process in between.
"""

import json
import os
import resource
import subprocess
import sys
import time
from typing import NamedTuple


class Process(NamedTuple):
    seconds: float
    megabytes: float
    log: str
    routes: int = 0

    @property
    def rate(self) -> float:
        return self.routes / self.seconds


def run(*arguments: str, cores: int | None = None, log_compiles: bool = False) -> Process:
    """Run `jaxperc` with no cache of compiled kernels, on at most `cores` cores."""
    settings = {"JAX_ENABLE_COMPILATION_CACHE": "0", "JAX_LOG_COMPILES": str(int(log_compiles))}
    command = [sys.executable, "-m", __name__, str(cores or 0), *arguments]
    return Process(*json.loads(subprocess.check_output(command, env=os.environ | settings)))


def _measure(cores: int, arguments: list[str]) -> Process:
    if cores:
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    command, start = [sys.executable, "-m", "jaxperc", *arguments], time.perf_counter()
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    seconds = time.perf_counter() - start
    if done.returncode:
        sys.exit(done.stdout)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    return Process(seconds, peak / (2**20 if sys.platform == "darwin" else 2**10), done.stdout)


if __name__ == "__main__":
    print(json.dumps(_measure(int(sys.argv[1]), sys.argv[2:])))
