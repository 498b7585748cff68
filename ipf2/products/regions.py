"""Read a region: a box in longitude and latitude, or the polygons of a file or of a geometry in memory.

A file may be GeoJSON, a shapefile or a GeoPackage. Invalid polygons in longitude and latitude, such as those that cross
the date line, are repaired.
"""

import json
import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache, partial
from itertools import count
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from ipf2.core.constants import REGION_BYTES
from ipf2.core.errors import ConfigError, blaming
from ipf2.core.table import Floats
from ipf2.products.region_shapes import Box, MapSheet, Polygons, Region, Sheet, describe
from ipf2.storage.files import read_text
from ipf2.storage.gdal import is_vector_file, read_layers

__all__ = ["Region", "describe"]  # re-exported from `region_shapes`

log = logging.getLogger(__name__)

_SUSPECT_SPAN_DEG = (270, 359)  # of longitude, in an edge that was probably meant to cross the date line
_DEGREES = "OGC:CRS84"
_WITHOUT_AREA = ("Feature", "Point", "MultiPoint", "LineString", "MultiLineString")


class Geometry(Protocol):
    """A shapely geometry, or any other object with a GeoJSON interface, such as a GeoDataFrame."""

    @property
    def __geo_interface__(self) -> dict[str, Any]: ...


RegionLike = str | PathLike[str] | Sequence[float] | Geometry | Region


class _Feature(NamedTuple):
    crs: str
    polygons: list[Any]
    properties: dict[str, Any]


def region_of(given: RegionLike) -> Region:
    """Make a region from a file, a geometry, or the degrees west, south, east, north as numbers or as text."""
    if isinstance(given, Region):
        return given
    region: Region
    if (source := _source_of_polygons(given)) is not None:
        with blaming(label_of(given), ConfigError):
            region = read_polygons(source)
    else:
        region = _box_of(given)
    if log.isEnabledFor(logging.INFO):
        log.info("%s", describe(region))
    return region


def regions_of(given: RegionLike, key: str | None = None) -> dict[str, Region]:
    """Make a region of each feature, as `region_of` does of all, keyed by its name or by its property `key`."""
    if (source := _source_of_polygons(given)) is not None:
        with blaming(label_of(given), ConfigError):
            return dict(read_features(source, key))
    return {"region": region_of(given)}


def _source_of_polygons(given: Any) -> Path | Geometry | None:
    with suppress(OSError):  # text may be too long for a name
        if isinstance(given, PathLike) or (isinstance(given, str) and ("," not in given or Path(given).exists())):
            return Path(given)
    return given if hasattr(type(given), "__geo_interface__") else None


def _box_of(given: Any) -> Box:
    # A table or a dictionary would give its labels for the four numbers.
    if not isinstance(given, Iterable) or isinstance(given, Mapping) or getattr(given, "ndim", 1) != 1:
        raise ConfigError(label_of(given), "give four numbers for a box, a file of polygons, or a shapely polygon")
    with blaming(f"region {given}", ConfigError):
        return Box.of(given.split(",") if isinstance(given, str) else given)


def label_of(source: object) -> str:
    """Return a name for messages. An object in memory is named by its type, since its text may be pages long."""
    return str(source) if isinstance(source, str | PathLike) else f"region ({type(source).__name__})"


def read_polygons(source: Path | Geometry) -> Polygons:
    """Read the polygons of all layers as one region, each in the CRS that the file declares for it."""
    by_crs: dict[str, list[Any]] = {}
    with _translating_shapely_errors():
        for feature in _features(source):
            by_crs.setdefault(feature.crs, []).extend(feature.polygons)
        sheets = [sheet for crs, polygons in by_crs.items() if (sheet := _sheet(source, crs, polygons)).shape.area]

    if not sheets:
        raise ValueError("it holds no polygon")
    return Polygons(tuple(sheets))


def read_features(source: Path | Geometry, key: str | None) -> dict[str, Polygons]:
    """Read each feature as a region with a unique name, which is its property `key` if that is given."""
    with _translating_shapely_errors():
        sheets = [(_sheet(source, crs, polygons), properties) for crs, polygons, properties in _features(source)]
    if not (sheets := [(sheet, properties) for sheet, properties in sheets if sheet.shape.area]):
        raise ValueError("it holds no polygon")

    file_name = source.stem if isinstance(source, Path) else "region"
    names = _feature_names([properties for _, properties in sheets], file_name, key)
    return {name: Polygons((sheet,)) for name, (sheet, _) in zip(names, sheets, strict=True)}


