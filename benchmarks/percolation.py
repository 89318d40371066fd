"""Find the critical point of classical percolation, where curves for growing lattices cross.

python -m benchmarks.percolation
"""

import sys

import networkx as nx
import numpy as np

import jaxperc
from jaxperc_topologies.sources import open_network

CRITICAL = {"square": 0.75, "honeycomb": 0.5 + np.sin(np.pi / 18)}
"""λ = 1 − p/2 at the exact bond thresholds p = ½ and 1 − 2 sin(π/18)."""


def spanning_chance(lattice: str, schmidt: float, samples: int) -> float:
    """The chance that the left edge is joined to the right one."""
    network = open_network(lattice)
    assert network.positions is not None
    x, graph = network.positions[:, 0], nx.Graph()
    graph.add_edges_from(network.ends.tolist(), schmidt=schmidt)
    for side, edge in (("left", x < x.min() + 0.1), ("right", x > x.max() - 0.1)):
        graph.add_edges_from(((side, node) for node in np.flatnonzero(edge).tolist()), schmidt=0.5)
    return jaxperc.route(graph, "left", "right", method="classical", samples=samples).entanglement


def crossing(lattice: str, sizes: tuple[int, int], samples: int) -> float:
    grid = np.linspace(0.6, 0.82, 9)
    small, large = (
        np.array([spanning_chance(f"{lattice}:{n}", x, samples) for x in grid]) for n in sizes
    )
    between = slice(int(np.argmax(large - small)), int(np.argmin(large - small)) + 1)
    return float(np.interp(0, (small - large)[between], grid[between]))


if __name__ == "__main__":
    found = {lattice: crossing(lattice, (16, 32), 8192) for lattice in CRITICAL}
    for lattice, schmidt in found.items():
        print(
            f"{lattice}:16 and {lattice}:32 cross at λ = {schmidt:.4f}; "
            f"exact {CRITICAL[lattice]:.4f}"
        )
    sys.exit(any(abs(found[lattice] - CRITICAL[lattice]) > 0.01 for lattice in found))
