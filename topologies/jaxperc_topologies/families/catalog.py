"""Built-in topologies by name, such as `square:10` or `barabasi-albert:500,m=3,seed=1`."""

import difflib
import math
import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxperc_topologies.assembly.merging import with_sides
from jaxperc_topologies.families import lattices, random_graphs
from jaxperc_topologies.families.lattices import Drawing
from jaxperc_topologies.graph.errors import InputError
from jaxperc_topologies.graph.limits import check_size
from jaxperc_topologies.graph.network import Network

MAX_WAXMAN_NODES = 20_000


class Lattice(NamedTuple):
    build: Callable[..., Drawing]
    dimensions: int
    nodes_per_cell: int
    links_per_cell: int
    smallest: int = 2
    smallest_periodic: int = 3
    """Below this, links that wrap round would repeat others or join a node to itself."""
    even_columns: bool = False
    """Whether a periodic one needs an even last size."""
    layers: Callable[..., np.ndarray] = lattices.layers


LATTICES = {
    "square": Lattice(lattices.square, 2, 1, 2),
    "rectangular": Lattice(lattices.square, 2, 1, 2),
    "diagonal-square": Lattice(lattices.diagonal_square, 2, 1, 4),
    "honeycomb": Lattice(lattices.honeycomb, 2, 2, 3, 1, 2, True, lattices.hexagon_layers),
    "full-honeycomb": Lattice(
        lattices.full_honeycomb, 2, 2, 12, 1, 3, True, lattices.hexagon_layers
    ),
    "triangular": Lattice(lattices.triangular, 2, 1, 3),
    "kagome": Lattice(lattices.kagome, 2, 3, 6, 2, 2, layers=lattices.kagome_layers),
    "cubic": Lattice(lattices.cubic, 3, 1, 3),
    "chain": Lattice(lattices.chain, 1, 1, 1),
}

PARAMETERS = {
    "erdos-renyi": ("p", "seed"),
    "barabasi-albert": ("m", "seed"),
    "waxman": ("beta", "alpha", "seed"),
    "flower": ("u", "v"),
}

NAMES = (*LATTICES, *PARAMETERS)


