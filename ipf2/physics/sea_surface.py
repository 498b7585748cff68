"""The sea surface under each record: a straight line in time through the tie points around it.

The sea surface as AWI has it: the tie points are smoothed, joined by straight lines, and smoothed again.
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


class SeaLine(NamedTuple):
    """For each record; NaN, and counts of 0, where there is no tie point."""

    anomaly: Floats
    rms: Floats
    error: Floats  # standard error of `anomaly`
    behind: Floats
    ahead: Floats
    reach_behind: Floats  # s
    reach_ahead: Floats


def fit_sea_line(
    time: Floats, tie_time: Floats, tie_anomaly: Floats, centred: bool, config: SeaSurfaceConfig
) -> SeaLine:
    """Fit the tie points within the window, leaving out the record itself. `tie_time` must be sorted.

    If `centred`, the gate on anomalies is about their local median, not about zero.
    """
    found = np.full((len(time), len(SeaLine._fields)), np.nan)
    first, stop = window_of(time, tie_time, config.half_window_s)
    robust = (config.robust_iterations if config.robust else 0, config.robust_cutoff_sigmas)
    shared = (np.array(tie_time), np.array(tie_anomaly), config.max_anomaly_m, centred, robust)
    over_records(_fit, (np.array(time), first, stop, found), *shared)
    return SeaLine(*np.ascontiguousarray(found.T))


@inlined
def _median(values: Floats) -> float:
    """By Hoare's selection, which reorders `values` and allocates nothing. Of an even count, the upper middle."""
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
    """The value at t = 0, the slope, and the variance of that value over that of one point."""
    count = st = sy = stt = sty = 0.0
    for i in range(len(t)):
        count, st, sy = count + w[i], st + w[i] * t[i], sy + w[i] * y[i]
        stt, sty = stt + w[i] * t[i] * t[i], sty + w[i] * t[i] * y[i]
    spread = stt - st * st / count
    if not spread > 1e-9:
        return sy / count, 0.0, 1 / count
    slope = (sty - st * sy / count) / spread
    return (sy - slope * st) / count, slope, stt / (count * spread)


@kernel
def _fit(
    time: Floats,
    first: Ints,
    stop: Ints,
    found: Floats2D,
    tie_time: Floats,
    tie_anomaly: Floats,
    gate: float,
    centred: bool,
    robust: tuple[int, float],
) -> None:
    times, values, weights, scratch = np.empty((4, len(tie_time)))
    for row in range(len(time)):
        near, nearby, out = tie_time[first[row] : stop[row]], tie_anomaly[first[row] : stop[row]], found[row]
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


_GROUND_SPEED_M_PER_S = 6700.0  # CryoSat's over the polar seas, to 1 %
_MOMENT_S = 2**-10


def reach_s(config: SeaSurfaceConfig) -> float:
    """How far from a record a tie point can move its surface: over the longest gap, and five half windows."""
    return (2 * config.max_distance_m + 2.5 * config.smoothing_m) / _GROUND_SPEED_M_PER_S


