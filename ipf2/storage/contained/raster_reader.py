"""GeoTIFF and VRT, through GDAL."""

import warnings
from typing import Any

import numpy as np
import rasterio
from numpy.typing import NDArray

from ipf2.storage.contained.handles import Ticket, handle
from ipf2.storage.geotiff import Band, Layout

_OPTIONS = {
    "GDAL_CACHEMAX": 32 * 2**20,  # it would otherwise keep a twentieth of the machine's memory
    "GDAL_DISABLE_READDIR_ON_OPEN": "TRUE",  # it would list a folder of thousands for each tile
    "GDAL_MAX_DATASET_POOL_SIZE": 24,
    "GDAL_VRT_ENABLE_PYTHON": "NO",
    "GTIFF_REPORT_COMPD_CS": "YES",
}
rasterio.Env(**_OPTIONS).__enter__()  # for the life of the helper process, which alone imports this module
rasterio.CRS.from_epsg(3413).to_wkt()  # opens PROJ's database now, while the job is still importing


def layout(ticket: Ticket) -> Layout:
    raster = handle(ticket, _open)
    bands = tuple(_band(raster, number) for number in raster.indexes)
    crs = raster.crs.to_wkt() if raster.crs else ""
    return Layout(raster.height, raster.width, tuple(raster.transform[:6]), crs, bands)


def read(ticket: Ticket, band: int, rows: slice, columns: slice) -> NDArray[np.float32]:
    window = ((rows.start, rows.stop), (columns.start, columns.stop))
    raster = handle(ticket, _open)
    cells: NDArray[np.float32] = raster.read(band, window=window, out_dtype="float32")
    cells[raster.read_masks(band, window=window) == 0] = np.nan
    return cells


def _open(ticket: Ticket) -> Any:
    with warnings.catch_warnings(action="ignore"):
        if ticket.content is None:
            return rasterio.open(ticket.path, driver="GTiff")
        return rasterio.open(ticket.content.decode(), driver="VRT")


def _band(raster: Any, number: int) -> Band:
    index = number - 1
    unit = raster.units[index] or raster.tags(number).get("units") or raster.tags().get("units") or ""
    return Band(
        raster.descriptions[index] or "", raster.dtypes[index], unit, raster.scales[index], raster.offsets[index]
    )
