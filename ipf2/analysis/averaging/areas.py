"""How much of a region lies in each cell of a grid, on the ellipsoid."""

from typing import NamedTuple

import numpy as np

from ipf2.auxiliary.grid import Grid
from ipf2.core.geodesy import to_cartesian
from ipf2.core.table import Floats, Ints
from ipf2.products.regions import Region
from ipf2.products.regions.describing import outline_and_area

_SAMPLES, _SAMPLES_ACROSS = 2**18, (8, 512)  # for all the cells on the outline, and the least and most along each


class Share(NamedTuple):
    """The `cells` of a grid that a region reaches, as places in a list of them, with its km² in each and in all."""

    cells: Ints
    km2: Floats
    whole_km2: float


def areas_km2(grid: Grid, rows: Ints, columns: Ints) -> Floats:
    """From the distances across the middle of each cell, whatever the projection."""

    def across(down: float, right: float) -> Floats:
        before, after = (_places(grid, rows + sign * down, columns + sign * right) for sign in (-0.005, 0.005))
        return 100 * (to_cartesian(*after, np.zeros(len(rows))) - to_cartesian(*before, np.zeros(len(rows))))

    return np.asarray(np.linalg.norm(np.cross(across(1, 0), across(0, 1)), axis=1) / 1e6)


class Cells:
    """Some cells of a grid."""

    def __init__(self, grid: Grid, rows: Ints, columns: Ints) -> None:
        self._grid, self._rows, self._columns = grid, rows, columns
        self._centres = _places(grid, rows, columns)
        self._km2 = areas_km2(grid, rows, columns)

    def share_of(self, region: Region | None) -> Share:
        """A cell that the outline cuts counts by the part inside. With no region, all count."""
        if region is None:
            return Share(np.arange(len(self._km2)), self._km2, float(self._km2.sum()))

        # An outline runs through every cell that it cuts, so it needs several points for each that it may cross.
        outline, whole_km2 = outline_and_area(region, 4 * max(self._grid.x.size, self._grid.y.size))
        rows, columns = np.rint(self._grid.place(outline[:, 1], outline[:, 0]))
        is_cut = np.isin(self._rows + 1j * self._columns, np.unique(rows + 1j * columns))

        inside = region.reaches(*self._centres).astype(float)
        if is_cut.any():
            inside[is_cut] = self._parts_inside(region, np.flatnonzero(is_cut))
        cells = np.flatnonzero(inside)
        return Share(cells, inside[cells] * self._km2[cells], whole_km2)

    def _parts_inside(self, region: Region, cells: Ints) -> Floats:
        across = int(np.clip(np.sqrt(_SAMPLES / len(cells)), *_SAMPLES_ACROSS))
        down, right = (np.indices((across, across)).reshape(2, -1) + 0.5) / across - 0.5
        rows, columns = self._rows[cells, None] + down, self._columns[cells, None] + right
        return np.asarray(
            region.reaches(*_places(self._grid, rows.ravel(), columns.ravel())).reshape(rows.shape).mean(axis=1)
        )


def _places(grid: Grid, rows: np.ndarray, columns: np.ndarray) -> tuple[Floats, Floats]:
    return grid.projection.inverse(grid.x.at(columns), grid.y.at(rows))
