"""Which cell of a map a point lies in. Cells are square, and their edges are whole multiples of the spacing.

The periods of a map: UTC months, quarters or years, or one for all. They are numbered from 1970.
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
_EASE2_SPACING_M, _EASE2_REACH_M = 25e3, 5400e3
_HALF_AXIS = 2**30  # cells either side of the origin that a cell's number can tell apart
_MOST_CELLS = 2**28
_MARGIN_DEGREES = 15.0  # around a CRS's area of use, which ends at 60° for the polar stereographic maps
_POLAR_DEGREES = 45.0


PASS_GAP_S = 3000.0  # half an orbit: values of one cell that are further apart in time are from two passes


class Area(NamedTuple):
    """In degrees. `width` runs east from `west`."""

    south: float = -90.0
    north: float = 90.0
    west: float = -180.0
    width: float = 360.0

    def holds(self, latitude: Floats, longitude: Floats) -> Bools:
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
    """`spacing` is in the unit of the CRS's axes. With no `fixed` extent, the grid is as large as the data."""

    name: str
    projection: Projection
    spacing: float
    area: Area
    fixed: Extent | None = None

    def cells_of(self, latitude: Floats, longitude: Floats) -> Ints:
        """The number of each point's cell, or `OUTSIDE`. The numbers sort by row and then by column."""
        cells, near = np.full(len(latitude), OUTSIDE), np.flatnonzero(self.area.holds(latitude, longitude))
        if not len(near):
            return cells
        x, y = self._in_cells(latitude[near], longitude[near])
        row, column = -1 - np.floor(y), np.floor(x)
        rows, columns = self.fixed or (range(-_HALF_AXIS, _HALF_AXIS),) * 2
        on = (row >= rows.start) & (row < rows.stop) & (column >= columns.start) & (column < columns.stop)
        cells[near[on]] = (row[on].astype(np.int64) + _HALF_AXIS) << 31 | column[on].astype(np.int64) + _HALF_AXIS
        return cells

    def offsets(self, latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
        """x and y from the centre of each point's cell, from −0.5 to 0.5."""
        x, y = self._in_cells(latitude, longitude)
        return x % 1 - 0.5, y % 1 - 0.5

    def positions(self, cells: Ints) -> tuple[Floats, Floats]:
        """The latitude and longitude of their centres."""
        rows, columns = rows_and_columns(cells)
        return self.projection.inverse((columns + 0.5) * self.spacing, -(rows + 0.5) * self.spacing)

    def _in_cells(self, latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
        x, y = self.projection.forward(latitude, longitude)
        if self.projection.is_geographic:
            x, y = (x + 180) % 360 - 180, np.minimum(y, np.nextafter(90, 0))
        return x / self.spacing, y / self.spacing

    def framed(self, data: Extent) -> Extent:
        """The grid to write. A rim of one cell lets readers tell the spacing, and interpolate at every value."""
        extent = self.fixed or Extent(*(range(axis.start - 1, axis.stop + 1) for axis in data))
        if self.projection.is_geographic:
            limits = (math.ceil(degrees / self.spacing) for degrees in (90, 180))
            extent = Extent(*(range(max(a.start, -n), min(a.stop, n)) for a, n in zip(extent, limits, strict=True)))
        _refuse_too_many(extent)
        return extent

    def centres(self, extent: Extent) -> tuple[Floats, Floats]:
        """x, rising, and y, falling."""
        return (np.array(extent.columns) + 0.5) * self.spacing, -(np.array(extent.rows) + 0.5) * self.spacing


def rows_and_columns(cells: Ints) -> tuple[Ints, Ints]:
    return (cells >> 31) - _HALF_AXIS, (cells & 2**31 - 1) - _HALF_AXIS


def extent_of(cells: Ints) -> Extent:
    return Extent(*(range(int(axis.min()), int(axis.max()) + 1) for axis in rows_and_columns(cells)))


def lattices_of(
    hemisphere: str | None,
    crs: str | int | None,
    spacing: float | None,
    usual_m: float = _EASE2_SPACING_M,
    whole: bool = True,
) -> list[Lattice]:
    """The one that was asked for, or else both hemispheres of EASE2, north first. Those may be written `whole`."""
    if spacing is not None and not 0 < spacing < math.inf:
        raise ConfigError("spacing", f"{spacing} is not a length above zero")
    if hemisphere is not None and hemisphere not in EASE2:
        raise ConfigError("hemisphere", f"{hemisphere!r} is neither north nor south")
    if crs is None:
        return [_ease2(side, spacing or usual_m, whole) for side in EASE2 if hemisphere in (None, side)]
    if hemisphere:
        raise ConfigError("hemisphere", "it chooses between the two EASE2 grids, and cannot go with a CRS")
    with blaming("crs", ConfigError):
        projection = projection_of(f"EPSG:{crs}" if str(crs).isdecimal() else str(crs))
    if projection.is_geographic:
        if spacing is None or spacing > 90:
            raise ConfigError("spacing", "a grid of latitude and longitude needs one in degrees, of at most 90")
        return [Lattice(projection.name, projection, spacing, Area())]
    for side, code in EASE2.items():
        if projection.identity == projection_of(code).identity:
            return [_ease2(side, spacing or usual_m, whole)]
    in_units = (spacing or usual_m) / getattr(projection, "metres_per_unit", 1)
    return [Lattice(projection.name, projection, in_units, _area_of(projection.crs))]


def warn_of_values_outside(values: int, used: Lattice, counts: Mapping[str, int]) -> None:
    """Of so many `values`, each lattice holds its count, by its name. Only one is `used`."""
    for name, count in counts.items():
        if count and name != used.name:
            side = name.split()[-1]
            log.warning("%d valid values of the %s are left out; grid them with --hemisphere %s", count, side, side)
    if (outside := values - sum(counts.values())) > 0:
        log.warning("%d valid values lie outside the grid (%s), and are left out", outside, used.name)


def _ease2(side: str, spacing: float, whole: bool) -> Lattice:
    half = math.ceil(min(_EASE2_REACH_M / spacing, _HALF_AXIS))
    extent = Extent(range(-half, half), range(-half, half))
    if whole:
        _refuse_too_many(extent)
    area = Area(south=0) if side == "north" else Area(north=0)
    return Lattice(f"EASE2 {side}", projection_of(EASE2[side]), spacing, area, extent if whole else None)


def _area_of(crs: Any) -> Area:
    """The part of the Earth that a projection is fit for. Points far outside it would land at any distance."""
    if used := crs.area_of_use:
        width = (used.east - used.west) % 360 or 360
        margin = _MARGIN_DEGREES
        return Area(used.south - margin, used.north + margin, used.west - margin, width + 2 * margin)
    described = crs.to_cf()
    centre = described.get("latitude_of_projection_origin", 0)
    if described.get("grid_mapping_name") == "polar_stereographic":
        centre = math.copysign(90, centre or described["standard_parallel"])
    return {90: Area(south=_POLAR_DEGREES), -90: Area(north=-_POLAR_DEGREES)}.get(centre, Area())


def _refuse_too_many(extent: Extent) -> None:
    if len(extent.rows) * len(extent.columns) > _MOST_CELLS:
        size = f"{len(extent.columns)} by {len(extent.rows)}"
        raise ConfigError("spacing", f"it is in metres, and gives {size} cells; the limit is {_MOST_CELLS} in all")


_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12, "all": 0}


class Calendar(NamedTuple):
    """`months` is the length of a period, or 0 if one holds all."""

    months: int

    def periods_of(self, time: ArrayLike) -> Ints:
        if not self.months:
            return np.zeros(np.shape(time), np.int64)
        return np.asarray(utc_datetimes(time).astype("datetime64[M]").astype(np.int64) // self.months)

    def bounds(self, periods: ArrayLike, first: float, last: float) -> NDArray[np.datetime64]:
        """The first day of each period, and the day after its last. One for all runs from `first` to `last`."""
        if not self.months:
            return np.asarray(utc_datetimes([[first, last]]).astype("datetime64[D]") + np.array([0, 1], "m8[D]"))
        months = (np.asarray(periods)[:, None] + [0, 1]) * self.months
        return np.asarray(months, "datetime64[M]").astype("datetime64[D]")


def calendar_of(period: str) -> Calendar:
    if period not in _MONTHS_IN:
        raise ConfigError("period", f"{period!r} is none of {', '.join(_MONTHS_IN)}")
    return Calendar(_MONTHS_IN[period])
