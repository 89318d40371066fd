"""Find installed fonts for the characters that the usual font lacks, such as Chinese ones."""

import warnings
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font


@cache
def _characters(path: str) -> frozenset[int]:
    with suppress(OSError, RuntimeError):
        font = FT2Font(path)
        return frozenset(font.get_charmap() if font.scalable else ())
    return frozenset()


@cache
def _installed() -> dict[str, str]:
    """A file of each family. Matplotlib's own list misses fonts that came after it was made."""
    manager = font_manager.fontManager
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(Exception):
            manager.addfont(path)
    upright = (font for font in manager.ttflist if font.style == "normal")
    fonts = sorted(
        upright,
        key=lambda font: (font.weight not in (400, "normal"), "Sans" not in font.name, font.fname),
    )
    files: dict[str, str] = {}
    for font in fonts:
        if not font.name.startswith("Last Resort"):
            files.setdefault(font.name, font.fname)
    return files


def families_for(text: str, usual: tuple[str, ...]) -> list[str]:
    families = list(usual)
    first = font_manager.findfont(font_manager.FontProperties(family=families))
    missing = {ord(letter) for letter in text if letter.isprintable()} - _characters(first)
    for family, path in _installed().items() if missing else ():
        if missing & _characters(path):
            families.append(family)
            missing -= _characters(path)
        if not missing:
            break
    if missing:
        warnings.warn(
            "No installed font has all the characters of the figure's names.", stacklevel=1
        )
    return families
