"""Random numbers on the host that depend on global indices alone, never on a place in a batch."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxperc_topologies.graph.arrays import Ints


def derive(seed: ArrayLike, *indices: ArrayLike) -> NDArray[np.uint64]:
    """A new seed for each combination of indices, which broadcast, by SplitMix64's finalizer."""
    x = np.atleast_1d(seed).astype(np.uint64)
    for index in indices:
        x = x + (np.atleast_1d(index).astype(np.uint64) + 1) * 0x9E3779B97F4A7C15
        x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9
        x = (x ^ (x >> 27)) * 0x94D049BB133111EB
        x ^= x >> 31
    return x


def kernel_seed(seed: ArrayLike, *indices: ArrayLike) -> Ints:
    return (derive(seed, *indices) >> 33).astype(np.int32)
