"""Pieces of a DEM around the points of a track, for a search of it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ipf2.auxiliary.grid import Cells, Grid
from ipf2.core.table import Floats, Ints

_PATCH_CELLS = 256  # nadir points within a square of this side share one read of the DEM
_MOST_PATCH_REACH = 1500  # cells


class Patch(NamedTuple):
    """A piece of DEM number `model` around some `points` of a track."""

    points: Ints
    model: int
    heights: Cells
    place: Floats  # row and column of each point in `heights`
    metres: Floats  # (n, 2, 2): east and north (rows) of a step of one row and one column (columns)


def patches_of(dem: Grid, latitude: Floats, longitude: Floats, radius_m: float) -> Iterator[Patch]:
    """The DEM out to `radius_m` around each point, with a margin for bicubic interpolation."""
    place = np.stack(dem.place(latitude, longitude), axis=-1)
    per_metre = dem.projection.per_metre(latitude, longitude)
    cells_per_metre = per_metre[:, ::-1] / np.array([[dem.y.step], [dem.x.step]])
    squares = (place // _PATCH_CELLS).astype(np.int64)
    for square in np.unique(squares, axis=0):
        points = np.flatnonzero((squares == square).all(axis=1))
        finest = np.linalg.norm(cells_per_metre[points], axis=2).max(axis=0)
        reach = np.minimum(radius_m * finest, _MOST_PATCH_REACH)
        corner = np.floor(place[points].min(axis=0) - reach - 3).astype(int)
        size = np.ceil(place[points].max(axis=0) + reach + 4).astype(int) - corner
        heights = dem.window(*corner.tolist(), *size.tolist())
        yield Patch(points, 0, heights, place[points] - corner, np.linalg.inv(cells_per_metre[points]))
