"""What ear growth is given, and what it returns. A job is one sample."""

from typing import NamedTuple

from jaxtyping import Array, Bool, Float, Int

from jaxperc_kernels.batching.lanes import Index, Real
from jaxperc_kernels.physics.protocol import Programs


class Shape(NamedTuple):
    lanes: int
    rows: int
    """Room for links and blocks in one protocol."""
    window: int
    """How many junctions on each side of an element an ear can join."""
    longest: int
    """More links than any shortest path has."""
    steps: int
    """The most steps for one growth."""


class Style(NamedTuple):
    """How one sample grows."""

    toll: Real
    """The share of a path's cost that counts links. The rest counts weight."""
    spread: Real
    """The size of the random factor on each link's weight."""
    whim: Real
    """The size of the random factor on each choice of element and ear."""
    span: Real
    """How strongly the search prefers the far junctions of a chain."""
    reach: Real
    """An ear is sought up to the cost of this many average links."""
    thrift: Real
    """Ears are ranked by gain ÷ length to this power."""
    picky: Real
    """An ear is put off if it scores less than this share of what its element promised."""
    tolerance: Real
    """Growth ends when no ear gains this share of the protocol's weight."""
    stay: Real
    """The most ears to add before the trunk goes on to the next waypoint."""
    bold: Real
    """The first this many ears go for the greatest gain, however long they are."""


class Jobs(NamedTuple):
    seed: Index
    source: Index
    most_links: Index
    style: Style


class Tables(NamedTuple):
    """What a job reads as it goes."""

    weight: Float[Array, "jobs padded_links"]
    favoured: Bool[Array, "jobs padded_links"]
    waypoints: Int[Array, "jobs longest"]
    """The nodes to lay the trunk through. The last is the target, and NONE follows it."""


class Grown(NamedTuple):
    programs: Programs
    weight: Float[Array, "jobs"]
    """Infinite where the trunk did not reach the target."""
    cut_short: Bool[Array, "jobs"]
