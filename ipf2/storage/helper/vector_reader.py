"""Read shapefiles and GeoPackages through GDAL."""

import warnings
from contextlib import suppress
from typing import Any

import pyogrio

from ipf2.storage.gdal import VectorLayer
from ipf2.storage.helper.handles import FileReference

pyogrio.set_gdal_config_options({"SHAPE_RESTORE_SHX": "YES"})  # the index is often left out, and this is a copy


def layers(ref: FileReference) -> list[VectorLayer]:
    """Return the layers that have geometries."""
    return [_layer(ref.path, name) for name, kind in pyogrio.list_layers(ref.path) if kind]


def _layer(path: str, name: str) -> VectorLayer:
    with warnings.catch_warnings(action="ignore"):
        try:
            metadata, _, geometries, fields = _read(path, name)
        except (UnicodeError, ValueError):  # the polygons are useful without their names
            metadata, _, geometries, fields = pyogrio.raw.read(path, layer=name, columns=[], force_2d=True)

    rows = [row for row, geometry in enumerate(geometries) if geometry]
    columns = {str(key): values.tolist() for key, values in zip(metadata["fields"], fields, strict=True)}
    properties = [{key: values[row] for key, values in columns.items()} for row in rows]
    return VectorLayer(name, metadata["crs"] or "", [geometries[row] for row in rows], properties)


def _read(path: str, name: str) -> Any:
    # pyogrio reports Latin-1 only for a shapefile that names no encoding: GDAL turns a named one into UTF-8.
    if pyogrio.read_info(path, layer=name)["encoding"] == "ISO-8859-1":
        with suppress(UnicodeError):
            return pyogrio.raw.read(path, layer=name, force_2d=True, encoding="UTF-8")
    return pyogrio.raw.read(path, layer=name, force_2d=True)
