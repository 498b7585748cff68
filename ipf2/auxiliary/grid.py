"""A regular grid of auxiliary data, and its bilinear sampling. Only the tiles that a track touches are read."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property, lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipf2.auxiliary.dates import ANY_TIME, TimeCoverage
from ipf2.auxiliary.projection import Projection
from ipf2.core.table import Floats, Ints

Cells = NDArray[Any]  # rows by columns, NaN where void; float32, or complex64 for two components
Reader = Callable[[slice, slice], Cells]

# strict: all four surrounding cells must have a value. lenient: the nearest must. nearest: no interpolation.
Method = Literal["strict", "lenient", "nearest"]

_TILES_KEPT = 48
_DATUM_SMOOTH_M = 4_000.0  # half a cell of the built-in geoid
_TILES_ACROSS = 2**31
_EDGE_TOLERANCE = 1e-6  # of a cell


class Axis(NamedTuple):
    """Evenly spaced cell centres."""

    first: float
    step: float
    size: int

    @classmethod
    def of(cls, centres: Floats, name: str) -> "Axis":
        if len(centres) < 2 or not np.isfinite(centres).all():
            raise ValueError(f"its axis {name} needs two or more values, none missing")
        axis = cls(float(centres[0]), float(centres[-1] - centres[0]) / (len(centres) - 1), len(centres))
        if not axis.step or np.abs(axis.at(np.arange(axis.size)) - centres).max() > 0.02 * abs(axis.step):
            raise ValueError(f"its axis {name} is not evenly spaced")
        return axis

    def at(self, index: Floats | Ints) -> Floats:
        return np.asarray(self.first + self.step * index, dtype=float)


class Evidence(StrEnum):
    """The evidence for a property of a file, from the strongest to none."""

    SET = "as set"
    DECLARED = "by its metadata"
    NAMED = "by its name"
    ASSUMED = "assumed"


class Attribution(NamedTuple):
    """A property of a file, such as its unit, and the evidence for it."""

    value: str = ""
    evidence: Evidence = Evidence.ASSUMED


class CodeTable(NamedTuple):
    """The class of each code in a categorical grid, spelt as in the setting `codes`; empty for an unused class."""

    meanings: tuple[tuple[int, str], ...]
    evidence: Evidence


class CellOffsets(NamedTuple):
    """The upper left of the four cells around each of the `points` on a grid, and the fractional offsets from it."""

    points: Ints
    top: Ints
    left: Ints
    down: Floats
    across: Floats


class GridMetadata(NamedTuple):
    """The interpretation of a grid's file. `quantity` is a key of `QUANTITIES`, and only heights have a `datum`."""

    variable: str = ""
    quantity: str = ""
    unit: Attribution = Attribution()
    datum: Attribution = Attribution()
    codes: CodeTable | None = None
    dated: Evidence | None = None
    product: str = ""
    caveat: str = ""  # a warning for any job that uses the grid
    density: str = ""  # the variable of snow density, if the file has one beside its snow depth