def _sizes(spec: str, kind: Lattice, size: str, periodic: bool) -> list[int]:
    parts = re.split("[x×]", size)
    whole = all(re.fullmatch("[0-9]{1,30}", part) for part in parts)
    if not whole or len(parts) not in (1, kind.dimensions):
        name, sides = spec.partition(":")[0], "x".join("468"[: kind.dimensions])
        raise InputError(
            f"Cannot read the size of {spec!r}. Write whole numbers, as in {name}:10, "
            f"{name}:{sides} or {name}:10,periodic."
        )
    sizes = [int(part) for part in parts] * (kind.dimensions // len(parts))
    smallest = kind.smallest_periodic if periodic else kind.smallest
    if min(sizes) < smallest:
        raise InputError(
            f"{spec} is too small: each side of this lattice must be at least {smallest}."
        )
    if periodic and kind.even_columns and sizes[-1] % 2:
        raise InputError(f"{spec} cannot wrap round: its number of columns must be even.")
    cells = math.prod(sizes)
    check_size(spec, cells * kind.nodes_per_cell, cells * kind.links_per_cell)
    return sizes


def _parameters(spec: str, name: str, fields: list[str]) -> dict[str, float]:
    """The size and the other numbers, which may be given by name or in order."""
    known = ("generation" if name == "flower" else "nodes", *PARAMETERS[name])
    usage = InputError(
        f"Cannot read {spec!r}. Write {name}:{known[0].upper()}, optionally followed by "
        + "".join(f",{key}=…" for key in known[1:])
    )
    given: dict[str, float] = {}
    for place, field in enumerate(fields):
        key, named, text = field.rpartition("=")
        key = key if named or place >= len(known) else known[place]
        try:
            value = float(text)
        except ValueError:
            raise usage from None
        whole = value.is_integer() or key in ("p", "alpha", "beta")
        if key not in known or key in given or not whole or not 0 <= value < math.inf:
            raise usage
        given[key] = value
    if known[0] not in given:
        raise usage
    return given


def _random(spec: str, name: str, fields: list[str], draw: int | None) -> tuple[int, Drawing]:
    given = _parameters(spec, name, fields)
    nodes, seed = int(given["nodes"]), int(given.get("seed", 0))
    seed = seed if draw is None else (seed + 1) << 64 | draw

    def require(holds: bool, rule: str) -> None:
        if not holds:
            raise InputError(f"{spec} is not possible: {rule}.")

    require(nodes >= 2, "it needs at least 2 nodes")
    check_size(spec, nodes, 0)
    if name == "erdos-renyi":
        p = given.get("p", min(1.0, 4 / (nodes - 1)))
        require(0 < p <= 1, "p must be above 0 and at most 1")
        check_size(spec, nodes, p * nodes * (nodes - 1) / 2)
        return nodes, random_graphs.erdos_renyi(nodes, p, seed)
    if name == "barabasi-albert":
        m = int(given.get("m", 2))
        require(1 <= m < nodes, f"m, here {m}, must be at least 1 and below the number of nodes")
        check_size(spec, nodes, m * nodes)
        return nodes, random_graphs.barabasi_albert(nodes, m, seed)
    beta, alpha = given.get("beta", 0.4), given.get("alpha", 0.1)
    require(0 < beta <= 1 and alpha > 0, "beta must be above 0 and at most 1, and alpha above 0")
    require(
        nodes <= MAX_WAXMAN_NODES, f"the limit for a Waxman graph is {MAX_WAXMAN_NODES:,} nodes"
    )
    return nodes, random_graphs.waxman(nodes, beta, alpha, seed)


def _flower(spec: str, given: dict[str, float]) -> ArrayLike:
    generation, u, v = int(given["generation"]), int(given.get("u", 2)), int(given.get("v", 2))
    if min(u, v) < 1:
        raise InputError(f"{spec} is not possible: u and v must be at least 1.")
    check_size(spec, 0, links := min(u + v, 10**9) ** min(generation, 30))
    check_size(spec, 2 + (u + v - 2) * (links - 1) // (u + v - 1), links)
    return lattices.flower(generation, u, v)


def build(spec: str, draw: int | None = None) -> Network:
    """The built-in network with this name and size. Its links have no values.

    `draw` picks another graph of a random family, which may have no links.
    """
    name, _, rest = spec.lower().replace(" ", "").partition(":")
    fields = re.split("[,:]", rest)
    has_sides = "sides" in fields[1:] and name.removeprefix("periodic-") in LATTICES
    fields = [field for field in fields if field != "sides" or not has_sides]
    periodic = name.startswith("periodic-") or fields[-1] == "periodic"
    bare = name.removeprefix("periodic-")
    if bare in LATTICES:
        size = "x".join(fields[:-1] if fields[-1] == "periodic" else fields)
        if has_sides and periodic:
            raise InputError(f"{spec} cannot both wrap round and have sides.")
        sizes = _sizes(spec, LATTICES[bare], size, periodic)
        places, ends = LATTICES[bare].build(*sizes, periodic)
        nodes = int(np.max(ends)) + 1
    elif name == "flower":
        places, ends = None, _flower(spec, _parameters(spec, name, fields))
        nodes = int(np.max(ends)) + 1
    elif name in PARAMETERS:
        nodes, (places, ends) = _random(spec, name, fields, draw)
    else:
        close = difflib.get_close_matches(name, NAMES, n=1)
        raise InputError(
            f"{spec!r} is neither a file nor a known lattice. "
            + (f"Did you mean {close[0]}:{rest or 10}? " if close else "")
            + f"The built-in networks are {', '.join(NAMES)}, each with a size, as in square:10."
        )
    links = np.array(ends, np.int32).reshape(-1, 2)
    if len(links) == 0 and draw is None:
        raise InputError(f"{spec} has no links. Make it larger or denser, or try another seed.")
    redraw = partial(build, spec) if "seed" in PARAMETERS.get(name, ()) else None
    names, values = tuple(map(str, range(nodes))), np.full(len(links), np.nan)
    network = Network(spec, names, links, values, places, redraw=redraw)
    return with_sides(network, LATTICES[bare].layers(*sizes)) if has_sides else network
