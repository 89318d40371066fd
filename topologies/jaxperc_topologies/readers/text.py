"""From a file's bytes to its text."""

import codecs
import gzip
import io
import re
import zlib
from pathlib import Path

from jaxperc_topologies.graph.errors import InputError
from jaxperc_topologies.graph.limits import MAX_FILE_BYTES, MAX_NESTING
from jaxperc_topologies.readers.foreign import unreadable

GZIP = b"\x1f\x8b"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", data[1:200:2]), ("utf-16-be", data[:200:2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)", data)
    # A declaration that could be read as ASCII cannot be right about UTF-16.
    return declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else None


def _decode(data: bytes) -> tuple[str, list[str]]:
    encoding = _marked_encoding(data)
    try:
        return data.decode(encoding or "utf-8"), []
    except (LookupError, ValueError) as error:
        if isinstance(error, UnicodeDecodeError):
            return _damaged(data, encoding, error)
        raise InputError(
            f"its declared encoding, {encoding}, is unknown. Save it as UTF-8."
        ) from None


def _damaged(data: bytes, encoding: str | None, error: UnicodeDecodeError) -> tuple[str, list[str]]:
    row = data.count(b"\n", 0, error.start) + 1
    # Legacy text seldom holds valid UTF-8 sequences, so several of them mean damaged UTF-8.
    valid = data.decode("utf-8", "ignore")
    if len(valid) - len(valid.encode("ascii", "ignore")) > len(data) - len(valid.encode()):
        encoding = encoding or "UTF-8"
    if encoding:
        raise InputError(f"row {row} is not valid {encoding}. Save the file as UTF-8.") from None
    note = (
        f"Row {row} is not UTF-8, so the file was read as Windows-1252. "
        "If names look wrong, save it as UTF-8."
    )
    try:
        return data.decode("cp1252"), [note]
    except UnicodeDecodeError:
        return data.decode("latin-1"), [note]


def check_unpacked(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(f"it is too large. The limit is {MAX_FILE_BYTES >> 20} MiB, unpacked.")


def _unzipped(data: bytes) -> bytes:
    try:
        # Measured first, a piece at a time, so that too large a file never is in memory.
        with gzip.open(io.BytesIO(data)) as file:
            while file.read(1 << 20):
                check_unpacked(file.tell())
        return gzip.decompress(data)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"its gzip packing is damaged or cut short ({error}).") from None


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}).") from None
    check_unpacked(len(data))
    data = _unzipped(data) if data.startswith(GZIP) else data
    if data.startswith(GZIP):
        raise InputError("it is packed with gzip more than once. Unpack it.")
    return data


def to_text(data: bytes) -> tuple[str, list[str]]:
    """The text with plain newlines, and a note if its encoding was a guess."""
    text, notes = _decode(data)
    text = text.replace("\ufeff", "").rstrip("\x1a\0").replace("\r\r\n", "\n")
    if "\0" in text:
        raise unreadable("not a text file")
    if not text.strip():
        raise InputError("the file is empty.")
    return text.replace("\r\n", "\n").replace("\r", "\n"), notes


def check_nesting(depth: int) -> None:
    if depth > MAX_NESTING:
        raise InputError(f"it is nested too deeply. The limit is {MAX_NESTING} levels.")


def whole_number(text: str) -> int | None:
    return int(text) if re.fullmatch(r"[0-9]{1,18}", text) else None
