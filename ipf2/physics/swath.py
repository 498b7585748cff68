"""The bins of SARin echoes whose phase can place a point, in groups along which the phase runs on smoothly.

The plane across the track in which all of an echo's points lie. In it the ellipsoid is a circle, to a millimetre.

Knots are evenly spaced along that circle, with the middle one at nadir. Positions and the DEM are worked out at the
knots alone, and are linear between them.

The turn of each group's phase, which only a DEM can tell. Arrays of all the turns have the unturned one first.

The error of a swath's height: what its phase and coherence imply, the slope, and what the echoes beside it show.
"""

import math
from typing import NamedTuple

import numpy as np

from ipf2.core.echoes import Power
from ipf2.core.flags import Invalid, flag_if
from ipf2.core.geodesy import local_axes, to_cartesian, to_geodetic, wrap_longitude
from ipf2.core.table import Bools, Bools2D, Floats, Floats2D, Ints
from ipf2.physics.geolocation import Satellite, curvature_radius, right_of_track
from ipf2.physics.outliers import best_candidates
from ipf2.physics.running_statistics import median_of_first, window_of
from ipf2.physics.uncertainty import phase_error, phase_spread, pointing_error
from ipf2.runtime.kernels import inlined, kernel
from ipf2.runtime.threads import over_records
from ipf2.settings.config import Config, SwathConfig

_NOISE_BINS = 32


class WaveformSegments(NamedTuple):
    """A row for each point, in the order of the echoes and their bins. Group g is the rows `edges[g]:edges[g + 1]`."""

    record: Ints
    bin: Ints
    phase: Floats  # rad, unwrapped along its group
    edges: Ints

    def to_points(self, per_group: np.ndarray) -> np.ndarray:
        """Each group's value for all its points."""
        return np.repeat(per_group, np.diff(self.edges))

    def running_mean(self, values: Floats, reach: int) -> Floats:
        """Over the points within so many of each, in its own group. Missing values do not count."""
        means = np.empty(len(values))
        over_records(_running_means, (self.edges[:-1], self.edges[1:]), values, reach, means)
        return means


def noise_floor(power: Power) -> Floats:
    """The mean of each echo's quietest stretch. The first bins will not do, since on a slope the echo may fill them."""
    whole = power.shape[1] // _NOISE_BINS * _NOISE_BINS
    means = power[:, :whole].reshape(len(power), -1, _NOISE_BINS).mean(axis=2, dtype=float)
    return np.asarray(np.where(means > 0, means, np.inf).min(axis=1))


def find_groups(phase: Floats, usable: Bools, settings: SwathConfig) -> WaveformSegments:
    """Both arrays are of shape (echoes, bins). A bin that is not `usable` still helps to smooth its neighbours."""
    reach = math.ceil(2 * settings.smoothing_bins)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / settings.smoothing_bins) ** 2)
    rules = settings.max_phase_noise_rad, settings.max_phase_step_rad, settings.gap_bins, settings.min_group_bins

    unwrapped, is_first = np.full(phase.shape, np.nan), np.zeros(phase.shape, bool)
    over_records(_group, (phase, usable, unwrapped, is_first), weights, *rules, settings.smooth_phase, least_share=32)

    kept = np.flatnonzero(np.isfinite(unwrapped))
    record, bins = np.divmod(kept, phase.shape[1])
    return WaveformSegments(
        record, bins, unwrapped.take(kept), np.append(np.flatnonzero(is_first.take(kept)), len(kept))
    )


@inlined
def _wrapped(angle: float) -> float:
    return float(angle - 2 * math.pi * np.rint(angle / (2 * math.pi)))


@inlined
def _to_unit_vectors(phase: Floats, usable: Bools, cosines: Floats, sines: Floats, reach: int) -> None:
    """Only of the bins within reach of a usable one. Bin 0 goes `reach` places in."""
    done = 0
    for centre in range(len(phase)):
        if usable[centre]:
            for i in range(max(done, centre - reach), min(centre + reach + 1, len(phase))):
                is_known = math.isfinite(phase[i])
                cosines[i + reach] = math.cos(phase[i]) if is_known else 0.0
                sines[i + reach] = math.sin(phase[i]) if is_known else 0.0
            done = centre + reach + 1


@inlined
def _mean_direction(cosines: Floats, sines: Floats, weights: Floats) -> float:
    real = imaginary = 0.0
    for i in range(len(weights)):
        real += weights[i] * cosines[i]
        imaginary += weights[i] * sines[i]
    return math.atan2(imaginary, real)


