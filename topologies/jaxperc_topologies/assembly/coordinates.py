"""Where nodes are: on the globe, or only on a drawing."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxperc_topologies.assembly.numbers import parse_number
from jaxperc_topologies.assembly.records import attribute
from jaxperc_topologies.graph.arrays import Floats, Ints

EARTH_RADIUS_KM = 6371.0088


class Coordinates(NamedTuple):
    points: Floats
    """[nodes, 2], with NaN for a node that has none."""
    geographic: bool
    """Whether they are longitude and latitude."""
    assumed: bool = False
    """Whether that is a guess from their range."""


def _point(values: Any) -> tuple[float, float]:
    if isinstance(values, str):
        values = re.findall(r"[^\s,;()\[\]!]+", values)
    if isinstance(values, Mapping):
        values = attribute(values, ["x"]), attribute(values, ["y"])
    try:
        x, y = (parse_number(value, "," in str(value)) for value in list(values)[:2])
    except (ValueError, TypeError):
        return np.nan, np.nan
    return (x, y) if np.isfinite([x, y]).all() else (np.nan, np.nan)


def read_coordinates(nodes: Iterable[Mapping[str, Any]]) -> Coordinates | None:
    nodes = list(nodes)

    def points(*names: list[str]) -> Floats:
        found = [[attribute(node, choices) for choices in names] for node in nodes]
        places = np.array([_point(row if len(row) == 2 else row[0]) for row in found])
        # Writers put zeros where they have no coordinates.
        return places if np.nan_to_num(places).any() else np.full_like(places, np.nan)

    if not any(nodes):
        return None
    globe = points(["longitude", "lon", "long", "lng"], ["latitude", "lat"])
    if np.isfinite(globe).any():
        return Coordinates(globe, True)
    pairs = points(["pos", "position", "coordinates", "coords", "location"])
    if np.isfinite(pairs).any():
        in_range = bool((np.nanmax(np.abs(pairs), axis=0) <= (180, 90)).all())
        return Coordinates(pairs, in_range, in_range)
    for drawing in (points(["x"], ["y"]), points(["graphics"])):
        if np.isfinite(drawing).any():
            return Coordinates(drawing, False)
    return None


def great_circle_km(points: Floats, ends: Ints) -> Floats:
    (lon_a, lat_a), (lon_b, lat_b) = np.radians(points[ends]).transpose(1, 2, 0)
    haversine = np.sin((lat_b - lat_a) / 2) ** 2
    haversine += np.cos(lat_a) * np.cos(lat_b) * np.sin((lon_b - lon_a) / 2) ** 2
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.clip(haversine, 0, 1)))


def drawing_positions(coordinates: Coordinates) -> Floats:
    """Positions in which equal distances look equal, near the network's own latitude."""
    if not coordinates.geographic or coordinates.assumed:
        return coordinates.points
    return coordinates.points * (np.cos(np.radians(np.nanmean(coordinates.points[:, 1]))), 1)
