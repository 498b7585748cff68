"""Shapefiles and GeoPackages, through GDAL."""

import warnings

import pyogrio

from ipf2.storage.contained.handles import Ticket
from ipf2.storage.vectors import Layer

pyogrio.set_gdal_config_options({"SHAPE_RESTORE_SHX": "YES"})  # the index is often left out, and this is a copy


def layers(ticket: Ticket) -> list[Layer]:
    """Those that have geometries."""
    return [_layer(ticket.path, name) for name, kind in pyogrio.list_layers(ticket.path) if kind]


def _layer(path: str, name: str) -> Layer:
    with warnings.catch_warnings(action="ignore"):
        about, _, geometries, _ = pyogrio.raw.read(path, layer=name, columns=[], force_2d=True)
    return Layer(name, about["crs"] or "", [geometry for geometry in geometries if geometry])
