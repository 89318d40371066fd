"""The folder of a sweep. docs/format.md describes what is in it."""

import io
import json
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import filelock
import numpy as np
from numpy.typing import NDArray

from jaxperc.runtime.devices import Capacity
from jaxperc.runtime.files import (
    UNFINISHED,
    as_output_folder,
    refuse_to_overwrite,
    write_atomically,
)
from jaxperc.sweeps import revisions
from jaxperc.sweeps.compute import Room, Sums
from jaxperc.sweeps.measures import SUMS
from jaxperc.sweeps.study import FORMAT_VERSION, Study
from jaxperc_topologies.graph.errors import InputError

RUN, CHUNKS, LOCK, RESULTS, SUMMARY = "run.json", "chunks", ".lock", "results.nc", "summary.csv"
ROOM, AUDIT = ".room", "audit"
MOST_COMPRESSED = 4 * 2**20

Marks = list[tuple[float, str]]
"""The threshold and the failing strategy of each transition."""


def check_version(version: int, path: Path) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this jaxperc reads up to {FORMAT_VERSION}. "
            "Upgrade jaxperc."
        )


def read_study(folder: Path) -> Study | None:
    path = folder / RUN
    if not path.is_file():
        return None
    try:
        stored = json.loads(path.read_bytes())
        check_version(stored["format_version"], path)
        return Study.from_json(stored)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is damaged, or is not from jaxperc ({error!r}).") from None


def write_study(folder: Path, study: Study) -> None:
    write_atomically(folder / RUN, json.dumps(study.to_json()).encode())


def write_room(folder: Path, capacity: Capacity, room: Room) -> None:
    facts = {"capacity": capacity, "pairs": room.pairs, "lanes": room.capacity.lanes}
    write_atomically(folder / ROOM, json.dumps(facts).encode())


def read_room(folder: Path, capacity: Capacity) -> tuple[int, int] | None:
    """The pairs and lanes that chunks were cut to, if memory ran out on a device like this."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        facts = json.loads((folder / ROOM).read_bytes())
        if tuple(facts["capacity"]) == capacity:
            return int(facts["pairs"]), max(int(facts["lanes"]), 8)
    return None


def matching_study(folder: Path, study: Study) -> Study | None:
    """The run that the folder holds, if any. It is an error if that is another run."""
    stored = read_study(folder)
    if stored is None:
        figures = study.settings.link_model.measures.figures
        drawn = (
            f"{name}.{kind}"
            for name in (*figures, "distribution", AUDIT)
            for kind in ("png", "pdf")
        )
        refuse_to_overwrite(folder, (RESULTS, SUMMARY, CHUNKS, AUDIT, *drawn))
    elif differences := study.differences(stored):
        raise InputError(
            f"{folder} holds another run: {'; '.join(differences)}. "
            "Choose another --out, or repeat that run's settings to resume it."
        )
    return stored


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Hold the folder. The system frees the lock when its holder dies."""
    lock = filelock.FileLock(folder / LOCK, timeout=0)
    with as_output_folder(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except filelock.Timeout:
            raise InputError(
                f"Another sweep is writing to {folder}. Wait for it, or choose another --out."
            ) from None
    try:
        for draft in (folder / CHUNKS).glob(f".*{UNFINISHED}"):
            draft.unlink()
        yield
    finally:
        lock.release()


def write_chunk(folder: Path, study: Study, sums: Sums) -> None:
    content = io.BytesIO()
    # Only a GPU makes large chunks, and it would have to wait for their compression.
    save = np.savez if sums.sums.nbytes > MOST_COMPRESSED else np.savez_compressed
    save(content, study=study.fingerprint, **sums._asdict())
    (folder / CHUNKS).mkdir(exist_ok=True)
    write_atomically(folder / CHUNKS / f"{sums.first:012}.npz", content.getvalue())


def _read_chunk(path: Path, study: Study) -> Sums | None:
    try:
        with np.load(io.BytesIO(path.read_bytes())) as stored:
            first, cut_short = int(stored["first"]), int(stored["cut_short"])
            groups, values = stored["groups"], stored["sums"]
            owner, search = str(stored["study"]), str(stored.get("search", ""))
    except (
        OSError,
        ValueError,
        KeyError,
        EOFError,
        zipfile.BadZipFile,
        zlib.error,
        NotImplementedError,
    ):
        return None
    if values.shape[2:] == (SUMS - 1,):
        # Formats 1 and 2 took every pair to have a path.
        values = np.concatenate([values, values[..., :1]], axis=2)
        search = revisions.named(study.settings, 2)
    sums = Sums(first, groups, values, cut_short, search or revisions.named(study.settings, 3))
    expected = study.groups[sums.first : sums.first + len(sums.groups)]
    shape = len(expected), len(study.grid), SUMS
    fits = np.array_equal(sums.groups, expected) and sums.sums.shape == shape
    return sums if fits and owner == study.fingerprint else None


def read_chunks(folder: Path, study: Study, damaged: list[Path] | None = None) -> Iterator[Sums]:
    """The sound chunks in group order. Any other file is passed over, and added to `damaged`."""
    covered = 0
    for path in sorted((folder / CHUNKS).glob("[0-9]*.npz")):
        sums = _read_chunk(path, study)
        if sums is not None and sums.first >= covered:
            covered = sums.first + len(sums.groups)
            yield sums
        elif damaged is not None:
            damaged.append(path)


class Inventory(NamedTuple):
    missing: NDArray[np.int64]
    """The places of the groups that are not stored."""
    damaged: list[Path]
    searches: set[str]
    """Those that made the stored groups."""


def inventory(folder: Path, study: Study) -> Inventory:
    done, damaged, searches = np.zeros(len(study.groups), bool), list[Path](), set()
    for sums in read_chunks(folder, study, damaged):
        done[sums.first : sums.first + len(sums.groups)] = True
        searches.add(sums.search)
    return Inventory(np.flatnonzero(~done), damaged, searches)
