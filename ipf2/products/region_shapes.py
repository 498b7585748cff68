"""The geometry of a region: which points it contains, its outline and its area.

The repr of a region goes into a campaign's journal keys, so renaming its classes or their fields reruns campaigns.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from ipf2.core.geodesy import wrap_longitude
from ipf2.core.table import Bools, Floats, Ints

_METRES_PER_DEGREE = 110e3  # of latitude, at least
_SAME_PLACE_DEG = 0.01
_EARTH_KM2 = 510_065_622
_STEPS = 1000  # along the longer side of a sheet, so that its straight edges keep their course on the globe
_WIDEST_STEP_DEG = 1.0


class Box(NamedTuple):
    """A box in degrees, which extends `width` eastwards from `west`."""

    west: float
    width: float
    south: float
    north: float

    @classmethod
    def of(cls, parts: Iterable[Any]) -> "Box":
        """Make a box from west, south, east and north."""
        try:
            west, south, east, north = map(float, parts)
        except (TypeError, ValueError):
            raise ValueError("give four numbers, as in -50,70,-40,80 for west, south, east and north") from None
        if not -90 <= south < north <= 90:
            raise ValueError("south must lie below north, and both within ±90; the order is west, south, east, north")
        if not (-360 <= west <= 360 and -360 <= east <= 360) or west == east:
            raise ValueError("west and east must differ and lie within ±360; all the way round is -180 to 180")
        return cls(west, min(east - west, 360) if east > west else (east - west) % 360 or 360, south, north)

    def reaches(self, latitude: Floats, longitude: Floats, margin_m: float = 0.0) -> Bools:
        """True where a point is inside, or may be within the margin."""
        up, across = _margins(latitude, margin_m)
        beside = (longitude - self.west + across) % 360 <= self.width + 2 * across
        return np.asarray(beside & (latitude >= self.south - up) & (latitude <= self.north + up))


@dataclass(frozen=True)
class Sheet:
    """Polygons as well-known binary, in the plane of longitude and latitude. A part may run past the date line."""

    wkb: bytes

    @cached_property
    def shape(self) -> Any:
        import shapely

        shapely.prepare(shape := shapely.from_wkb(self.wkb))
        return shape

    def reaches(self, latitude: Floats, longitude: Floats, margin_m: float) -> Bools:
        west, south, east, north = self.shape.bounds
        rows = np.flatnonzero(Box(west, east - west, south, north).reaches(latitude, longitude, margin_m))
        inside, y = np.zeros(len(latitude), bool), latitude[rows]
        for x in wrap_longitude(longitude[rows]) + np.array([[-360], [0], [360]]):
            inside[rows] |= self._is_near(x, y, np.hypot(*_margins(y, margin_m)) if margin_m else None)
        return inside

    def _is_near(self, x: Floats, y: Floats, distance: Floats | None) -> Bools:
        import shapely

        if distance is None:
            return np.asarray(shapely.intersects_xy(self.shape, x, y))
        return np.asarray(shapely.dwithin(self.shape, shapely.points(x, y), distance))


@dataclass(frozen=True)
class MapSheet(Sheet):
    """Polygons in the plane of a map projection, where their edges are straight. `crs` is WKT."""

    crs: str

    def reaches(self, latitude: Floats, longitude: Floats, margin_m: float) -> Bools:
        x, y = self.to_map(longitude, latitude)
        # Far from where it is meant for, a projection may fold other places onto the polygons.
        round_trips = np.abs(self.to_map(x, y, "INVERSE")[1] - latitude) < _SAME_PLACE_DEG
        rows, inside = np.flatnonzero(round_trips), np.zeros(len(latitude), bool)
        margin = margin_m * self._scale(latitude[rows], longitude[rows]) if margin_m else None
        inside[rows] = self._is_near(x[rows], y[rows], margin)
        return inside

    def to_map(self, x: Floats, y: Floats, direction: str = "FORWARD") -> Floats:
        """Project longitude and latitude, or go back with `INVERSE`. The result is NaN where it is undefined."""
        # pyproj warns of an array with one element.
        x, y = np.append(x, [0, 0]), np.append(y, [0, 0])
        points = np.array(_transformer(self.crs).transform(x, y, direction=direction))
        return np.where(np.isfinite(points), points, np.nan)[:, :-2]

    def _scale(self, latitude: Floats, longitude: Floats) -> Floats:
        """Return an upper bound on the length, on the map, of a metre on the ground."""
        latitude, step_m = np.clip(latitude, -89.9, 89.9), 100.0
        here, (up, across) = self.to_map(longitude, latitude), _margins(latitude, step_m)
        steps = self.to_map(longitude, latitude + up) - here, self.to_map(longitude + across, latitude) - here
        return np.asarray(np.nan_to_num(np.linalg.norm(np.concatenate(steps), axis=0)) / step_m)


@dataclass(frozen=True)
class Polygons:
    """The polygons of a file or a geometry, with one sheet for each CRS."""

    sheets: tuple[Sheet, ...]

    def reaches(self, latitude: Floats, longitude: Floats, margin_m: float = 0.0) -> Bools:
        """True where a point is inside, or may be within the margin."""
        return np.asarray(np.any([sheet.reaches(latitude, longitude, margin_m) for sheet in self.sheets], axis=0))


Region = Box | Polygons


class Outline(NamedTuple):
    """The longitude and latitude of `points` along a region's rings, and the number of each point's `ring`.

    Longitudes do not jump at the date line, so a ring around a pole may end 360° from where it starts.
    """

    points: Floats
    ring: Ints
    is_hole: Bools  # by ring
    area_km2: float


def outline_of(region: Region) -> Outline:
    import shapely

    if isinstance(region, Box):
        sheets = [Sheet(shapely.box(region.west, region.south, region.west + region.width, region.north).wkb)]
    else:
        sheets = list(region.sheets)
    shapes, areas_km2 = zip(*map(_on_the_globe, sheets), strict=True)
    rings, polygon = shapely.get_rings(shapely.get_parts(shapes), return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)

    longitude, starts = np.unwrap(points[:, 0], period=360), np.flatnonzero(np.diff(ring, prepend=-1))
    points[:, 0] = longitude - (longitude - points[:, 0])[starts][ring]
    return Outline(points, ring, np.diff(polygon, prepend=-1) == 0, sum(areas_km2))


def describe(region: Region) -> str:
    """Return a region's bounds and area in words, which reveal one that is inside out or misplaced."""
    outline = outline_of(region)
    (longitude, latitude), area_km2 = outline.points.T, outline.area_km2

    poles = np.array([-90.0, 90.0])
    has_pole = region.reaches(poles, np.zeros(2))
    south, north = np.where(has_pole, poles, [latitude.min(), latitude.max()])
    west, east = _shortest_arc(longitude)
    size = f"{area_km2:,.0f}".replace(",", " ") if area_km2 >= 100 else f"{area_km2:.3g}"
    percent = 100 * area_km2 / _EARTH_KM2
    of_earth = f", {percent:.3g} % of the Earth" if percent >= 0.01 else ""
    bounds = f"latitude {south:.2f} to {north:.2f}, longitude {west:.2f} eastwards to {east:.2f}"
    return f"Region: {bounds}; {size} km²{of_earth}"


