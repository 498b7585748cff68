"""A part of the Earth: a box in longitude and latitude, or the polygons of a GeoJSON file."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ipf2.core import limits
from ipf2.core.errors import ConfigError, blaming
from ipf2.core.geodesy import wrap_longitude
from ipf2.core.table import Bools, Floats
from ipf2.storage.text import read_text

Given = str | PathLike[str] | Sequence[float]

_METRES_PER_DEGREE = 110e3  # of latitude, at least
_SHORT_WAY_DEG = 270  # an edge of a polygon that spans more than this crosses the date line
_WITHOUT_AREA = ("Feature", "Point", "MultiPoint", "LineString", "MultiLineString")
_LONGITUDE_LATITUDE = ("CRS84", "4326")


class Box(NamedTuple):
    """In degrees. It runs `width` eastwards from `west`."""

    west: float
    width: float
    south: float
    north: float

    def reaches(self, latitude: Floats, longitude: Floats, margin_m: float = 0.0) -> Bools:
        """Whether each point is inside, or may be within the margin."""
        up, across = _margins(latitude, margin_m)
        beside = (longitude - self.west + across) % 360 <= self.width + 2 * across
        return np.asarray(beside & (latitude >= self.south - up) & (latitude <= self.north + up))


@dataclass(frozen=True)
class Polygons:
    """Longitude and latitude as a plane, in well-known binary. A part may run past the date line."""

    wkb: bytes

    def reaches(self, latitude: Floats, longitude: Floats, margin_m: float = 0.0) -> Bools:
        """Whether each point is inside, or may be within the margin."""
        import shapely

        west, south, east, north = self._shape.bounds
        rows = np.flatnonzero(Box(west, east - west, south, north).reaches(latitude, longitude, margin_m))
        found, y = np.zeros(len(latitude), bool), latitude[rows]
        for x in wrap_longitude(longitude[rows]) + np.array([[-360], [0], [360]]):
            if margin_m:
                found[rows] |= shapely.dwithin(self._shape, shapely.points(x, y), np.hypot(*_margins(y, margin_m)))
            else:
                found[rows] |= shapely.intersects_xy(self._shape, x, y)
        return found

    @cached_property
    def _shape(self) -> Any:
        import shapely

        shapely.prepare(shape := shapely.from_wkb(self.wkb))
        return shape


Region = Box | Polygons


def region_of(given: Given) -> Region:
    """From west, south, east and north in degrees, as numbers or as text with commas; or from a GeoJSON file."""
    if isinstance(given, PathLike) or (isinstance(given, str) and ("," not in given or Path(given).is_file())):
        with blaming(given, ConfigError):
            return _polygons(read_text(Path(given), limits.REGION_BYTES))
    with blaming(f"region {given}", ConfigError):
        return _box(given.split(",") if isinstance(given, str) else given)


def _margins(latitude: Floats, margin_m: float) -> tuple[float, Floats | float]:
    """In degrees of latitude and of longitude."""
    up = margin_m / _METRES_PER_DEGREE
    return up, up and np.minimum(up / np.cos(np.radians(np.minimum(np.abs(latitude) + up, 89.999))), 180)


def _box(parts: Sequence[Any]) -> Box:
    try:
        west, south, east, north = map(float, parts)
    except (TypeError, ValueError):
        raise ValueError("give four numbers, as in -50,70,-40,80 for west, south, east and north") from None
    if not -90 <= south < north <= 90:
        raise ValueError("south must lie below north, and both within ±90; the order is west, south, east, north")
    if not (-360 <= west <= 360 and -360 <= east <= 360) or west == east:
        raise ValueError("west and east must differ and lie within ±360; all the way round is -180 to 180")
    return Box(west, min(east - west, 360) if east > west else (east - west) % 360 or 360, south, north)


def _polygons(text: str) -> Polygons:
    import shapely

    try:
        document = json.loads(text)
        if "crs" in document and not any(name in str(document["crs"]) for name in _LONGITUDE_LATITUDE):
            raise ValueError("its coordinates must be longitude and latitude; save it in EPSG:4326")
        parts = [_area(rings) for rings in _polygons_in(document)]
    except json.JSONDecodeError as error:
        raise ValueError(f"not GeoJSON: {error.msg} at line {error.lineno}") from None
    except (AttributeError, LookupError, TypeError, RecursionError):
        raise ValueError("not GeoJSON: a geometry lacks its type or its coordinates") from None
    if not (whole := shapely.union_all(parts)).area:
        raise ValueError("it holds no polygon")
    return Polygons(whole.wkb)


def _polygons_in(node: Any) -> Iterator[Any]:
    """The rings of each."""
    match node["type"]:
        case "FeatureCollection" | "GeometryCollection":
            for member in node.get("features") or node.get("geometries") or ():
                yield from _polygons_in(member)
        case "Feature" if node["geometry"]:
            yield from _polygons_in(node["geometry"])
        case "MultiPolygon":
            yield from node["coordinates"]
        case "Polygon":
            yield node["coordinates"]
        case other if other not in _WITHOUT_AREA:
            raise ValueError(f"{other!r} is not a type of GeoJSON")


def _area(rings: list[Any]) -> Any:
    import shapely

    area, *holes = (shapely.make_valid(shapely.Polygon(_unwrapped(ring))) for ring in rings)
    for hole in holes:
        for turn in (-360, 0, 360):
            area = area.difference(shapely.transform(hole, lambda points, east=turn: points + np.array([east, 0])))
    return area


def _unwrapped(ring: list[Any]) -> Floats:
    """Edges are straight in longitude and latitude. A ring that goes round a pole is closed through it."""
    points = np.array([point[:2] for point in [*ring, ring[0]]], float)
    if len(points) < 4 or not (np.abs(points) <= (360, 90)).all():
        raise ValueError("a ring needs three corners, each a longitude and then a latitude in degrees")
    steps = np.diff(points[:, 0])
    is_along_an_edge = (np.abs(steps) == 360) & (np.abs(points[:, 1]) == 90).any()
    jumps = np.where(is_along_an_edge, 0, np.rint(steps / 360))
    if not jumps.sum():
        jumps *= (np.abs(steps) > _SHORT_WAY_DEG) & (np.abs(steps) != 360)
    points[1:, 0] -= 360 * np.cumsum(jumps)
    if not jumps.sum():
        return points
    pole = np.copysign(90, points[:, 1].mean())
    return np.vstack([points, (points[-1, 0], pole), (points[0, 0], pole)])
