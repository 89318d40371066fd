"""Which search made each chunk, so that no mean mixes two of them in silence."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from jaxperc.sweeps.settings import Settings

if TYPE_CHECKING:
    import xarray as xr


class MixedRunWarning(UserWarning):
    """A run holds results that different versions of jaxperc would not compute alike."""


def search_of(settings: Settings) -> str:
    """The method, and the number of the last revision that changed what such a sweep gives.

    A change that alters any sweep's numbers, beyond rounding, must give it a new number here.
    Revision 2 is all that formats 1 and 2 hold, and 3 is what format 3 holds. Revision 4 corrected
    the default search, the rotation of Bell-diagonal links, and clipped disorder on redrawn graphs.
    Revision 5 is the default search as one pipeline, and 6 differs on networks of up to 31 links.
    """
    if settings.method == "grow":
        return named(settings, 6)
    is_clipped = settings.redraw and settings.disorder == "clipped"
    is_revised = len(settings.link_model.variants) > 1 or is_clipped
    return named(settings, 4 if is_revised else 3)


def named(settings: Settings, revision: int) -> str:
    return f"{settings.method} {revision}"


def searches_in(results: "xr.Dataset") -> set[str]:
    return set(results.attrs["searches"].split(", "))


def mixture(searches: Iterable[str]) -> list[str]:
    """A note, if there are several."""
    if len(distinct := sorted(set(searches))) < 2:
        return []
    return [
        "This run mixes the results of an older and a newer revision of the search or its "
        f"disorder ({', '.join(distinct)}). For one throughout, run it again in a new folder."
    ]
