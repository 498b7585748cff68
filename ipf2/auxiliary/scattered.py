"""Make a grid of latitude and longitude from a list of points, which may lie on a lattice or be scattered."""

import numpy as np

from ipf2.auxiliary.grid import Axis, Cells, Reader
from ipf2.core.constants import SCATTERED_POINTS
from ipf2.core.table import Floats, Ints

_OFF_THE_LATTICE = 0.15  # of a cell, since positions are printed with few digits
_MOST_CELLS_PER_POINT = 16
_LONGEST_SIDE = 5.0  # over that of the median triangle; a longer one spans a gap
_CELLS_PER_SIDE = 8
_FINEST_DEG = 0.001


def gridded(latitude: Floats, longitude: Floats, values: Floats, rim_m: float | None) -> tuple[Axis, Axis, Reader]:
    """The axes of longitude and latitude, and the reader of the cells. A lattice may have gaps, and any order.

    Among scattered heights, a filling of 0 or of the lowest value is a hole if its rim lies `rim_m` or more from it.
    """
    rows, columns = _on_an_axis(latitude), _on_an_axis(_unbroken(longitude))
    if rows and columns and rows[0].size * columns[0].size <= _MOST_CELLS_PER_POINT * len(values):
        (y, row), (x, column) = rows, columns
        is_listed, cells = np.zeros((y.size, x.size), bool), np.full((y.size, x.size), np.nan, np.float32)
        is_listed[row, column], cells[row, column] = True, values
        whole_cells = is_listed[:-1, :-1] & is_listed[1:, :-1] & is_listed[:-1, 1:] & is_listed[1:, 1:]
        if whole_cells.sum() > (is_listed[:-1, :-1].sum() / 2):
            _require_one_value_each(cells[row, column], values, latitude, longitude)
            return x, y, lambda down, across: cells[down, across]
    return _triangulated(latitude, longitude, values, rim_m)


def _require_one_value_each(kept: Cells, values: Floats, latitude: Floats, longitude: Floats) -> None:
    """A global list may have both ends of a parallel, such as 0 and 360, which need not agree to the last digit."""
    if np.mean(is_other := np.abs(kept - values) > 1e-3) > 0.05:
        place = f"{latitude[is_other][0]:g}, {longitude[is_other][0]:g}"
        raise ValueError(f"it has several values for one place, as for {place}; give each month or model its own file")


def _unbroken(longitude: Floats) -> Floats:
    """Counted eastwards from the widest gap, so that a region may lie across any meridian."""
    longitude = longitude.round(6) % 360
    meridians = np.unique(longitude)
    west = meridians[np.diff(meridians, prepend=meridians[-1] - 360).argmax()]
    return np.asarray(np.where(longitude < west, longitude + 360, longitude) - 360 * (west >= 180))


def _on_an_axis(degrees: Floats) -> tuple[Axis, Ints] | None:
    """Evenly spaced centres on which all lie, and the index of each; None if there are none such."""
    centres = np.unique(degrees.round(6))
    if len(steps := np.diff(centres)) < 1:
        return None
    counts = np.rint(steps / steps[steps < 1.5 * steps.min()].mean())
    axis = Axis(float(centres[0]), float(np.ptp(centres) / counts.sum()), int(counts.sum()) + 1)
    index = np.rint((degrees - axis.first) / axis.step).astype(np.int64)
    return (axis, index) if np.abs(axis.at(index) - degrees).max() < _OFF_THE_LATTICE * axis.step else None


def _triangulated(
    latitude: Floats, longitude: Floats, values: Floats, rim_m: float | None
) -> tuple[Axis, Axis, Reader]:
    """Linear on the Delaunay triangles, and worked out only for the cells that are read."""
    from scipy.interpolate import LinearNDInterpolator
    from scipy.spatial import Delaunay, QhullError

    if len(values) > SCATTERED_POINTS:
        raise ValueError(f"its {len(values)} points lie on no lattice; the limit is {SCATTERED_POINTS} such")
    try:
        triangles = Delaunay(_on_the_plane(latitude, longitude))
    except QhullError:
        raise ValueError("its points cover no area") from None
    linear = LinearNDInterpolator(triangles, _without_holes(values, triangles.simplices, rim_m) if rim_m else values)

    corners = triangles.points[triangles.simplices]
    scale = 2 / (1 + (corners**2).sum(axis=2).min(axis=1))  # radians on the sphere for each unit of the plane
    sides_deg = np.degrees(scale * np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1))
    usual_deg = float(np.median(sides_deg))
    is_gap = sides_deg > _LONGEST_SIDE * usual_deg

    turn = round(360 / max(usual_deg / _CELLS_PER_SIDE, _FINEST_DEG))
    south, north = max(latitude.min() - usual_deg, -90), min(latitude.max() + _LONGEST_SIDE * usual_deg, 90)
    count = round((north - south) * turn / 360) + 2
    x, y = Axis(-180.0, 360 / turn, turn), Axis(south, (north - south) / (count - 1), count)

    def read(rows: slice, columns: slice) -> Cells:
        east, north = np.meshgrid(x.at(np.arange(x.size)[columns]), y.at(np.arange(y.size)[rows]))
        at = _on_the_plane(north, east)
        return np.where(is_gap[triangles.find_simplex(at)], np.nan, linear(at)).astype(np.float32)

    return x, y, read


def _without_holes(values: Floats, triangles: Ints, rim_m: float) -> Floats:
    """A lattice's holes are found later, in its cells. Here the interpolation would blur their rims."""
    for filling in (0.0, np.nanmin(values)):
        corners = values[triangles] - filling
        around = corners[(corners == 0).any(axis=1)]
        if len(rim := np.abs(around[np.abs(around) > 0])) and np.median(rim) > rim_m and float(filling).is_integer():
            values = np.where(values == filling, np.nan, values)
    return values


def _on_the_plane(latitude: Floats, longitude: Floats) -> Floats:
    """Stereographic about the North Pole, which keeps the sphere's triangles. No sea lies near the other pole."""
    radius, east = np.tan(np.radians(90 - np.maximum(latitude, -89)) / 2), np.radians(longitude)
    return np.stack([radius * np.cos(east), radius * np.sin(east)], axis=-1)
