"""Settle which study a sweep runs, given its settings and what its folder already holds."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from jaxperc.sweeps import chunks, store
from jaxperc.sweeps.settings import Settings
from jaxperc.sweeps.study import Study
from jaxperc_topologies.errors import InputError
from jaxperc_topologies.network import Network
from jaxperc_topologies.pairs import PairTable, unreachable_pairs

MAX_CELLS = 50_000_000
"""σ values × realizations × points × distances. Each takes 48 bytes in the results."""
MOST_IN_GROUP = 16


def plan(
    network: Network, settings: Settings, realizations: int, law: Any = None
) -> tuple[Study, PairTable]:
    table = PairTable(network, settings.distances, settings.pairs, settings.seed)
    study = Study(
        network,
        settings,
        realizations if any(settings.random) else 1,
        table.distances,
        tuple(map(table.drawn, table.distances)),
        tuple(map(table.share, table.distances)),
        int(np.clip(chunks.pairs_in_time(network, settings), 1, MOST_IN_GROUP)),
        unreachable_pairs(network),
        law if callable(law) else None,
    )
    if study.realizations > most_realizations(study):
        raise InputError(
            f"The results would be too large: with this grid, --realizations can be at most "
            f"{most_realizations(study):,}. Use fewer --lambdas, --sigmas or --distances."
        )
    return study, table


def most_realizations(study: Study) -> int:
    return MAX_CELLS // (len(study.settings.sigmas) * len(study.grid) * len(study.distances))


def resumed(folder: Path, study: Study, may_exceed: bool) -> Study:
    stored = store.matching_study(folder, study)
    if stored is None:
        return study
    if stored.realizations > study.realizations and not may_exceed:
        raise InputError(
            f"{folder} holds another run: --realizations is {stored.realizations} there and "
            f"{study.realizations} here. Ask for at least as many, or choose another --out."
        )
    return replace(
        stored, realizations=max(stored.realizations, study.realizations), own_law=study.own_law
    )
