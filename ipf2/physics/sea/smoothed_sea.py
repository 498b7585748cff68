"""The sea surface as AWI has it: the tie points are smoothed, joined by straight lines, and smoothed again."""

import numpy as np
from msgspec import structs

from ipf2.core.constants import MAD_TO_SIGMA
from ipf2.core.table import Bools, Floats, Ints
from ipf2.physics.quality.neighbourhood import running_mean, running_median, window_of
from ipf2.physics.sea.sea_line import SeaLine, fit_sea_line
from ipf2.settings.config import SeaSurfaceConfig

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
