"""A network as a kernel's table of neighbours, padded to a frame."""

import math
from functools import lru_cache

import numpy as np

from jaxperc_kernels.batching.lanes import power_of_two
from jaxperc_kernels.batching.shortest import Frame, Graph
from jaxperc_topologies.graph import tables
from jaxperc_topologies.graph.network import Network


def as_graph(table: tables.Neighbours) -> Graph:
    return Graph._make(part[..., None] for part in table)


def family_room(usual: int, needed: int) -> int:
    """Enough for nearly any graph of a family that has this in one, and at least what is needed."""
    room = int(1.1 * usual + 10 * math.sqrt(usual) + 16)
    return room * power_of_two(needed / room)


def further_rows(network: Network, width: int) -> int:
    return int(tables.further_rows(tables.degrees(len(network.nodes), network.ends), width).sum())


def holds(frame: Frame, network: Network) -> bool:
    fits = len(network.nodes) <= frame.nodes and network.links <= frame.links
    return fits and further_rows(network, frame.width) <= frame.further_rows


def fitted(network: Network, like: Network | None = None) -> Frame:
    """The closest frame, or else one for nearly all the graphs of a family that is `like` this."""
    nodes = len(network.nodes)
    usual = tables.neighbours(nodes, (like or network).ends)
    width, rows, links = len(usual.node), len(usual.owner), network.links
    if like:
        rows, links = (
            family_room(rows, further_rows(network, width)),
            family_room(like.links, links),
        )
    return Frame(nodes=nodes, width=width, further_rows=rows, links=links)


@lru_cache(maxsize=1)
def usual_for(like: Network) -> Frame:
    """A frame by the spread among a dozen graphs of its family. `fitted` serves the rest."""
    frame, others = fitted(like), map(like.redraw, range(11)) if like.redraw else ()
    counts = np.array([(further_rows(one, frame.width), one.links) for one in (like, *others)])
    rows, links = np.ceil(counts.mean(axis=0) + 5 * counts.std(axis=0)).astype(int).tolist()
    return frame._replace(further_rows=rows + 2, links=links)


def framed(network: Network, frame: Frame) -> tables.Neighbours:
    node, link, owner = tables.neighbours(frame.nodes, network.ends, frame.width, frame.links)
    room = 0, frame.further_rows - len(owner)
    return tables.Neighbours(
        node=np.pad(node, ((0, 0), room)),
        link=np.pad(link, ((0, 0), room), constant_values=frame.links),
        owner=np.pad(owner, room),
    )
