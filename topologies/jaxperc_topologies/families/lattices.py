"""Regular lattices. Each builder returns node coordinates and the links between them."""

from itertools import combinations, pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxperc_topologies.graph.arrays import Floats

Drawing = tuple[Floats | None, ArrayLike]

SQUARE = ((0, 1), (1, 0))
TRIANGULAR = (*SQUARE, (1, 1))
DIAGONAL = (*TRIANGULAR, (1, -1))
CUBIC = ((0, 0, 1), (0, 1, 0), (1, 0, 0))


def _grid(
    shape: tuple[int, ...], steps: tuple[tuple[int, ...], ...], periodic: bool
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Sites of a box, numbered row by row, each linked to the sites one step away."""
    sites = np.indices(shape).reshape(len(shape), -1).T
    far = sites[:, None] + np.array(steps)
    inside = periodic | ((far >= 0) & (far < shape)).all(axis=-1)
    heads = np.ravel_multi_index(tuple(far[inside].T), shape, mode="wrap")
    return sites, np.stack([np.nonzero(inside)[0], heads], axis=1)


def layers(*sizes: int) -> NDArray[np.int64]:
    """Each node's place along the last size."""
    return np.indices(sizes)[-1].ravel()


def kagome_layers(rows: int, columns: int) -> NDArray[np.int64]:
    row, column = np.indices((2 * rows, 2 * columns)).reshape(2, -1)
    return column[(row % 2 == 0) | (column % 2 == 1)]


def hexagon_layers(rows: int, columns: int) -> NDArray[np.int64]:
    """The zigzags between the columns. The outer two lack one node."""
    return np.repeat(
        np.arange(columns + 1), [2 * rows + 1, *[2 * rows + 2] * (columns - 1), 2 * rows + 1]
    )


def _upright(sites: NDArray[np.int64]) -> Floats:
    return sites @ np.array([[0.0, -1.0], [1.0, 0.0]])


def _slanted(sites: NDArray[np.int64]) -> Floats:
    return sites @ np.array([[-0.5, -np.sqrt(0.75)], [1.0, 0.0]])


def chain(length: int, periodic: bool) -> Drawing:
    sites, ends = _grid((length,), ((1,),), periodic)
    angle = 2 * np.pi * sites / length
    places = [np.cos(angle), np.sin(angle)] if periodic else [sites, 0.0 * sites]
    return np.concatenate(places, axis=1), ends


def square(rows: int, columns: int, periodic: bool) -> Drawing:
    sites, ends = _grid((rows, columns), SQUARE, periodic)
    return _upright(sites), ends


def diagonal_square(rows: int, columns: int, periodic: bool) -> Drawing:
    sites, ends = _grid((rows, columns), DIAGONAL, periodic)
    return _upright(sites), ends


def triangular(rows: int, columns: int, periodic: bool) -> Drawing:
    sites, ends = _grid((rows, columns), TRIANGULAR, periodic)
    return _slanted(sites), ends


def kagome(rows: int, columns: int, periodic: bool) -> Drawing:
    """Cells of three nodes: a triangular lattice with one site in four taken out."""
    sites, ends = _grid((2 * rows, 2 * columns), TRIANGULAR, periodic)
    keep = (sites % 2 != (1, 0)).any(axis=1)
    return _slanted(sites[keep]), (np.cumsum(keep) - 1)[ends[keep[ends].all(axis=1)]]


def cubic(layers: int, rows: int, columns: int, periodic: bool) -> Drawing:
    sites, ends = _grid((layers, rows, columns), CUBIC, periodic)
    return sites @ np.array([[0.37, 0.23], [0.0, -1.0], [1.0, 0.0]]), ends


def _hexagons(rows: int, columns: int, periodic: bool, cliques: bool) -> Drawing:
    """Numbered and placed as by networkx, whose import would be a tenth of a route's time."""
    column, row = np.indices((columns, rows)).reshape(2, -1, 1)
    across, up = np.array([(0, 0), (0, 1), (0, 2), (1, 2), (1, 1), (1, 0)]).T
    corners = np.stack([column + across, 2 * row + column % 2 + up], axis=-1)
    corners = corners % (columns, 2 * rows) if periodic else corners
    sites, node = np.unique(corners.reshape(-1, 2), axis=0, return_inverse=True)
    sides = list(combinations(range(6), 2) if cliques else pairwise((*range(6), 0)))
    ends = np.unique(np.sort(node.reshape(-1, 6)[:, sides].reshape(-1, 2), axis=1), axis=0)
    i, j = sites.T
    x, y = 0.5 + i + i // 2 + j % 2 * (i % 2 - 0.5), np.sqrt(3) / 2 * j + 0.01 * i * i * periodic
    return np.stack([x, y], axis=1), ends


def honeycomb(rows: int, columns: int, periodic: bool) -> Drawing:
    return _hexagons(rows, columns, periodic, cliques=False)


def full_honeycomb(rows: int, columns: int, periodic: bool) -> Drawing:
    return _hexagons(rows, columns, periodic, cliques=True)


def flower(generation: int, u: int, v: int) -> ArrayLike:
    """From one link between nodes 0 and 1, each generation turns every link into two paths."""
    ends, nodes = np.array([[0, 1]]), 2
    for _ in range(generation):
        new = nodes + np.arange(len(ends) * (u + v - 2)).reshape(len(ends), u + v - 2)
        paths = [np.hstack([ends[:, :1], inner, ends[:, 1:]]) for inner in np.hsplit(new, [u - 1])]
        steps = [np.stack([path[:, :-1], path[:, 1:]], axis=2) for path in paths]
        ends, nodes = np.concatenate(steps, axis=1).reshape(-1, 2), nodes + new.size
    return ends
