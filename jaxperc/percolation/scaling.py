"""From curves of E for several sizes to a threshold and an exponent, with errors.

Near its fall, a curve's probit z = Φ⁻¹(E) is nearly a straight line in λ, so a parabola follows it
closely. Crossings and slopes are those of the parabolas, whose errors come from a bootstrap.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from scipy.special import ndtri

from jaxperc_topologies.graph.arrays import Floats

FALL = (0.03, 0.97)
"""The values of E that are fitted."""
LEAST_POINTS, RESAMPLES = 3, 400
SURE, DRIFT = 0.9, 3.0
"""Curves cross if they do in this share of resamples. A drift of so many errors is no chance."""
LEAST_UNITS = 10
"""A bootstrap over fewer realizations or trials gives errors that are often far too small."""


def _is_falling(values: Floats) -> np.ndarray:
    return (FALL[0] < values) & (values < FALL[1])


class Curve(NamedTuple):
    size: int
    grid: Floats
    units: Floats
    """[units, points]: independent samples of the curve."""
    trials: int = 0
    """If there is one unit, and it is the share of so many trials that are joined."""
    is_random: bool = False
    """Whether its networks are random, however few of them it has."""

    @property
    def is_too_few(self) -> bool:
        """For an error."""
        count = len(self.units) if self.is_random else self.trials
        return 0 < count < LEAST_UNITS

    @property
    def mean(self) -> Floats:
        return self.units.mean(axis=0)

    @property
    def falling(self) -> np.ndarray:
        return _is_falling(self.mean)

    def resampled(self, rng: np.random.Generator) -> Floats:
        if self.trials:
            failing = np.maximum(-np.diff(self.mean, prepend=1, append=0), 0)
            return (
                1
                - np.cumsum(rng.multinomial(self.trials, failing / failing.sum()))[:-1]
                / self.trials
            )
        return rng.multinomial(count := len(self.units), [1 / count] * count) @ self.units / count

    def half_point(self) -> float | None:
        after = int(np.argmax(self.mean < 0.5))
        own = [after, after - 1]
        return float(np.interp(0.5, self.mean[own], self.grid[own])) if after else None

    def fitted(self, values: Floats) -> Polynomial:
        x, z = self.grid[self.falling], ndtri(values[self.falling].clip(0.005, 0.995))
        weight = np.exp(-(ndtri(self.mean[self.falling]) ** 2) / 4)
        return Polynomial.fit(x, z, 2 if len(x) > 4 else 1, w=weight)


class Scaling(NamedTuple):
    threshold: float | None = None
    threshold_error: float | None = None
    exponent: float | None = None
    exponent_error: float | None = None
    crossings: tuple[float, ...] = ()
    """Of each size with the next."""
    notes: tuple[str, ...] = ()


def _crossing(small: Polynomial, large: Polynomial) -> float:
    """Where the larger lattice falls below the smaller, within what both were fitted to."""
    low, high = max(small.domain[0], large.domain[0]), min(small.domain[1], large.domain[1])
    gap = large.convert() - small.convert()
    roots = [x.real for x in gap.roots() if not x.imag and low <= x.real <= high]
    return next((float(x) for x in roots if gap.deriv()(x) < 0), np.nan)


def _estimates(curves: Sequence[Curve], values: Sequence[Floats]) -> Floats:
    """[2, sizes − 1]: for each size and the next, the crossing and 1/ν."""
    fits = [curve.fitted(own) for curve, own in zip(curves, values, strict=True)]
    crossings = [_crossing(*pair) for pair in pairwise(fits)]
    slopes = np.abs([fit.deriv()(crossings[-1]) for fit in fits])
    return np.array(
        [crossings, np.diff(np.log(slopes)) / np.diff(np.log([c.size for c in curves]))]
    )


def _unfit(curve: Curve) -> str | None:
    """Why a curve cannot be fitted."""
    if curve.falling.sum() >= LEAST_POINTS:
        return None
    if curve.mean[0] <= FALL[0] or curve.mean[-1] >= FALL[1]:
        side = "lower" if curve.mean[0] <= FALL[0] else "higher"
        return f"At size {curve.size}, E does not fall within the grid. Give {side} --lambdas."
    near = curve.half_point() or curve.grid[np.abs(curve.mean - 0.5).argmin()]
    return (
        f"At size {curve.size}, fewer than {LEAST_POINTS} points lie on the fall of E. "
        f"Give finer --lambdas around {near:.3f}."
    )


def _on_grid_of(large: Curve, small: Curve, values: Floats) -> Floats:
    """The smaller size's values at the larger's points. Beyond its own grid, its ends stand in."""
    return np.interp(large.grid, small.grid, values)


def _seeming_crossing(small: Curve, large: Curve, seed: int) -> tuple[str, ...]:
    """A note, if the larger is two errors above the smaller and later as far below."""
    if small.is_too_few or large.is_too_few:
        return ()
    rng = np.random.default_rng(seed)
    others = [
        large.resampled(rng) - _on_grid_of(large, small, small.resampled(rng))
        for _ in range(RESAMPLES)
    ]
    is_shared = (small.grid[0] <= large.grid) & (large.grid <= small.grid[-1])
    gap = (large.mean - _on_grid_of(large, small, small.mean)) * is_shared
    is_clear = np.abs(gap) > 2 * np.std(others, axis=0) + 1e-9
    is_before = np.arange(len(gap)) < np.append(0, gap.cumsum()).argmax()
    above = large.grid[is_clear & is_before & (gap > 0)]
    below = large.grid[is_clear & ~is_before & (gap < 0)]
    if not (len(above) and len(below)):
        return ()
    between = f"between λ = {above[-1]:.4g} and {below[0]:.4g}"
    return (f"The curves of sizes {small.size} and {large.size} seem to cross {between}.",)


def _apart(curves: Sequence[Curve]) -> str:
    small, large = curves[-2:]
    beside = _on_grid_of(large, small, small.mean)
    gap = (large.mean - beside)[_is_falling(beside) | large.falling]
    advice = "more --realizations or --samples, or sizes further apart"
    if (gap <= 0).mean() > SURE:
        advice = "lower --lambdas, unless E falls with size at every λ and there is no threshold"
    elif (gap >= 0).mean() > SURE:
        advice = "higher --lambdas"
    return f"The curves of sizes {small.size} and {large.size} do not clearly cross. Try {advice}."


def _qualified(found: Scaling, curves: Sequence[Curve]) -> Scaling:
    """Without its errors, where the curves cannot tell them."""
    bare = found._replace(threshold_error=None, exponent_error=None)
    if few := next((curve for curve in curves if curve.is_too_few), None):
        advice = "--realizations, or batches of them" if few.is_random else "--samples"
        note = (
            f"There are too few {'realizations' if few.is_random else 'trials'} for an error, so "
            "none is given, and the threshold may be far off. "
            f"Give at least {LEAST_UNITS} {advice}."
        )
        return bare._replace(notes=(note,))
    if any(len(curve.units) > 1 or curve.trials for curve in curves):
        return found
    if len(curves) == 2:
        note = "Nothing is random, and two sizes show no drift, so no error is given. Add a third."
        return bare._replace(notes=(note,))
    note = "Nothing here is random, so the errors are the drift alone."
    return found._replace(notes=(*found.notes, note))


def _fitted(curves: Sequence[Curve], seed: int) -> Scaling:
    if reason := next(filter(None, map(_unfit, reversed(curves))), None):
        return Scaling(notes=(reason,))
    rng, best = np.random.default_rng(seed), _estimates(curves, [curve.mean for curve in curves])
    others = np.array(
        [_estimates(curves, [c.resampled(rng) for c in curves]) for _ in range(RESAMPLES)]
    )
    if np.isnan(best[0, -1]) or np.isfinite(others[:, 0, -1]).mean() < SURE or best[1].mean() <= 0:
        return Scaling(notes=(_apart(curves),))
    others, notes, drift = others[np.isfinite(others[:, 0, -1])], [], np.zeros(2)
    if len(curves) == 2:
        notes.append("Two sizes cannot show a drift, so the errors leave it out. Add a third.")
    elif np.isnan(best[0, -2]):
        return Scaling(notes=(_apart(curves[:-1]),))
    else:
        drift = best[:, -1] - best[:, -2]
        if abs(drift[0]) > DRIFT * np.nanstd(others[:, 0, -1] - others[:, 0, -2]):
            notes.append(
                f"The crossings drift by {drift[0]:+.4f}, more than sampling explains, so the true "
                "threshold may lie further that way. Add larger --sizes."
            )
    inverse = best[1].mean()
    found = Scaling(
        float(best[0, -1]),
        float(np.hypot(others[:, 0, -1].std(), drift[0])),
        float(1 / inverse),
        float(np.hypot(others[:, 1].mean(axis=1).std(), drift[1] / 2) / inverse**2),
        tuple(float(x) for x in best[0] if np.isfinite(x)),
        tuple(notes),
    )
    return _qualified(found, curves)


def scaling(curves: Sequence[Curve], seed: int) -> Scaling:
    """The threshold is where the two largest sizes cross. Its error includes the last drift."""
    found = _fitted(curves, seed)
    if found.threshold is not None:
        return found
    return found._replace(notes=found.notes + _seeming_crossing(curves[-2], curves[-1], seed))
