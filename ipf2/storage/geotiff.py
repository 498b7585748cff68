"""GeoTIFF files, and VRT mosaics of them."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipf2.storage.containment import ContainedFile

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


class Band(NamedTuple):
    description: str
    dtype: str
    unit: str
    scale: float
    offset: float
    tags: dict[str, str]


class Layout(NamedTuple):
    """What a raster says of itself. `transform` is GDAL's, in rasterio's order; `crs` is WKT, or empty."""

    rows: int
    columns: int
    transform: tuple[float, ...]
    crs: str
    bands: tuple[Band, ...]
    tags: dict[str, str]


class Raster(ContainedFile):
    """A GeoTIFF or, given as `content`, the text of a VRT that has been vetted."""

    format_name = "GeoTIFF"

    def layout(self) -> Layout:
        layout: Layout = self._call("raster_reader", "layout")
        return layout

    def read(self, band: int, rows: slice, columns: slice) -> NDArray[np.float32]:
        """The cells as stored, NaN where the file says that they are void. Bands count from 1."""
        return np.asarray(self._call("raster_reader", "read", band, rows, columns))


def write_geotiff(path: Path, cells: NDArray[Any], crs: str, corner: tuple[float, float], step: float) -> None:
    """One band, north up. `corner` is the x and y of the upper left, in the unit of `step`."""
    import rasterio

    transform = rasterio.Affine(step, 0, corner[0], 0, -step, corner[1])
    height, width = cells.shape
    with rasterio.open(
        path, "w", "GTiff", width, height, 1, crs, transform, "float32", tiled=True, compress="deflate"
    ) as file:
        file.write(cells.astype(np.float32), 1)
