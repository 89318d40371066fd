"""A network as plain arrays."""

import difflib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from jaxperc_topologies.arrays import Floats, Ints
from jaxperc_topologies.errors import InputError, listing


@dataclass(frozen=True, eq=False)
class Network:
    """Named nodes and the links between them. Parallel links are separate rows of `ends`."""

    name: str
    nodes: tuple[str, ...]
    ends: Ints
    """The two node indices of each link."""
    schmidt: Floats
    """Each link's Schmidt value, or NaN where it has none."""
    positions: Floats | None = None
    """Drawing coordinates of each node, or NaN where it has none."""
    notes: tuple[str, ...] = ()
    """What was assumed or dropped in reading."""
    advice: str = "Give every link one value with --lambda (--lambdas in a sweep)."
    """How to give a value to the links that have none."""
    expects_values: bool = False
    """Whether values were asked for, so that having none is an error and not a bare topology."""
    repeated: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For each label that several nodes share, the names they were given."""

    @property
    def links(self) -> int:
        return len(self.ends)

    @cached_property
    def _index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.nodes)}

    def find(self, node: object) -> int:
        """The index of the node with this name."""
        name = str(node)
        if name in self._index:
            return self._index[name]
        if name in self.repeated:
            choices = listing([repr(choice) for choice in self.repeated[name]], 20)
            raise InputError(f"Node name {name!r} is ambiguous in {self.name}. Use {choices}.")
        folded = {known.casefold(): known for known in self.nodes}
        close = difflib.get_close_matches(name.strip().casefold(), folded, n=5, cutoff=0.6)
        if close:
            hint = f"Did you mean {listing([repr(folded[match]) for match in close])}?"
        else:
            hint = f"Its nodes are {listing([repr(known) for known in self.nodes])}."
        raise InputError(f"Unknown node {name!r} in {self.name}. {hint}")

    def link_name(self, link: int) -> str:
        return " – ".join(self.nodes[end] for end in self.ends[link])

    def values(self) -> Floats:
        """The links' own Schmidt values. It is an error if any link has none."""
        missing = np.flatnonzero(np.isnan(self.schmidt))
        if missing.size:
            names = listing([self.link_name(link) for link in missing.tolist()])
            raise InputError(
                f"{missing.size} of the {self.links} links of {self.name} have no Schmidt value "
                f"({names}). {self.advice}"
            )
        return self.schmidt