@contextmanager
def _translating_shapely_errors() -> Iterator[None]:
    import shapely

    try:
        yield
    except shapely.errors.ShapelyError as error:
        raise ValueError(f"a polygon cannot be used ({error})") from None


def _sheet(source: Path | Geometry, description: str, polygons: list[Any]) -> Sheet:
    import shapely

    crs = None if description == _DEGREES else _horizontal_crs(description)
    if crs and (crs.is_projected or crs.is_derived):
        sheet = MapSheet(shapely.union_all(polygons_in(shapely.make_valid(polygons))).wkb, crs.to_wkt())
        x, y = shapely.get_coordinates(polygons).T
        if np.isnan(sheet.to_map(x, y, "INVERSE")).any():
            raise ValueError(f"some of its corners lie nowhere on the Earth in its CRS, {crs.name}")
        return sheet

    if crs:
        polygons = shapely.transform(polygons, lambda corners: _in_wgs84(corners, crs))
    if not (np.abs(shapely.get_coordinates(polygons)) <= (360 + 1e-6, 90 + 1e-6)).all():
        advice = "unless the file names its CRS" if isinstance(source, Path) else "not metres on a map"
        raise ValueError(f"a corner must be a longitude and then a latitude in degrees, {advice}")

    valid = polygons_in([polygon if polygon.is_valid else _repair(polygon) for polygon in polygons])
    if any(map(_has_suspect_edge, valid)):
        advice = "to cross the date line, let its longitudes run past 180"
        log.warning("%s: a polygon has an edge that goes the long way round the Earth; %s", label_of(source), advice)
    return Sheet(shapely.union_all(valid).wkb)


@lru_cache(maxsize=16)
def _horizontal_crs(description: str) -> Any:
    from pyproj import CRS
    from pyproj.exceptions import ProjError

    try:
        crs = CRS.from_user_input(description).to_2d()
    except ProjError:
        raise ValueError(f"its CRS {description[:60]!r} is not understood") from None
    if not (crs.is_projected or crs.is_geographic) or crs.name.lower().startswith("undefined geographic"):
        raise ValueError(f"its CRS, {crs.name}, does not say where on the Earth it lies; save it with one that does")
    return crs


def _in_wgs84(corners: Floats, crs: Any) -> Floats:
    """Transform corners to WGS84, keeping each on its own side of the date line."""
    from pyproj import Transformer

    longitude, latitude = Transformer.from_crs(crs, _DEGREES, always_xy=True).transform(*corners.T)
    given = corners[:, 0] * np.degrees(crs.axis_info[0].unit_conversion_factor)
    with np.errstate(invalid="ignore"):
        return np.column_stack([longitude + 360 * np.rint((given - longitude) / 360), latitude])


def _features(source: Path | Geometry) -> list[_Feature]:
    features = _from_gdal(source) if isinstance(source, Path) and is_vector_file(source) else _from_geojson(source)
    return [each for each in features if each.polygons]


def _from_gdal(path: Path) -> Iterator[_Feature]:
    import shapely

    for layer in read_layers(path):
        for geometry, properties in zip(layer.geometries, layer.properties, strict=True):
            if (polygons := polygons_in(shapely.from_wkb([geometry]))) and not layer.crs:
                raise ValueError(f"its layer {layer.name} does not give its CRS; a shapefile needs its .prj beside it")
            yield _Feature(layer.crs, polygons, properties)


