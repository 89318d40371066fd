"""Read the result files of the paper's authors, from github.com/andreadegirolamo99/QNets."""

import os
from pathlib import Path

import numpy as np
import xarray as xr

from jaxperc_topologies.graph.errors import InputError

LATTICES = {
    "diagonal-square:10": "diagonal_square_lattice_10",
    "full-honeycomb:6": "fully_connected_honeycomb_6",
    "square:10": "square_lattice_10",
    "honeycomb:6": "honeycomb_6",
}


def results_folder(folder: str | os.PathLike[str]) -> Path:
    for root in (Path(folder), Path(folder) / "out_files"):
        if any((root / name).is_dir() for name in LATTICES.values()):
            return root
    raise InputError(
        f"{folder} does not hold the published results. It should be the authors' out_files "
        f"folder, with subfolders such as {LATTICES['square:10']}."
    )


def _read_file(path: Path) -> xr.Dataset:
    """Each row holds the distance − 1, the mean entanglement, and the mean links − 1."""
    try:
        swaps, entanglement, operations = np.loadtxt(path, ndmin=2, encoding="utf-8-sig").T
        schmidt = float(path.stem.partition("_")[2])
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read the published file {path}: {error}") from None
    variables = {"entanglement": ("distance", entanglement), "links": ("distance", operations + 1)}
    return xr.Dataset(variables, {"distance": swaps.astype(int) + 1, "lambda": schmidt})


def read(folder: str | os.PathLike[str], lattice: str, sigma: float) -> xr.Dataset | None:
    """Mean entanglement and links by realization, λ and distance, or None if none is published."""
    root = results_folder(folder) / LATTICES[lattice]
    runs = sorted((root / f"std_dev={sigma:g}").glob("*/")) if sigma else [root / "mean"]
    files = [paths for run in runs if (paths := sorted(run.glob("*.out")))]
    if not files:
        return None
    curves = [
        xr.concat([_read_file(path) for path in paths], "lambda", join="outer") for paths in files
    ]
    return xr.concat(curves, "realization", join="outer").sortby("lambda")


def as_in_the_paper(entanglement: xr.DataArray, links: xr.DataArray) -> dict[str, xr.DataArray]:
    """The paper's figures plot ratios of means: I = d / mean N, and K = mean E · I."""
    integrity = (links["distance"] / links).transpose(*links.dims)
    return {
        "entanglement": entanglement,
        "integrity": integrity,
        "connectivity": entanglement * integrity,
    }
