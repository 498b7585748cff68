"""Grids in GeoTIFF, and VRT mosaics of them."""

from functools import partial

import numpy as np

from ipf2.auxiliary.formats.datums import declared_in_crs
from ipf2.auxiliary.grid import About, Axis, Cells, Grid
from ipf2.auxiliary.kinds import HEIGHTS, SLOPE_COMPONENTS, unit_factor
from ipf2.auxiliary.known_products import recognise
from ipf2.auxiliary.projection import projection_of
from ipf2.settings.config import GridSettings
from ipf2.storage.geotiff import Band, Layout, Raster


def open_geotiff(raster: Raster, layout: Layout, file_name: str, kind: str, settings: GridSettings) -> list[Grid]:
    """One band; its number or description is the `variable` setting."""
    across, skew_x, left, skew_y, down, top = layout.transform
    if layout.transform == (1, 0, 0, 0, 1, 0) or skew_x or skew_y or not (across and down):
        raise ValueError("it has no geotransform, or a rotated one")
    if not (crs := settings.crs or layout.crs):
        raise ValueError(f"it does not give its CRS; set auxiliary.grids.{kind}.crs")
    number = _band(layout, kind, settings.variable)
    band, product = layout.bands[number - 1], recognise(kind, file_name)
    if kind in HEIGHTS and band.dtype in ("uint8", "int8") and band.scale == 1:
        raise ValueError(f"its cells are bytes, as those of a picture or a mask, and cannot be the heights of a {kind}")
    datum, height_unit = declared_in_crs(crs)
    # Elevation GeoTIFFs are in metres by convention, and hardly ever say so.
    usual_unit = (height_unit or "m") if kind in HEIGHTS else ""
    unit = settings.units or band.unit or product.settings.units or usual_unit
    about = About(band.description or f"band {number}", unit, datum or product.settings.reference, product.name)
    x, y = Axis(left + across / 2, across, layout.columns), Axis(top + down / 2, down, layout.rows)
    return [Grid(x, y, projection_of(crs), partial(_read, raster, number, band, unit_factor(kind, unit)), about=about)]


def _band(layout: Layout, kind: str, wanted: str) -> int:
    descriptions = [band.description for band in layout.bands]
    if wanted and wanted in descriptions:
        return descriptions.index(wanted) + 1
    if wanted.isdecimal() and 1 <= int(wanted) <= len(descriptions):
        return int(wanted)
    if wanted in SLOPE_COMPONENTS:
        raise ValueError(f"it has no band described as {wanted}; make a slope model with `ipf2 aux slope`")
    if wanted or len(descriptions) != 1:
        raise ValueError(f"it has {len(descriptions)} bands; set auxiliary.grids.{kind}.variable to the number of one")
    return 1


def _read(raster: Raster, number: int, band: Band, factor: float, rows: slice, columns: slice) -> Cells:
    with np.errstate(over="ignore"):
        return np.asarray((raster.read(number, rows, columns) * band.scale + band.offset) * factor)
