"""The plane across the track in which all of an echo's points lie. In it the ellipsoid is a circle, to a millimetre.

Knots are evenly spaced along that circle, with the middle one at nadir. Positions and the DEM are worked out at the
knots alone, and are linear between them.
"""

import math
from typing import NamedTuple

import numpy as np

from ipf2.core.geodesy import local_axes, to_cartesian, to_geodetic, wrap_longitude
from ipf2.core.table import Bools2D, Floats, Floats2D, Ints
from ipf2.physics.quality.neighbourhood import median_of_first
from ipf2.physics.swath.groups import Groups
from ipf2.physics.terrain.geolocation import Satellite, curvature_radius, right_of_track
from ipf2.runtime.kernels import inlined, kernel
from ipf2.runtime.threads import over_records

_SAMPLES = 24  # of a group's points, which are enough to tell its turn


class Sections(NamedTuple):
    """A row for each echo, with lengths in metres and angles in radians.

    A bin of phase φ lies at the angle asin(`sine_per_radian` φ) + `boresight` to the right of nadir.
    """

    altitude: Floats
    radius: Floats
    sine_per_radian: Floats
    boresight: Floats
    first_range: Floats  # of bin 0, corrected
    dem: Floats2D  # (echoes, knots)
    bin_length: float
    step: float  # between knots


class Knots(NamedTuple):
    """In degrees, for the knots of all the echoes end to end. NaN where no point can lie."""

    latitude: Floats
    longitude: Floats


class Placed(NamedTuple):
    """For each point. `knot` is its place among the knots of all the echoes, with a fraction."""

    height: Floats
    dem_height: Floats
    angle: Floats  # right of nadir
    incidence: Floats  # from the angle at which this ground would face the radar
    knot: Floats


def radius_across(satellite: Satellite) -> Floats:
    """The ellipsoid's radius of curvature across the track, in metres."""
    return curvature_radius(satellite.latitude, np.pi / 2 - np.angle(right_of_track(satellite)))


def knots_under(groups: Groups, offsets: Floats, sections: Sections, satellite: Satellite) -> Knots:
    """Those that the groups may lie between, once `offsets`, of shape (groups, turns), are added to their phase."""
    is_needed = np.zeros(sections.dem.shape, bool)
    _mark(groups, offsets, sections, is_needed)
    rows, knots = np.nonzero(is_needed)

    east, north, up = local_axes(satellite.latitude, satellite.longitude)
    level, nadir = right_of_track(satellite)[:, None], to_cartesian(*satellite[:2], np.zeros(len(up)))
    right, radius = level.real * east + level.imag * north, sections.radius[rows, None]
    turn = (knots[:, None] - sections.dem.shape[1] // 2) * sections.step / radius
    position = nadir[rows] + radius * np.sin(turn) * right[rows] - radius * (1 - np.cos(turn)) * up[rows]

    found = np.full((2, is_needed.size), np.nan)
    found[:, is_needed.ravel()] = to_geodetic(position)[:2]
    return Knots(*found)


def positions_of(knots: Knots, knot: Floats) -> tuple[Floats, Floats]:
    """The latitude and longitude of these places among the knots."""
    below = np.nan_to_num(knot).astype(np.int64)
    share, north, east = knot - below, np.diff(knots.latitude), wrap_longitude(np.diff(knots.longitude))
    return knots.latitude[below] + share * north[below], wrap_longitude(knots.longitude[below] + share * east[below])


def fit_to_dem(groups: Groups, offsets: Floats, sections: Sections) -> tuple[Floats, Floats]:
    """For each of the `offsets`: the median of the group's heights above the DEM, and their median distance from it."""
    median, spread = np.full(offsets.shape, np.nan), np.full(offsets.shape, np.nan)
    over_records(_fit, (np.arange(len(offsets)), offsets, median, spread), groups, sections)
    return median, spread


def place(groups: Groups, offset: Floats, sections: Sections) -> Placed:
    """With an `offset` added to each group's phase. A point that lies beyond the knots is not placed."""
    placed = Placed(*np.empty((len(Placed._fields), len(groups.record))))
    over_records(_place_all, (np.arange(len(offset)), offset), groups, sections, placed)
    return placed


@inlined
def _look(row: int, bin_: int, phase: float, sections: Sections) -> tuple[float, float, float]:
    """The point's angle, its height, and its place among its echo's knots."""
    angle = np.arcsin(sections.sine_per_radian[row] * phase) + sections.boresight[row]
    range_m, radius = sections.first_range[row] + bin_ * sections.bin_length, sections.radius[row]
    right, up = range_m * np.sin(angle), radius + sections.altitude[row] - range_m * np.cos(angle)
    knot = sections.dem.shape[1] // 2 + radius * np.arctan(right / up) / sections.step
    return angle, np.sqrt(right * right + up * up) - radius, knot


@inlined
def _place(row: int, bin_: int, phase: float, sections: Sections) -> tuple[float, float, float, float, float]:
    """As `Placed`."""
    (angle, height, knot), knots = _look(row, bin_, phase, sections), sections.dem.shape[1]
    if not 0 <= knot < knots - 1:
        return np.nan, np.nan, np.nan, np.nan, np.nan

    left, radius = int(knot), sections.radius[row]
    rise = sections.dem[row, left + 1] - sections.dem[row, left]
    facing = rise / sections.step * radius / (radius + sections.altitude[row]) if math.isfinite(rise) else 0.0
    return height, sections.dem[row, left] + (knot - left) * rise, angle, angle - facing, row * knots + knot


@kernel
def _mark(groups: Groups, offsets: Floats2D, sections: Sections, is_needed: Bools2D) -> None:
    """From a group's least phase to its greatest, with a knot to spare, since the range moves a point by metres too."""
    for group in range(len(offsets)):
        first, stop = groups.edges[group], groups.edges[group + 1]
        row, least, most = groups.record[first], groups.phase[first:stop].min(), groups.phase[first:stop].max()
        for offset in offsets[group]:
            one = _look(row, groups.bin[first], least + offset, sections)[2]
            other = _look(row, groups.bin[first], most + offset, sections)[2]
            if math.isfinite(one + other):
                is_needed[row, max(int(min(one, other)) - 1, 0) : max(int(max(one, other)) + 3, 0)] = True


@kernel
def _place_all(numbers: Ints, offset: Floats, groups: Groups, sections: Sections, placed: Placed) -> None:
    height, dem, angle, incidence, knot = placed
    for at, group in enumerate(numbers):
        for i in range(groups.edges[group], groups.edges[group + 1]):
            found = _place(groups.record[i], groups.bin[i], groups.phase[i] + offset[at], sections)
            height[i], dem[i], angle[i], incidence[i], knot[i] = found


@kernel
def _fit(
    numbers: Ints, offsets: Floats2D, median: Floats2D, spread: Floats2D, groups: Groups, sections: Sections
) -> None:
    above = np.empty(_SAMPLES)
    for at, group in enumerate(numbers):
        first, stop = groups.edges[group], groups.edges[group + 1]
        for turn in range(offsets.shape[1]):
            count = 0
            for i in range(first, stop, (stop - first - 1) // _SAMPLES + 1):
                found = _place(groups.record[i], groups.bin[i], groups.phase[i] + offsets[at, turn], sections)
                above[count] = found[0] - found[1]
                count += math.isfinite(above[count])
            if count:
                median[at, turn] = median_of_first(above, count)
                for i in range(count):
                    above[i] = abs(above[i] - median[at, turn])
                spread[at, turn] = median_of_first(above, count)