def _from_geojson(source: Path | Geometry) -> list[_Feature]:
    import shapely

    def feature(node: Any, crs: Any) -> _Feature:
        polygons = [[_corners(ring) for ring in rings] for rings in _rings_in(node, crs) if rings]
        declared = node.get("properties")
        properties = (declared if isinstance(declared, dict) else {}) | ({"id": node["id"]} if "id" in node else {})
        return _Feature(_crs_in(document), [shapely.Polygon(shell, holes) for shell, *holes in polygons], properties)

    try:
        document = json.loads(read_text(source, REGION_BYTES)) if isinstance(source, Path) else _as_geojson(source)
        if document["type"] not in ("FeatureCollection", "GeometryCollection"):
            return [feature(document, None)]
        members = document.get("features") or document.get("geometries") or ()
        return [feature(member, document.get("crs") or "") for member in members]
    except json.JSONDecodeError as error:
        raise ValueError(f"not a shapefile, a GeoPackage or GeoJSON: {error.msg} at line {error.lineno}") from None
    except (AttributeError, LookupError, TypeError, RecursionError):
        raise ValueError("not GeoJSON: a geometry lacks its type or its coordinates") from None


def _as_geojson(geometry: Geometry) -> dict[str, Any]:
    document, crs = dict(geometry.__geo_interface__), getattr(geometry, "crs", None)  # GeoPandas keeps its CRS apart
    if document["type"] == "LinearRing":  # shapely's own kind of line
        document["type"] = "LineString"
    return document | {"crs": str(crs)} if crs else document


def _crs_in(document: Any) -> str:
    """Return a GeoJSON document's CRS. The member `crs` is from GeoJSON's first version, and GDAL still writes it."""
    match document.get("crs"):
        case None:
            return _DEGREES
        case str(name) | {"properties": {"name": str(name)}}:
            return name
        case {"type": "EPSG", "properties": {"code": code}}:
            return f"EPSG:{code}"
    raise ValueError("its crs gives no name, such as EPSG:3031")


def _rings_in(node: Any, crs: Any = None) -> Iterator[Any]:
    """Yield the rings of each polygon under a GeoJSON node."""
    if node.get("crs") not in (None, crs) and crs is not None:
        raise ValueError("a feature has a crs of its own; give one for the whole file")
    crs = node.get("crs") or crs or ""
    match node["type"]:
        case "FeatureCollection" | "GeometryCollection":
            for member in node.get("features") or node.get("geometries") or ():
                yield from _rings_in(member, crs)
        case "Feature" if node["geometry"]:
            yield from _rings_in(node["geometry"], crs)
        case "MultiPolygon":
            yield from node["coordinates"]
        case "Polygon":
            yield node["coordinates"]
        case other if other not in _WITHOUT_AREA:
            raise ValueError(f"{other!r} is not a type of GeoJSON")


def _corners(ring: list[Any]) -> Floats:
    with suppress(ValueError):
        corners = np.array([point[:2] for point in ring], float)
        if corners.shape[1:] == (2,) and len(corners) >= 3 and np.isfinite(corners).all():
            return corners
    raise ValueError(f"a ring needs three corners, each of two numbers; one starts {str(ring)[:60]}")


def _feature_names(features: list[dict[str, Any]], file_name: str, key: str | None = None) -> list[str]:
    """Give each feature a unique name: its property `key`, else one called a name, else the most distinctive."""
    keys = dict.fromkeys(key for properties in features for key in properties)
    values = {key: [_text(properties.get(key)) for properties in features] for key in keys}
    if key is not None:
        if key not in keys:
            raise ValueError(f"its features have no property {key}; they have {', '.join(keys) or 'none at all'}")
        return _numbered(values[key])
    if named := [key for key in keys if "name" in key.lower() and any(values[key])]:
        return _numbered(values[min(named, key=len)])

    labels = [key for key in keys if _is_id(key) or all(isinstance(f.get(key), str | int | None) for f in features)]
    distinct = {key: len(set(values[key]) - {""}) for key in labels}
    if max(distinct.values(), default=0) <= len(features) / 2:
        return _numbered([file_name if len(features) == 1 else ""] * len(features))

    # Words come before numbers. A feature that lacks the best property goes by the next.
    labels.sort(key=lambda key: (distinct[key] <= len(features) / 2, "".join(values[key]).isdecimal(), -distinct[key]))
    return _numbered([next(filter(None, each), "") for each in zip(*(values[key] for key in labels), strict=True)])


def _numbered(names: list[str]) -> list[str]:
    """Make the names unique. A blank or repeated one gets its feature's number, or the next that is free."""
    counts, taken, unique = Counter(names), set(names), []
    for first, name in enumerate(names, 1):
        if not name or counts[name] > 1:
            numbered = (f"{name} #{number}".strip() for number in count(first))
            name = next(each for each in numbered if each not in taken)
            taken.add(name)
        unique.append(name)
    return unique


