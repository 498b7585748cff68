"""The grids that the manual recommends: what their files do not say, and what else comes in their folders."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from fnmatch import fnmatch
from typing import NamedTuple

import numpy as np

from ipf2.auxiliary.grid import Grid
from ipf2.settings.config import GridSettings


class KnownProduct(NamedTuple):
    """It is known by any of the `patterns` for its file's name, or by having all these `variables`.

    In its settings, `variable` may be a pattern. `geoid` is the variable that holds the surface it is measured from,
    and `firn` the one with the depth of air that its heights leave out.
    """

    name: str
    kind: str
    patterns: tuple[str, ...]
    settings: GridSettings = GridSettings()
    variables: tuple[str, ...] = ()
    geoid: str = ""
    firn: str = ""
    companions: tuple[str, ...] = ()  # patterns for files that come with it, and are not of its kind


_BEDMACHINE = ("surface", "bed", "mask")
_BEDMACHINE_DEM = KnownProduct(
    "BedMachine", "dem", (), GridSettings("surface", reference="geoid"), _BEDMACHINE, geoid="geoid", firn="firn"
)
_NO_FIRN = (
    "BedMachine Antarctica's surface is in ice equivalent, and this copy has no firn to add, "
    "so it may lie some 30 m low; give a copy with the variable firn"
)
_PGC_LAYERS = """browse count countmt mad maxdate mindate datamask matchtag bitmask ortho day err
    dem_shade dem_shade_masked dem_*m_shade dem_*m_shade_masked hillshade"""

KNOWN_PRODUCTS = (
    KnownProduct(
        "ArcticDEM or REMA",
        "dem",
        ("*_dem.tif",),
        companions=tuple(f"*_{layer}.tif*" for layer in _PGC_LAYERS.split()),
    ),
    _BEDMACHINE_DEM,
    _BEDMACHINE_DEM._replace(variables=("surface", "firn")),  # a copy cut to what a DEM needs
    KnownProduct("BedMachine", "mask", (), GridSettings("mask"), _BEDMACHINE),
    KnownProduct("DTU MSS on WGS84", "mss", ("*dtu??mss*wgs84*", "*wgs84*dtu??mss*"), GridSettings(reference="wgs84")),
    KnownProduct("DTU MSS", "mss", ("*dtu??mss*",), GridSettings(reference="topex")),
    KnownProduct("NSIDC-0051 or NSIDC-0081", "sic", (), GridSettings("*_ICECON"), ("*_ICECON",)),
    KnownProduct("NOAA/NSIDC G02202", "sic", ("seaice_conc_*.nc", "sic_ps[ns]25_*.nc")),
    KnownProduct("OSI SAF concentration", "sic", ("ice_conc_*.nc",)),
    KnownProduct("AWI's merged climatology", "snow", (), GridSettings("merged_snow_depth"), ("merged_snow_depth",)),
    KnownProduct("OSI SAF or C3S ice type", "ice_type", ("ice_type_*.nc",), companions=("ice_edge_*.nc",)),
    KnownProduct(
        "NSIDC Sea Ice Index",
        "sic",
        ("[ns]_*_concentration_v*.tif",),
        GridSettings(units="permille"),
        companions=("[ns]_*_extent_v*.tif", "[ns]_*_anomaly_v*.tif"),
    ),
)


def recognise(kind: str, file_name: str, variables: Collection[str] = ()) -> KnownProduct:
    """The product that this file is, or one with no name and no settings."""
    for product in (product for product in KNOWN_PRODUCTS if product.kind == kind):
        has_variables = all(any(fnmatch(name, wanted) for name in variables) for wanted in product.variables)
        by_name = any(fnmatch(file_name.lower(), pattern) for pattern in product.patterns)
        if has_variables if product.variables else by_name:
            return product
    return KnownProduct("", kind, ())


def with_caveat(grid: Grid, product: KnownProduct, file_name: str, attributes: Mapping[str, object]) -> Grid:
    """Note in its `about` if this is the bare `surface` of BedMachine Antarctica. Greenland's has no firn to add."""
    labels = [product.name, file_name, *(value for key, value in attributes.items() if key.lower() == "title")]
    if product.kind != "dem" or grid.about.variable != "surface" or "bedmachine" not in str(labels).lower():
        return grid
    latitude, _ = grid.positions(np.array([grid.y.size // 2]), np.array([grid.x.size // 2]))
    return replace(grid, about=grid.about._replace(caveat=_NO_FIRN)) if latitude.item() < 0 else grid


def companion_of(kind: str, file_name: str) -> str:
    """The product with which a file of this name comes, if it is not itself a grid of this kind."""
    for product in (product for product in KNOWN_PRODUCTS if product.kind == kind):
        if any(fnmatch(file_name.lower(), pattern) for pattern in product.companions):
            return product.name
    return ""
