"""The searches, by the names that `--method` takes."""

import numpy as np

from jaxperc.engine.search.classical import Classical
from jaxperc.engine.search.exact import Exact
from jaxperc.engine.search.grow import Grow
from jaxperc.engine.search.paper import Paper
from jaxperc.engine.search.paths import Paths
from jaxperc.engine.search.problem import Found, Problem, Search
from jaxperc.runtime import checks, devices
from jaxperc.runtime.threads import Threads
from jaxperc_topologies.network import Network

METHODS: dict[str, type[Search]] = {
    "grow": Grow,
    "paper": Paper,
    "paths": Paths,
    "exact": Exact,
    "classical": Classical,
}


def choose(method: str, network: Network, samples: int | None) -> type[Search]:
    """The search of this name, if it can take this network and effort."""
    kind = METHODS[checks.choice(method, "--method", METHODS)]
    if samples is not None:
        checks.whole(samples, "--samples", 1, kind.most_samples)
    kind.check(network)
    return kind


def solve_on_all_cores(search: Search, problem: Problem) -> Found:
    """The same result as `search.solve`, with the pairs shared out among threads."""
    threads = (
        1 if search.is_exhaustive else min(len(devices.workers([search.device])), problem.shape[0])
    )
    shares = [np.arange(first, problem.shape[0], threads) for first in range(threads)]
    with Threads(threads + 1) as pool:
        pool.submit(search.warm_up)
        parts = list(pool.map(lambda pairs: search.solve(problem.take(pairs)), shares))
    order = np.argsort(np.concatenate(shares))

    def joined(field: str) -> np.ndarray:
        return np.concatenate([getattr(part, field) for part in parts])[order]

    programs = None if parts[0].programs is None else joined("programs")
    return Found(joined("imperfection"), joined("links"), programs, sum(p.cut_short for p in parts))
