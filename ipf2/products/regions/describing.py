"""A region's bounds and area, in words. One that is inside out, or in the wrong place, shows in them."""

from typing import Any, NamedTuple

import numpy as np

from ipf2.core.geodesy import wrap_longitude
from ipf2.core.table import Bools, Floats, Ints
from ipf2.products.regions.shapes import Box, MapSheet, Region, Sheet

_EARTH_KM2 = 510_065_622
_STEPS = 1000  # along the longer side of a sheet, so that its straight edges keep their course on the globe
_WIDEST_STEP_DEG = 1.0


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
    outline = outline_of(region)
    (longitude, latitude), area_km2 = outline.points.T, outline.area_km2

    poles = np.array([-90.0, 90.0])
    has_pole = region.reaches(poles, np.zeros(2))
    south, north = np.where(has_pole, poles, [latitude.min(), latitude.max()])
    west, east = _shortest_arc(longitude)
    size = f"{area_km2:,.0f}".replace(",", " ") if area_km2 >= 100 else f"{area_km2:.3g}"
    percent = 100 * area_km2 / _EARTH_KM2
    return (
        f"Region: latitude {south:.2f} to {north:.2f}, longitude {west:.2f} eastwards to {east:.2f}; "
        f"{size} km²{f', {percent:.3g} % of the Earth' if percent >= 0.01 else ''}"
    )


def _on_the_globe(sheet: Sheet) -> tuple[Any, float]:
    """Its polygons in degrees, with short edges, and their area."""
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
    """The west and east ends of the arc that holds them all."""
    around = np.unique(wrap_longitude(longitude))
    gaps = np.diff(around, append=around[0] + 360)
    if gaps.max() < _WIDEST_STEP_DEG:
        return -180, 180
    west, east = around[(gaps.argmax() + 1) % len(around)], around[gaps.argmax()]
    return -180 if west == 180 else west, 180 if east == -180 else east
