"""The pairs of nodes at each distance, and random draws from them."""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from jaxperc_topologies.graph import distances as hops
from jaxperc_topologies.graph.arrays import Ints
from jaxperc_topologies.graph.choices import choices
from jaxperc_topologies.graph.errors import InputError, listing
from jaxperc_topologies.graph.network import Network

MAX_ALL_PAIRS = 20_000_000

Pairs = Ints


def unreachable_pairs(network: Network) -> int:
    sizes = np.bincount(hops.components(hops.adjacency(network))).astype(np.int64)
    return int((sizes.sum() ** 2 - (sizes**2).sum()) // 2)


class PairTable:
    """Pairs by distance.

    Where a network is too large for a table of all its distances, draws come from the pairs that
    start at a seeded sample of its nodes.
    """

    def __init__(
        self, network: Network, wanted: tuple[int, ...] | None, count: int | None, seed: int
    ) -> None:
        self._matrix = hops.adjacency(network)
        self._wanted, self._count, self._seed = wanted, count, seed
        nodes = len(network.nodes)
        block = max(hops.TABLE_SIZE // nodes, 1)
        self._is_complete = count is None or block >= nodes
        if self._is_complete:
            self._pairs = self._from(np.arange(nodes), block)
        else:
            linked = np.random.default_rng(seed).permutation(np.unique(network.ends))
            # The longest distances occur only from the rim, which a sample can miss.
            rim = self._from(np.array([hops.outskirts(self._matrix)[0]]), block)
            self._pairs = rim | self._from(linked[:block], block)
        self.distances = tuple(sorted(self._pairs))
        if missing := [str(distance) for distance in wanted or () if distance not in self._pairs]:
            raise InputError(
                f"{network.name} has no pair at distance {listing(missing)} (--distances). "
                f"Its pairs are up to about {hops.outskirts(self._matrix)[1]} apart."
            )
        if not self.distances:
            raise InputError(
                f"{network.name} has no pair at distance 2 or more. Use --distances 1."
            )

    def _from(self, origins: NDArray[np.integer], block: int) -> dict[int, Pairs]:
        found, total = defaultdict(list), 0
        limit = max(self._wanted) if self._wanted else np.inf
        for start in range(0, len(origins), block):
            some = origins[start : start + block]
            table = hops.hops_from(self._matrix, some, limit=limit)
            keep = np.isin(table, self._wanted) if self._wanted else table >= 2
            # A pair of two origins is listed from the lower one alone.
            keep[:, origins] &= some[:, None] < origins
            row, node = np.nonzero(keep)
            if (total := total + len(row)) > MAX_ALL_PAIRS:
                raise InputError(
                    f"There are over {MAX_ALL_PAIRS:,} pairs. Sample them with --pairs K, "
                    "or choose --distances."
                )
            order = np.argsort(table[keep], kind="stable")
            pairs = np.stack([some[row], node], axis=1).astype(np.int32)[order]
            present, first = np.unique(table[keep][order], return_index=True)
            for distance, part in zip(present.tolist(), np.split(pairs, first[1:]), strict=False):
                found[distance].append(part)
        return {distance: np.concatenate(parts) for distance, parts in found.items()}

    def drawn(self, distance: int) -> int:
        """How many pairs one realization has at this distance."""
        return min(len(self._pairs[distance]), self._count or MAX_ALL_PAIRS)

    def share(self, distance: int) -> float:
        """The share of all pairs at this distance that one draw covers. Zero if it is not known."""
        return self.drawn(distance) / len(self._pairs[distance]) if self._is_complete else 0.0

    def draws(self, distance: int, realizations: NDArray[np.integer]) -> Ints:
        """[realizations, pairs, 2]"""
        pairs, count = self._pairs[distance], self.drawn(distance)
        if count == len(pairs):
            return np.broadcast_to(pairs, (len(realizations), count, 2))
        return pairs[
            choices(self._seed, realizations.astype(np.int64), distance, len(pairs), count)
        ]

    def draw(self, distance: int, realization: int) -> Pairs:
        return self.draws(distance, np.array([realization]))[0]
