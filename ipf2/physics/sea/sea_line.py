"""The sea surface under each record: a straight line in time through the tie points around it."""

import math
from typing import NamedTuple

import numpy as np

from ipf2.core.constants import MAD_TO_SIGMA
from ipf2.core.table import Floats, Floats2D, Ints
from ipf2.physics.quality.neighbourhood import window_of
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
