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


def _with_realizations(study: Study, realizations: int) -> Study:
    if any(study.random):
        return replace(study, realizations=realizations)
    if study.settings.batch > 1:
        raise InputError(
            "--batch joins realizations, but nothing is random. Give --sigmas or --loss."
        )
    return replace(study, realizations=1)


def with_stored_aim(folder: Path, settings: Settings) -> Settings:
    """Where none was asked for, a run resumes with its own, whatever the default is now."""
    stored = store.read_study(folder)
    if stored is None or stored.settings.method != settings.method:
        return settings
    return replace(settings, aim=stored.settings.aim)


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
        realizations,
        distances,
        drawn,
        share,
        int(np.clip(chunks.pairs_in_time(network, settings), 1, MOST_IN_GROUP)),
        unreachable_pairs(network) if settings.by_distance else 0,
        law if callable(law) else None,
        audit,
        fresh_pairs=settings.by_distance and min(share) < 1,
    )
    study = _with_realizations(study, realizations)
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
        _with_realizations(stored, max(stored.realizations, study.realizations)),
        network=replace(stored.network, redraw=study.network.redraw),
        own_law=study.own_law,
        format_version=study.format_version,
        audit=max(stored.audit, study.audit),
    )
