"""Search a DEM for the point of closest approach (POCA), and measure how much its relief can affect the range.

`roemer` takes the point of the DEM nearest to the satellite (Roemer et al., 2007). `lepta` takes the mean of the cells
whose range is close to the measured one (Li et al., 2022). The two measures of relief are ipf2's own. From the
altitude H, over an Earth of radius of curvature ρ, a point at ground distance d and height h is at the range r:

    r² = (H − h)² + d² (1 + H/ρ)(1 + h/ρ)
"""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipf2.core.geodesy import curvature_radii
from ipf2.core.table import Floats, Floats2D
from ipf2.runtime.kernels import inlined, kernel
from ipf2.runtime.threads import over_records
from ipf2.settings.config import DemCheckConfig, RelocationConfig

Heights = Annotated[NDArray[np.float32], 2]
_STEPS = 4  # each refinement makes the step this many times finer, and tries this many steps either way
_BEAM_SAMPLES = 16  # at most, either side of nadir, when the whole beam is scanned


class _PatchGeometry(NamedTuple):
    """The satellite's position over a DEM patch, and the ground vectors in metres of one row and one column."""

    row: float
    column: float
    east_per_row: float
    north_per_row: float
    east_per_column: float
    north_per_column: float
    altitude: float
    curvature_radius: float


class _SearchWindow(NamedTuple):
    """The bounds of the cells that may lie within the search radius."""

    top: int
    bottom: int
    left: int
    right: int


class TerrainEffects(NamedTuple):
    """Two measures, in metres, of how much relief can affect a range. Neither changes if the whole DEM is raised."""

    relief: Floats  # how far the range around the POCA departs from that to a plane; NaN without a DEM
    range_excess: Floats  # how much further the POCA is than the nearest other ground in the beam


def search_dem(
    heights: NDArray[Any],
    place: Floats,
    metres: Floats,
    latitude: Floats,
    altitude: Floats,
    range_m: Floats,
    config: RelocationConfig,
    strip: NDArray[np.complex128] | None = None,
) -> tuple[Floats, Floats, Floats]:
    """Return the POCA's metres east and north of nadir, and its DEM height; NaN where the search is unreliable.

    `place` is each nadir's row and column in `heights`, and `metres` the ground vectors of one row and one column.
    With `strip`, a unit vector east + i × north for each record, only that line through nadir is searched.
    """
    views = _views(place, metres, latitude, altitude)
    out = np.full((len(views), 4), np.nan)
    records = views, np.array(range_m), out
    window = config.lepta_half_window_m if config.method == "lepta" else 0.0
    shared = np.ascontiguousarray(heights, np.float32), config.search_radius_m, window
    if strip is None:
        over_records(_search, records, *shared, float(config.refine_cells), config.refine_step_m, min_slice=16)
    else:
        axes = np.column_stack([strip.real, strip.imag])
        over_records(_search_strip, (*records, axes), *shared, config.refine_step_m, min_slice=16)
    east, north, height, coverage = out.T
    valid = (coverage >= config.min_coverage) & (np.hypot(east, north) <= config.max_offset_m)
    return np.where(valid, east, np.nan), np.where(valid, north, np.nan), np.where(valid, height, np.nan)


def terrain_effects(
    heights: NDArray[Any],
    place: Floats,
    metres: Floats,
    latitude: Floats,
    altitude: Floats,
    poca: NDArray[np.complex128],
    strip: NDArray[np.complex128] | None,
    config: DemCheckConfig,
) -> TerrainEffects:
    """Measure the relief at each `poca`, in metres east + i × north of nadir. The rest is as in `search_dem`."""
    axis = np.zeros(len(poca), complex) if strip is None else strip
    aims, out = np.column_stack([poca.real, poca.imag, axis.real, axis.imag]), np.full((len(poca), 2), np.nan)
    over_records(
        _relief,
        (_views(place, metres, latitude, altitude), aims, out),
        np.ascontiguousarray(heights, np.float32),
        config.pulse_radius_m if strip is None else config.strip_radius_m,
        config.beam_radius_m,
    )
    return TerrainEffects(*out.T)


def _views(place: Floats, metres: Floats, latitude: Floats, altitude: Floats) -> Floats:
    """Return the fields of `_PatchGeometry` as one row for each record."""
    meridian, prime_vertical = curvature_radii(latitude)
    columns = [place, metres[:, :, 0], metres[:, :, 1], altitude, np.sqrt(meridian * prime_vertical)]
    return np.ascontiguousarray(np.column_stack(columns))


