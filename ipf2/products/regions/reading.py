"""The polygons of a GeoJSON file, a shapefile or a GeoPackage, or of a geometry in memory."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from ipf2.core.constants import REGION_BYTES
from ipf2.core.table import Floats
from ipf2.products.regions.mending import has_a_doubtful_edge, mended, polygons_in
from ipf2.products.regions.naming import names_of
from ipf2.products.regions.shapes import MapSheet, Polygons, Sheet
from ipf2.storage.files import read_text
from ipf2.storage.gdal import is_vector_file, read_layers

log = logging.getLogger(__name__)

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
