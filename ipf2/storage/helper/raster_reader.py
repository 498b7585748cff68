"""Read GeoTIFFs and VRT mosaics through GDAL."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from numpy.typing import NDArray
from rasterio.env import get_gdal_config, set_gdal_config

from ipf2.storage.gdal import Band, RasterInfo
from ipf2.storage.helper.handles import FileReference, allow_for_inflating, cache_bytes_for, get_handle

_ALIAS = "grid"
_OPTIONS = {
    "GDAL_CACHEMAX": 32 * 2**20,  # it would otherwise keep a twentieth of the machine's memory
    "GDAL_DISABLE_READDIR_ON_OPEN": "TRUE",  # it would list a folder of thousands for each tile
    "GDAL_MAX_DATASET_POOL_SIZE": 24,
    "GDAL_VRT_ENABLE_PYTHON": "NO",
    "GTIFF_REPORT_COMPD_CS": "YES",
}
rasterio.Env(**_OPTIONS).__enter__()  # for the life of the helper process, which alone imports this module
rasterio.CRS.from_epsg(3413).to_wkt()  # opens PROJ's database now, while the job is still importing


def layout(ref: FileReference) -> RasterInfo:
    raster = get_handle(ref, _open)
    bands = tuple(_band(raster, number) for number in raster.indexes)
    crs = raster.crs.to_wkt() if raster.crs else ""
    return RasterInfo(raster.height, raster.width, tuple(raster.transform[:6]), crs, bands, raster.tags())


def read(ref: FileReference, band: int, rows: slice, columns: slice) -> NDArray[np.float32]:
    window = ((rows.start, rows.stop), (columns.start, columns.stop))
    raster = get_handle(ref, _open)
    _grow_block_cache(math.prod(raster.block_shapes[band - 1]) * np.dtype(raster.dtypes[band - 1]).itemsize)
    cells: NDArray[np.float32] = raster.read(band, window=window, out_dtype="float32")
    cells[raster.read_masks(band, window=window) == 0] = np.nan
    return cells


def _open(ref: FileReference) -> Any:
    with warnings.catch_warnings(action="ignore"):
        if ref.content is not None:
            return rasterio.open(ref.content.decode(), driver="VRT")
        if ref.path.encode(errors="ignore").decode() == ref.path:
            return rasterio.open(ref.path, driver="GTiff")

        # GDAL takes only names in UTF-8, so Python opens this file, and its side files, under another.
        path = Path(ref.path)

        def opener(name: str, mode: str = "rb") -> Any:
            return (path.parent / name.replace(_ALIAS, path.stem, 1).replace(".tif", path.suffix, 1)).open(mode)

        return rasterio.open(f"{_ALIAS}.tif", driver="GTiff", opener=opener)


def _grow_block_cache(block_bytes: int) -> None:
    """Make room for a block, so that a file of one huge strip is not inflated again for each window."""
    allow_for_inflating(cache_bytes_for(block_bytes))
    if (needed := 2 * cache_bytes_for(block_bytes)) > get_gdal_config("GDAL_CACHEMAX"):  # twice, for its mask
        set_gdal_config("GDAL_CACHEMAX", needed)


def _band(raster: Any, number: int) -> Band:
    index = number - 1
    unit = raster.units[index] or raster.tags(number).get("units") or raster.tags().get("units") or ""
    packing = raster.scales[index], raster.offsets[index]
    return Band(raster.descriptions[index] or "", raster.dtypes[index], unit, *packing, raster.tags(number))
