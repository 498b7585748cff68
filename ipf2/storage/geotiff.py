"""The one way into GDAL."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_CACHE_BYTES = 32 * 2**20  # GDAL would otherwise keep a twentieth of the machine's memory


def open_raster(path: Path) -> Any:
    """A GeoTIFF as rasterio's dataset."""
    import rasterio

    try:
        with warnings.catch_warnings(action="ignore"):
            return rasterio.open(path.resolve(), driver="GTiff")
    except rasterio.errors.RasterioError as error:
        raise ValueError(f"damaged or truncated GeoTIFF ({error})") from error


def read_window(raster: Any, band: int, rows: slice, columns: slice) -> NDArray[np.float32]:
    """The cells as stored, NaN where the file says that they are void."""
    import rasterio

    window = ((rows.start, rows.stop), (columns.start, columns.stop))
    try:
        with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES):
            return np.asarray(raster.read(band, window=window, out_dtype="float32", masked=True).filled(np.nan))
    except rasterio.errors.RasterioError as error:
        raise ValueError(f"damaged or truncated GeoTIFF ({error.__cause__ or error})") from error


def write_geotiff(path: Path, cells: NDArray[Any], crs: str, corner: tuple[float, float], step: float) -> None:
    """One band, north up. `corner` is the x and y of the upper left, in the unit of `step`."""
    import rasterio

    transform = rasterio.Affine(step, 0, corner[0], 0, -step, corner[1])
    height, width = cells.shape
    with rasterio.open(
        path, "w", "GTiff", width, height, 1, crs, transform, "float32", tiled=True, compress="deflate"
    ) as file:
        file.write(cells.astype(np.float32), 1)
