"""Open the network that a user names."""

from typing import TypedDict

import numpy as np

from jaxperc.runtime import checks
from jaxperc_topologies.errors import InputError
from jaxperc_topologies.network import Network
from jaxperc_topologies.sources import Source, open_network
from jaxperc_topologies.values import ValueOptions


class ValueKeywords(TypedDict, total=False):
    """Where link values come from, for every function that opens a network."""

    schmidt_column: str | None
    entanglement_column: str | None
    concurrence_column: str | None
    length_column: str | None
    decay_length: float | None


def opened(source: Source, values: ValueKeywords, uniform_flag: str | None = None) -> Network:
    """The network. `uniform_flag` names an option in use that gives all links one value."""
    options = ValueOptions(**values)
    if uniform_flag and options != ValueOptions():
        raise InputError(
            f"{uniform_flag} gives every link the same value, so it cannot go with "
            "--decay-length or a column of values. Use one."
        )
    return open_network(source, options)


def with_values(
    source: Source, lambda_: float | None, values: ValueKeywords
) -> tuple[Network, np.ndarray]:
    """The network, and its links' Schmidt values: `lambda_` if that is given, or else their own."""
    if lambda_ is None:
        network = opened(source, values)
        return network, network.values()
    lambda_ = checks.schmidt(lambda_)
    network = opened(source, values, "--lambda")
    return network, np.full(network.links, lambda_)


def distinct_nodes(network: Network, source: object, target: object) -> tuple[int, int]:
    ends = network.find(source), network.find(target)
    if ends[0] == ends[1]:
        raise InputError(
            f"Source and target are the same node, {str(source)!r}. Give two different nodes."
        )
    return ends
