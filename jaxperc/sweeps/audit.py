"""Measure the search's shortfall: how much more some pairs reach with 16 times the effort.

An audit is two small sweeps of the same pairs, each pair in a realization of its own.
"""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxperc.engine.methods import METHODS
from jaxperc.runtime import checks, seeds
from jaxperc.sweeps.draws import Draws
from jaxperc.sweeps.revisions import searches_in
from jaxperc.sweeps.settings import Settings
from jaxperc.sweeps.study import Study
from jaxperc_topologies.graph.arrays import Ints
from jaxperc_topologies.graph.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

EFFORT = 16
STREAM = 2**41


def checked(count: Any, settings: Settings) -> int:
    if count is None:
        return 0
    kind = METHODS[settings.method]
    if kind.usual_samples == 1 or not kind.has_protocols:
        raise InputError(
            f"--audit raises a search's effort, and --method {settings.method} has none."
        )
    if settings.samples > kind.most_samples // 8:
        raise InputError(f"--audit needs --samples of at most {kind.most_samples // 8:,}.")
    return checks.whole(count, "--audit", 2, 10_000)


def studies(study: Study) -> dict[str, Study]:
    """By the names of their folders."""
    settings = replace(study.settings, pair=None, random_pairs=1, batch=1)
    farthest = 0 if study.settings.random_pairs else max(study.distances)
    return {
        name: Study(
            study.network,
            replace(settings, samples=factor * settings.samples),
            study.audit,
            distances=(farthest,),
            drawn=(1,),
            share=(0.0,),
            group_size=1,
            unreachable_pairs=0,
            own_law=study.own_law,
        )
        for name, factor in (("usual", 1), ("thorough", EFFORT))
    }


def audited(study: Study, draws: Draws) -> Draws:
    """One of each realization's own pairs. Each kind is as likely as its weight."""
    edges = np.cumsum(study.weights)

    def one(_: int, realizations: Ints) -> Ints:
        luck, place = (seeds.derive(study.settings.seed, STREAM + n, realizations) for n in (0, 1))
        kinds = np.searchsorted(edges, luck / 2**64 * edges[-1]).tolist()
        own = (
            draws(kind, number[None])[0] for kind, number in zip(kinds, realizations, strict=True)
        )
        return np.array([pairs[[int(n) % len(pairs)]] for pairs, n in zip(own, place, strict=True)])

    return one


def with_gain(
    results: "xr.Dataset", usual: "xr.Dataset", thorough: "xr.Dataset", name: str
) -> "xr.Dataset":
    gain = (thorough[name] - usual[name]).squeeze("pairs", drop=True)
    count = gain.sizes["realization"]
    notes = results.attrs["notes"].splitlines()
    if other := (searches_in(usual) | searches_in(thorough)) - searches_in(results):
        notes.append(f"The audit measures another revision of the search: {max(other)}.")
    return results.assign(
        audit_gain=gain.mean("realization"),
        audit_gain_sem=gain.std("realization", ddof=1) / np.sqrt(count),
    ).assign_attrs(audit=count, notes="\n".join(notes))
