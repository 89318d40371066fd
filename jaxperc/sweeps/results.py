"""Save, open and draw the results of a sweep."""

import io
import os
import warnings
from pathlib import Path

import numpy as np
import xarray as xr

from jaxperc.figures import style
from jaxperc.figures.curves import draw_sweep
from jaxperc.runtime.files import write_atomically, write_csv
from jaxperc.sweeps import statistics, store
from jaxperc_topologies.errors import InputError


class PartialRunWarning(UserWarning):
    """The sweep has not finished, so its results cover only part of the work."""


def _netcdf(results: xr.Dataset) -> bytes:
    # Built in memory, since HDF5 does not recover cleanly from a full disk.
    content = io.BytesIO()
    results.to_netcdf(content, engine="h5netcdf")
    return content.getvalue()


def warm_up() -> None:
    """Load what xarray and Matplotlib load only on first use, which takes a second or two."""
    style.warm_up()
    _netcdf(xr.Dataset({"values": ("index", np.zeros(1))}, {"index": [0]}))


def save(results: xr.Dataset, marks: store.Marks, folder: Path) -> xr.Dataset:
    """Write the results with these transitions marked, and return them."""
    results = results.assign(
        threshold=("transition", np.array([schmidt for schmidt, _ in marks], float)),
        strategy=("transition", np.array([strategy for _, strategy in marks], str)),
    )
    write_csv(folder / store.SUMMARY, statistics.summary(results))
    draw_sweep(results, store.FIGURES, folder)
    write_atomically(folder / store.RESULTS, _netcdf(results))
    return results


def read_results(path: Path) -> xr.Dataset | None:
    """The finished results, or None if they are missing or damaged."""
    try:
        results = xr.load_dataset(io.BytesIO(path.read_bytes()), engine="h5netcdf")
        version = int(results.attrs["format_version"])
    except (OSError, ValueError, KeyError, RuntimeError):
        return None
    store.check_version(version, path)
    return results


def load(folder: str | os.PathLike[str]) -> xr.Dataset:
    """Open a sweep's results as an xarray dataset.

    An unfinished run gives what is stored so far, with a warning and `attrs["partial"] == 1`.
    """
    folder = Path(folder)
    folder = folder.parent if folder.name == store.RESULTS else folder
    results = read_results(folder / store.RESULTS)
    try:
        study = store.read_study(folder)
    except InputError:
        if results is None:
            raise
        return results
    if results is not None and (
        study is None or results.attrs["realizations"] == study.realizations
    ):
        return results
    if study is None:
        raise InputError(
            f"{folder} holds no sweep: it has no readable {store.RESULTS} or {store.RUN}."
        )
    results = statistics.dataset(study, store.read_chunks(folder, study))
    if results.attrs["partial"]:
        warnings.warn(
            f"{folder} is a partial run, with {results.attrs['routes_done']:,} of "
            f"{results.attrs['routes_planned']:,} routes. Repeat the sweep command to finish it.",
            PartialRunWarning,
            stacklevel=2,
        )
    return results


def plot(folder: str | os.PathLike[str]) -> list[Path]:
    """Draw a sweep's figures again, into its folder, and return their paths."""
    folder = Path(folder)
    return draw_sweep(
        load(folder), store.FIGURES, folder.parent if folder.name == store.RESULTS else folder
    )


def describe(results: xr.Dataset) -> str:
    """A short account of a sweep, with its means over distances at up to eleven grid points."""
    facts = results.attrs
    state = f"partial, {facts['routes_done']:,} of " if facts["partial"] else ""
    lines = [
        f"{facts['network']}, method {facts['method']}: {state}{facts['routes_planned']:,} routes"
    ]
    lines.append(
        "Means over distances:\n   sigma  lambda  entanglement    links  integrity  connectivity"
    )
    stride = max((results.sizes["lambda"] + 8) // 10, 1)
    names = [f"{name}_mean" for name in statistics.MEASURES]
    table = (
        results[names].isel({"lambda": slice(None, None, stride)}).mean("distance").to_dataframe()
    )
    for (sigma, schmidt), row in table.reorder_levels(["sigma", "lambda"]).sort_index().iterrows():
        cells = "  {:12.4f}  {:7.1f}  {:9.4f}  {:12.4f}".format(*row).replace("nan", "  –")
        lines.append(f"  {sigma:6g}  {schmidt:6.4g}{cells}")
    if facts["unreachable_pairs"]:
        lines.append(
            f"{facts['unreachable_pairs']:,} pairs have no path, and are left out of all means."
        )
    if facts["samples_cut_short"]:
        lines.append(
            f"{facts['samples_cut_short']:,} samples stopped growing early, "
            "at the limit on size or steps."
        )
    return "\n".join(lines)
