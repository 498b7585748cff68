"""Slope models: the smoothed gradient of a DEM, as rise per metre east + i × rise per metre north."""

from functools import partial

import numpy as np

from ipf2.auxiliary.grid import Axis, Cells, Grid
from ipf2.core.table import Floats

_REACH_SIGMAS = 3
_LEAST_WEIGHT = 0.4  # of the smoothing, that must fall on cells with a slope
_DEM_CELLS_AT_ONCE = 1024  # along each side; this bounds the memory for any DEM


def slopes_of(dem: Grid, smoothing_m: float) -> Grid:
    """A grid that is computed tile by tile as it is read. A fine DEM is first averaged in blocks."""
    block = max(min(int(smoothing_m / dem.cell_m), dem.x.size // 8, dem.y.size // 8), 1)
    x, y = (Axis(a.first + a.step * (block - 1) / 2, a.step * block, a.size // block) for a in (dem.x, dem.y))
    read = partial(_read, dem, block, smoothing_m / (dem.cell_m * block))
    return Grid(
        x, y, dem.projection, read, tile=int(np.clip(_DEM_CELLS_AT_ONCE // block - 8, 4, 32)), dtype=np.complex64
    )


def _read(dem: Grid, block: int, sigma: float, rows: slice, columns: slice) -> Cells:
    reach = int(np.ceil(_REACH_SIGMAS * sigma))
    top, left = rows.start - reach - 1, columns.start - reach - 1
    height, width = rows.stop + reach + 1 - top, columns.stop + reach + 1 - left
    strip = max(_DEM_CELLS_AT_ONCE**2 // (width * block * block), 1)
    heights = np.concatenate(
        [
            dem.window(row * block, left * block, min(strip, top + height - row) * block, width * block)
            .reshape(-1, block, width, block)
            .mean(axis=(1, 3), dtype=float)
            for row in range(top, top + height, strip)
        ]
    )
    # Smoothing the differences, not the heights, keeps a slope true up to the edge of a void.
    along_x = _smooth((heights[1:-1, 2:] - heights[1:-1, :-2]) / (2 * block * dem.x.step), sigma, reach)
    along_y = _smooth((heights[2:, 1:-1] - heights[:-2, 1:-1]) / (2 * block * dem.y.step), sigma, reach)
    centres = (np.arange(cells.start, cells.stop) * block + (block - 1) / 2 for cells in (rows, columns))
    per_metre = dem.projection.per_metre(*dem.positions(*centres))
    gradient = along_x[..., None] * per_metre[..., 0, :] + along_y[..., None] * per_metre[..., 1, :]
    return np.asarray(gradient[..., 0] + 1j * gradient[..., 1], np.complex64)


def _smooth(values: Floats, sigma: float, reach: int) -> Floats:
    """A Gaussian mean of the cells that have a value, without the `reach` cells at each edge."""
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    both = np.stack([np.where(known := np.isfinite(values), values, 0), known])
    for axis in (1, 2):
        both = np.einsum("...t,t", np.lib.stride_tricks.sliding_window_view(both, len(taps), axis), taps / taps.sum())
    return np.where(both[1] >= _LEAST_WEIGHT, both[0] / np.maximum(both[1], _LEAST_WEIGHT), np.nan)
