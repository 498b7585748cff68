"""A region's bounds and area, in words. One that is inside out, or in the wrong place, shows in them."""

from typing import Any

import numpy as np

from ipf2.core.geodesy import wrap_longitude
from ipf2.core.table import Floats
from ipf2.products.regions.shapes import Box, MapSheet, Region, Sheet

_EARTH_KM2 = 510_065_622
_STEPS = 1000  # along the longer side of a sheet, so that its straight edges keep their course on the globe
_WIDEST_STEP_DEG = 1.0


def outline_and_area(region: Region, steps: int = 0) -> tuple[Floats, float]:
    """The longitude and latitude of points along its edges, at least `steps` to its length; and its area in km²."""
    import shapely

    if isinstance(region, Box):
        sheets = [Sheet(shapely.box(region.west, region.south, region.west + region.width, region.north).wkb)]
    else:
        sheets = list(region.sheets)
    outlines, areas_km2 = zip(*(_on_the_globe(sheet, max(steps, _STEPS)) for sheet in sheets), strict=True)
    return np.concatenate(outlines), sum(areas_km2)


def describe(region: Region) -> str:
    outline, area_km2 = outline_and_area(region)
    longitude, latitude = outline.T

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


def _on_the_globe(sheet: Sheet, steps: int) -> tuple[Floats, float]:
    import shapely
    from pyproj import Proj

    left, bottom, right, top = sheet.shape.bounds
    fine = shapely.segmentize(sheet.shape, max(right - left, top - bottom) / steps)
    if not isinstance(sheet, MapSheet):
        equal_area = Proj("+proj=cea +ellps=WGS84 +units=km +over")
        flat = shapely.transform(fine, lambda at: np.column_stack(equal_area(at[:, 0], at[:, 1].clip(-90, 90))))
        return shapely.get_coordinates(fine), flat.area

    in_degrees = shapely.transform(fine, lambda at: sheet.to_map(at[:, 0], at[:, 1], "INVERSE").T)
    parts = shapely.get_parts(in_degrees)
    area_km2 = sum(_km2_inside(part.exterior) - sum(map(_km2_inside, part.interiors)) for part in parts)
    return shapely.get_coordinates(in_degrees), area_km2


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
