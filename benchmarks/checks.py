"""What it costs the headline sweep to check its results, and to keep programs for that."""

import time
from collections.abc import Iterator
from unittest import mock

import numpy as np

from benchmarks.chunk import LATTICE, first_chunk
from benchmarks.report import Check
from jaxperc.engine import checking
from jaxperc.runtime import devices
from jaxperc.sweeps.compute import REPLAY_EVERY
from jaxperc_topologies.sources import open_network

TURNS = 60


def cost() -> Iterator[Check]:
    """One chunk with and without, in turns, since the difference is below a machine's drift."""
    capacity = devices.capacity(devices.select("cpu")[0], open_network(LATTICE).links)
    computer, chunk = first_chunk(capacity)
    work = computer.work(chunk)

    def seconds(*, with_programs: bool) -> float:
        start = time.perf_counter()
        computer.outcome(work, with_programs=with_programs)
        return time.perf_counter() - start

    ratios = []
    for _ in range(TURNS):
        replayed, usual = seconds(with_programs=True), seconds(with_programs=False)
        with mock.patch.object(checking, "check"):
            bare = seconds(with_programs=False)
        ratios.append((replayed + (REPLAY_EVERY - 1) * usual) / REPLAY_EVERY / bare)
    more, error = float(np.median(ratios)) - 1, 1.25 * np.std(ratios[1:]) / TURNS**0.5
    yield more <= 0.03, f"the checks cost the chunks {more:.1%} ± {error:.1%} (limit 3%)"
