"""Which points a region holds."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from ipf2.core.geodesy import wrap_longitude
from ipf2.core.table import Bools, Floats

_METRES_PER_DEGREE = 110e3  # of latitude, at least
_SAME_PLACE_DEG = 0.01


class Box(NamedTuple):
    """In degrees. It runs `width` eastwards from `west`."""

    west: float
    width: float
    south: float
    north: float

    @classmethod
    def of(cls, parts: Iterable[Any]) -> "Box":
        """From west, south, east and north."""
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
        """Whether each point is inside, or may be within the margin."""
        up, across = _margins(latitude, margin_m)
        beside = (longitude - self.west + across) % 360 <= self.width + 2 * across
        return np.asarray(beside & (latitude >= self.south - up) & (latitude <= self.north + up))


@dataclass(frozen=True)
class Sheet:
    """Polygons in well-known binary, on a plane of longitude and latitude. A part may run past the date line."""

    wkb: bytes

    @cached_property
    def shape(self) -> Any:
        import shapely

        shapely.prepare(shape := shapely.from_wkb(self.wkb))
        return shape

    def reaches(self, latitude: Floats, longitude: Floats, margin_m: float) -> Bools:
        west, south, east, north = self.shape.bounds
        rows = np.flatnonzero(Box(west, east - west, south, north).reaches(latitude, longitude, margin_m))
        found, y = np.zeros(len(latitude), bool), latitude[rows]
        for x in wrap_longitude(longitude[rows]) + np.array([[-360], [0], [360]]):
            found[rows] |= self._is_near(x, y, np.hypot(*_margins(y, margin_m)) if margin_m else None)
        return found

    def _is_near(self, x: Floats, y: Floats, distance: Floats | None) -> Bools:
        import shapely

        if distance is None:
            return np.asarray(shapely.intersects_xy(self.shape, x, y))
        return np.asarray(shapely.dwithin(self.shape, shapely.points(x, y), distance))


@dataclass(frozen=True)
class MapSheet(Sheet):
    """Polygons on the plane of a projection, in which their edges are straight. `crs` is WKT."""

    crs: str

    def reaches(self, latitude: Floats, longitude: Floats, margin_m: float) -> Bools:
        x, y = self.to_map(longitude, latitude)
        # Far from where it is meant for, a projection may fold other places onto the polygons.
        is_true = np.abs(self.to_map(x, y, "INVERSE")[1] - latitude) < _SAME_PLACE_DEG
        rows, found = np.flatnonzero(is_true), np.zeros(len(latitude), bool)
        margin = margin_m * self._scale(latitude[rows], longitude[rows]) if margin_m else None
        found[rows] = self._is_near(x[rows], y[rows], margin)
        return found

    def to_map(self, x: Floats, y: Floats, direction: str = "FORWARD") -> Floats:
        """From longitude and latitude; or back, with `INVERSE`. NaN where there is no such point."""
        # pyproj warns of an array with one element.
        x, y = np.append(x, [0, 0]), np.append(y, [0, 0])
        points = np.array(_transformer(self.crs).transform(x, y, direction=direction))
        return np.where(np.isfinite(points), points, np.nan)[:, :-2]

    def _scale(self, latitude: Floats, longitude: Floats) -> Floats:
        """The most that a metre on the ground may measure on the map."""
        latitude, step_m = np.clip(latitude, -89.9, 89.9), 100.0
        here, (up, across) = self.to_map(longitude, latitude), _margins(latitude, step_m)
        steps = self.to_map(longitude, latitude + up) - here, self.to_map(longitude + across, latitude) - here
        return np.asarray(np.nan_to_num(np.linalg.norm(np.concatenate(steps), axis=0)) / step_m)


@lru_cache(maxsize=16)
def _transformer(crs: str) -> Any:
    from pyproj import Transformer

    return Transformer.from_crs("EPSG:4326", crs, always_xy=True)


@dataclass(frozen=True)
class Polygons:
    """Those of a file or a geometry, with a sheet for each CRS in it."""

    sheets: tuple[Sheet, ...]

    def reaches(self, latitude: Floats, longitude: Floats, margin_m: float = 0.0) -> Bools:
        """Whether each point is inside, or may be within the margin."""
        return np.asarray(np.any([sheet.reaches(latitude, longitude, margin_m) for sheet in self.sheets], axis=0))


Region = Box | Polygons


def _margins(latitude: Floats, margin_m: float) -> tuple[float, Floats | float]:
    """In degrees of latitude and of longitude."""
    up = margin_m / _METRES_PER_DEGREE
    return up, up and np.minimum(up / np.cos(np.radians(np.minimum(np.abs(latitude) + up, 89.999))), 180)
