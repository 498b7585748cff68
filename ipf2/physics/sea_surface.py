"""Interpolate the sea level anomaly (SLA) along the track between tie points, which are leads or open water.

`fit_sla_line` fits a straight line in time through the tie points around each record. It was recovered from ESA's
products, and resembles the method of Laxon et al. (2013) and Tilling et al. (2018). `smooth_sla` follows version 2.6 of
AWI's product: it smooths the tie points, interpolates them linearly, and smooths the result.
"""

import math
from typing import NamedTuple

import numpy as np
from msgspec import structs

from ipf2.core.statistics import MAD_TO_SIGMA
from ipf2.core.table import Bools, Floats, Floats2D, Ints
from ipf2.physics.running_statistics import running_mean, running_median, window_of
from ipf2.runtime.kernels import inlined, kernel
from ipf2.runtime.threads import over_records
from ipf2.settings.config import SeaSurfaceConfig

_SAME_TIME_S = 5e-7
_LEAST_SCALE_M = 0.005  # keeps the weights defined when most tie points agree exactly
_GROUND_SPEED_M_PER_S = 6700.0  # CryoSat's over the polar seas, to 1 %
_MOMENT_S = 2**-10  # negligible, but over `_SAME_TIME_S`


class InterpolatedSla(NamedTuple):
    """The interpolated SLA at each record, with its statistics; the SLA is NaN where there is no tie point."""

    anomaly: Floats
    rms: Floats
    uncertainty: Floats
    behind: Floats  # number of tie points
    ahead: Floats
    reach_behind: Floats  # s
    reach_ahead: Floats


def fit_sla_line(
    time: Floats, tie_time: Floats, tie_anomaly: Floats, centred: bool, config: SeaSurfaceConfig
) -> InterpolatedSla:
    """Fit a line to the tie points in each record's window, leaving out the record itself. `tie_time` is sorted.

    If `centred`, the limit on a tie point's SLA is measured from the local median, and not from zero.
    """
    results = np.full((len(time), len(InterpolatedSla._fields)), np.nan)
    first, stop = window_of(time, tie_time, config.half_window_s)
    robust = (config.robust_iterations if config.robust else 0, config.robust_cutoff_sigmas)
    shared = (np.array(tie_time), np.array(tie_anomaly), config.max_anomaly_m, centred, robust)
    over_records(_fit, (np.array(time), first, stop, results), *shared)
    return InterpolatedSla(*np.ascontiguousarray(results.T))


def smooth_sla(
    time: Floats, tie_time: Floats, tie_anomaly: Floats, centred: bool, config: SeaSurfaceConfig
) -> InterpolatedSla:
    """Interpolate by AWI's method, given the arguments of `fit_sla_line`. It counts ties within `max_distance_m`."""
    half_s, max_s = config.smoothing_m / 2 / _GROUND_SPEED_M_PER_S, config.max_distance_m / _GROUND_SPEED_M_PER_S
    kept = _is_valid_tie(tie_time, tie_anomaly, centred, half_s, config)
    tie_time, tie_anomaly = tie_time[kept], tie_anomaly[kept]
    if not len(tie_time):
        return InterpolatedSla(*np.full((len(InterpolatedSla._fields), len(time)), np.nan))

    if centred:  # the sea slopes relative to the geoid, and running means would flatten that at the last leads
        knots, rounding_s = _on_lines(tie_time, tie_anomaly, half_s, config), _MOMENT_S
    else:
        knots, rounding_s = running_mean(tie_time, tie_time, tie_anomaly, half_s), half_s
    level, at_ties = (_smoothed_line(each, tie_time, knots, rounding_s, max_s) for each in (time, tie_time))

    first, stop = window_of(time, tie_time, max_s)
    here = np.searchsorted(tie_time, time, "right")
    to_nearest_m = np.abs(time - tie_time[_nearest(time, tie_time)]) * _GROUND_SPEED_M_PER_S
    sla = InterpolatedSla(
        anomaly=level,
        rms=np.sqrt(np.maximum(running_mean(time, tie_time, (tie_anomaly - at_ties) ** 2, max_s), 0)),
        uncertainty=_awi_uncertainty(to_nearest_m, centred, config),
        behind=(here - first).astype(float),
        ahead=(stop - here).astype(float),
        reach_behind=np.maximum(time - tie_time.take(first, mode="clip"), 0),
        reach_ahead=np.maximum(tie_time.take(stop - 1, mode="clip") - time, 0),
    )
    return InterpolatedSla(*np.where(stop > first, sla, np.nan))


def reach_s(config: SeaSurfaceConfig) -> float:
    """Return how far in time a tie point can affect `smooth_sla`: the longest gap, plus five half windows."""
    return (2 * config.max_distance_m + 2.5 * config.smoothing_m) / _GROUND_SPEED_M_PER_S


