"""Swath processing: geolocate the range bins of a SARin waveform by phase (Gray et al., 2013; Gourmelen et al., 2018).

Each waveform is split into segments of continuous phase. A bin of phase φ lies at its own range, at the angle
asin(−s φ λ / 2πD) from the boresight, and a DEM resolves each segment's 2π phase ambiguity. The uncertainty model is
ipf2's own. In the across-track plane the ellipsoid is a circle, to a millimetre. Positions and the DEM are computed
only at evenly spaced knots on that circle, with the middle one at nadir, and are interpolated linearly between them.
"""

import math
from typing import NamedTuple

import numpy as np

from ipf2.core.echoes import Power
from ipf2.core.flags import Invalid, flag_if
from ipf2.core.geodesy import local_axes, to_cartesian, to_geodetic, wrap_longitude
from ipf2.core.table import Bools, Bools2D, Floats, Floats2D, Ints
from ipf2.physics.geolocation import Satellite, curvature_radius, right_of_track
from ipf2.physics.outliers import best_phase_cycles
from ipf2.physics.running_statistics import median_of_first, window_of
from ipf2.physics.uncertainty import phase_spread, phase_uncertainty, pointing_uncertainty
from ipf2.runtime.kernels import inlined, kernel
from ipf2.runtime.threads import over_records
from ipf2.settings.config import Config, SwathConfig

_NOISE_BINS = 32
_SAMPLES = 24  # points of a segment, enough to choose its phase cycle
_CYCLES = np.array([0, -1, 1])  # of phase; the unshifted cycle comes first in every array
_REACH = 20  # points averaged on either side, since one bin's coherence and one point's residual are too noisy
_NEIGHBOURS_S = 0.1  # two waveforms on either side


class WaveformSegments(NamedTuple):
    """The swath's points, ordered by waveform and bin. Segment s is the rows `edges[s]:edges[s + 1]`."""

    record: Ints
    bin: Ints
    phase: Floats  # rad, unwrapped within its segment
    edges: Ints

    def to_points(self, per_segment: np.ndarray) -> np.ndarray:
        """Repeat each segment's value for all its points."""
        return np.repeat(per_segment, np.diff(self.edges))

    def running_mean(self, values: Floats, reach: int) -> Floats:
        """Return the mean of the finite values within `reach` points of each point, in its own segment."""
        means = np.empty(len(values))
        over_records(_running_means, (self.edges[:-1], self.edges[1:]), values, reach, means)
        return means


class SwathGeometry(NamedTuple):
    """The across-track geometry of each waveform, in metres and radians.

    A bin of phase φ lies at the angle asin(`sine_per_radian` φ) + `boresight` to the right of nadir.
    """

    altitude: Floats
    radius: Floats
    sine_per_radian: Floats
    boresight: Floats
    first_range: Floats  # of bin 0, corrected
    dem: Floats2D  # (records, knots)
    bin_length: float
    step: float  # between knots


class Knots(NamedTuple):
    """The positions in degrees of the knots of all the waveforms, end to end; NaN where no point can lie."""

    latitude: Floats
    longitude: Floats


class SwathPoints(NamedTuple):
    """The geolocated points. `knot` is a fractional index into the knots of all the waveforms."""

    height: Floats
    dem_height: Floats
    angle: Floats  # right of nadir
    incidence: Floats  # `angle` minus the angle at which this ground would face the radar
    knot: Floats


class PhaseCycles(NamedTuple):
    """The phase offset chosen for each segment, its misfit in metres, and any `Invalid` reasons to reject it."""

    offset: Floats
    misfit: Floats
    reasons: Ints


def noise_floor(power: Power) -> Floats:
    """Return the mean power of each waveform's weakest block. On a slope, the echo may fill the first bins."""
    bins = power.shape[1] // _NOISE_BINS * _NOISE_BINS
    means = power[:, :bins].reshape(len(power), -1, _NOISE_BINS).mean(axis=2, dtype=float)
    return np.asarray(np.where(means > 0, means, np.inf).min(axis=1))


