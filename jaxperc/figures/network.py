"""Draw a network with a protocol on it, or before and after a design."""

import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.patheffects import withStroke

from jaxperc.figures.layout import Points, link_curves, node_positions
from jaxperc.figures.style import ORANGE, SCALE, literal, new_figure, save, save_both
from jaxperc.protocol import Part, to_tree
from jaxperc.report import Route
from jaxperc_kernels.protocol import DISTILL
from jaxperc_topologies.network import Network

MOST_LABELS = 60


def _backdrop(axes: Axes, points: Points, curves: Points) -> None:
    axes.add_collection(LineCollection(list(curves), colors="0.85", linewidths=0.7, zorder=1))
    axes.scatter(
        points[:, 0],
        points[:, 1],
        s=min(14, 3000 / len(points)),
        color="0.35",
        linewidths=0,
        zorder=3,
    )
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.07)
    axes.set_axis_off()


def _name_nodes(
    axes: Axes, network: Network, points: Points, nodes: Iterable[int], marked: Iterable[int]
) -> None:
    marked = set(marked)
    x, y = points[sorted(marked)].T
    axes.scatter(x, y, s=80, color=ORANGE, edgecolors="black", zorder=4)
    for node in sorted({*nodes, *marked}):
        axes.annotate(
            literal(network.nodes[node]),
            tuple(points[node]),
            xytext=(5, 5),
            textcoords="offset points",
            fontsize=10 if node in marked else 7,
            fontweight="bold" if node in marked else "normal",
            path_effects=[withStroke(linewidth=2, foreground="white")],
            zorder=6 if node in marked else 5,
        )


def _depths(part: Part | int, depth: int = 0) -> list[int]:
    """For each link in order, how many groups of distilled states it lies within."""
    if isinstance(part, int):
        return [depth]
    return [d for inner in part.inputs for d in _depths(inner, depth + (part.operation == DISTILL))]


def draw_route(network: Network, route: Route, path: str | os.PathLike[str]) -> None:
    points, figure = node_positions(network), new_figure(7.5, 6.5)
    curves, axes = link_curves(network, points), figure.add_subplot()
    _backdrop(axes, points, curves)
    links = [link.link for link in route.consumed]
    outcome = "no path"
    if route.protocol is not None:
        outcome = f"E = {route.entanglement:.4g} with {route.links} links"
        values, ticks = route.sensitivity, None
        if values is not None and any(values):
            label, limits, scale = "Sensitivity dE/dλ", (min(*values, -1e-3), 0.0), SCALE
        elif np.ptp(route.link_values) > 0:
            values = [link.schmidt for link in route.consumed]
            label, scale = "Schmidt value λ", SCALE
            limits = route.link_values.min(), route.link_values.max()
        else:
            values = list(_depths(to_tree(route.protocol.program)))
            label = "Distillations that enclose the link"
            ticks = np.arange(min(values), max(values) + 1)
            limits, scale = (ticks[0] - 0.5, ticks[-1] + 0.5), SCALE.resampled(len(ticks))
        width = 2.6 if network.links < 2000 else 1.3
        lines = LineCollection(
            list(curves[links]), array=values, cmap=scale, norm=Normalize(*limits), linewidths=width
        )
        figure.colorbar(axes.add_collection(lines), label=label, shrink=0.7, ticks=ticks)
    used = np.unique(network.ends[links]).tolist()
    ends = network.find(route.source), network.find(route.target)
    _name_nodes(axes, network, points, used if len(used) <= MOST_LABELS else (), ends)
    axes.set_title(
        literal(f"{network.name}\n{route.source} to {route.target}: {outcome}"), fontsize=11
    )
    save(figure, Path(path))


def draw_design(
    network: Network, panels: dict[str, np.ndarray], marked: Iterable[int], folder: Path, name: str
) -> list[Path]:
    """A panel for each titled set of Schmidt values, with entanglement as colour and width."""
    points, figure = node_positions(network), new_figure(1 + 5.2 * len(panels), 5.6)
    curves, all_axes = link_curves(network, points), figure.subplots(1, len(panels))
    for axes, (title, schmidt) in zip(all_axes, panels.items(), strict=True):
        _backdrop(axes, points, curves)
        e = 2 * (1 - schmidt)
        lines = LineCollection(
            list(curves), array=e, cmap=SCALE.reversed(), norm=Normalize(0, 1), linewidths=4 * e
        )
        axes.add_collection(lines)
        _name_nodes(axes, network, points, (), marked)
        axes.set_title(title)
    figure.colorbar(lines, ax=all_axes, label="Link entanglement 2(1 − λ)", shrink=0.8)
    figure.suptitle(literal(network.name))
    return save_both(figure, folder, name)
