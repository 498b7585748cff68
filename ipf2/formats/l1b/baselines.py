"""Bring an L1b of any baseline to the conventions of `Echoes`."""

import logging

import numpy as np

from ipf2.core.constants import SPEED_OF_LIGHT
from ipf2.core.echoes import POWER_FAULT, Echoes, has_power_fault
from ipf2.core.flags import Confidence, Mode, Model, flag_if, has
from ipf2.core.geodesy import to_cartesian, to_geodetic, wrap_longitude
from ipf2.core.l1b_columns import CORRECTIONS, other_modes, with_known_surface
from ipf2.core.table import Bools, Floats
from ipf2.core.time import LATEST_TIME, to_microseconds
from ipf2.settings.config import BaselineBConfig

log = logging.getLogger(__name__)

_FAILED_TIDE_M = 32.767  # marks a correction that could not be computed
_ALTITUDES_M = (100e3, 2000e3)  # wide bounds on a low orbit
_WINDOW_REACH_M = 50e3  # no surface lies further than this from the ellipsoid, even seen at a slant


def harmonise(stored: Echoes, baseline_b: BaselineBConfig, source: object) -> Echoes:
    """Drop the padding, flag missing or impossible values, remove known biases, and sort by time."""
    echoes = _without(stored, has(stored.confidence, Confidence.BLANK))
    if not len(echoes):
        raise ValueError("it holds no measurements")
    usable = ~has(echoes.confidence, Confidence.DEGRADED)
    of_other_mode = usable & (echoes.mode != echoes.echo_mode)
    if of_other_mode.any() and np.array_equal(of_other_mode, usable):
        raise ValueError(f"it is named {echoes.header.product_type}, and its records are of another mode")
    echoes = echoes.replace(
        mode=np.full(len(echoes), int(echoes.echo_mode)),
        other_mode=other_modes(echoes.mode, int(echoes.echo_mode)),
        nadir_longitude=wrap_longitude(echoes.nadir_longitude),
        confidence=echoes.confidence | flag_if(of_other_mode, Confidence.DEGRADED) | _impossible_value_flags(echoes),
    )
    if (blockless := np.isnan(echoes.block_time)).any():
        log.warning("%s: %d records have no 1 Hz block, and so no corrections; flagged", source, blockless.sum())
    echoes = _in_time_order(_mark_missing_corrections(echoes), source)
    if has_power_fault(echoes.header.name, echoes.time).any():
        log.warning("%s: %s", source, POWER_FAULT)
    return _without_baseline_b_biases(echoes, baseline_b) if echoes.header.baseline == "B" else echoes


def _without(echoes: Echoes, dropped: Bools) -> Echoes:
    kept = len(echoes) - int(dropped.sum())
    if kept == len(echoes):
        return echoes
    return echoes.select(~dropped if dropped[:kept].any() else slice(kept))  # a slice copies nothing


def _impossible_value_flags(echoes: Echoes) -> np.ndarray:
    valid_orbit = (np.abs(echoes.nadir_latitude) <= 90) & np.isfinite(echoes.nadir_longitude)
    valid_orbit &= (echoes.altitude > _ALTITUDES_M[0]) & (echoes.altitude < _ALTITUDES_M[1])
    valid_delay = np.abs(echoes.window_delay * SPEED_OF_LIGHT / 2 - echoes.altitude) < _WINDOW_REACH_M
    bad_orbit = flag_if(~valid_orbit, Confidence.DEGRADED | Confidence.ORBIT_ERROR)
    return bad_orbit | flag_if(valid_orbit & ~valid_delay, Confidence.DEGRADED | Confidence.WINDOW_DELAY_ERROR)


def _mark_missing_corrections(echoes: Echoes) -> Echoes:
    errors, cleaned = echoes.model_errors, {}
    for name in CORRECTIONS:
        values, model = getattr(echoes, name), Model[name.upper()]
        missing = has(errors, model) | ~(np.abs(values) < _FAILED_TIDE_M - 1e-6)
        missing |= (values == 0) & ~has(echoes.models_called, model)
        if missing.any():
            cleaned[name] = np.where(missing, np.nan, values)
            errors = errors | flag_if(missing, model)
    return with_known_surface(echoes.replace(model_errors=errors, **cleaned))


def _in_time_order(echoes: Echoes, source: object) -> Echoes:
    has_time = (echoes.time > 0) & (echoes.time < LATEST_TIME)
    if has_time.all() and (np.diff(echoes.time) > 0).all():
        return echoes
    if not has_time.any():
        raise ValueError("none of its records has a valid time")
    time, confidence = echoes.time, echoes.confidence
    if not has_time.all():
        log.warning("%s: %d records have no valid time; it is estimated and flagged", source, (~has_time).sum())
        time = _estimate_times(time, has_time)
        confidence = confidence | flag_if(~has_time, Confidence.DEGRADED | Confidence.TIME_DEGRADED)
    if (misplaced := _out_of_sequence(time)).any():
        log.warning("%s: %d records are out of time order; sorted and flagged", source, misplaced.sum())
        confidence = confidence | flag_if(misplaced, Confidence.TIME_DEGRADED)
    return echoes.replace(time=time, confidence=confidence).select(np.argsort(time, kind="stable"))


def _estimate_times(time: Floats, has_time: Bools) -> Floats:
    """Estimate the missing times from the records' positions in the file."""
    rows, known = np.arange(len(time)), np.flatnonzero(has_time)
    spacing = np.median(np.diff(time[known]) / np.diff(known)) if len(known) > 1 else 1e-6
    beyond = rows - np.clip(rows, known[0], known[-1])
    return to_microseconds(np.interp(rows, known, time[known]) + spacing * beyond)


def _out_of_sequence(time: Floats) -> Bools:
    """True for the records that jump back in time, or for those that jump ahead, whichever are fewer."""
    early = np.append(False, time[1:] <= np.maximum.accumulate(time)[:-1])
    late = np.append(time[:-1] >= np.minimum.accumulate(time[::-1])[::-1][1:], False)
    return late if late.sum() < early.sum() else early


def _without_baseline_b_biases(echoes: Echoes, biases: BaselineBConfig) -> Echoes:
    shift = {
        Mode.LRM: biases.lrm_time_bias_s,
        Mode.SAR: biases.sar_time_bias_s,
        Mode.SARIN: biases.sarin_time_bias_s,
    }[echoes.echo_mode]
    # The orbit was interpolated at the biased time, so the position moves too.
    nadir = echoes.nadir_latitude, echoes.nadir_longitude
    latitude, longitude, _ = to_geodetic(to_cartesian(*nadir, echoes.altitude) + shift * echoes.velocity)
    has_orbit = np.isfinite(latitude) & ~has(echoes.confidence, Confidence.ORBIT_ERROR)
    return echoes.replace(
        nadir_latitude=np.where(has_orbit, latitude, echoes.nadir_latitude),
        nadir_longitude=np.where(has_orbit, longitude, echoes.nadir_longitude),
        altitude=echoes.altitude + shift * echoes.altitude_rate,
        time=to_microseconds(echoes.time + shift),
        block_time=to_microseconds(echoes.block_time + shift),
        window_delay=echoes.window_delay - 2 * biases.range_bias_m / SPEED_OF_LIGHT,
    )
