"""The cells and periods of a gridded (L3) product.

Cells are square, with edges at whole multiples of the spacing. Periods are UTC months, quarters or years, numbered
from 1970, or one period for all the data.
"""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ipf2.auxiliary.projection import Projection, projection_of
from ipf2.core.errors import ConfigError, blaming
from ipf2.core.table import Bools, Floats, Ints
from ipf2.core.time import utc_datetimes

log = logging.getLogger(__name__)

EASE2 = {"north": "EPSG:6931", "south": "EPSG:6932"}
OUTSIDE = -1
PASS_GAP_S = 3000.0  # half an orbit: a longer gap between the values of a cell separates two passes
_EASE2_SPACING_M, _EASE2_HALF_WIDTH_M = 25e3, 5400e3
_HALF_AXIS = 2**30  # the cells on each side of the origin that a cell number can encode
_MAX_CELLS = 2**28
_MARGIN_DEGREES = 15.0  # around a CRS's area of use, which ends at 60° for the polar stereographic maps
_POLAR_DEGREES = 45.0
_MONTHS_PER_PERIOD = {"month": 1, "quarter": 3, "year": 12, "all": 0}


class LatLonBox(NamedTuple):
    """A box of latitude and longitude, in degrees. `width` runs east from `west`."""

    south: float = -90.0
    north: float = 90.0
    west: float = -180.0
    width: float = 360.0

    def contains(self, latitude: Floats, longitude: Floats) -> Bools:
        inside = (latitude >= self.south) & (latitude <= self.north) & np.isfinite(longitude)
        return np.asarray(inside if self.width >= 360 else inside & ((longitude - self.west) % 360 <= self.width))


class Extent(NamedTuple):
    """A block of cells. Column 0 starts at x = 0; row 0 ends at y = 0, and rows count downwards."""

    rows: range
    columns: range

    def joined(self, other: "Extent") -> "Extent":
        return Extent(*(range(min(a.start, b.start), max(a.stop, b.stop)) for a, b in zip(self, other, strict=True)))


