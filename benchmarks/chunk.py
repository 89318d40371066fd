"""One chunk of the headline sweep, for the benchmarks that look inside."""

import numpy as np

from jaxperc.engine.models import PURE
from jaxperc.runtime import devices
from jaxperc.runtime.devices import Capacity
from jaxperc.sweeps import chunks, planning, settings
from jaxperc.sweeps.compute import Chunk, Computer
from jaxperc_topologies.sources import open_network

LATTICE, SIGMA, PAIRS = "diagonal-square:10", 0.07, 2


def headline_chunk(capacity: Capacity, pairs: int | None = None) -> tuple[Computer, Chunk]:
    """With the shapes that this capacity gets, and filled with `pairs` pairs or as many as fit."""
    network, unset = (
        open_network(LATTICE),
        dict.fromkeys(("grid", "distances", "samples", "min_integrity")),
    )
    own = settings.checked(
        network,
        PURE,
        sigmas=SIGMA,
        disorder="truncated",
        pairs=PAIRS,
        method="grow",
        seed=0,
        **unset,
    )
    study, table = planning.plan(network, own, 50_000)
    room = chunks.room_for(study, capacity)
    chunk = chunks.next_chunk(study, table, np.arange(len(study.groups)), room, pairs or room.pairs)
    return Computer(study, devices.select("cpu")[0], room), chunk
