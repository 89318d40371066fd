"""One chunk of a sweep, for the benchmarks that look inside."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxperc.engine import links
from jaxperc.runtime import devices
from jaxperc.runtime.devices import Capacity
from jaxperc.sweeps import chunks, planning, settings
from jaxperc.sweeps.compute import Chunk, Computer

LATTICE, SIGMA, PAIRS = "diagonal-square:10", 0.07, 2


def first_chunk(
    capacity: Capacity | Callable[[int], Capacity],
    pairs: int | None = None,
    /,
    name: str = LATTICE,
    model: str = "pure",
    realizations: int = 4000,
    **given: Any,
) -> tuple[Computer, Chunk]:
    """With the shapes that this capacity gets, and filled with `pairs` pairs or as many as fit.

    By default it is one of the headline sweep. The capacity may depend on the links of a lane.
    """
    network, own = links.opened(name, {"model": model})
    usual: dict[str, Any] = dict.fromkeys(("grid", "distances", "samples", "min_integrity"))
    usual |= {"sigmas": SIGMA, "disorder": "truncated", "pairs": PAIRS, "method": "grow", "seed": 0}
    study, draws = planning.plan(
        network, settings.checked(network, own, **usual | given), realizations
    )
    capacity = capacity(study.method.lane_links) if callable(capacity) else capacity
    room = chunks.room_for(study, capacity, pairs)
    chunk = chunks.next_chunk(study, draws, np.arange(len(study.groups)), room, pairs or room.pairs)
    return Computer(study, devices.select("cpu")[0], room), chunk