@dataclass(frozen=True)
class Lattice:
    """The cells of a projection, with `spacing` in its unit. Without a `fixed` extent, the grid fits the data."""

    name: str
    projection: Projection
    spacing: float
    area: LatLonBox
    fixed: Extent | None = None

    def cells_of(self, latitude: Floats, longitude: Floats) -> Ints:
        """Return the number of each point's cell, or `OUTSIDE`. The numbers sort by row and then by column."""
        cells, near = np.full(len(latitude), OUTSIDE), np.flatnonzero(self.area.contains(latitude, longitude))
        if not len(near):
            return cells
        x, y = self._in_cells(latitude[near], longitude[near])
        row, column = -1 - np.floor(y), np.floor(x)
        rows, columns = self.fixed or (range(-_HALF_AXIS, _HALF_AXIS),) * 2
        on_grid = (row >= rows.start) & (row < rows.stop) & (column >= columns.start) & (column < columns.stop)
        cells[near[on_grid]] = (row[on_grid].astype(np.int64) + _HALF_AXIS) << 31 | column[on_grid].astype(
            np.int64
        ) + _HALF_AXIS
        return cells

    def offsets(self, latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
        """Return each point's x and y from the centre of its cell, in cells (−0.5 to 0.5)."""
        x, y = self._in_cells(latitude, longitude)
        return x % 1 - 0.5, y % 1 - 0.5

    def positions(self, cells: Ints) -> tuple[Floats, Floats]:
        """Return the latitude and longitude of the cell centres."""
        rows, columns = rows_and_columns(cells)
        return self.projection.inverse((columns + 0.5) * self.spacing, -(rows + 0.5) * self.spacing)

    def _in_cells(self, latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
        x, y = self.projection.forward(latitude, longitude)
        if self.projection.is_geographic:
            x, y = (x + 180) % 360 - 180, np.minimum(y, np.nextafter(90, 0))
        return x / self.spacing, y / self.spacing

    def output_extent(self, data: Extent) -> Extent:
        """Return the extent to write. A rim of one cell lets readers infer the spacing, and interpolate everywhere."""
        extent = self.fixed or Extent(*(range(axis.start - 1, axis.stop + 1) for axis in data))
        if self.projection.is_geographic:
            limits = (math.ceil(degrees / self.spacing) for degrees in (90, 180))
            extent = Extent(*(range(max(a.start, -n), min(a.stop, n)) for a, n in zip(extent, limits, strict=True)))
        _check_size(extent)
        return extent

    def centres(self, extent: Extent) -> tuple[Floats, Floats]:
        """Return the cell centres' x, in rising order, and y, in falling order."""
        return (np.array(extent.columns) + 0.5) * self.spacing, -(np.array(extent.rows) + 0.5) * self.spacing


def rows_and_columns(cells: Ints) -> tuple[Ints, Ints]:
    return (cells >> 31) - _HALF_AXIS, (cells & 2**31 - 1) - _HALF_AXIS


def extent_of(cells: Ints) -> Extent:
    return Extent(*(range(int(axis.min()), int(axis.max()) + 1) for axis in rows_and_columns(cells)))


def choose_lattices(
    hemisphere: str | None,
    crs: str | int | None,
    spacing: float | None,
    default_m: float = _EASE2_SPACING_M,
    whole: bool = True,
) -> list[Lattice]:
    """Return the requested grid, or else both EASE2 grids, north first. `whole` fixes EASE2 at its full extent."""
    if spacing is not None and not 0 < spacing < math.inf:
        raise ConfigError("spacing", f"{spacing} is not a length above zero")
    if hemisphere is not None and hemisphere not in EASE2:
        raise ConfigError("hemisphere", f"{hemisphere!r} is neither north nor south")
    if crs is None:
        return [_ease2(side, spacing or default_m, whole) for side in EASE2 if hemisphere in (None, side)]
    if hemisphere:
        raise ConfigError("hemisphere", "it chooses between the two EASE2 grids, and cannot go with a CRS")
    with blaming("crs", ConfigError):
        projection = projection_of(f"EPSG:{crs}" if str(crs).isdecimal() else str(crs))
    if projection.is_geographic:
        if spacing is None or spacing > 90:
            raise ConfigError("spacing", "a grid of latitude and longitude needs one in degrees, of at most 90")
        return [Lattice(projection.name, projection, spacing, LatLonBox())]
    for side, code in EASE2.items():
        if projection.identity == projection_of(code).identity:
            return [_ease2(side, spacing or default_m, whole)]
    in_units = (spacing or default_m) / getattr(projection, "metres_per_unit", 1)
    return [Lattice(projection.name, projection, in_units, _area_of_use(projection.crs))]


def warn_of_values_outside(values: int, used: Lattice, counts: Mapping[str, int]) -> None:
    """Warn of the `values` that are not on the grid `used`. `counts` has the number on each grid, by its name."""
    for name, count in counts.items():
        if count and name != used.name:
            side = name.split()[-1]
            log.warning("%d valid values of the %s are left out; grid them with --hemisphere %s", count, side, side)
    if (outside := values - sum(counts.values())) > 0:
        log.warning("%d valid values lie outside the grid (%s), and are left out", outside, used.name)


def _ease2(side: str, spacing: float, whole: bool) -> Lattice:
    half = math.ceil(min(_EASE2_HALF_WIDTH_M / spacing, _HALF_AXIS))
    extent = Extent(range(-half, half), range(-half, half))
    if whole:
        _check_size(extent)
    area = LatLonBox(south=0) if side == "north" else LatLonBox(north=0)
    return Lattice(f"EASE2 {side}", projection_of(EASE2[side]), spacing, area, extent if whole else None)


def _area_of_use(crs: Any) -> LatLonBox:
    """Return the area in which a projection is usable. Points far outside it would land at any distance."""
    if area := crs.area_of_use:
        width = (area.east - area.west) % 360 or 360
        margin = _MARGIN_DEGREES
        return LatLonBox(area.south - margin, area.north + margin, area.west - margin, width + 2 * margin)
    cf = crs.to_cf()
    centre = cf.get("latitude_of_projection_origin", 0)
    if cf.get("grid_mapping_name") == "polar_stereographic":
        centre = math.copysign(90, centre or cf["standard_parallel"])
    return {90: LatLonBox(south=_POLAR_DEGREES), -90: LatLonBox(north=-_POLAR_DEGREES)}.get(centre, LatLonBox())


def _check_size(extent: Extent) -> None:
    if len(extent.rows) * len(extent.columns) > _MAX_CELLS:
        size = f"{len(extent.columns)} by {len(extent.rows)}"
        raise ConfigError("spacing", f"it is in metres, and gives {size} cells; the limit is {_MAX_CELLS} in all")


class Calendar(NamedTuple):
    """A division of time into periods of `months` months; 0 means a single period."""

    months: int

    def periods_of(self, time: ArrayLike) -> Ints:
        if not self.months:
            return np.zeros(np.shape(time), np.int64)
        return np.asarray(utc_datetimes(time).astype("datetime64[M]").astype(np.int64) // self.months)

    def bounds(self, periods: ArrayLike, first: float, last: float) -> NDArray[np.datetime64]:
        """Return each period's first day and the day after its last. A single period spans `first` to `last`."""
        if not self.months:
            return np.asarray(utc_datetimes([[first, last]]).astype("datetime64[D]") + np.array([0, 1], "m8[D]"))
        months = (np.asarray(periods)[:, None] + [0, 1]) * self.months
        return np.asarray(months, "datetime64[M]").astype("datetime64[D]")


def calendar_of(period: str) -> Calendar:
    if period not in _MONTHS_PER_PERIOD:
        raise ConfigError("period", f"{period!r} is none of {', '.join(_MONTHS_PER_PERIOD)}")
    return Calendar(_MONTHS_PER_PERIOD[period])
