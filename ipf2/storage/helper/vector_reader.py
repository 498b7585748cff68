"""Shapefiles and GeoPackages, through GDAL."""

import warnings
from contextlib import suppress
from typing import Any

import pyogrio

from ipf2.storage.gdal import VectorLayer
from ipf2.storage.helper.handles import Ticket

pyogrio.set_gdal_config_options({"SHAPE_RESTORE_SHX": "YES"})  # the index is often left out, and this is a copy


def layers(ticket: Ticket) -> list[VectorLayer]:
    """Those that have geometries."""
    return [_layer(ticket.path, name) for name, kind in pyogrio.list_layers(ticket.path) if kind]


def _layer(path: str, name: str) -> VectorLayer:
    with warnings.catch_warnings(action="ignore"):
        try:
            about, _, geometries, fields = _read(path, name)
        except (UnicodeError, ValueError):  # the polygons are of use without their names
            about, _, geometries, fields = pyogrio.raw.read(path, layer=name, columns=[], force_2d=True)

    rows = [row for row, geometry in enumerate(geometries) if geometry]
    columns = {str(key): values.tolist() for key, values in zip(about["fields"], fields, strict=True)}
    properties = [{key: values[row] for key, values in columns.items()} for row in rows]
    return VectorLayer(name, about["crs"] or "", [geometries[row] for row in rows], properties)


def _read(path: str, name: str) -> Any:
    # pyogrio answers Latin-1 only for a shapefile that names no encoding: GDAL turns a named one into UTF-8.
    if pyogrio.read_info(path, layer=name)["encoding"] == "ISO-8859-1":
        with suppress(UnicodeError):
            return pyogrio.raw.read(path, layer=name, force_2d=True, encoding="UTF-8")
    return pyogrio.raw.read(path, layer=name, force_2d=True)
