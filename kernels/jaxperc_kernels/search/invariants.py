"""What must be true of any search's results, and takes next to no time to test."""

from typing import Any

from jaxperc_kernels.physics.rules import Rules, unentangled
from jaxperc_kernels.search.problem import Found, Tasks

ROUNDING = 1e-4
"""Room for that of float32, over a long protocol."""


def are_possible(rules: Rules, tasks: Tasks, found: Found, links: int | None) -> Any:
    """A mask of [tasks, points], for NumPy's arrays or JAX's. The network has so many `links`.

    They are None for a method with no protocols, whose link counts only say that there is a path.
    """
    imperfection, worst = found.tally[0], unentangled(rules)
    distance, most_links = tasks.distance[:, None], tasks.most_links[:, None]
    # A state with several kinds of error can have a lower fidelity than a dead link.
    highest = worst if rules.weight_is_exact else 1
    as_joined = (distance > 0) & (imperfection >= -ROUNDING) & (imperfection <= highest + ROUNDING)
    if links is not None:
        as_joined &= (found.links >= distance) & (found.links <= most_links)
        as_joined &= found.links <= links
    return ((found.links > 0) & as_joined) | ((found.links == 0) & (imperfection == worst))
