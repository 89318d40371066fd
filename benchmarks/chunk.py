"""One chunk of a sweep, for the benchmarks that look inside."""

from typing import Any

import numpy as np

from jaxperc.engine import links
from jaxperc.runtime import devices
from jaxperc.runtime.devices import Capacity
from jaxperc.runtime.kernel import Kernel, Signature
from jaxperc.sweeps import chunks, compute, planning, settings
from jaxperc.sweeps.compute import Chunk, Computer

LATTICE, SIGMA, PAIRS = "diagonal-square:10", 0.07, 2


def first_chunk(
    capacity: Capacity,
    pairs: int | None = None,
    name: str = LATTICE,
    model: str = "pure",
    realizations: int = 4000,
    **given: Any,
) -> tuple[Computer, Chunk]:
    """With the shapes that this capacity gets, and filled with `pairs` pairs or as many as fit.

    By default it is one of the headline sweep.
    """
    network, own = links.opened(name, {"model": model})
    usual: dict[str, Any] = dict.fromkeys(("grid", "distances", "samples", "min_integrity"))
    usual |= {"sigmas": SIGMA, "disorder": "truncated", "pairs": PAIRS, "method": "grow", "seed": 0}
    study, draws = planning.plan(
        network, settings.checked(network, own, **usual | given), realizations
    )
    room = chunks.room_for(study, capacity, pairs)
    chunk = chunks.next_chunk(study, draws, np.arange(len(study.groups)), room, pairs or room.pairs)
    return Computer(study, devices.select("cpu")[0], room), chunk


def _unstaged(ensemble: Any, work: Any, *, law: Any, lazily: bool, solver: Any, kind: Any) -> Any:
    problem, in_range = compute.chunk_problem(ensemble, work, law=law, lazily=lazily)
    return compute.summed(
        ensemble.rules, work, solver(ensemble.tables, problem), in_range, kind=kind
    )


def as_one_call(computer: Computer, chunk: Chunk) -> Signature:
    """Pieces that the host would call one by one take no more memory than this."""
    study, kernel, room = computer.study, computer.kernel, chunk.room
    if study.method.is_staged:
        solver = study.method.plan(len(study.grid), room.capacity, room.keeps_programs).solver
        static: dict[str, Any] = {"law": study.law, "lazily": study.is_undrawn, "solver": solver}
        kernel = Kernel(_unstaged, computer.device, kind=type(study.method.model), **static)
    return kernel.signature(computer.ensemble, computer.work(chunk))


def bytes_of(compiled: Any) -> int:
    memory = compiled.memory_analysis()
    return memory.temp_size_in_bytes + memory.argument_size_in_bytes + memory.output_size_in_bytes
