"""What the figure of a route shows."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from jaxperc.figures.network import Highlight, Trade, draw_highlight
from jaxperc.routes.pure import Route
from jaxperc.routes.werner import WernerRoute
from jaxperc_kernels.physics.protocol import DISTILL
from jaxperc_topologies.network import Network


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


def _highlight(route: Route | WernerRoute) -> Highlight | None:
    if route.protocol is None:
        return None
    links, slopes, is_pure = list(route.protocol.links), route.sensitivity, isinstance(route, Route)
    if slopes is not None and any(slopes):
        limits = (min(*slopes, -1e-3), 0.0) if is_pure else (0.0, max(*slopes, 1e-3))
        return Highlight(links, slopes, f"Sensitivity {route.SLOPE}", limits)
    if np.ptp(route.link_values) > 0:
        limits = route.link_values.min(), route.link_values.max()
        label = "Schmidt value λ" if is_pure else "Link fidelity"
        return Highlight(links, route.link_values[links].tolist(), label, limits)
    label = f"{'Distillations' if is_pure else 'Purifications'} that enclose the link"
    return Highlight(links, _depths(route.protocol.program), label, None)


def _trades(route: Route | WernerRoute) -> list[Trade]:
    """The curves of a Werner frontier against its links."""
    if isinstance(route, Route) or not route.frontier:
        return []
    links = [point.links or 0 for point in route.frontier]
    return [
        Trade(links, [getattr(point, name) for point in route.frontier], label, scale, mark)
        for name, label, scale, mark in (
            ("fidelity", "Fidelity F", "linear", route.target_fidelity),
            ("success", "Chance of success", "log" if route.success < 0.05 else "linear", None),
            ("expected_pairs", "Expected pairs", "linear", None),
        )
    ]


def draw_route(network: Network, route: Route | WernerRoute, path: Path) -> None:
    reached = (
        f"E = {route.entanglement:.4g}" if isinstance(route, Route) else f"F = {route.fidelity:.4g}"
    )
    outcome = "no path" if route.protocol is None else f"{reached} with {route.links} links"
    title = f"{network.name}\n{route.source} to {route.target}: {outcome}"
    ends = network.find(route.source), network.find(route.target)
    draw_highlight(network, _highlight(route), ends, title, path, _trades(route))