def _is_id(key: str) -> bool:
    return key.lower().rpartition("_")[2] == "id"


def _text(value: Any) -> str:
    return "" if value is None or value != value else str(value).strip()


def polygons_in(geometries: Any) -> list[Any]:
    """Return the polygons among these geometries, leaving out points and lines."""
    import shapely

    parts = shapely.get_parts(geometries)
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts = shapely.get_parts(parts)
    return list(parts[(shapely.get_type_id(parts) == shapely.GeometryType.POLYGON) & ~shapely.is_empty(parts)])


def _has_suspect_edge(polygon: Any) -> bool:
    """True if an edge goes most of the way round the Earth. One that goes all the way bounds a polar cap."""
    corners = np.array(polygon.exterior.coords)
    spans = np.abs(np.diff(corners[:, 0]))[np.abs(corners[1:, 1]) < 90]
    return bool(((spans > _SUSPECT_SPAN_DEG[0]) & (spans < _SUSPECT_SPAN_DEG[1])).any())


def _repair(polygon: Any) -> Any:
    """Repair a polygon. Long edges cross the date line only if they make it invalid. The result may pass 180°."""
    import shapely

    shell, rings = polygon.exterior, shapely.get_rings(polygon)[1:]
    area = _ring_interior(shell)
    if not len(rings):
        return area
    if not _intersecting_holes(area, holes := shapely.polygons(rings)):
        area = _ring_interior(shell, is_across=True)

    is_wide = np.diff(shapely.bounds(holes)[:, ::2])[:, 0] > 180
    for number in np.flatnonzero(is_wide | ~shapely.is_valid(holes)):
        holes[number] = _ring_interior(rings[number], is_across=not area.covers(rings[number]))
    cut = _intersecting_holes(area, holes)
    joined = shapely.Polygon(area.exterior, shapely.get_exterior_ring(cut)) if _is_plain(area, *cut) else None
    return joined if joined and joined.is_valid else area.difference(shapely.union_all(cut))


def _is_plain(*shapes: Any) -> bool:
    """True if each shape is one polygon with no hole."""
    return all(shape.geom_type == "Polygon" and not shape.interiors for shape in shapes)


def _ring_interior(ring: Any, is_across: bool = False) -> Any:
    import shapely

    corners = np.array(shapely.remove_repeated_points(shapely.LineString(ring.coords)).coords)
    if len(corners) < 4:
        return shapely.Polygon()
    if is_across or _crosses_at_a_long_edge(corners):
        corners = _unwrap_ring(corners)
    return shapely.union_all(polygons_in(shapely.make_valid(shapely.Polygon(corners))))


def _crosses_at_a_long_edge(corners: Floats) -> bool:
    """True if an edge of over 180° meets the rest of the ring, other than at its own two ends."""
    import shapely

    for at in np.flatnonzero(np.abs(np.diff(corners[:, 0])) > 180):
        edge, rest = shapely.LineString(corners[at : at + 2]), shapely.LineString(np.roll(corners[:-1], -at - 1, 0))
        if not edge.touches(rest) or not edge.intersection(rest).equals(edge.boundary):
            return True
    return False


def _unwrap_ring(corners: Floats) -> Floats:
    """Unwrap a ring's longitudes. If it then circles a pole, close it through that pole."""
    wraps = np.cumsum(np.rint(np.diff(corners[:, 0]) / 360))
    corners = np.column_stack([corners[:, 0] - np.append(0, 360 * wraps), corners[:, 1]])
    if not wraps[-1]:
        return corners
    pole = np.copysign(90, corners[:, 1].mean())
    return np.vstack([corners, (corners[-1, 0], pole), (corners[0, 0], pole)])


def _intersecting_holes(area: Any, holes: Any) -> list[Any]:
    """Return the holes that intersect the area, as they are or shifted by ±360°."""
    import shapely

    shifted = np.concatenate([shapely.transform(holes, partial(np.add, (east, 0))) for east in (-360, 0, 360)])
    shapely.prepare(area)
    return list(shifted[shapely.intersects(area, shifted)])