@kernel
def _group(
    phase: Floats2D,
    usable: Bools2D,
    unwrapped: Floats2D,
    is_first: Bools2D,
    weights: Floats,
    max_noise: float,
    max_step: float,
    gap_bins: int,
    min_bins: int,
    gives_smooth: bool,
) -> None:
    """`course` is the smoothed phase, unwrapped."""
    bins, reach = phase.shape[1], len(weights) // 2
    cosines, sines = np.zeros(bins + 2 * reach), np.zeros(bins + 2 * reach)
    for row in range(len(phase)):
        _to_unit_vectors(phase[row], usable[row], cosines, sines, reach)
        out, first, last, count, course = unwrapped[row], 0, 0, 0, 0.0
        for i in range(bins):
            if not usable[row, i]:
                continue
            smooth = _mean_direction(cosines[i:], sines[i:], weights)
            noise, step = _wrapped(phase[row, i] - smooth), _wrapped(smooth - course)
            if not abs(noise) <= max_noise:
                continue

            if not (count and i - last <= gap_bins and abs(step) <= max_step * (i - last)):
                if count < min_bins:
                    out[first:i] = np.nan
                is_first[row, i], first, count = True, i, 0
            course = course + step if count else smooth
            out[i], last, count = course if gives_smooth else course + noise, i, count + 1
        if count < min_bins:
            out[first:] = np.nan


@kernel
def _running_means(firsts: Ints, stops: Ints, values: Floats, reach: int, means: Floats) -> None:
    for group in range(len(firsts)):
        first, stop, total, count = firsts[group], stops[group], 0.0, 0
        for i in range(first - reach, stop):
            if i + reach < stop and math.isfinite(values[i + reach]):
                total, count = total + values[i + reach], count + 1
            if i - reach > first and math.isfinite(values[i - reach - 1]):
                total, count = total - values[i - reach - 1], count - 1
            if i >= first:
                means[i] = total / count if count else np.nan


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


def knots_under(groups: WaveformSegments, offsets: Floats, sections: Sections, satellite: Satellite) -> Knots:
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


def fit_to_dem(groups: WaveformSegments, offsets: Floats, sections: Sections) -> tuple[Floats, Floats]:
    """For each of the `offsets`: the median of the group's heights above the DEM, and their median distance from it."""
    median, spread = np.full(offsets.shape, np.nan), np.full(offsets.shape, np.nan)
    over_records(_fit, (np.arange(len(offsets)), offsets, median, spread), groups, sections)
    return median, spread


def place(groups: WaveformSegments, offset: Floats, sections: Sections) -> Placed:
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
def _mark(groups: WaveformSegments, offsets: Floats2D, sections: Sections, is_needed: Bools2D) -> None:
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
def _place_all(numbers: Ints, offset: Floats, groups: WaveformSegments, sections: Sections, placed: Placed) -> None:
    height, dem, angle, incidence, knot = placed
    for at, group in enumerate(numbers):
        for i in range(groups.edges[group], groups.edges[group + 1]):
            found = _place(groups.record[i], groups.bin[i], groups.phase[i] + offset[at], sections)
            height[i], dem[i], angle[i], incidence[i], knot[i] = found