def find_segments(phase: Floats, usable: Bools, settings: SwathConfig) -> WaveformSegments:
    """Split waveforms into segments. The arrays are (records, bins); unusable bins still enter the smoothing."""
    reach = math.ceil(2 * settings.smoothing_bins)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / settings.smoothing_bins) ** 2)
    rules = settings.max_phase_noise_rad, settings.max_phase_step_rad, settings.gap_bins, settings.min_group_bins

    unwrapped, is_first = np.full(phase.shape, np.nan), np.zeros(phase.shape, bool)
    over_records(_split, (phase, usable, unwrapped, is_first), weights, *rules, settings.smooth_phase, min_slice=32)

    kept = np.flatnonzero(np.isfinite(unwrapped))
    record, bins = np.divmod(kept, phase.shape[1])
    edges = np.append(np.flatnonzero(is_first.take(kept)), len(kept))
    return WaveformSegments(record, bins, unwrapped.take(kept), edges)


def radius_across(satellite: Satellite) -> Floats:
    """Return the ellipsoid's radius of curvature across the track, in metres."""
    return curvature_radius(satellite.latitude, np.pi / 2 - np.angle(right_of_track(satellite)))


def cycle_offsets(segments: WaveformSegments, geometry: SwathGeometry, config: Config) -> Floats:
    """Return the offsets that move each segment's middle into each phase cycle; NaN beyond the beam's full width."""
    middle = (segments.edges[:-1] + segments.edges[1:])[:, None] // 2
    offsets = 2 * np.pi * (_CYCLES - np.rint(segments.phase[middle] / (2 * np.pi)))
    angle = (segments.phase[middle] + offsets) * geometry.sine_per_radian[segments.record[middle]]
    return np.where(np.abs(angle) <= np.radians(config.instrument.beam_width_across_deg), offsets, np.nan)


