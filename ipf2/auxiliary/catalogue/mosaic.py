"""Join tiles into one grid, so that slopes and POCA searches meet no seams.

Adjacent tiles whose cells do not line up, as where the longitude spacing changes with latitude, are resampled first.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ipf2.auxiliary.grid import Axis, Cells, Grid
from ipf2.auxiliary.readers.any_format import GridFile
from ipf2.core.errors import InputError
from ipf2.core.table import Floats, Ints

_LATTICE_TOLERANCE = 0.01  # of a cell


class Tile(NamedTuple):
    """One grid, and the file that it comes from."""

    file: GridFile
    grid: Grid


class Mosaic:
    """One or more tiles on a common lattice. Where they overlap, the first that has a value is used.

    A tile that cannot be read is void, and its error goes into `problems`.
    """

    def __init__(self, tiles: Sequence[Tile], problems: dict[str, InputError]) -> None:
        self.tiles, self._problems = tiles, problems
        grids, first = [tile.grid for tile in tiles], tiles[0].grid
        (self._y, self._tops), (self._x, self._lefts) = _joined([g.y for g in grids]), _joined([g.x for g in grids])
        self._bottoms, self._rights = self._tops + [g.y.size for g in grids], self._lefts + [g.x.size for g in grids]
        if min(self._x.size, self._y.size) < 2:
            raise InputError(
                tiles[0].file.path, f"it has {first.y.size} by {first.x.size} cells, and a grid needs 2 by 2"
            )

    @cached_property
    def grid(self) -> Grid:
        return replace(self.tiles[0].grid, x=self._x, y=self._y, read=self._read)

    def tiles_at(self, latitude: Floats, longitude: Floats) -> Iterator[tuple[Tile, Ints]]:
        """Yield each tile that contains some of these points, with their indices."""
        if len(self.tiles) == 1:
            yield self.tiles[0], np.arange(len(latitude))
            return
        row, column = np.rint(self.grid.place(latitude, longitude))
        column = column % self.grid.columns_around if self.grid.columns_around else column
        by_row = np.argsort(row, kind="stable")
        rising = row[by_row]
        for i in self._touching(slice(row.min(), row.max() + 1), slice(column.min(), column.max() + 1)):
            points = by_row[slice(*np.searchsorted(rising, [self._tops[i], self._bottoms[i]]))]
            if len(points := points[(column[points] >= self._lefts[i]) & (column[points] < self._rights[i])]):
                yield self.tiles[i], points

    @staticmethod
    def source_tiles(
        tiles: Sequence[tuple[Tile, Ints]], latitude: Floats, longitude: Floats
    ) -> Iterator[tuple[Tile, Ints]]:
        """Assign each point that has a value to the first tile with one there. `tiles` comes from `tiles_at`."""
        candidates = np.zeros(len(latitude), int)  # the tiles that may still supply each point
        for _, points in tiles:
            candidates[points] += 1
        for tile, points in tiles:
            points = points[candidates[points] > 0]
            is_source = candidates[points] == 1
            if len(shared := points[~is_source]):
                with suppress(InputError):  # a corrupt tile supplied nothing
                    values = tile.grid.sample(latitude[shared], longitude[shared], "nearest")
                    is_source[~is_source] = np.isfinite(values)
            candidates[points] = np.where(is_source, 0, candidates[points] - 1)
            if is_source.any():
                yield tile, points[is_source]

    def is_corrupt_at(self, latitude: Floats, longitude: Floats) -> bool:
        """True if any of these points lies in a tile that could not be read."""
        row, column = self.grid.place(latitude, longitude)
        inside = (row >= 0) & (row <= self._y.size - 1) & (column >= 0) & (column <= self._x.size - 1)
        tiles = self.tiles_at(latitude[inside], longitude[inside]) if inside.any() else ()
        return any(str(tile.file.path) in self._problems for tile, _ in tiles)

    def _touching(self, rows: slice, columns: slice) -> Ints:
        down = (self._tops < rows.stop) & (self._bottoms > rows.start)
        return np.flatnonzero(down & (self._lefts < columns.stop) & (self._rights > columns.start))

    def _read(self, rows: slice, columns: slice) -> Cells:
        cells: Cells = np.full((rows.stop - rows.start, columns.stop - columns.start), np.nan, self.tiles[0].grid.dtype)
        for index in self._touching(rows, columns):
            grid = self.tiles[index].grid
            here_rows, its_rows = _overlap(rows, int(self._tops[index]), grid.y.size)
            here_columns, its_columns = _overlap(columns, int(self._lefts[index]), grid.x.size)
            part = cells[here_rows, here_columns]
            if (void := np.isnan(part)).any():
                try:
                    np.copyto(part, grid.read(its_rows, its_columns), where=void)
                except InputError as error:
                    self._problems.setdefault(error.source, error)
        return cells


def group_by_lattice(tiles: Iterable[Tile], keep_order: bool) -> list[list[Tile]]:
    """Group tiles by lattice. With `keep_order`, a tile joins only the latest group, so the first given still wins."""
    groups: list[list[Tile]] = []
    for tile in tiles:
        candidates = groups[-1:] if keep_order else groups
        if group := next((group for group in candidates if _on_one_lattice(group[0].grid, tile.grid)), None):
            group.append(tile)
        else:
            groups.append([tile])
    return groups


def _on_one_lattice(a: Grid, b: Grid) -> bool:
    alike = a.projection.identity == b.projection.identity and a.datum == b.datum and type(a) is type(b)
    return alike and _are_aligned(a.x, b.x) and _are_aligned(a.y, b.y)


def _are_aligned(a: Axis, b: Axis) -> bool:
    """True if both ends of `b` lie on cell centres of `a`, as many cells apart as in `b`."""
    first = (b.first - a.first) / a.step
    last = first + b.step / a.step * b.size
    return max(abs(first - round(first)), abs(last - round(first) - b.size)) < _LATTICE_TOLERANCE


def _joined(axes: Sequence[Axis]) -> tuple[Axis, Ints]:
    """Return the axis that spans all these axes, and the index at which each starts."""
    starts = np.array([round((axis.first - axes[0].first) / axes[0].step) for axis in axes])
    lowest = axes[int(starts.argmin())]
    starts -= starts.min()
    return Axis(lowest.first, axes[0].step, int((starts + [axis.size for axis in axes]).max())), starts


def _overlap(wanted: slice, start: int, size: int) -> tuple[slice, slice]:
    """Return a tile's part of the `wanted` cells, counted from the first wanted cell and from the tile's first."""
    first, stop = max(wanted.start, start), min(wanted.stop, start + size)
    return slice(first - wanted.start, stop - wanted.start), slice(first - start, stop - start)


_MAX_RATIO = 4.0  # of their spacings. A far coarser neighbour is another DEM, with errors of its own
_MAX_OVERLAP_CELLS = 8
_ROUNDING = 1e-3  # of a cell


def without_seams(tiles: Sequence[Tile]) -> list[Tile]:
    """Resample each tile to the lattice of the finest tile that it is connected to through its neighbours."""
    planes: dict[object, list[int]] = {}
    for number, (_, grid) in enumerate(tiles):
        planes.setdefault((grid.projection.identity, grid.datum), []).append(number)

    joined = list(tiles)
    for numbers in planes.values():
        grids = [tiles[number].grid for number in numbers]
        if all(_on_one_lattice(grids[0], grid) for grid in grids):
            continue
        for number, grid, finest in zip(numbers, grids, _finest_in_reach(grids), strict=True):
            if not _on_one_lattice(grids[finest], grid):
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
    """Return the indices, of shape (2, pairs), of the grids that touch and barely overlap."""
    import shapely

    edges = np.array([[_edges(grid.x), _edges(grid.y)] for grid in grids])  # grid, axis, end
    steps = np.abs([[grid.x.step, grid.y.step] for grid in grids])
    boxes = shapely.box(*(edges[:, :, 0] - _ROUNDING * steps).T, *(edges[:, :, 1] + _ROUNDING * steps).T)
    first, second = pairs = shapely.STRtree(boxes).query(boxes)

    shared = np.minimum(edges[first, :, 1], edges[second, :, 1]) - np.maximum(edges[first, :, 0], edges[second, :, 0])
    coarser, finer = np.maximum(steps[first], steps[second]), np.minimum(steps[first], steps[second])
    smaller = np.minimum(*(np.diff(edges[each])[..., 0] for each in pairs))
    is_thin = (shared <= _MAX_OVERLAP_CELLS * coarser) & (shared < smaller / 4)
    return np.asarray(pairs[:, is_thin.any(axis=1) & (coarser <= _MAX_RATIO * finer)[:, 1]])


def _edges(axis: Axis) -> list[float]:
    return sorted(axis.at(np.array([-0.5, axis.size - 0.5])).tolist())


def _resampled(grid: Grid, lattice: Grid) -> Grid:
    x, y = _covering(grid.x, lattice.x), _covering(grid.y, lattice.y)
    return replace(grid, x=x, y=y, read=partial(_read, grid, x, y))


def _covering(axis: Axis, lattice: Axis) -> Axis:
    """Return the cells of the lattice that overlap this axis."""
    low, high = sorted((edge - lattice.first) / lattice.step for edge in _edges(axis))
    first, last = int(np.ceil(low - 0.5 + _ROUNDING)), int(np.floor(high + 0.5 - _ROUNDING))
    return Axis(lattice.first + first * lattice.step, lattice.step, last - first + 1)


def _read(grid: Grid, x: Axis, y: Axis, rows: slice, columns: slice) -> Cells:
    """Resample bilinearly, extrapolating by less than a cell past the outer centres."""
    (top, down), (left, across) = _places(grid.y, y, rows), _places(grid.x, x, columns)
    cells = grid.read(slice(int(top.min()), int(top.max()) + 2), slice(int(left.min()), int(left.max()) + 2))
    top, left = top - top.min(), left - left.min()
    cells = cells[top] * (1 - down[:, None]) + cells[top + 1] * down[:, None]
    return np.asarray(cells[:, left] * (1 - across) + cells[:, left + 1] * across, grid.dtype)


def _places(own: Axis, new: Axis, wanted: slice) -> tuple[Ints, Floats]:
    place = (new.at(np.arange(wanted.start, wanted.stop)) - own.first) / own.step
    before = np.clip(np.floor(place + _ROUNDING), 0, own.size - 2).astype(np.int64)
    return before, place - before