@kernel
def _fit(
    numbers: Ints, offsets: Floats2D, median: Floats2D, spread: Floats2D, groups: WaveformSegments, sections: Sections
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


_TURNS = np.array([0, -1, 1])


class Turns(NamedTuple):
    """For each group: what is added to its phase, its misfit in metres, and any reasons to doubt that choice."""

    offset: Floats
    misfit: Floats
    reasons: Ints


def offsets_to_try(groups: WaveformSegments, sections: Sections, config: Config) -> Floats:
    """What to add to each group's phase, to bring its middle to each turn. NaN beyond the beam's full width."""
    middle = (groups.edges[:-1] + groups.edges[1:])[:, None] // 2
    offsets = 2 * np.pi * (_TURNS - np.rint(groups.phase[middle] / (2 * np.pi)))
    angle = (groups.phase[middle] + offsets) * sections.sine_per_radian[groups.record[middle]]
    return np.where(np.abs(angle) <= np.radians(config.instrument.beam_width_across_deg), offsets, np.nan)


def best_turns(
    groups: WaveformSegments, offsets: Floats, sections: Sections, time: Floats, is_sound: Bools, config: Config
) -> Turns:
    """Each group takes the turn on which its heights follow the DEM best, once the surface's change is allowed for.

    `time` and `is_sound` are those of the echoes.
    """
    record, gate_m = groups.record[groups.edges[:-1]], config.swath.max_dem_difference_m
    median, spread = (each.T for each in fit_to_dem(groups, offsets, sections))
    start = _common_change(median, spread, np.diff(groups.edges) * is_sound[record], gate_m)

    def misfit(above_today: Floats) -> Floats:
        return np.hypot(above_today, spread)

    best, misfits = best_candidates(time[record], median - start, misfit, is_sound[record], gate_m, config.dem_check)
    (least, second), margin_m = np.sort(misfits, axis=0)[:2], config.sarin.unwrap_margin_m

    # A DEM that is far too high or low in one place can favour a wrong turn, but another then follows its shape better.
    is_doubtful = (second < least + margin_m) | (np.choose(best, spread) > np.fmin.reduce(spread) + margin_m)

    # A turn that has no DEM may be the right one, above all in the middle of the beam. So the winner must fit closely.
    is_unseen = np.isnan(median) & np.isfinite(offsets.T)
    is_near = np.abs(np.choose(best, median)) <= config.sarin.max_dem_difference_m
    is_unproven = is_unseen[0] | (is_unseen.any(axis=0) & ~(is_near & (least <= config.swath.max_uncertainty_m)))

    reasons = flag_if(is_doubtful, Invalid.POOR_PHASE) | flag_if(is_unproven, Invalid.NO_DEM)
    return Turns(np.choose(best, offsets.T), least, reasons)


def _common_change(median: Floats, spread: Floats, weights: Ints, gate_m: float) -> float:
    """A first guess for the whole file. Most groups need no turn, but if theirs fits worse than no change, it is 0."""
    unturned = median[0][(weights > 0) & np.isfinite(median[0])]

    def total_misfit(change: float) -> float:
        return float(np.sum(weights * np.fmin.reduce(np.hypot(median - change, spread), initial=gate_m)))

    return min(0.0, float(np.median(unturned)), key=total_misfit) if len(unturned) else 0.0


_REACH = 20  # points either side; one bin's coherence and one point's departure are too noisy to go by
_NEIGHBOURS_S = 0.1  # two echoes either side


def of_the_phase(
    groups: WaveformSegments,
    placed: Placed,
    sections: Sections,
    coherence: Floats,
    snr: Floats,
    looks: Floats,
    config: Config,
) -> Floats:
    """In metres. `snr` is each point's power over the noise, and `looks` are each echo's independent ones.

    Coherence that the noise does not explain is lost to other ground at the same range. A share ρ of that lowers the
    coherence by about ρ, and turns the phase by about ρ radians, which no averaging removes.
    """
    coherence, snr = (groups.running_mean(values, _REACH) for values in (coherence, snr))
    without_noise = np.minimum(coherence / np.maximum(1 - 1 / snr, coherence), 1)
    cells = math.sqrt(math.pi) * config.swath.smoothing_bins if config.swath.smooth_phase else 1  # of two bins each
    phase = np.sqrt(phase_error(coherence, looks[groups.record] * max(cells, 1)) ** 2 + (1 - without_noise) ** 2)

    range_m, per_radian = sections.altitude[groups.record], np.abs(sections.sine_per_radian)[groups.record]
    on_the_slope = pointing_error(range_m, per_radian * phase, placed.incidence)
    between_two_sides = pointing_error(range_m, per_radian * phase_spread(without_noise))
    return np.sqrt(on_the_slope**2 + between_two_sides**2)


def of_the_other_side(groups: WaveformSegments, placed: Placed, sections: Sections, config: Config) -> Floats:
    """In metres. Ground at the same range beyond the closest point can turn the phase and yet leave it coherent.

    The antenna's pattern gives its share ρ of the power. It turns the phase by ρ/√2 radians r.m.s., but no further than
    to the closest point.
    """
    record, width = groups.record, math.radians(config.instrument.beam_width_across_deg)
    own, incidence = placed.angle - sections.boresight[record], groups.running_mean(placed.incidence, _REACH)
    share = np.exp2(np.minimum(8 * (own**2 - (own - 2 * incidence) ** 2) / width**2, 0))
    angle = np.minimum(np.abs(sections.sine_per_radian)[record] * share / math.sqrt(2), np.abs(incidence))
    return pointing_error(sections.altitude[record], angle, incidence)


def of_the_neighbours(
    groups: WaveformSegments, placed: Placed, sections: Sections, time: Floats, among: Bools, if_alone: Floats
) -> Floats:
    """In metres, the r.m.s. departure from the echoes before and after, at the same distance from the track.

    The DEM only takes out the slope between them, so a change of the surface does not count, even if it differs across
    the swath. Only the points `among` these are neighbours. A point that has none departs by `if_alone`.
    """
    above_dem, stretch = placed.height - placed.dem_height, np.nan_to_num(placed.knot).astype(np.int64)
    used, size = among & np.isfinite(above_dem), sections.dem.size
    levels = np.bincount(stretch[used], above_dem[used], size) / np.bincount(stretch[used], minlength=size)

    is_wanted = np.bincount(stretch, minlength=size).reshape(sections.dem.shape) > 0
    around = np.full(is_wanted.shape, np.nan)
    per_echo = np.arange(len(time)), *window_of(time, time, _NEIGHBOURS_S), is_wanted, around
    over_records(_medians_around, per_echo, levels.reshape(around.shape), least_share=64)

    expected = around.take(stretch)
    departure = np.where(np.isnan(expected), if_alone, above_dem - expected)
    return np.sqrt(np.maximum(groups.running_mean(departure**2, _REACH), 0))


@kernel
def _medians_around(
    rows: Ints, firsts: Ints, stops: Ints, is_wanted: Bools2D, around: Floats2D, levels: Floats2D
) -> None:
    """Over three stretches between knots, in each of the other echoes from `firsts` up to `stops`."""
    knots = levels.shape[1]
    for at in range(len(rows)):
        found = np.empty(3 * (stops[at] - firsts[at]) + 1)
        for knot in range(knots):
            count = 0
            for other in range(firsts[at], stops[at] if is_wanted[at, knot] else 0):
                for near in range(max(knot - 1, 0), min(knot + 2, knots)):
                    found[count] = levels[other, near]
                    count += other != rows[at] and math.isfinite(found[count])
            if count:
                around[at, knot] = median_of_first(found, count)
