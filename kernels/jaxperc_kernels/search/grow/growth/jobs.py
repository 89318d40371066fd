"""What ear growth is given. A job is one growth: a fresh sample, or a trial of mending."""

from typing import NamedTuple

from jaxtyping import Array, Float

from jaxperc_kernels.batching.lanes import Index, Mask, Real
from jaxperc_kernels.batching.shortest import Graph
from jaxperc_kernels.physics.rules import Rules
from jaxperc_kernels.search.grow.growth.style import Style


class Shape(NamedTuple):
    rows: int
    """Room for links and blocks in one protocol."""
    junctions: int
    """How many on each side of an element an ear can join."""
    longest: int
    """The most waypoints, and the links that path costs leave room for unless a job needs more."""
    shares_links: bool = False
    """Whether one link stands at several places of the graph, so that a path can meet it twice."""


class Window(NamedTuple):
    """The links that all jobs work on."""

    rules: Rules
    graph: Graph
    weights: Float[Array, "networks*points padded_links"]


class Jobs(NamedTuple):
    seed: Index
    point: Index
    """Its network and point, as a row of the window's weights."""
    source: Index
    most_links: Index
    goal: Real
    """The weight at which it is done."""
    style: Style


class Samples(NamedTuple):
    """Fresh growths to run. Every field has one entry for each."""

    wanted: Mask
    must_undercut: Mask
    """Whether its point meets the goal already, so that it is of use only with fewer links."""
    target: Index
    path_links: Index
    """How long a first path it must be able to find."""
    penalty: Real
    """For a start from a guided walk, its penalty on imperfection. Otherwise zero."""
    has_two_paths: Mask
    """Whether it starts from two disjoint paths."""
    priority: Index
    """The lowest go first."""
    jobs: Jobs