@kernel
def _search(
    views: Floats2D,
    ranges: Floats,
    out: Floats2D,
    heights: Heights,
    radius: float,
    window: float,
    span: float,
    step: float,
) -> None:
    for record in range(len(views)):
        v = views[record]
        view = _PatchGeometry(v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[7])
        area = abs(view.east_per_row * view.north_per_column - view.north_per_row * view.east_per_column)
        rows = radius * math.hypot(view.east_per_column, view.north_per_column) / area
        columns = radius * math.hypot(view.east_per_row, view.north_per_row) / area
        if not np.isfinite(rows + columns + view.row + view.column):
            continue
        box = _SearchWindow(
            int(max(view.row - rows, 0)),
            int(min(view.row + rows + 1, heights.shape[0])),
            int(max(view.column - columns, 0)),
            int(min(view.column + columns + 1, heights.shape[1])),
        )
        row, column, least, coverage = _nearest_cell(heights, view, box, radius)
        if not coverage:
            continue
        if window:
            row, column, height = _mean_cell(
                heights, view, box, radius, ranges[record] - window, ranges[record] + window
            )
            if np.isnan(height):  # no cell lies in the window, so move it to the nearest cell
                row, column, height = _mean_cell(heights, view, box, radius, 0.0, math.sqrt(least) + 2 * window)
        else:
            row, column, height = _refine(heights, view, row, column, span, step / math.sqrt(area), radius)
        out[record, 0], out[record, 1] = _offset(view, row, column)
        out[record, 2], out[record, 3] = height, coverage


@kernel
def _search_strip(
    views: Floats2D,
    ranges: Floats,
    out: Floats2D,
    axes: Floats2D,
    heights: Heights,
    radius: float,
    window: float,
    step: float,
) -> None:
    reach = int(radius / step)
    distance = np.linspace(-reach * step, reach * step, 2 * reach + 1)
    ground, slant = np.empty(len(distance)), np.empty(len(distance))
    for record in range(len(views)):
        v, east, north = views[record], axes[record, 0], axes[record, 1]
        view = _PatchGeometry(v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[7])
        area = view.east_per_row * view.north_per_column - view.north_per_row * view.east_per_column
        rows_per_metre = (east * view.north_per_column - north * view.east_per_column) / area
        columns_per_metre = (north * view.east_per_row - east * view.north_per_row) / area
        nearest, least, known = 0, np.inf, 0
        for k in range(len(distance)):
            row, column = view.row + distance[k] * rows_per_metre, view.column + distance[k] * columns_per_metre
            ground[k] = _height(heights, row, column)
            slant[k] = math.sqrt(_range_squared(view, row, column, ground[k], radius + step))
            known += slant[k] < np.inf
            if slant[k] < least:
                nearest, least = k, slant[k]
        if not known:
            continue
        offset, height = distance[nearest], ground[nearest]
        if window:
            offset, height = _mean_point(distance, ground, slant, ranges[record] - window, ranges[record] + window)
            if np.isnan(height):  # as in `_search`
                offset, height = _mean_point(distance, ground, slant, 0.0, least + 2 * window)
        out[record, 0], out[record, 1] = offset * east, offset * north
        out[record, 2], out[record, 3] = height, known / len(distance)


@kernel
def _relief(views: Floats2D, aims: Floats2D, out: Floats2D, heights: Heights, footprint: float, radius: float) -> None:
    for record in range(len(views)):
        v, aim = views[record], aims[record]
        view, east, north = _PatchGeometry(v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[7]), aim[0], aim[1]
        if not np.isfinite(v.sum() + aim.sum()):
            continue
        to_poca = _range_at(heights, view, east, north)
        if np.isnan(to_poca):
            continue

        relief, on_a_plane = 0.0, footprint**2 * (1 / view.altitude + 1 / view.curvature_radius) / 2
        for step_east, step_north in ((footprint, 0.0), (-footprint, 0.0), (0.0, footprint), (0.0, -footprint)):
            change = abs(_range_at(heights, view, east + step_east, north + step_north) - to_poca - on_a_plane)
            if change > relief:
                relief = change

        is_strip = aim[2] or aim[3]
        least = _nearest_in_strip(heights, view, aim, radius) if is_strip else _nearest_in_beam(heights, view, radius)
        out[record, 0], out[record, 1] = relief, max(to_poca - least, 0.0)


@inlined
def _offset(view: _PatchGeometry, row: float, column: float) -> tuple[float, float]:
    down, across = row - view.row, column - view.column
    east = down * view.east_per_row + across * view.east_per_column
    return east, down * view.north_per_row + across * view.north_per_column


@inlined
def _range_squared(view: _PatchGeometry, row: float, column: float, height: float, radius: float) -> float:
    """Return r² to a point of the DEM: infinite beyond `radius`, and NaN in a void."""
    east, north = _offset(view, row, column)
    ground, per_curve = east * east + north * north, 1 / view.curvature_radius
    squared = (view.altitude - height) ** 2 + ground * (1 + view.altitude * per_curve) * (1 + height * per_curve)
    return squared if ground <= radius * radius else np.inf


@inlined
def _cubic(a: float, b: float, c: float, d: float, t: float) -> float:
    return b + 0.5 * t * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))