def knots_under(segments: WaveformSegments, offsets: Floats, geometry: SwathGeometry, satellite: Satellite) -> Knots:
    """Geolocate the knots that the segments can reach with their phase `offsets`, of shape (segments, cycles)."""
    is_needed = np.zeros(geometry.dem.shape, bool)
    _mark_knots(segments, offsets, geometry, is_needed)
    rows, knots = np.nonzero(is_needed)

    east, north, up = local_axes(satellite.latitude, satellite.longitude)
    level, nadir = right_of_track(satellite)[:, None], to_cartesian(*satellite[:2], np.zeros(len(up)))
    right, radius = level.real * east + level.imag * north, geometry.radius[rows, None]
    arc = (knots[:, None] - geometry.dem.shape[1] // 2) * geometry.step / radius
    position = nadir[rows] + radius * np.sin(arc) * right[rows] - radius * (1 - np.cos(arc)) * up[rows]

    degrees = np.full((2, is_needed.size), np.nan)
    degrees[:, is_needed.ravel()] = to_geodetic(position)[:2]
    return Knots(*degrees)


def resolve_ambiguity(
    segments: WaveformSegments, offsets: Floats, geometry: SwathGeometry, time: Floats, valid: Bools, config: Config
) -> PhaseCycles:
    """Resolve the 2π phase ambiguity of each waveform segment against a DEM.

    The cycle with the least misfit wins, allowing for elevation change. `time` and `valid` are per waveform.
    """
    record, gate_m = segments.record[segments.edges[:-1]], config.swath.max_dem_difference_m
    median, mad = (each.T for each in _dem_misfit(segments, offsets, geometry))
    change = _common_change(median, mad, np.diff(segments.edges) * valid[record], gate_m)

    def misfit(residual: Floats) -> Floats:
        return np.hypot(residual, mad)

    best, misfits = best_phase_cycles(time[record], median - change, misfit, valid[record], gate_m, config.dem_check)
    (least, second), margin_m = np.sort(misfits, axis=0)[:2], config.sarin.unwrap_margin_m

    # A large local DEM error can favour a wrong cycle, but another cycle then follows the DEM's shape better.
    is_ambiguous = (second < least + margin_m) | (np.choose(best, mad) > np.fmin.reduce(mad) + margin_m)

    # A cycle with no DEM under it may be the right one, above all the unshifted one, so the best must fit closely.
    lacks_dem = np.isnan(median) & np.isfinite(offsets.T)
    is_near = np.abs(np.choose(best, median)) <= config.sarin.max_dem_difference_m
    is_unproven = lacks_dem[0] | (lacks_dem.any(axis=0) & ~(is_near & (least <= config.swath.max_uncertainty_m)))

    reasons = flag_if(is_ambiguous, Invalid.POOR_PHASE) | flag_if(is_unproven, Invalid.NO_DEM)
    return PhaseCycles(np.choose(best, offsets.T), least, reasons)


def geolocate(segments: WaveformSegments, offset: Floats, geometry: SwathGeometry) -> SwathPoints:
    """Geolocate the points, with `offset` added to each segment's phase. A point beyond the knots gets NaN."""
    points = SwathPoints(*np.empty((len(SwathPoints._fields), len(segments.record))))
    over_records(_locate_all, (np.arange(len(offset)), offset), segments, geometry, points)
    return points


def positions_of(knots: Knots, knot: Floats) -> tuple[Floats, Floats]:
    """Interpolate the latitude and longitude at these fractional knot indices."""
    below = np.nan_to_num(knot).astype(np.int64)
    weight, north, east = knot - below, np.diff(knots.latitude), wrap_longitude(np.diff(knots.longitude))
    return knots.latitude[below] + weight * north[below], wrap_longitude(knots.longitude[below] + weight * east[below])


def phase_noise_uncertainty(
    segments: WaveformSegments,
    points: SwathPoints,
    geometry: SwathGeometry,
    coherence: Floats,
    snr: Floats,
    looks: Floats,
    config: Config,
) -> Floats:
    """Return the height uncertainty in metres due to phase noise. `snr` is per point, and `looks` per waveform.

    Loss of coherence that noise does not explain is due to other ground at the same range. A fraction ρ of such power
    lowers the coherence by about ρ, and shifts the phase by about ρ radians, which no averaging removes.
    """
    coherence, snr = (segments.running_mean(values, _REACH) for values in (coherence, snr))
    without_noise = np.minimum(coherence / np.maximum(1 - 1 / snr, coherence), 1)
    cells = math.sqrt(math.pi) * config.swath.smoothing_bins if config.swath.smooth_phase else 1  # of two bins each
    noise = phase_uncertainty(coherence, looks[segments.record] * max(cells, 1))
    phase = np.sqrt(noise**2 + (1 - without_noise) ** 2)

    range_m, per_radian = geometry.altitude[segments.record], np.abs(geometry.sine_per_radian)[segments.record]
    on_slope = pointing_uncertainty(range_m, per_radian * phase, points.incidence)
    of_mixing = pointing_uncertainty(range_m, per_radian * phase_spread(without_noise))
    return np.sqrt(on_slope**2 + of_mixing**2)


def left_right_uncertainty(
    segments: WaveformSegments, points: SwathPoints, geometry: SwathGeometry, config: Config
) -> Floats:
    """Return the height uncertainty in metres due to ground at the same range on the other side of the POCA.

    The antenna pattern gives that ground's fraction ρ of the power. It shifts the phase by ρ/√2 radians r.m.s., but no
    further than to the POCA, and need not lower the coherence.
    """
    record, width = segments.record, math.radians(config.instrument.beam_width_across_deg)
    look, incidence = points.angle - geometry.boresight[record], segments.running_mean(points.incidence, _REACH)
    ratio = np.exp2(np.minimum(8 * (look**2 - (look - 2 * incidence) ** 2) / width**2, 0))
    angle = np.minimum(np.abs(geometry.sine_per_radian)[record] * ratio / math.sqrt(2), np.abs(incidence))
    return pointing_uncertainty(geometry.altitude[record], angle, incidence)


def neighbour_uncertainty(
    segments: WaveformSegments,
    points: SwathPoints,
    geometry: SwathGeometry,
    time: Floats,
    mask: Bools,
    if_alone: Floats,
) -> Floats:
    """Return the r.m.s. residual in metres against neighbouring waveforms, at the same distance from the track.

    The DEM only removes the slope between them, so elevation change does not count, even if it varies across the swath.
    Only the points in `mask` are neighbours. A point that has none takes the residual `if_alone`.
    """
    above_dem, interval = points.height - points.dem_height, np.nan_to_num(points.knot).astype(np.int64)
    used, size = mask & np.isfinite(above_dem), geometry.dem.size
    levels = np.bincount(interval[used], above_dem[used], size) / np.bincount(interval[used], minlength=size)

    is_needed = np.bincount(interval, minlength=size).reshape(geometry.dem.shape) > 0
    around = np.full(is_needed.shape, np.nan)
    per_record = np.arange(len(time)), *window_of(time, time, _NEIGHBOURS_S), is_needed, around
    over_records(_medians_around, per_record, levels.reshape(around.shape), min_slice=64)

    expected = around.take(interval)
    residual = np.where(np.isnan(expected), if_alone, above_dem - expected)
    return np.sqrt(np.maximum(segments.running_mean(residual**2, _REACH), 0))


def _dem_misfit(segments: WaveformSegments, offsets: Floats, geometry: SwathGeometry) -> tuple[Floats, Floats]:
    """Return the median and the MAD of height − DEM, for each segment and each of its phase `offsets`."""
    median, mad = np.full(offsets.shape, np.nan), np.full(offsets.shape, np.nan)
    over_records(_misfits, (np.arange(len(offsets)), offsets, median, mad), segments, geometry)
    return median, mad


def _common_change(median: Floats, mad: Floats, weights: Ints, gate_m: float) -> float:
    """Estimate the whole file's elevation change from the unshifted cycle, or return 0 if that fits better."""
    unshifted = median[0][(weights > 0) & np.isfinite(median[0])]

    def total_misfit(change: float) -> float:
        return float(np.sum(weights * np.fmin.reduce(np.hypot(median - change, mad), initial=gate_m)))

    return min(0.0, float(np.median(unshifted)), key=total_misfit) if len(unshifted) else 0.0


@inlined
def _wrapped(angle: float) -> float:
    return float(angle - 2 * math.pi * np.rint(angle / (2 * math.pi)))


@inlined
def _to_unit_vectors(phase: Floats, usable: Bools, cosines: Floats, sines: Floats, reach: int) -> None:
    """Fill in the cosine and sine of the phase within `reach` of a usable bin. Bin 0 is at index `reach`."""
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
def _split(
    phase: Floats2D,
    usable: Bools2D,
    unwrapped: Floats2D,
    is_first: Bools2D,
    weights: Floats,
    max_noise: float,
    max_step: float,
    gap_bins: int,
    min_bins: int,
    smooth_phase: bool,
) -> None:
    """Unwrap the phase within each segment, and mark its first bin. `trend` is the smoothed, unwrapped phase."""
    bins, reach = phase.shape[1], len(weights) // 2
    cosines, sines = np.zeros(bins + 2 * reach), np.zeros(bins + 2 * reach)
    for row in range(len(phase)):
        _to_unit_vectors(phase[row], usable[row], cosines, sines, reach)
        out, first, last, count, trend = unwrapped[row], 0, 0, 0, 0.0
        for i in range(bins):
            if not usable[row, i]:
                continue
            smooth = _mean_direction(cosines[i:], sines[i:], weights)
            noise, step = _wrapped(phase[row, i] - smooth), _wrapped(smooth - trend)
            if not abs(noise) <= max_noise:
                continue

            if not (count and i - last <= gap_bins and abs(step) <= max_step * (i - last)):
                if count < min_bins:
                    out[first:i] = np.nan
                is_first[row, i], first, count = True, i, 0
            trend = trend + step if count else smooth
            out[i], last, count = trend if smooth_phase else trend + noise, i, count + 1
        if count < min_bins:
            out[first:] = np.nan


@kernel
def _running_means(firsts: Ints, stops: Ints, values: Floats, reach: int, means: Floats) -> None:
    for segment in range(len(firsts)):
        first, stop, total, count = firsts[segment], stops[segment], 0.0, 0
        for i in range(first - reach, stop):
            if i + reach < stop and math.isfinite(values[i + reach]):
                total, count = total + values[i + reach], count + 1
            if i - reach > first and math.isfinite(values[i - reach - 1]):
                total, count = total - values[i - reach - 1], count - 1
            if i >= first:
                means[i] = total / count if count else np.nan


@inlined
def _look(row: int, bin_: int, phase: float, geometry: SwathGeometry) -> tuple[float, float, float]:
    """Return a bin's look angle, its height, and its fractional index among its waveform's knots."""
    angle = np.arcsin(geometry.sine_per_radian[row] * phase) + geometry.boresight[row]
    range_m, radius = geometry.first_range[row] + bin_ * geometry.bin_length, geometry.radius[row]
    right, up = range_m * np.sin(angle), radius + geometry.altitude[row] - range_m * np.cos(angle)
    knot = geometry.dem.shape[1] // 2 + radius * np.arctan(right / up) / geometry.step
    return angle, np.sqrt(right * right + up * up) - radius, knot


@inlined
def _locate(row: int, bin_: int, phase: float, geometry: SwathGeometry) -> tuple[float, float, float, float, float]:
    """Return the fields of `SwathPoints` for one bin."""
    (angle, height, knot), knots = _look(row, bin_, phase, geometry), geometry.dem.shape[1]
    if not 0 <= knot < knots - 1:
        return np.nan, np.nan, np.nan, np.nan, np.nan

    left, radius = int(knot), geometry.radius[row]
    rise = geometry.dem[row, left + 1] - geometry.dem[row, left]
    facing = rise / geometry.step * radius / (radius + geometry.altitude[row]) if math.isfinite(rise) else 0.0
    return height, geometry.dem[row, left] + (knot - left) * rise, angle, angle - facing, row * knots + knot


@kernel
def _mark_knots(segments: WaveformSegments, offsets: Floats2D, geometry: SwathGeometry, is_needed: Bools2D) -> None:
    """Mark the knots between each segment's extreme phases, and one to spare, since range also moves a point."""
    for segment in range(len(offsets)):
        first, stop = segments.edges[segment], segments.edges[segment + 1]
        row, least, most = segments.record[first], segments.phase[first:stop].min(), segments.phase[first:stop].max()
        for offset in offsets[segment]:
            one = _look(row, segments.bin[first], least + offset, geometry)[2]
            other = _look(row, segments.bin[first], most + offset, geometry)[2]
            if math.isfinite(one + other):
                is_needed[row, max(int(min(one, other)) - 1, 0) : max(int(max(one, other)) + 3, 0)] = True


@kernel
def _locate_all(
    numbers: Ints, offset: Floats, segments: WaveformSegments, geometry: SwathGeometry, points: SwathPoints
) -> None:
    height, dem, angle, incidence, knot = points
    for at, segment in enumerate(numbers):
        for i in range(segments.edges[segment], segments.edges[segment + 1]):
            point = _locate(segments.record[i], segments.bin[i], segments.phase[i] + offset[at], geometry)
            height[i], dem[i], angle[i], incidence[i], knot[i] = point


@kernel
def _misfits(
    numbers: Ints,
    offsets: Floats2D,
    median: Floats2D,
    mad: Floats2D,
    segments: WaveformSegments,
    geometry: SwathGeometry,
) -> None:
    above = np.empty(_SAMPLES)
    for at, segment in enumerate(numbers):
        first, stop = segments.edges[segment], segments.edges[segment + 1]
        for cycle in range(offsets.shape[1]):
            count = 0
            for i in range(first, stop, (stop - first - 1) // _SAMPLES + 1):
                point = _locate(segments.record[i], segments.bin[i], segments.phase[i] + offsets[at, cycle], geometry)
                above[count] = point[0] - point[1]
                count += math.isfinite(above[count])
            if count:
                median[at, cycle] = median_of_first(above, count)
                for i in range(count):
                    above[i] = abs(above[i] - median[at, cycle])
                mad[at, cycle] = median_of_first(above, count)


@kernel
def _medians_around(
    rows: Ints, firsts: Ints, stops: Ints, is_needed: Bools2D, around: Floats2D, levels: Floats2D
) -> None:
    """Take the median over three knot intervals in each of the other waveforms from `firsts` up to `stops`."""
    knots = levels.shape[1]
    for at in range(len(rows)):
        values = np.empty(3 * (stops[at] - firsts[at]) + 1)
        for knot in range(knots):
            count = 0
            for other in range(firsts[at], stops[at] if is_needed[at, knot] else 0):
                for near in range(max(knot - 1, 0), min(knot + 2, knots)):
                    values[count] = levels[other, near]
                    count += other != rows[at] and math.isfinite(values[count])
            if count:
                around[at, knot] = median_of_first(values, count)
