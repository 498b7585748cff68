"""Tiles that abut and whose cells do not line up, as where the spacing of longitudes changes with latitude."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ipf2.auxiliary.finding.mosaic import Tile, on_one_lattice
from ipf2.auxiliary.grid import Axis, Cells, Grid
from ipf2.core.table import Floats, Ints

_MOST_RATIO = 4.0  # of their spacings. A far coarser neighbour is another DEM, with errors of its own
_MOST_OVERLAP_CELLS = 8
_ROUNDING = 1e-3  # of a cell


def without_seams(tiles: Sequence[Tile]) -> list[Tile]:
    """Each is put on the lattice of the finest tile that a chain of neighbours leads to."""
    planes: dict[object, list[int]] = {}
    for number, (_, grid) in enumerate(tiles):
        planes.setdefault((grid.projection.identity, grid.datum), []).append(number)

    joined = list(tiles)
    for numbers in planes.values():
        grids = [tiles[number].grid for number in numbers]
        if all(on_one_lattice(grids[0], grid) for grid in grids):
            continue
        for number, grid, finest in zip(numbers, grids, _finest_in_reach(grids), strict=True):
            if not on_one_lattice(grids[finest], grid):
                joined[number] = tiles[number]._replace(grid=_resampled(grid, grids[finest]))
    return joined


def _finest_in_reach(grids: Sequence[Grid]) -> list[int]:
    neighbours: list[list[int]] = [[] for _ in grids]
    for first, second in _abutting(grids).T.tolist():
        neighbours[first].append(second)

    finest = [-1] * len(grids)
    for start in sorted(range(len(grids)), key=lambda number: abs(grids[number].x.step * grids[number].y.step)):
        waiting = [start]
        while waiting:
            if finest[number := waiting.pop()] < 0:
                finest[number] = start
                waiting += neighbours[number]
    return finest


def _abutting(grids: Sequence[Grid]) -> Ints:
    """The numbers of each pair that touches, and hardly overlaps; of shape (2, pairs)."""
    import shapely

    edges = np.array([[_edges(grid.x), _edges(grid.y)] for grid in grids])  # grid, axis, end
    steps = np.abs([[grid.x.step, grid.y.step] for grid in grids])
    boxes = shapely.box(*(edges[:, :, 0] - _ROUNDING * steps).T, *(edges[:, :, 1] + _ROUNDING * steps).T)
    first, second = pairs = shapely.STRtree(boxes).query(boxes)

    shared = np.minimum(edges[first, :, 1], edges[second, :, 1]) - np.maximum(edges[first, :, 0], edges[second, :, 0])
    coarser, finer = np.maximum(steps[first], steps[second]), np.minimum(steps[first], steps[second])
    smaller = np.minimum(*(np.diff(edges[each])[..., 0] for each in pairs))
    is_thin = (shared <= _MOST_OVERLAP_CELLS * coarser) & (shared < smaller / 4)
    return np.asarray(pairs[:, is_thin.any(axis=1) & (coarser <= _MOST_RATIO * finer)[:, 1]])


def _edges(axis: Axis) -> list[float]:
    return sorted(axis.at(np.array([-0.5, axis.size - 0.5])).tolist())


def _resampled(grid: Grid, lattice: Grid) -> Grid:
    x, y = _covering(grid.x, lattice.x), _covering(grid.y, lattice.y)
    return replace(grid, x=x, y=y, read=partial(_read, grid, x, y))


def _covering(axis: Axis, lattice: Axis) -> Axis:
    """The cells of the lattice that reach into this axis's."""
    low, high = sorted((edge - lattice.first) / lattice.step for edge in _edges(axis))
    first, last = int(np.ceil(low - 0.5 + _ROUNDING)), int(np.floor(high + 0.5 - _ROUNDING))
    return Axis(lattice.first + first * lattice.step, lattice.step, last - first + 1)


def _read(grid: Grid, x: Axis, y: Axis, rows: slice, columns: slice) -> Cells:
    """Bilinear. Past the outer centres, by less than a cell, the last slope goes on."""
    (top, down), (left, across) = _places(grid.y, y, rows), _places(grid.x, x, columns)
    cells = grid.read(slice(int(top.min()), int(top.max()) + 2), slice(int(left.min()), int(left.max()) + 2))
    top, left = top - top.min(), left - left.min()
    cells = cells[top] * (1 - down[:, None]) + cells[top + 1] * down[:, None]
    return np.asarray(cells[:, left] * (1 - across) + cells[:, left + 1] * across, grid.dtype)


def _places(own: Axis, new: Axis, wanted: slice) -> tuple[Ints, Floats]:
    place = (new.at(np.arange(wanted.start, wanted.stop)) - own.first) / own.step
    before = np.clip(np.floor(place + _ROUNDING), 0, own.size - 2).astype(np.int64)
    return before, place - before
