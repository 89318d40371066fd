"""From a file's bytes to its text."""

import codecs
import re
from pathlib import Path

from jaxperc_topologies.errors import InputError
from jaxperc_topologies.limits import MAX_FILE_BYTES, MAX_NESTING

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
    except LookupError:
        raise InputError(
            f"its declared encoding, {encoding}, is unknown. Save it as UTF-8."
        ) from None
    except UnicodeDecodeError as error:
        row = data.count(b"\n", 0, error.start) + 1
        # Legacy text seldom holds valid UTF-8 sequences, so several of them mean damaged UTF-8.
        valid = data.decode("utf-8", "ignore")
        if len(valid) - len(valid.encode("ascii", "ignore")) > len(data) - len(valid.encode()):
            encoding = encoding or "UTF-8"
        if encoding:
            raise InputError(
                f"row {row} is not valid {encoding}. Save the file as UTF-8."
            ) from None
    note = (
        f"Row {row} is not UTF-8, so the file was read as Windows-1252. "
        "If names look wrong, save it as UTF-8."
    )
    try:
        return data.decode("cp1252"), [note]
    except UnicodeDecodeError:
        return data.decode("latin-1"), [note]


def read_text(path: Path) -> tuple[str, list[str]]:
    """The text with plain newlines, and a note if its encoding was a guess."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}).") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"the file is too large. The limit is {MAX_FILE_BYTES >> 20} MiB.")
    if data.startswith((b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0")):
        raise InputError("this is a workbook or a compressed file. Save it as CSV, or unpack it.")
    text, notes = _decode(data)
    text = text.replace("\ufeff", "").rstrip("\x1a\0").replace("\r\r\n", "\n")
    if "\0" in text:
        raise InputError("this is not a text file.")
    if not text.strip():
        raise InputError("the file is empty.")
    return text.replace("\r\n", "\n").replace("\r", "\n"), notes


def check_nesting(depth: int) -> None:
    if depth > MAX_NESTING:
        raise InputError(f"it is nested too deeply. The limit is {MAX_NESTING} levels.")