@dataclass(frozen=True, eq=False)
class Grid:
    """A grid of values in SI units, at the cell centres of `x` and `y`.

    `datum` returns the height above WGS84 of the values' reference surface, if that is not WGS84. `error` holds their
    one-sigma uncertainty, if the file has a usable one. `warren_weight` is the weight of the W99 climatology in a
    merged snow depth.
    """

    x: Axis
    y: Axis
    projection: Projection
    read: Reader
    when: TimeCoverage = ANY_TIME
    tile: int = 128
    dtype: type = np.float32
    datum: Callable[[Floats, Floats], Floats] | None = None
    about: GridMetadata = field(default_factory=GridMetadata)
    error: "Grid | None" = None
    warren_weight: "Grid | None" = None

    def __post_init__(self) -> None:
        if self.projection.is_geographic and np.abs(self.y.at(np.array([0, self.y.size - 1]))).max() > 90.001:
            raise ValueError("its latitudes run past 90 degrees")

    @cached_property
    def columns_around(self) -> int:
        """The number of columns in 360° if the grid spans all longitudes, and otherwise 0."""
        turn = 360 / abs(self.x.step)
        return round(turn) if self.projection.is_geographic and self.x.size > turn - 0.01 else 0

    @cached_property
    def cell_m(self) -> float:
        """The approximate spacing of the rows on the ground."""
        return abs(self.y.step) * float(getattr(self.projection, "metres_per_unit", 111e3))

    def place(self, latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
        """Return the fractional row and column of each point."""
        x, y = self.projection.forward(latitude, longitude)
        column = (x - self.x.first) / self.x.step
        if self.projection.is_geographic:
            turn, lead = 360 / abs(self.x.step), 0.0 if self.columns_around else 0.5
            column = (column + lead) % turn - lead
        return (y - self.y.first) / self.y.step, column

    def positions(self, rows: Floats | Ints, columns: Floats | Ints) -> tuple[Floats, Floats]:
        """Return the latitude and longitude at every pair of these rows and columns."""
        x, y = np.meshgrid(self.x.at(columns), self.y.at(rows))
        return self.projection.inverse(x, y)

    def window(self, top: int, left: int, height: int, width: int) -> Cells:
        """Return a block of cells, with heights above WGS84. Cells past the grid's edges are NaN."""
        cells = self._padded(top, left, height, width)
        if self.datum is None:
            return cells
        step = max(int(_DATUM_SMOOTH_M / self.cell_m), 1)
        (knot_rows, down), (knot_columns, across) = _knots(top, height, step), _knots(left, width, step)
        latitude, longitude = self.positions(knot_rows, knot_columns)
        knots = self.datum(np.clip(latitude.ravel(), -90, 90), longitude.ravel()).reshape(latitude.shape)
        return np.asarray(cells + _interpolate_rows(_interpolate_rows(knots, down).T, across).T, self.dtype)

    def between(self, latitude: Floats, longitude: Floats, method: Method = "strict") -> CellOffsets:
        """Locate the points that lie on the grid among its cells."""
        row, column = self.place(latitude, longitude)
        reach = _EDGE_TOLERANCE if method == "strict" else 0.5
        last_row, last_column = self.y.size - 1, self.columns_around or self.x.size - 1
        inside = (row >= -reach) & (row <= last_row + reach) & (column >= -reach) & (column <= last_column + reach)
        points = np.flatnonzero(inside)
        row, column = np.clip(row[points], 0, last_row), np.clip(column[points], 0, last_column)
        top, left = np.minimum(row.astype(int), last_row - 1), np.minimum(column.astype(int), last_column - 1)
        return CellOffsets(points, top, left, row - top, column - left)

    def sample(self, latitude: Floats, longitude: Floats, method: Method = "strict") -> NDArray[Any]:
        """Interpolate the grid at each point. The result is NaN where the grid has no value."""
        values = np.full(len(latitude), np.nan, np.result_type(self.dtype, float))
        points, top, left, down, across = self.between(latitude, longitude, method)
        corners: Cells = np.empty((4, len(points)), self.dtype)
        for members, cells in self._tiles_at(top, left):
            r, c = top[members] % self.tile, left[members] % self.tile
            corners[:, members] = cells[r, c], cells[r, c + 1], cells[r + 1, c], cells[r + 1, c + 1]
        values[points] = interpolate(corners, down, across, method)
        if self.datum is not None:  # added per point, since a coarse grid's cells would smooth the geoid
            values[points] += self.datum(latitude[points], longitude[points])
        return values

    def cells_at(self, rows: Ints, columns: Ints) -> Cells:
        """Return single cells, without the datum shift."""
        values: Cells = np.empty(len(rows), self.dtype)
        for members, cells in self._tiles_at(rows, columns):
            values[members] = cells[rows[members] % self.tile, columns[members] % self.tile]
        return values

    def _padded(self, top: int, left: int, height: int, width: int) -> Cells:
        cells: Cells = np.full((height, width), np.nan, self.dtype)
        first, last = max(top, 0), min(top + height, self.y.size)
        around = self.columns_around
        shifts = range(left // around * around, left + width, around) if around else [0]
        for shift in shifts:
            start, stop = max(left - shift, 0), min(left + width - shift, around or self.x.size)
            if first < last and start < stop:
                block = self.read(slice(first, last), slice(start, stop))
                cells[first - top : last - top, start + shift - left : stop + shift - left] = block
        return cells

    def _tiles_at(self, top: Ints, left: Ints) -> Iterator[tuple[Ints, Cells]]:
        keys = top // self.tile * _TILES_ACROSS + left // self.tile
        order = np.argsort(keys, kind="stable")
        for members in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(keys) else []:
            yield members, self._tile(*divmod(int(keys[members[0]]), _TILES_ACROSS))

    @cached_property
    def _tile(self) -> Callable[[int, int], Cells]:
        size = self.tile
        return lru_cache(_TILES_KEPT)(lambda row, column: self._padded(row * size, column * size, size + 1, size + 1))


def interpolate(corners: Cells, down: Floats, across: Floats, method: Method) -> NDArray[Any]:
    """Interpolate bilinearly. The rows of `corners` are upper left, upper right, lower left and lower right."""
    weights = np.stack([(1 - down) * (1 - across), (1 - down) * across, down * (1 - across), down * across])
    void = np.isnan(corners)
    if method != "nearest" and not void.any():
        return np.asarray((corners * weights).sum(axis=0))
    nearest = corners[2 * (down > 0.5) + (across > 0.5), np.arange(len(down))]
    if method == "nearest":
        return np.asarray(nearest)
    coverage = np.where(void, 0, weights).sum(axis=0)
    is_valid = coverage > 1 - _EDGE_TOLERANCE if method == "strict" else ~np.isnan(nearest)
    return np.where(is_valid, (np.where(void, 0, corners) * weights).sum(axis=0) / np.maximum(coverage, 1e-9), np.nan)


def _knots(start: int, count: int, step: int) -> tuple[Ints, Floats]:
    """Return the index of every `step`-th cell, and the fractional position of `count` cells among those."""
    first = start // step
    return np.arange(first, (start + count - 1) // step + 2) * step, np.arange(start, start + count) / step - first


def _interpolate_rows(knots: Floats, places: Floats) -> Floats:
    below, share = places.astype(int), (places % 1)[:, None]
    return np.asarray(knots[below] * (1 - share) + knots[below + 1] * share)