@inlined
def _height(heights: Heights, row: float, column: float) -> float:
    """Interpolate the DEM bicubically, since the nearest point of a bilinear surface sticks to cell edges."""
    if not (1 <= row < heights.shape[0] - 2 and 1 <= column < heights.shape[1] - 2):
        return np.nan
    i, j = int(row), int(column)
    a = b = c = d = 0.0
    for k in range(i - 1, i + 3):
        line = heights[k]
        a, b, c = b, c, d
        d = _cubic(float(line[j - 1]), float(line[j]), float(line[j + 1]), float(line[j + 2]), column - j)
    return _cubic(a, b, c, d, row - i)


@inlined
def _refine(
    heights: Heights, view: _PatchGeometry, row: float, column: float, span: float, finest: float, radius: float
) -> tuple[float, float, float]:
    height: float = np.float64(heights[int(row), int(column)])
    least = _range_squared(view, row, column, height, radius)
    while span > finest:
        span /= _STEPS
        top, left = row, column
        for i in range(-_STEPS, _STEPS + 1):
            for j in range(-_STEPS, _STEPS + 1):
                trial = _height(heights, top + i * span, left + j * span)
                squared = _range_squared(view, top + i * span, left + j * span, trial, radius)
                if squared < least:
                    least, row, column, height = squared, top + i * span, left + j * span, trial
    return row, column, height


@inlined
def _nearest_cell(
    heights: Heights, view: _PatchGeometry, box: _SearchWindow, radius: float
) -> tuple[float, float, float, float]:
    """Return the nearest cell's row, column and r², and the fraction of the cells within `radius` that have data."""
    least, row, column, inside, valid = np.inf, 0.0, 0.0, 0, 0
    for i in range(box.top, box.bottom):
        for j in range(box.left, box.right):
            squared = _range_squared(view, i, j, float(heights[i, j]), radius)
            inside += squared != np.inf
            valid += squared < np.inf
            if squared < least:
                least, row, column = squared, i, j
    return row, column, least, valid / inside if valid else 0.0


@inlined
def _mean_cell(
    heights: Heights, view: _PatchGeometry, box: _SearchWindow, radius: float, near: float, far: float
) -> tuple[float, float, float]:
    """Return the mean row, column and height of the cells between two ranges; NaN if there are none."""
    count = row = column = height = 0.0
    for i in range(box.top, box.bottom):
        for j in range(box.left, box.right):
            if near * near <= _range_squared(view, i, j, float(heights[i, j]), radius) <= far * far:
                count, row, column, height = count + 1, row + i, column + j, height + heights[i, j]
    return row / count, column / count, height / count


@inlined
def _mean_point(distance: Floats, ground: Floats, slant: Floats, near: float, far: float) -> tuple[float, float]:
    """Return the mean distance and height of the points of a strip between two ranges; NaN if there are none."""
    count = offset = height = 0.0
    for k in range(len(slant)):
        if near <= slant[k] <= far:
            count, offset, height = count + 1, offset + distance[k], height + ground[k]
    return offset / count, height / count


@inlined
def _range_at(heights: Heights, view: _PatchGeometry, east: float, north: float) -> float:
    area = view.east_per_row * view.north_per_column - view.north_per_row * view.east_per_column
    row = view.row + (east * view.north_per_column - north * view.east_per_column) / area
    column = view.column + (north * view.east_per_row - east * view.north_per_row) / area
    return math.sqrt(_range_squared(view, row, column, _height(heights, row, column), np.inf))


@inlined
def _nearest_in_beam(heights: Heights, view: _PatchGeometry, radius: float) -> float:
    """Return the least range to a sample of the cells within `radius`."""
    rows = radius / math.hypot(view.east_per_row, view.north_per_row)
    columns = radius / math.hypot(view.east_per_column, view.north_per_column)
    down, across, least = int(rows / _BEAM_SAMPLES) + 1, int(columns / _BEAM_SAMPLES) + 1, np.inf
    left, right = int(max(view.column - columns, 0)), int(min(view.column + columns + 1, heights.shape[1]))
    for i in range(int(max(view.row - rows, 0)), int(min(view.row + rows + 1, heights.shape[0])), down):
        for j in range(left, right, across):
            squared = _range_squared(view, i, j, float(heights[i, j]), radius)
            if squared < least:
                least = squared
    return math.sqrt(least)


@inlined
def _nearest_in_strip(heights: Heights, view: _PatchGeometry, aim: Floats, radius: float) -> float:
    """Return the least range to a sample of points on the line through nadir."""
    least = np.inf
    for k in range(-2 * _BEAM_SAMPLES, 2 * _BEAM_SAMPLES + 1):
        distance = k * radius / (2 * _BEAM_SAMPLES)
        slant = _range_at(heights, view, distance * aim[2], distance * aim[3])
        if slant < least:
            least = slant
    return least
