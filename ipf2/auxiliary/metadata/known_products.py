"""The data sets that the manual recommends: the metadata that their files lack, and their companion files."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from fnmatch import fnmatch
from typing import NamedTuple

import numpy as np

from ipf2.auxiliary.grid import Grid
from ipf2.settings.config import GridSettings


class KnownProduct(NamedTuple):
    """A data set, recognised by having all the `variables` or, if it lists none, by a file name in `patterns`.

    `settings.variable` may be a pattern. `geoid` names the variable with the heights' reference surface, and `firn` the
    variable with the firn air content that the heights leave out.
    """

    name: str
    kind: str
    patterns: tuple[str, ...]
    settings: GridSettings = GridSettings()
    variables: tuple[str, ...] = ()
    geoid: str = ""
    firn: str = ""
    companions: tuple[str, ...] = ()  # patterns for the files of other quantities that come with it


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
        "ArcticDEM or REMA", "dem", ("*_dem.tif",), companions=tuple(f"*_{layer}.tif*" for layer in _PGC_LAYERS.split())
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
    """Return the known product that this file belongs to, or one with no name and no settings."""
    for product in (product for product in KNOWN_PRODUCTS if product.kind == kind):
        has_variables = all(any(fnmatch(name, wanted) for name in variables) for wanted in product.variables)
        by_name = any(fnmatch(file_name.lower(), pattern) for pattern in product.patterns)
        if has_variables if product.variables else by_name:
            return product
    return KnownProduct("", kind, ())


def with_caveat(grid: Grid, product: KnownProduct, file_name: str, attributes: Mapping[str, object]) -> Grid:
    """Add a warning to BedMachine Antarctica's `surface` if it lacks the firn. Greenland's needs none added."""
    labels = [product.name, file_name, *(value for key, value in attributes.items() if key.lower() == "title")]
    if product.kind != "dem" or grid.about.variable != "surface" or "bedmachine" not in str(labels).lower():
        return grid
    latitude, _ = grid.positions(np.array([grid.y.size // 2]), np.array([grid.x.size // 2]))
    return replace(grid, about=grid.about._replace(caveat=_NO_FIRN)) if latitude.item() < 0 else grid


def companion_of(kind: str, file_name: str) -> str:
    """Return the name of the product that a file of this name is a companion of, or an empty string."""
    for product in (product for product in KNOWN_PRODUCTS if product.kind == kind):
        if any(fnmatch(file_name.lower(), pattern) for pattern in product.companions):
            return product.name
    return ""
