"""A sweep as it is stored: its network, its settings, and how its work is cut into groups.

A group is a few pairs at one distance in one realization, over the whole grid. Its sums are always
formed in the same order, so no result depends on how groups are packed into chunks.
"""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxperc.sweeps.settings import Settings
from jaxperc_topologies.arrays import Floats, Ints
from jaxperc_topologies.network import Network

FORMAT_VERSION = 1

MEASURES = ("entanglement", "links", "integrity", "connectivity")
SUMS = ("routes", "perfect", *MEASURES, *(f"{name}_squared" for name in MEASURES))

Groups = Ints
"""[groups, 4]: realization, index of σ, index of the distance, and number within that distance."""


def _nullable(array: Floats | None) -> Any:
    return None if array is None else np.where(np.isfinite(array), array, np.array(None)).tolist()


@dataclass(frozen=True)
class Study:
    network: Network
    settings: Settings
    realizations: int
    distances: tuple[int, ...]
    drawn: tuple[int, ...]
    """For each distance, the pairs in one realization."""
    share: tuple[float, ...]
    """For each distance, the share of all its pairs that those are."""
    group_size: int
    unreachable_pairs: int

    @property
    def lambdas(self) -> Floats:
        """The grid, or the one mean of the network's own values."""
        return self.settings.means(self.network).mean(axis=1)

    @cached_property
    def groups(self) -> Groups:
        """Every group, in order. More realizations only add groups at the end."""
        blocks = -(-np.array(self.drawn) // self.group_size)
        distance = np.repeat(np.arange(len(blocks)), blocks)
        within = np.stack(
            [distance, np.arange(len(distance)) - (np.cumsum(blocks) - blocks)[distance]], 1
        )
        grid = np.indices((self.realizations, len(self.settings.sigmas))).reshape(2, -1).T
        networks = grid[(grid[:, 0] == 0) | (np.array(self.settings.sigmas)[grid[:, 1]] > 0)]
        columns = np.repeat(networks, len(within), axis=0), np.tile(within, (len(networks), 1))
        return np.concatenate(columns, axis=1).astype(np.int32)

    def sizes(self, groups: Groups) -> NDArray[np.int64]:
        """The pairs in each group."""
        left = np.array(self.drawn)[groups[:, 2]] - groups[:, 3] * self.group_size
        return np.minimum(left, self.group_size)

    def routes(self, groups: Groups) -> int:
        return int(self.sizes(groups).sum()) * len(self.lambdas)

    @cached_property
    def fingerprint(self) -> str:
        """Equal for two studies exactly when their groups give the same sums."""
        network = self.network
        facts = [
            network.nodes,
            network.ends.tolist(),
            _nullable(network.schmidt),
            self.settings.to_json(),
        ]
        return hashlib.sha256(json.dumps([*facts, self.group_size]).encode()).hexdigest()

    def to_json(self) -> dict[str, Any]:
        network = self.network
        return {
            "format_version": FORMAT_VERSION,
            "settings": self.settings.to_json(),
            "realizations": self.realizations,
            "distances": self.distances,
            "drawn": self.drawn,
            "share": self.share,
            "group_size": self.group_size,
            "unreachable_pairs": self.unreachable_pairs,
            "network": {
                "name": network.name,
                "nodes": network.nodes,
                "ends": network.ends.tolist(),
                "schmidt": _nullable(network.schmidt),
                "positions": _nullable(network.positions),
                "notes": network.notes,
            },
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Study":
        network = stored["network"]
        return cls(
            Network(
                network["name"],
                tuple(network["nodes"]),
                np.array(network["ends"], np.int32),
                np.array(network["schmidt"], float),
                None if network["positions"] is None else np.array(network["positions"], float),
                tuple(network["notes"]),
            ),
            Settings.from_json(stored["settings"]),
            stored["realizations"],
            tuple(stored["distances"]),
            tuple(stored["drawn"]),
            tuple(stored["share"]),
            stored["group_size"],
            stored["unreachable_pairs"],
        )

    def differences(self, stored: "Study") -> list[str]:
        """How a stored study differs from this one, in words."""
        own, other = self.network, stored.network
        changes = self.settings.differences(stored.settings)
        if (len(own.nodes), own.links) != (len(other.nodes), other.links):
            changes.append(
                f"the network is {other.name} ({len(other.nodes)} nodes, "
                f"{other.links} links) there "
                f"and {own.name} ({len(own.nodes)} nodes, {own.links} links) here"
            )
        elif own.nodes != other.nodes or not np.array_equal(own.ends, other.ends):
            changes.append(
                f"the network {other.name} had other nodes or links, or another order of them"
            )
        elif (changed := np.nan_to_num(own.schmidt) != np.nan_to_num(other.schmidt)).any():
            link = own.link_name(int(changed.argmax()))
            changes.append(f"the network {other.name} had another value on the link {link}")
        return changes