def smooth_sea(time: Floats, tie_time: Floats, tie_anomaly: Floats, centred: bool, config: SeaSurfaceConfig) -> SeaLine:
    """Takes what `fit_sea_line` takes. The tie points that it counts are those within `max_distance_m`."""
    half_s, most_s = config.smoothing_m / 2 / _GROUND_SPEED_M_PER_S, config.max_distance_m / _GROUND_SPEED_M_PER_S
    kept = _is_sound(tie_time, tie_anomaly, centred, half_s, config)
    tie_time, tie_anomaly = tie_time[kept], tie_anomaly[kept]
    if not len(tie_time):
        return SeaLine(*np.full((len(SeaLine._fields), len(time)), np.nan))

    if centred:  # anomalies from the geoid still hold the sea's slope, which means would flatten at the last leads
        knots, rounding_s = _on_lines(tie_time, tie_anomaly, half_s, config), _MOMENT_S
    else:
        knots, rounding_s = running_mean(tie_time, tie_time, tie_anomaly, half_s), half_s
    level, at_ties = (_surface(each, tie_time, knots, rounding_s, most_s) for each in (time, tie_time))

    first, stop = window_of(time, tie_time, most_s)
    here = np.searchsorted(tie_time, time, "right")
    found = SeaLine(
        anomaly=level,
        rms=np.sqrt(np.maximum(running_mean(time, tie_time, (tie_anomaly - at_ties) ** 2, most_s), 0)),
        error=_error(np.abs(time - tie_time[_nearest(time, tie_time)]) * _GROUND_SPEED_M_PER_S, centred, config),
        behind=(here - first).astype(float),
        ahead=(stop - here).astype(float),
        reach_behind=np.maximum(time - tie_time.take(first, mode="clip"), 0),
        reach_ahead=np.maximum(tie_time.take(stop - 1, mode="clip") - time, 0),
    )
    return SeaLine(*np.where(stop > first, found, np.nan))


def _error(distance_m: Floats, on_geoid: bool, config: SeaSurfaceConfig) -> Floats:
    (low, high), far = config.surface_error_m, distance_m / config.error_distance_m
    as_awi = low + (high - low) * np.minimum(far, 1) ** 2
    return np.asarray(np.hypot(as_awi, on_geoid * config.geoid_error_m * np.sqrt(far)))


def _is_sound(time: Floats, anomaly: Floats, centred: bool, half_s: float, config: SeaSurfaceConfig) -> Bools:
    """The tie points that pass the gate and, if `robust`, lie with those around them."""
    centre = running_median(time, anomaly, np.ones(len(time), bool), half_s) if centred else 0
    passed = np.abs(anomaly - centre) < config.max_anomaly_m
    if not config.robust:
        return np.asarray(passed)

    distance = np.abs(anomaly - running_median(time, anomaly, passed, half_s))
    sigma = np.maximum(MAD_TO_SIGMA * running_median(time, distance, passed, half_s), config.surface_error_m[0])
    return np.asarray(passed & (distance <= config.robust_cutoff_sigmas * sigma))


def _on_lines(time: Floats, anomaly: Floats, half_s: float, config: SeaSurfaceConfig) -> Floats:
    """Each tie point's place on the line through it and those around. A fit at its very time would leave it out."""
    plain = structs.replace(config, half_window_s=half_s, max_anomaly_m=np.inf, robust=False)
    return fit_sea_line(time + _MOMENT_S, time, anomaly, False, plain).anomaly


def _nearest(time: Floats, tie_time: Floats) -> Ints:
    return np.searchsorted((tie_time[1:] + tie_time[:-1]) / 2, time)


def _surface(time: Floats, tie_time: Floats, knots: Floats, half_s: float, most_s: float) -> Floats:
    """No line is drawn across a gap whose middle gets no surface. Each side then stays level."""
    run = np.cumsum(np.diff(tie_time, prepend=tie_time[0]) > 2 * most_s)
    run_of_record, level = run[_nearest(time, tie_time)], np.empty(len(time))
    for number in np.unique(run_of_record):
        rows, line = run_of_record == number, (tie_time[run == number], knots[run == number])
        level[rows] = (_area(time[rows] + half_s, *line) - _area(time[rows] - half_s, *line)) / (2 * half_s)
    return level


def _area(until: Floats, time: Floats, level: Floats) -> Floats:
    """The integral, from the first knot, of the line through the knots, which is level beyond them."""
    at_knots = np.concatenate([[0], np.cumsum(np.diff(time) * (level[1:] + level[:-1]) / 2)])
    last = np.maximum(np.searchsorted(time, until, "right") - 1, 0)
    return np.asarray(at_knots[last] + (until - time[last]) * (level[last] + np.interp(until, time, level)) / 2)
