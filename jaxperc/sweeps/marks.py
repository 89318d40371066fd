"""The transitions that a sweep's figures mark."""

from pathlib import Path

import jax

from jaxperc.analysis.phases import MIN_SHARE, find_phases
from jaxperc.engine.methods import Grow
from jaxperc.engine.models import PURE
from jaxperc.sweeps import store
from jaxperc.sweeps.store import Marks
from jaxperc.sweeps.study import Study
from jaxperc_topologies.pairs import PairTable

PAIRS, MOST_LINKS = 40, 2000
"""Marks come from about this many pairs, on networks up to this size."""


def _searched(study: Study, device: jax.Device) -> Marks:
    network, applies = study.network, study.method.has_protocols and study.method.model.is_pure
    if len(study.grid) == 1 or network.links > MOST_LINKS or not applies:
        return []
    distances = study.distances[:: -(-len(study.distances) // PAIRS)]
    table = PairTable(network, distances, PAIRS // len(distances), 0)
    # On one thread, since the sweep's chunks keep the cores busy.
    found = find_phases(Grow(network, PURE, Grow.usual_samples), table, [device], 0, MIN_SHARE)
    return [(transition.schmidt, transition.strategy) for transition in found.transitions]


def _stored(folder: Path) -> Marks | None:
    if not (folder / store.RESULTS).exists():
        return None
    from jaxperc.sweeps.results import read_results

    results = read_results(folder / store.RESULTS)
    if results is None:
        return None
    columns = (results[name].values.tolist() for name in ("threshold", "strategy"))
    return list(zip(*columns, strict=True))


def marks(study: Study, folder: Path, device: jax.Device) -> Marks:
    """Those that this run stored when it last finished, or else from a quick default search."""
    stored = _stored(folder)
    return _searched(study, device) if stored is None else stored