@kernel
def _fit(
    time: Floats,
    first: Ints,
    stop: Ints,
    results: Floats2D,
    tie_time: Floats,
    tie_anomaly: Floats,
    gate: float,
    centred: bool,
    robust: tuple[int, float],
) -> None:
    """Fit each record's line, reweighting by Tukey's biweight. `robust` is the iterations, and the cutoff in NMAD."""
    times, values, weights, scratch = np.empty((4, len(tie_time)))
    for row in range(len(time)):
        near, nearby, out = tie_time[first[row] : stop[row]], tie_anomaly[first[row] : stop[row]], results[row]
        centre, count, behind = 0.0, 0, 0
        if centred and len(near):
            centre, furthest = nearby[0], 0.0
            for i in range(len(near)):
                scratch[i], furthest = nearby[i], max(furthest, abs(nearby[i] - centre))
            if 2 * furthest >= gate:  # otherwise all pass, wherever the median is
                centre = _median(scratch[: len(near)])
        for i in range(len(near)):
            times[count], values[count], weights[count] = near[i] - time[row], nearby[i], 1.0
            kept = abs(nearby[i] - centre) < gate and abs(times[count]) > _SAME_TIME_S
            behind += kept and times[count] < 0
            count += kept
        out[3], out[4] = behind, count - behind
        if not count:
            continue
        t, y, w, distance = times[:count], values[:count], weights[:count], scratch[:count]
        level, slope, leverage = _line(t, y, w)
        if robust[0] and count > 2:
            for i in range(count):
                distance[i] = y[i]
            level, slope = _median(distance), 0.0
            for _ in range(robust[0]):
                for i in range(count):
                    distance[i] = abs(y[i] - level - slope * t[i])
                cutoff = robust[1] * max(MAD_TO_SIGMA * _median(distance), _LEAST_SCALE_M)
                for i in range(count):
                    w[i] = max(1 - ((y[i] - level - slope * t[i]) / cutoff) ** 2, 0.0) ** 2
                level, slope, leverage = _line(t, y, w)
        squares = total = 0.0
        for i in range(count):
            squares, total = squares + w[i] * (y[i] - level - slope * t[i]) ** 2, total + w[i]
        out[0], out[1] = level, math.sqrt(squares / total)
        out[2] = math.sqrt(squares / (total - 2) * leverage) if total > 2 else np.nan
        out[5], out[6] = max(-t[0], 0.0), max(t[count - 1], 0.0)


@inlined
def _median(values: Floats) -> float:
    """Return the median (the upper one of an even count) by Hoare's selection, which reorders `values` in place."""
    low, high, middle = 0, len(values) - 1, len(values) // 2
    while low < high:
        pivot, i, j = values[middle], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j], i, j = values[j], values[i], i + 1, j - 1
        low, high = i if j < middle else low, j if middle < i else high
    return float(values[middle])


@inlined
def _line(t: Floats, y: Floats, w: Floats) -> tuple[float, float, float]:
    """Fit a weighted line. Return its value at t = 0, its slope, and that value's variance relative to one point's."""
    count = st = sy = stt = sty = 0.0
    for i in range(len(t)):
        count, st, sy = count + w[i], st + w[i] * t[i], sy + w[i] * y[i]
        stt, sty = stt + w[i] * t[i] * t[i], sty + w[i] * t[i] * y[i]
    spread = stt - st * st / count
    if not spread > 1e-9:
        return sy / count, 0.0, 1 / count
    slope = (sty - st * sy / count) / spread
    return (sy - slope * st) / count, slope, stt / (count * spread)


def _awi_uncertainty(distance_m: Floats, on_geoid: bool, config: SeaSurfaceConfig) -> Floats:
    """Return AWI's SLA uncertainty at this distance from a tie point, with ipf2's own term if the geoid is used."""
    (low, high), scaled = config.surface_error_m, distance_m / config.error_distance_m
    as_awi = low + (high - low) * np.minimum(scaled, 1) ** 2
    return np.asarray(np.hypot(as_awi, config.geoid_error_m * np.sqrt(scaled) if on_geoid else 0.0))


def _is_valid_tie(time: Floats, anomaly: Floats, centred: bool, half_s: float, config: SeaSurfaceConfig) -> Bools:
    """True for the tie points that are within `max_anomaly_m` and, if `robust`, are not outliers."""
    centre = running_median(time, anomaly, np.ones(len(time), bool), half_s) if centred else 0
    passed = np.abs(anomaly - centre) < config.max_anomaly_m
    if not config.robust:
        return np.asarray(passed)

    distance = np.abs(anomaly - running_median(time, anomaly, passed, half_s))
    sigma = np.maximum(MAD_TO_SIGMA * running_median(time, distance, passed, half_s), config.surface_error_m[0])
    return np.asarray(passed & (distance <= config.robust_cutoff_sigmas * sigma))


def _on_lines(time: Floats, anomaly: Floats, half_s: float, config: SeaSurfaceConfig) -> Floats:
    """Return the local line's value at each tie point. The time is offset so that the fit includes that point."""
    plain = structs.replace(config, half_window_s=half_s, max_anomaly_m=np.inf, robust=False)
    return fit_sla_line(time + _MOMENT_S, time, anomaly, False, plain).anomaly


def _nearest(time: Floats, tie_time: Floats) -> Ints:
    return np.searchsorted((tie_time[1:] + tie_time[:-1]) / 2, time)


def _smoothed_line(time: Floats, tie_time: Floats, knots: Floats, half_s: float, max_s: float) -> Floats:
    """Return the running mean of the interpolated knots. Across a gap of over 2 `max_s`, each side stays level."""
    run = np.cumsum(np.diff(tie_time, prepend=tie_time[0]) > 2 * max_s)
    run_of_record, level = run[_nearest(time, tie_time)], np.empty(len(time))
    for number in np.unique(run_of_record):
        rows, line = run_of_record == number, (tie_time[run == number], knots[run == number])
        level[rows] = (_integral(time[rows] + half_s, *line) - _integral(time[rows] - half_s, *line)) / (2 * half_s)
    return level


def _integral(until: Floats, time: Floats, level: Floats) -> Floats:
    """Integrate the piecewise linear `level` from its first knot to `until`. It is constant beyond its ends."""
    at_knots = np.concatenate([[0], np.cumsum(np.diff(time) * (level[1:] + level[:-1]) / 2)])
    last = np.maximum(np.searchsorted(time, until, "right") - 1, 0)
    return np.asarray(at_knots[last] + (until - time[last]) * (level[last] + np.interp(until, time, level)) / 2)
