"""What the figure of a route shows."""

from pathlib import Path

import numpy as np

from jaxperc.engine.protocol import Part, to_tree
from jaxperc.figures.network import Highlight, draw_highlight
from jaxperc.routes.report import Route
from jaxperc_kernels.physics.protocol import DISTILL
from jaxperc_topologies.network import Network


def _depths(part: Part | int, depth: int = 0) -> list[int]:
    """For each link in order, how many groups of distilled states it lies within."""
    if isinstance(part, int):
        return [depth]
    return [d for inner in part.inputs for d in _depths(inner, depth + (part.operation == DISTILL))]


def _highlight(route: Route) -> Highlight | None:
    if route.protocol is None:
        return None
    links, slopes = [link.link for link in route.consumed], route.sensitivity
    if slopes is not None and any(slopes):
        return Highlight(links, slopes, "Sensitivity dE/dλ", (min(*slopes, -1e-3), 0.0))
    if np.ptp(route.link_values) > 0:
        limits = route.link_values.min(), route.link_values.max()
        return Highlight(links, route.link_values[links].tolist(), "Schmidt value λ", limits)
    depths = _depths(to_tree(route.protocol.program))
    return Highlight(links, depths, "Distillations that enclose the link", None)


def draw_route(network: Network, route: Route, path: Path) -> None:
    outcome = "no path"
    if route.protocol is not None:
        outcome = f"E = {route.entanglement:.4g} with {route.links} links"
    title = f"{network.name}\n{route.source} to {route.target}: {outcome}"
    ends = network.find(route.source), network.find(route.target)
    draw_highlight(network, _highlight(route), ends, title, path)
