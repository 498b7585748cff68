"""Tiles on one lattice, joined into one grid, so that slopes and searches meet no seams."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ipf2.auxiliary.formats.opening import GridFile
from ipf2.auxiliary.grid import Axis, Cells, Grid
from ipf2.core.errors import InputError
from ipf2.core.table import Floats, Ints

_OFF_THE_LATTICE = 0.01  # of a cell


class Tile(NamedTuple):
    file: GridFile
    grid: Grid


class Mosaic:
    """One or more tiles. Where they overlap, the first that has a value gives it.

    A tile that cannot be read is void, and its fault goes into `problems`.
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
        """Each tile that some of these points lie in, and which those are."""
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
    def givers_among(
        found: Sequence[tuple[Tile, Ints]], latitude: Floats, longitude: Floats
    ) -> Iterator[tuple[Tile, Ints]]:
        """From `tiles_at`, for points that have a value. Each counts once, for the first tile that has one."""
        left = np.zeros(len(latitude), int)  # tiles that may yet give each its value
        for _, points in found:
            left[points] += 1
        for tile, points in found:
            points = points[left[points] > 0]
            is_giver = left[points] == 1
            if len(shared := points[~is_giver]):
                with suppress(InputError):  # a damaged tile gave nothing
                    is_giver[~is_giver] = np.isfinite(tile.grid.sample(latitude[shared], longitude[shared], "nearest"))
            left[points] = np.where(is_giver, 0, left[points] - 1)
            if is_giver.any():
                yield tile, points[is_giver]

    def is_damaged_at(self, latitude: Floats, longitude: Floats) -> bool:
        """Whether any of these points lies in a tile that could not be read."""
        row, column = self.grid.place(latitude, longitude)
        inside = (row >= 0) & (row <= self._y.size - 1) & (column >= 0) & (column <= self._x.size - 1)
        found = self.tiles_at(latitude[inside], longitude[inside]) if inside.any() else ()
        return any(str(tile.file.path) in self._problems for tile, _ in found)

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
    """With `keep_order`, a tile joins only the group just before it, so that the first given still wins."""
    groups: list[list[Tile]] = []
    for tile in tiles:
        candidates = groups[-1:] if keep_order else groups
        if group := next((group for group in candidates if on_one_lattice(group[0].grid, tile.grid)), None):
            group.append(tile)
        else:
            groups.append([tile])
    return groups


def on_one_lattice(a: Grid, b: Grid) -> bool:
    alike = a.projection.identity == b.projection.identity and a.datum == b.datum and type(a) is type(b)
    return alike and _in_step(a.x, b.x) and _in_step(a.y, b.y)


def _in_step(a: Axis, b: Axis) -> bool:
    """Whether the two ends of `b` lie on cell centres of `a`, as many cells apart as in `b`."""
    first = (b.first - a.first) / a.step
    last = first + b.step / a.step * b.size
    return max(abs(first - round(first)), abs(last - round(first) - b.size)) < _OFF_THE_LATTICE


def _joined(axes: Sequence[Axis]) -> tuple[Axis, Ints]:
    """The axis that spans them all, and where each starts on it."""
    starts = np.array([round((axis.first - axes[0].first) / axes[0].step) for axis in axes])
    lowest = axes[int(starts.argmin())]
    starts -= starts.min()
    return Axis(lowest.first, axes[0].step, int((starts + [axis.size for axis in axes]).max())), starts


def _overlap(wanted: slice, start: int, size: int) -> tuple[slice, slice]:
    """The cells that a tile has of those wanted: counted from the first wanted, and from the tile's first."""
    first, stop = max(wanted.start, start), min(wanted.stop, start + size)
    return slice(first - wanted.start, stop - wanted.start), slice(first - start, stop - start)
