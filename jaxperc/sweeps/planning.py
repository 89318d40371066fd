"""Settle which study a sweep runs, given its settings and what its folder already holds."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from jaxperc.sweeps import chunks, store
from jaxperc.sweeps.draws import Draws, population
from jaxperc.sweeps.settings import Settings
from jaxperc.sweeps.study import Study
from jaxperc_topologies.graph.errors import InputError
from jaxperc_topologies.graph.network import Network
from jaxperc_topologies.graph.pairs import unreachable_pairs

MAX_CELLS = 50_000_000
"""σ values × units × points × distances. Each takes 56 bytes in the results."""
MOST_IN_GROUP = 16


def plan(
    network: Network, settings: Settings, realizations: int, law: Any = None, audit: int = 0
) -> tuple[Study, Draws]:
    if realizations % settings.batch:
        raise InputError(
            f"--realizations, here {realizations}, must be a multiple of --batch {settings.batch}."
        )
    distances, drawn, share, draws = population(network, settings)
    study = Study(
        network,
        settings,
        realizations if any(settings.random) else 1,
        distances,
        drawn,
        share,
        int(np.clip(chunks.pairs_in_time(network, settings), 1, MOST_IN_GROUP)),
        unreachable_pairs(network) if settings.by_distance else 0,
        law if callable(law) else None,
        audit,
    )
    if study.realizations > (most := most_realizations(study)):
        enough = settings.batch * 10 ** math.ceil(math.log10(study.realizations / max(most, 1)))
        raise InputError(
            f"The results would be too large: with this grid, --realizations can be at most "
            f"{most:,}. Store many as one with --batch {enough}, or use fewer --lambdas, --sigmas "
            "or --distances."
        )
    return study, draws


def most_realizations(study: Study) -> int:
    cells = len(study.settings.sigmas) * len(study.grid) * len(study.distances)
    return min(
        MAX_CELLS // cells * study.settings.batch,
        10**9 // study.settings.batch * study.settings.batch,
    )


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
        stored,
        network=replace(stored.network, redraw=study.network.redraw),
        realizations=max(stored.realizations, study.realizations),
        own_law=study.own_law,
        format_version=study.format_version,
        audit=max(stored.audit, study.audit),
    )
