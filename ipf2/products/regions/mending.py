"""Make sense of a polygon in longitude and latitude that is not valid as it stands."""

from functools import partial
from typing import Any

import numpy as np

from ipf2.core.table import Floats

_DOUBTFUL_DEG = (270, 359)  # an edge of such a span is hardly meant to go the long way; a longer one bounds a cap


def polygons_in(geometries: Any) -> list[Any]:
    """Without the points and lines among them."""
    import shapely

    parts = shapely.get_parts(geometries)
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts = shapely.get_parts(parts)
    return list(parts[(shapely.get_type_id(parts) == shapely.GeometryType.POLYGON) & ~shapely.is_empty(parts)])


def has_a_doubtful_edge(polygon: Any) -> bool:
    corners = np.array(polygon.exterior.coords)
    spans = np.abs(np.diff(corners[:, 0]))[np.abs(corners[1:, 1]) < 90]
    return bool(((spans > _DOUBTFUL_DEG[0]) & (spans < _DOUBTFUL_DEG[1])).any())


def mended(polygon: Any) -> Any:
    """Its long edges cross the date line only if they are what is wrong with it. The result may run past 180°."""
    import shapely

    shell, rings = polygon.exterior, shapely.get_rings(polygon)[1:]
    area = _inside(shell)
    if not len(rings):
        return area
    if not _meeting(area, holes := shapely.polygons(rings)):
        area = _inside(shell, is_across=True)

    is_wide = np.diff(shapely.bounds(holes)[:, ::2])[:, 0] > 180
    for number in np.flatnonzero(is_wide | ~shapely.is_valid(holes)):
        holes[number] = _inside(rings[number], is_across=not area.covers(rings[number]))
    cut = _meeting(area, holes)
    joined = shapely.Polygon(area.exterior, shapely.get_exterior_ring(cut)) if _is_plain(area, *cut) else None
    return joined if joined and joined.is_valid else area.difference(shapely.union_all(cut))


def _is_plain(*shapes: Any) -> bool:
    """Whether each is one polygon with no hole."""
    return all(shape.geom_type == "Polygon" and not shape.interiors for shape in shapes)


def _inside(ring: Any, is_across: bool = False) -> Any:
    import shapely

    corners = np.array(shapely.remove_repeated_points(shapely.LineString(ring.coords)).coords)
    if len(corners) < 4:
        return shapely.Polygon()
    if is_across or _crosses_at_a_long_edge(corners):
        corners = _the_short_way(corners)
    return shapely.union_all(polygons_in(shapely.make_valid(shapely.Polygon(corners))))


def _crosses_at_a_long_edge(corners: Floats) -> bool:
    """Whether an edge of over half a turn meets the rest of the ring, other than at its own two ends."""
    import shapely

    for at in np.flatnonzero(np.abs(np.diff(corners[:, 0])) > 180):
        edge, rest = shapely.LineString(corners[at : at + 2]), shapely.LineString(np.roll(corners[:-1], -at - 1, 0))
        if not edge.touches(rest) or not edge.intersection(rest).equals(edge.boundary):
            return True
    return False


def _the_short_way(corners: Floats) -> Floats:
    """A ring that then goes round a pole is closed through it."""
    turns = np.cumsum(np.rint(np.diff(corners[:, 0]) / 360))
    corners = np.column_stack([corners[:, 0] - np.append(0, 360 * turns), corners[:, 1]])
    if not turns[-1]:
        return corners
    pole = np.copysign(90, corners[:, 1].mean())
    return np.vstack([corners, (corners[-1, 0], pole), (corners[0, 0], pole)])


def _meeting(area: Any, holes: Any) -> list[Any]:
    """The holes that meet the area, as they are or a turn to either side."""
    import shapely

    turned = np.concatenate([shapely.transform(holes, partial(np.add, (east, 0))) for east in (-360, 0, 360)])
    shapely.prepare(area)
    return list(turned[shapely.intersects(area, turned)])
