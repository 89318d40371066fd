"""Which pairs each realization has."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxperc.runtime import seeds
from jaxperc.sweeps.settings import Settings
from jaxperc_topologies.graph import distances
from jaxperc_topologies.graph.arrays import Ints
from jaxperc_topologies.graph.network import Network
from jaxperc_topologies.graph.pairs import PairTable

Draws = Callable[[int, Ints], Ints]
"""From a kind of pair and some realizations to its pairs, as [realizations, pairs, 2]."""
PAIRS_STREAM = 2**40


class Population(NamedTuple):
    """`Study` says what the first three are."""

    distances: tuple[int, ...]
    drawn: tuple[int, ...]
    share: tuple[float, ...]
    draws: Draws


def _by_distance(network: Network, settings: Settings) -> Population:
    table = PairTable(network, settings.distances, settings.pairs, settings.seed)
    return Population(
        table.distances,
        tuple(map(table.drawn, table.distances)),
        tuple(map(table.share, table.distances)),
        lambda kind, realizations: table.draws(table.distances[kind], realizations),
    )


def _named(network: Network, names: tuple[tuple[str, str], ...]) -> Population:
    ends = np.array([network.find_two(*pair) for pair in names], np.int32)
    return Population(
        tuple(distances.between(distances.adjacency(network), ends).tolist()),
        (1,) * len(ends),
        (1.0,) * len(ends),
        lambda kind, realizations: np.broadcast_to(ends[kind], (len(realizations), 1, 2)),
    )


def _random(nodes: int, count: int, seed: int) -> Population:
    def draws(_: int, realizations: Ints) -> Ints:
        luck = seeds.derive(seed, PAIRS_STREAM, realizations[:, None], np.arange(count))
        source, step = np.divmod(luck % (nodes * (nodes - 1)), nodes - 1)
        return np.sort(np.stack([source, (source + step + 1) % nodes], axis=2)).astype(np.int32)

    return Population((0,), (count,), (0.0,), draws)


def population(network: Network, settings: Settings) -> Population:
    if settings.random_pairs:
        return _random(len(network.nodes), settings.random_pairs, settings.seed)
    return _named(network, settings.pair) if settings.pair else _by_distance(network, settings)
