"""What a sweep sums for each route, in each link model."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxperc_kernels.physics.rules import Rules
from jaxperc_kernels.search.problem import Found

SUMS = 10
"""The count of routes, of those that meet the goal, the four measures, and their squares."""


class Measures(NamedTuple):
    """The names that the results have."""

    axis: str
    share: str
    means: tuple[str, str, str, str]
    figures: tuple[str, ...]
    own_values: str


MEASURES = {
    "pure": Measures(
        "lambda",
        "perfect",
        ("entanglement", "links", "integrity", "connectivity"),
        ("connectivity", "entanglement", "integrity"),
        "link_schmidt",
    ),
    "werner": Measures(
        "link_fidelity",
        "reached",
        ("fidelity", "links", "success", "expected_pairs"),
        ("fidelity", "reached", "links", "expected_pairs"),
        "link_own_fidelity",
    ),
}


def terms(
    rules: Rules, found: Found, distance: Int[Array, "tasks"]
) -> Float[Array, "tasks points sums"]:
    left, *counted = found.tally
    links = jnp.where(found.links > 0, found.links, jnp.nan).astype(left.dtype)
    if counted:
        values = [1 - left, links, *counted]
    else:
        entanglement, integrity = 1 - 2 * left, distance[:, None] / links
        values = [entanglement, links, integrity, entanglement * integrity]
    counts = [jnp.ones_like(left), (left <= rules.goal).astype(left.dtype)]
    return jnp.stack([*counts, *values, *(value**2 for value in values)], axis=-1)
