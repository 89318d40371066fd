"""What the figure of a route shows."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from jaxperc.figures.network import Highlight, Trade, draw_highlight, with_trades
from jaxperc_kernels.physics.protocol import DISTILL
from jaxperc_topologies.graph.errors import InputError

if TYPE_CHECKING:
    from jaxperc.routes.report import Report


def _depths(program: Sequence[int]) -> list[int]:
    """For each link in order, how many groups of states in parallel it lies within."""
    depths, above = [], [(0, 0)]
    for token in reversed(program):
        depth, outer = above.pop()
        if token >= 0:
            depths.append(depth)
        else:
            above += [(depth + (token == DISTILL != outer), token)] * 2
    return depths[::-1]


def _highlight(route: "Report") -> Highlight | None:
    if route.protocol is None:
        return None
    links, slopes, scale = list(route.protocol.links), route.sensitivity, route.link_model.scale
    if slopes is not None and any(slopes):
        least = np.sign(scale.quality_slope) * 1e-3
        limits = min(*slopes, least, 0.0), max(*slopes, least, 0.0)
        return Highlight(links, slopes, f"Sensitivity {route.SLOPE}", limits)
    if np.ptp(route.link_values) > 0:
        limits = route.link_values.min(), route.link_values.max()
        return Highlight(links, route.link_values[links].tolist(), scale.label, limits)
    label = f"{route.PARALLEL} that enclose the link"
    return Highlight(links, _depths(route.protocol.program), label, None)


def _trades(route: "Report") -> list[Trade]:
    """The curves of a frontier against its links."""
    points = route.frontier or []
    return [
        Trade(
            [p.links or 0 for p in points], [getattr(p, name) for p in points], label, scale, mark
        )
        for name, label, scale, mark in (route._curves() if points else ())
    ]


def draw_protocol(route: "Report", axes: Axes) -> None:
    if (network := route._network) is None:
        raise InputError("This route was not made by `route`, so it has no network to draw on.")
    outcome = f"{route._headline()} with {route.links} links" if route.protocol else "no protocol"
    title = f"{network.name}\n{route.source} to {route.target}: {outcome}"
    draw_highlight(
        axes, network, _highlight(route), network.find_two(route.source, route.target), title
    )


def draw_route(route: "Report", path: Path) -> None:
    with_trades(_trades(route), route.plot, path)