@lru_cache(maxsize=16)
def _transformer(crs: str) -> Any:
    from pyproj import Transformer

    return Transformer.from_crs("EPSG:4326", crs, always_xy=True)


def _margins(latitude: Floats, margin_m: float) -> tuple[float, Floats | float]:
    """Convert a margin in metres to degrees of latitude and of longitude."""
    up = margin_m / _METRES_PER_DEGREE
    if not up:
        return up, up
    return up, np.minimum(up / np.cos(np.radians(np.minimum(np.abs(latitude) + up, 89.999))), 180)


def _on_the_globe(sheet: Sheet) -> tuple[Any, float]:
    """Return a sheet's polygons in degrees, with short edges, and their area in km²."""
    import shapely
    from pyproj import Proj

    left, bottom, right, top = sheet.shape.bounds
    fine = shapely.segmentize(sheet.shape, max(right - left, top - bottom) / _STEPS)
    if not isinstance(sheet, MapSheet):
        equal_area = Proj("+proj=cea +ellps=WGS84 +units=km +over")
        flat = shapely.transform(fine, lambda at: np.column_stack(equal_area(at[:, 0], at[:, 1].clip(-90, 90))))
        return fine, flat.area

    in_degrees = shapely.transform(fine, lambda at: sheet.to_map(at[:, 0], at[:, 1], "INVERSE").T)
    parts = shapely.get_parts(in_degrees)
    area_km2 = sum(_km2_inside(part.exterior) - sum(map(_km2_inside, part.interiors)) for part in parts)
    return in_degrees, area_km2


def _km2_inside(ring: Any) -> float:
    from pyproj import Geod

    return float(abs(Geod(ellps="WGS84").polygon_area_perimeter(*np.array(ring.coords).T)[0]) / 1e6)


def _shortest_arc(longitude: Floats) -> tuple[float, float]:
    """Return the west and east ends of the shortest arc that holds all these longitudes."""
    around = np.unique(wrap_longitude(longitude))
    gaps = np.diff(around, append=around[0] + 360)
    if gaps.max() < _WIDEST_STEP_DEG:
        return -180, 180
    west, east = around[(gaps.argmax() + 1) % len(around)], around[gaps.argmax()]
    return -180 if west == 180 else west, 180 if east == -180 else east
