"""How the figure of a route colours its links."""

from collections.abc import Sequence

import numpy as np

from jaxperc.engine.protocol import Protocol
from jaxperc.figures.network import Highlight
from jaxperc_kernels.physics.protocol import DISTILL
from jaxperc_topologies.graph.arrays import Floats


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


def highlight(
    protocol: Protocol,
    link_values: Floats,
    slopes: Sequence[float] | None,
    *,
    slope_name: str,
    parallel_name: str,
) -> Highlight:
    """The protocol's links, coloured by the first of these that varies: slope, value and depth."""
    links, scale = list(protocol.links), protocol.model.scale
    if slopes is not None and any(slopes):
        least = np.sign(scale.quality_slope) * 1e-3
        limits = min(*slopes, least, 0.0), max(*slopes, least, 0.0)
        return Highlight(links, slopes, f"Sensitivity {slope_name}", limits)
    if np.ptp(link_values) > 0:
        limits = link_values.min(), link_values.max()
        return Highlight(links, link_values[links].tolist(), scale.label, limits)
    label = f"{parallel_name} that enclose the link"
    return Highlight(links, _depths(protocol.program), label, None)
