"""Compare a method with the results that the paper's authors published, point by point.

    python -m benchmarks.quality FOLDER [--method grow] [--lattice square:10] [--sigma 0.07]

FOLDER is `out_files` from github.com/andreadegirolamo99/QNets. The exit status is 1 on any miss.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np
import xarray as xr

import jaxperc
from benchmarks.report import Check
from jaxperc.paper import published

TIE = 0.002
"""The authors' search treats results this close in E as equal."""
PAPER_LAMBDAS = "0.55,0.66,0.70,0.73,0.76,0.80,0.85"


class Target(NamedTuple):
    area: float
    perfect_until: float
    spare_links: int
    """The published count is one low where two samples were combined."""


TARGETS = {
    "diagonal-square:10": Target(0.850, 0.77, 0),
    "full-honeycomb:6": Target(0.915, 0.81, 0),
    "square:10": Target(0.595, 0.645, 1),
    "honeycomb:6": Target(0.470, 0.58, 1),
}


def _area(entanglement: xr.DataArray) -> float:
    return float(entanglement.sel({"lambda": slice(0.504, 0.901)}).mean())


def _perfect_until(entanglement: xr.DataArray) -> float:
    holds = np.cumprod(entanglement.mean("distance").values >= 0.99)
    return float(entanglement["lambda"][max(holds.sum() - 1, 0)])


def beats_published(ours: xr.Dataset, theirs: xr.Dataset, target: Target) -> Iterator[Check]:
    e, n, perfect = ours["entanglement_mean"], ours["links_mean"], theirs["entanglement"] > 1 - 1e-9
    lead = e - theirs["entanglement"]
    yield (
        bool(lead.min() >= -TIE),
        f"E − published E is at least {lead.min():+.4f} at {lead.size} points",
    )
    excess = ((n - target.spare_links) / theirs["links"]).where(perfect)
    yield (
        bool(excess.max() <= 1.02),
        f"(N − {target.spare_links}) / published N is at most {excess.max():.3f} where E is 1",
    )
    ratio = (n / theirs["links"]).where(perfect).mean()
    yield bool(ratio < 1), f"N / published N is {ratio:.3f} there on average"
    if e.sizes["lambda"] == 101:
        area, until = _area(e), _perfect_until(e)
        yield area >= target.area, f"area {area:.4f}, published {_area(theirs['entanglement']):.4f}"
        before = _perfect_until(theirs["entanglement"])
        yield until >= target.perfect_until, f"E ≥ 0.99 up to λ = {until:g}, published {before:g}"


def _averaged(results: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """Means over distances and realizations, and their standard errors."""
    each = results[["entanglement", "links"]].mean("distance")
    count = each.sizes["realization"]
    return each.mean("realization"), each.std("realization", ddof=int(count > 1)) / np.sqrt(count)


def follows_published(
    ours: xr.Dataset, theirs: xr.Dataset, two_sided: bool, strict: bool
) -> Iterator[Check]:
    """Means over distances at each λ, allowing three standard errors of their difference."""
    (own, own_error), (other, other_error) = _averaged(ours), _averaged(theirs)
    noise = 3 * (own_error**2 + other_error**2) ** 0.5
    room_e, room_n = (TIE, 0) if strict else (0.02, 0.05)
    for schmidt in own["lambda"].values:
        a, b, error = (side.sel({"lambda": schmidt}) for side in (own, other, noise))
        shortfall, excess = b["entanglement"] - a["entanglement"], a["links"] - b["links"]
        if two_sided:
            shortfall, excess = abs(shortfall), abs(excess)
        holds = shortfall <= room_e + error["entanglement"]
        if b["entanglement"] > 1 - 1e-4 and (two_sided or strict):
            holds &= excess <= room_n * b["links"] + error["links"] + 1e-9
        yield (
            bool(holds),
            (
                f"λ = {schmidt:.3f}: E {a['entanglement']:.4f}, published {b['entanglement']:.4f}; "
                f"N {a['links']:.2f}, published {b['links']:.2f}"
            ),
        )


@click.command(help=__doc__)
@click.argument("folder")
@click.option("--method", default="grow")
@click.option("--lattice", "lattices", multiple=True, type=click.Choice(list(TARGETS)))
@click.option(
    "--sigma", default=0.0, help="0, or 0.07 for the clipped law on the diagonal lattice."
)
@click.option("--lambdas", help="By default the whole grid, or seven points for --method paper.")
@click.option("--pairs", help="By default all, or 4 under disorder.")
@click.option("--realizations", default=32)
@click.option("--seed", default=0)
@click.option("--out", type=Path, help="Keep the sweeps here, with a table of every point.")
def main(
    folder: str,
    method: str,
    lattices: tuple[str, ...],
    sigma: float,
    lambdas: str | None,
    pairs: str | None,
    realizations: int,
    seed: int,
    out: Path | None,
) -> None:
    misses, compared = 0, 0
    for lattice in lattices or TARGETS:
        if (theirs := published.read(folder, lattice, sigma)) is None:
            continue
        run = out and out / f"{lattice.replace(':', '-')}-{method}-{sigma:g}"
        ours = jaxperc.sweep(
            lattice,
            run,
            lambdas=lambdas or (PAPER_LAMBDAS if method == "paper" else "0.5:1:101"),
            sigmas=sigma,
            disorder="clipped",
            realizations=realizations if sigma else 1,
            pairs=pairs or (4 if sigma else "all"),
            method=method,
            seed=seed,
        ).isel(sigma=0)
        theirs = theirs.sel({"lambda": ours["lambda"]}, method="nearest", tolerance=1e-9)
        theirs = theirs.assign_coords({"lambda": ours["lambda"]})
        mean = theirs.mean("realization")
        if method == "paper" or sigma:
            two_sided = method == "paper" and lattice == next(iter(TARGETS))
            checks = follows_published(ours, theirs, two_sided, strict=method != "paper")
        else:
            checks = beats_published(ours, mean, TARGETS[lattice])
        print(f"{lattice}, method {method}, σ = {sigma:g}")
        for holds, finding in checks:
            print(f"  {'ok  ' if holds else 'MISS'} {finding}", flush=True)
            misses, compared = misses + (not holds), compared + 1
        if run:
            table = mean.assign(
                our_entanglement=ours["entanglement_mean"], our_links=ours["links_mean"]
            )
            table.to_dataframe().to_csv(run / "comparison.csv")
    sys.exit(bool(misses) if compared else "Nothing is published for these settings.")


if __name__ == "__main__":
    try:
        main()
    except jaxperc.InputError as error:
        sys.exit(f"Error: {error}")
