"""The transitions that a sweep's figures mark."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np

from jaxperc.analysis import phases
from jaxperc.engine.disorder import LAWS
from jaxperc.runtime import devices
from jaxperc.sweeps import chunks, store
from jaxperc.sweeps.compute import Chunk, Computer
from jaxperc.sweeps.store import Marks
from jaxperc.sweeps.study import Study
from jaxperc_kernels.search.grow.tuning import USUAL_SAMPLES
from jaxperc_topologies.graph.pairs import PairTable

MARKED_PAIRS = 40
MARKED_POINTS = range(50, 129)
"""The marks come from a grid of such a size."""


def _on_equal_links(study: Study) -> Study:
    """A study that needs the same kernel as this one, where that is the default search."""
    points = len(study.grid) if len(study.grid) in MARKED_POINTS else len(phases.GRID)
    settings = replace(
        study.settings,
        lambdas=tuple(np.linspace(phases.GRID[0], phases.GRID[-1], points).tolist()),
        sigmas=(0.0,),
        disorder=study.settings.disorder if study.settings.disorder in LAWS else LAWS[0],
        method="grow",
        samples=USUAL_SAMPLES,
        seed=0,
        min_integrity=None,
        batch=1,
        aim="links",
    )
    return replace(study, settings=settings, own_law=None)


def _searched(study: Study, device: jax.Device, meanwhile: Callable[[], None]) -> Marks:
    if not study.has_marks:
        return []
    equal, capacity = _on_equal_links(study), devices.capacity(device, study.method.lane_links)
    room = chunks.room_for(equal, capacity._replace(lanes=min(capacity.lanes, devices.CPU_LANES)))
    distances = study.distances[:: -(-len(study.distances) // MARKED_PAIRS)]
    table = PairTable(study.network, distances, MARKED_PAIRS // len(distances), 0)
    pairs = np.array(
        [(study.distances.index(d), *ends) for d in distances for ends in table.draw(d, 0)]
    )
    # Each pair is a group of its own, so its sums say where it is perfect.
    computer, staircases = Computer(replace(equal, group_size=1), device, room), []
    for some in np.array_split(pairs, -(-len(pairs) // room.groups)):
        groups = np.zeros((len(some), 4), np.int32)
        groups[:, 2] = some[:, 0]
        work = computer.work(Chunk(0, groups, some[:, 1:], room))
        computer.prepare(work)
        meanwhile()
        sums, _, _, on_device = computer.outcome(work)
        programs = np.asarray(on_device)
        staircases += [
            phases.staircase(programs[pair][sums[pair, :, 1] > 0]) for pair in range(len(some))
        ]
    return [
        (step.schmidt, step.strategy) for step in phases.transitions(staircases, phases.MIN_SHARE)
    ]


def _stored(folder: Path) -> Marks | None:
    if not (folder / store.RESULTS).exists():
        return None
    from jaxperc.sweeps.results import read_results

    results = read_results(folder / store.RESULTS)
    if results is None:
        return None
    columns = (results[name].values.tolist() for name in ("threshold", "strategy"))
    return list(zip(*columns, strict=True))


def marks(study: Study, folder: Path, device: jax.Device, meanwhile: Callable[[], None]) -> Marks:
    """Those that this run stored when it last finished, or else from a quick default search.

    `meanwhile` is called whenever that search may have to wait for its kernel.
    """
    stored = _stored(folder)
    return _searched(study, device, meanwhile) if stored is None else stored
