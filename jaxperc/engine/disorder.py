"""Draw the link values of one realization, at every point of a grid."""

from collections.abc import Callable

import jax
import numpy as np

from jaxperc.runtime.kernel import Kernel, Polish, in_batches
from jaxperc_kernels.physics.disorder import clipped_grid, truncated_grid, truncated_location
from jaxperc_topologies.arrays import Floats

Draw = Callable[[int], Floats]

LEAST_SIGMA = 1e-12
"""Narrower disorder is lost in rounding, and counts as none."""


def _truncated(mean: Floats, sigma: float, seed: int, links: int, device: jax.Device) -> Draw:
    locate = Kernel(truncated_location, device, float64=True, polish=Polish.LIGHT)
    means, index = np.unique(mean, return_inverse=True)
    located = in_batches(lambda some, _: locate(some, np.float64(sigma)), means, 128)
    kernel = Kernel(truncated_grid, device, float64=True, polish=Polish.LIGHT, links=links)
    location = located[index].reshape(mean.shape)
    return lambda number: kernel(
        np.int64(seed), np.int64(number), mean, location, np.float64(sigma)
    )


def _clipped(mean: Floats, sigma: float, seed: int, links: int, device: jax.Device) -> Draw:
    kernel = Kernel(clipped_grid, device, float64=True, polish=Polish.LIGHT, links=links)
    return lambda number: kernel(np.int64(seed), np.int64(number), mean, np.float64(sigma))


LAWS = {"truncated": _truncated, "clipped": _clipped}


def drawer(law: str, mean: Floats, sigma: float, seed: int, links: int, device: jax.Device) -> Draw:
    """A function from a realization's number to its Schmidt values, [points, links].

    `mean` is [points, 1], or [points, links] to spread each link about a value of its own.
    """
    if sigma < LEAST_SIGMA:
        return lambda _: np.broadcast_to(mean, (len(mean), links))
    return LAWS[law](mean, sigma, seed, links, device)
