"""Save, open and draw the results of a sweep."""

import io
import os
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import xarray as xr

from jaxperc.figures import ensembles, style
from jaxperc.figures.curves import draw_sweep
from jaxperc.runtime.files import write_atomically, write_csv
from jaxperc.sweeps import statistics, store
from jaxperc_topologies.graph.errors import InputError

FORMS = {"sigma": "g", "pair": "", "lambda": ".4g", "link_fidelity": ".4g"}
FORMS |= {"links": ".1f", "expected_pairs": ".4g"}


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
    if "distance" in results.dims:
        paths = draw_sweep(results, figures, folder)
    else:
        paths = ensembles.draw_pairs(results, figures, folder)
    if "pair" in results.dims and results.sizes["realization"] > 1:
        paths += ensembles.draw_distribution(results, names.means[0], folder)
    if "audit_gain" in results:
        mean, name = statistics.overall(results, names.means[0]), names.means[0]
        error = results[f"{name}_all_pairs_sem"].fillna(
            results[f"{name}_sem"].mean(statistics.kinds_of(results))
        )
        paths += ensembles.draw_audit(results, name, mean, error, folder)
    return paths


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
    names, kinds = statistics.measures_of(results), statistics.kinds_of(results)
    shown = [*names.means, *([names.share] if "target_fidelity" in results.attrs else [])]
    # At the end of a grid all links are dead, and that needs no column.
    if "joined" in results and (results["joined_mean"] < 1).any([kinds, "sigma"]).sum() > (
        results.sizes[names.axis] > 1
    ):
        shown.append("joined")
    columns = {
        n: results[f"{n}_mean"] if kinds == "pair" else statistics.overall(results, n)
        for n in shown
    }
    columns |= (
        {"audit_gain": results["audit_gain"]} if "audit_gain" in results and kinds != "pair" else {}
    )
    keys = ["sigma", *["pair"] * (kinds == "pair"), names.axis]
    stride = max((results.sizes[names.axis] + 8) // 10, 1)
    some = xr.Dataset(columns).isel({names.axis: slice(None, None, stride)}).to_dataframe(keys)
    header = [*keys, *columns]
    cells = [
        [format(value, FORMS.get(name, ".4f")) for name, value in zip(header, row, strict=True)]
        for row in some.reset_index()[header].itertuples(index=False)
    ]
    rows = [header, *(["–" if cell == "nan" else cell for cell in row] for row in cells)]
    widths = [max(6, *map(len, column)) for column in zip(*rows, strict=True)]
    return ["".join(f"  {cell:>{n}}" for cell, n in zip(row, widths, strict=True)) for row in rows]


def _caveats(results: xr.Dataset) -> list[str]:
    if "audit_gain" in results:
        gain, facts = results["audit_gain"], results.attrs
        worst = results[["audit_gain", "audit_gain_sem"]].isel(gain.argmax(...))
        where = ", ".join(f"{name} = {float(worst[name]):.4g}" for name in gain.dims)
        return [
            f"{facts['meaning']} With 16 times the effort, {facts['audit']} pairs gain up to "
            f"{float(worst['audit_gain']):.3f} ± {float(worst['audit_gain_sem']):.3f}, at {where}."
        ]
    if "meaning" not in results.attrs:
        return []
    advice = " Error bars leave the shortfall out, and --audit 32 measures it."
    return [results.attrs["meaning"] + advice * int(results.attrs["samples"] > 1)]


def describe(results: xr.Dataset) -> str:
    """A short account of a sweep, with its means at up to eleven grid points."""
    facts = results.attrs
    state = f"partial, {facts['routes_done']:,} of " if facts["partial"] else ""
    lines = [
        f"{facts['network']}, method {facts['method']}: {state}{facts['routes_planned']:,} routes"
    ]
    over = (
        "all swept pairs" if statistics.weighs_pairs(results) else "distances, each counted alike"
    )
    lines += ["Means:" if "pair" in results.dims else f"Means over {over}:", *_table(results)]
    if (areas := statistics.area(results)) is not None:
        lines += [
            f"Area under the mean E of all swept pairs against link entanglement: {area:.4f} "
            f"at σ = {sigma:g}"
            for sigma, area in zip(results["sigma"].values, areas.values, strict=True)
        ]
    if facts["unreachable_pairs"]:
        lines.append(
            f"{facts['unreachable_pairs']:,} pairs have no path, and are left out of all means. "
            "--random-pairs counts them."
        )
    if facts["samples_cut_short"]:
        lines.append(
            f"{facts['samples_cut_short']:,} samples stopped growing early, "
            "at the limit on size or steps."
        )
    return "\n".join(
        [*lines, *_caveats(results), *(f"Note: {note}" for note in facts["notes"].splitlines())]
    )
