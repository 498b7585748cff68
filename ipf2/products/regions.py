"""A part of the Earth: a box in longitude and latitude, or the polygons of a file or of a geometry.

The polygons of a GeoJSON file, a shapefile or a GeoPackage, or of a geometry in memory.

What to call each feature of a file of polygons.

Make sense of a polygon in longitude and latitude that is not valid as it stands.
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

log = logging.getLogger(__name__)


def names_of(features: list[dict[str, Any]], file_name: str, key: str | None = None) -> list[str]:
    """By the property `key`; or else by one that is called a name, or that tells most apart. No two are the same."""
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
    """One that is blank or repeated gets the number of its feature, or the next that no other name has."""
    counts, taken, unique = Counter(names), set(names), []
    for first, name in enumerate(names, 1):
        if not name or counts[name] > 1:
            numbered = (f"{name} #{number}".strip() for number in count(first))
            taken.add(name := next(each for each in numbered if each not in taken))
        unique.append(name)
    return unique


def _is_id(key: str) -> bool:
    return key.lower().rpartition("_")[2] == "id"


def _text(value: Any) -> str:
    return "" if value is None or value != value else str(value).strip()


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


_DEGREES = "OGC:CRS84"
_WITHOUT_AREA = ("Feature", "Point", "MultiPoint", "LineString", "MultiLineString")


class Geometry(Protocol):
    """One of shapely's, or anything else that gives itself as GeoJSON, such as a GeoDataFrame."""

    @property
    def __geo_interface__(self) -> dict[str, Any]: ...


class _Feature(NamedTuple):
    crs: str
    polygons: list[Any]
    properties: dict[str, Any]


def read_polygons(source: Path | Geometry) -> Polygons:
    """All those of all its layers, each in the CRS that the file declares for it."""
    by_crs: dict[str, list[Any]] = {}
    with _minding_shapely():
        for feature in _features(source):
            by_crs.setdefault(feature.crs, []).extend(feature.polygons)
        sheets = [sheet for crs, polygons in by_crs.items() if (sheet := _sheet(source, crs, polygons)).shape.area]

    if not sheets:
        raise ValueError("it holds no polygon")
    return Polygons(tuple(sheets))


def read_features(source: Path | Geometry, key: str | None) -> dict[str, Polygons]:
    """Each feature apart, under a name of its own: the property `key`, if that is given."""
    with _minding_shapely():
        sheets = [(_sheet(source, crs, polygons), properties) for crs, polygons, properties in _features(source)]
    if not (sheets := [(sheet, properties) for sheet, properties in sheets if sheet.shape.area]):
        raise ValueError("it holds no polygon")

    file_name = source.stem if isinstance(source, Path) else "region"
    names = names_of([properties for _, properties in sheets], file_name, key)
    return {name: Polygons((sheet,)) for name, (sheet, _) in zip(names, sheets, strict=True)}


def label_of(source: object) -> str:
    """For a message. What is in memory may be pages long, so it goes by its type."""
    return str(source) if isinstance(source, str | PathLike) else f"region ({type(source).__name__})"


@contextmanager
def _minding_shapely() -> Iterator[None]:
    import shapely

    try:
        yield
    except shapely.errors.ShapelyError as error:
        raise ValueError(f"a polygon cannot be used ({error})") from None


def _features(source: Path | Geometry) -> list[_Feature]:
    found = _from_gdal(source) if isinstance(source, Path) and is_vector_file(source) else _from_geojson(source)
    return [each for each in found if each.polygons]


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

    sound = polygons_in([polygon if polygon.is_valid else mended(polygon) for polygon in polygons])
    if any(map(has_a_doubtful_edge, sound)):
        advice = "to cross the date line, let its longitudes run past 180"
        log.warning("%s: a polygon has an edge that goes the long way round the Earth; %s", label_of(source), advice)
    return Sheet(shapely.union_all(sound).wkb)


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
    """Each corner stays on its own side of the date line."""
    from pyproj import Transformer

    longitude, latitude = Transformer.from_crs(crs, _DEGREES, always_xy=True).transform(*corners.T)
    given = corners[:, 0] * np.degrees(crs.axis_info[0].unit_conversion_factor)
    with np.errstate(invalid="ignore"):
        return np.column_stack([longitude + 360 * np.rint((given - longitude) / 360), latitude])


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
        found = [[_corners(ring) for ring in rings] for rings in _rings_in(node, crs) if rings]
        given = node.get("properties")
        properties = (given if isinstance(given, dict) else {}) | ({"id": node["id"]} if "id" in node else {})
        return _Feature(_crs_in(document), [shapely.Polygon(shell, holes) for shell, *holes in found], properties)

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
    """The member `crs` is from GeoJSON's first version, and GDAL still writes it."""
    match document.get("crs"):
        case None:
            return _DEGREES
        case str(name) | {"properties": {"name": str(name)}}:
            return name
        case {"type": "EPSG", "properties": {"code": code}}:
            return f"EPSG:{code}"
    raise ValueError("its crs gives no name, such as EPSG:3031")


def _rings_in(node: Any, crs: Any = None) -> Iterator[Any]:
    """Those of each polygon."""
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


__all__ = ["Given", "Region", "describe", "region_of", "regions_of"]


Given = str | PathLike[str] | Sequence[float] | Geometry | Region


def region_of(given: Given) -> Region:
    """From west, south, east and north in degrees, as numbers or as text with commas; or from a file or a geometry."""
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


def regions_of(given: Given, key: str | None = None) -> dict[str, Region]:
    """As `region_of`, but each feature is a region of its own. They are given by name, or by the property `key`."""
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
