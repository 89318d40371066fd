"""Save, open and draw the results of a sweep."""

import io
import os
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import xarray as xr

from jaxperc.figures import style
from jaxperc.figures.curves import draw_sweep
from jaxperc.runtime.files import write_atomically, write_csv
from jaxperc.sweeps import statistics, store
from jaxperc_topologies.errors import InputError

FORMS = {"links": ".1f", "expected_pairs": ".4g"}


class PartialRunWarning(UserWarning):
    """The sweep has not finished, so its results cover only part of the work."""


def _netcdf(results: xr.Dataset) -> bytes:
    # Built in memory, since HDF5 does not recover cleanly from a full disk.
    content = io.BytesIO()
    results.to_netcdf(content, engine="h5netcdf")
    return content.getvalue()


def warm_up() -> None:
    """Load what xarray and Matplotlib load only on first use, which takes a second or two."""
    with suppress(Exception):
        style.warm_up()
    _netcdf(xr.Dataset({"values": ("index", np.zeros(1))}, {"index": [0]}))


def _draw(results: xr.Dataset, folder: Path) -> list[Path]:
    names = statistics.measures_of(results)
    figures = [
        name for name in names.figures if name != "reached" or "target_fidelity" in results.attrs
    ]
    return draw_sweep(results, figures, folder)


def save(results: xr.Dataset, marks: store.Marks, folder: Path) -> xr.Dataset:
    """Write the results with these transitions marked, and return them."""
    results = results.assign(
        threshold=("transition", np.array([schmidt for schmidt, _ in marks], float)),
        strategy=("transition", np.array([strategy for _, strategy in marks], str)),
    )
    write_csv(folder / store.SUMMARY, statistics.summary(results))
    write_atomically(folder / store.RESULTS, _netcdf(results))
    with style.forgiving():
        _draw(results, folder)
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
        return results if study is None else statistics.completed(results, study)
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
    return _draw(load(folder), folder.parent if folder.name == store.RESULTS else folder)


def _table(results: xr.Dataset) -> list[str]:
    names = statistics.measures_of(results)
    shown = [*names.means, *([names.share] if "target_fidelity" in results.attrs else [])]
    stride = max((results.sizes[names.axis] + 8) // 10, 1)
    some = results[[f"{name}_mean" for name in shown]].isel({names.axis: slice(None, None, stride)})
    rows = some.mean("distance").to_dataframe().reorder_levels(["sigma", names.axis]).sort_index()
    forms = ["g", ".4g", *(FORMS.get(name, ".4f") for name in shown)]
    header = ["sigma", names.axis, *shown]
    cells = [list(map(format, (*key, *row), forms)) for key, row in rows.iterrows()]
    return [
        "".join(
            f"  {cell.replace('nan', '–'):>{max(len(name), 7 if name == 'links' else 6)}}"
            for cell, name in zip(row, header, strict=True)
        )
        for row in (header, *cells)
    ]


def describe(results: xr.Dataset) -> str:
    """A short account of a sweep, with its means over distances at up to eleven grid points."""
    facts = results.attrs
    state = f"partial, {facts['routes_done']:,} of " if facts["partial"] else ""
    lines = [
        f"{facts['network']}, method {facts['method']}: {state}{facts['routes_planned']:,} routes"
    ]
    lines += ["Means over distances:", *_table(results)]
    if (areas := statistics.area(results)) is not None:
        lines += [
            f"Area under the mean E of all swept pairs against link entanglement: {area:.4f} "
            f"at σ = {sigma:g}"
            for sigma, area in zip(results["sigma"].values, areas.values, strict=True)
        ]
    if facts["unreachable_pairs"]:
        lines.append(
            f"{facts['unreachable_pairs']:,} pairs have no path, and are left out of all means."
        )
    if facts["samples_cut_short"]:
        lines.append(
            f"{facts['samples_cut_short']:,} samples stopped growing early, "
            "at the limit on size or steps."
        )
    return "\n".join([*lines, *(f"Note: {note}" for note in facts["notes"].splitlines())])
