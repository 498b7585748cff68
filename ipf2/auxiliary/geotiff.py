"""Grids in GeoTIFF."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ipf2.auxiliary.grid import Axis, Cells, Grid
from ipf2.auxiliary.kinds import SLOPE_COMPONENTS, unit_factor
from ipf2.auxiliary.projection import projection_of
from ipf2.core.config import GridSettings
from ipf2.storage.geotiff import open_raster, read_window


def open_geotiff(path: Path, kind: str, settings: GridSettings) -> list[Grid]:
    """One band; its number or description is the `variable` setting."""
    dataset = open_raster(path)
    across, skew_x, left, skew_y, down, top = dataset.transform[:6]
    if dataset.transform.is_identity or skew_x or skew_y:
        raise ValueError("it has no geotransform, or a rotated one")
    if not (settings.crs or dataset.crs):
        raise ValueError(f"it does not give its CRS; set auxiliary.grids.{kind}.crs")
    band = _band(dataset, kind, settings.variable)
    # Elevation GeoTIFFs are in metres by convention, and hardly ever say so.
    unit = settings.units or dataset.units[band - 1] or dataset.tags(band).get("units") or dataset.tags().get("units")
    factor = unit_factor(kind, unit or ("m" if kind in ("dem", "mss", "geoid") else ""))
    x, y = Axis(left + across / 2, across, dataset.width), Axis(top + down / 2, down, dataset.height)
    return [Grid(x, y, projection_of(settings.crs or dataset.crs.to_wkt()), partial(_read, dataset, band, factor))]


def _band(dataset: Any, kind: str, wanted: str) -> int:
    if wanted in dataset.descriptions:
        return int(dataset.descriptions.index(wanted)) + 1
    if wanted.isdecimal() and 1 <= int(wanted) <= dataset.count:
        return int(wanted)
    if wanted in SLOPE_COMPONENTS:
        raise ValueError(f"it has no band described as {wanted}; make a slope model with `ipf2 aux slope`")
    if wanted or dataset.count > 1:
        raise ValueError(f"it has {dataset.count} bands; set auxiliary.grids.{kind}.variable to the number of one")
    return 1


def _read(dataset: Any, band: int, factor: float, rows: slice, columns: slice) -> Cells:
    cells = read_window(dataset, band, rows, columns)
    return np.asarray((cells * dataset.scales[band - 1] + dataset.offsets[band - 1]) * factor)
