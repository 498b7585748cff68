"""Bring an L1b of any baseline to the one meaning that `Echoes` has."""

import logging

import numpy as np

from ipf2.core.constants import SPEED_OF_LIGHT
from ipf2.core.echoes import POWER_FAULT, Echoes, has_power_fault
from ipf2.core.flags import Confidence, Mode, Model, flag_if, has
from ipf2.core.geodesy import to_cartesian, to_geodetic, wrap_longitude
from ipf2.core.l1b_columns import CORRECTIONS, other_modes, with_known_surface
from ipf2.core.table import Bools, Floats
from ipf2.core.time import LATEST, to_microseconds
from ipf2.settings.config import BaselineBConfig

log = logging.getLogger(__name__)

_FAILED_TIDE_M = 32.767
_ALTITUDES_M = (100e3, 2000e3)  # wide bounds on a low orbit
_WINDOW_REACH_M = 50e3  # no surface lies further than this from the ellipsoid, even seen at a slant


def harmonise(blocks: Echoes, baseline_b: BaselineBConfig, source: object) -> Echoes:
    """Drop the padding, mark what is missing or impossible, remove known biases, and sort by time."""
    echoes = _without(blocks, has(blocks.confidence, Confidence.BLANK))
    if not len(echoes):
        raise ValueError("it holds no measurements")
    sound = ~has(echoes.confidence, Confidence.DEGRADED)
    other = sound & (echoes.mode != echoes.echo_mode)
    if other.any() and np.array_equal(other, sound):
        raise ValueError(f"it is named {echoes.header.product_type}, and its records are of another mode")
    echoes = echoes.replace(
        mode=np.full(len(echoes), int(echoes.echo_mode)),
        other_mode=other_modes(echoes.mode, int(echoes.echo_mode)),
        nadir_longitude=wrap_longitude(echoes.nadir_longitude),
        confidence=echoes.confidence | flag_if(other, Confidence.DEGRADED) | _impossible(echoes),
    )
    if (alone := np.isnan(echoes.block_time)).any():
        log.warning("%s: %d records have no 1 Hz block, and so no corrections; flagged", source, alone.sum())
    echoes = _in_time_order(_mark_missing_corrections(echoes), source)
    if has_power_fault(echoes.header.name, echoes.time).any():
        log.warning("%s: %s", source, POWER_FAULT)
    return _without_baseline_b_biases(echoes, baseline_b) if echoes.header.baseline == "B" else echoes


def _without(echoes: Echoes, dropped: Bools) -> Echoes:
    kept = len(echoes) - int(dropped.sum())
    if kept == len(echoes):
        return echoes
    return echoes.select(~dropped if dropped[:kept].any() else slice(kept))  # a slice copies nothing


def _impossible(echoes: Echoes) -> np.ndarray:
    placed = (np.abs(echoes.nadir_latitude) <= 90) & np.isfinite(echoes.nadir_longitude)
    placed &= (echoes.altitude > _ALTITUDES_M[0]) & (echoes.altitude < _ALTITUDES_M[1])
    ranged = np.abs(echoes.window_delay * SPEED_OF_LIGHT / 2 - echoes.altitude) < _WINDOW_REACH_M
    bad_orbit = flag_if(~placed, Confidence.DEGRADED | Confidence.ORBIT_ERROR)
    return bad_orbit | flag_if(placed & ~ranged, Confidence.DEGRADED | Confidence.WINDOW_DELAY_ERROR)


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
    timed = (echoes.time > 0) & (echoes.time < LATEST)
    if timed.all() and (np.diff(echoes.time) > 0).all():
        return echoes
    if not timed.any():
        raise ValueError("none of its records has a valid time")
    time, confidence = echoes.time, echoes.confidence
    if not timed.all():
        log.warning("%s: %d records have no valid time; flagged, at an estimated one", source, (~timed).sum())
        time = _estimated(time, timed)
        confidence = confidence | flag_if(~timed, Confidence.DEGRADED | Confidence.TIME_DEGRADED)
    if (astray := _out_of_sequence(time)).any():
        log.warning("%s: %d records are out of time order; sorted and flagged", source, astray.sum())
        confidence = confidence | flag_if(astray, Confidence.TIME_DEGRADED)
    return echoes.replace(time=time, confidence=confidence).select(np.argsort(time, kind="stable"))


def _estimated(time: Floats, timed: Bools) -> Floats:
    """Times for the records that have none, from their place in the file."""
    rows, known = np.arange(len(time)), np.flatnonzero(timed)
    spacing = np.median(np.diff(time[known]) / np.diff(known)) if len(known) > 1 else 1e-6
    beyond = rows - np.clip(rows, known[0], known[-1])
    return to_microseconds(np.interp(rows, known, time[known]) + spacing * beyond)


def _out_of_sequence(time: Floats) -> Bools:
    """The records that jumped back, or those that jumped ahead, whichever are fewer."""
    early = np.append(False, time[1:] <= np.maximum.accumulate(time)[:-1])
    late = np.append(time[:-1] >= np.minimum.accumulate(time[::-1])[::-1][1:], False)
    return late if late.sum() < early.sum() else early


def _without_baseline_b_biases(echoes: Echoes, biases: BaselineBConfig) -> Echoes:
    shift = {
        Mode.LRM: biases.lrm_time_bias_s,
        Mode.SAR: biases.sar_time_bias_s,
        Mode.SARIN: biases.sarin_time_bias_s,
    }[echoes.echo_mode]
    # The orbit was looked up at the wrong time too.
    nadir = echoes.nadir_latitude, echoes.nadir_longitude
    latitude, longitude, _ = to_geodetic(to_cartesian(*nadir, echoes.altitude) + shift * echoes.velocity)
    moved = np.isfinite(latitude) & ~has(echoes.confidence, Confidence.ORBIT_ERROR)
    return echoes.replace(
        nadir_latitude=np.where(moved, latitude, echoes.nadir_latitude),
        nadir_longitude=np.where(moved, longitude, echoes.nadir_longitude),
        altitude=echoes.altitude + shift * echoes.altitude_rate,
        time=to_microseconds(echoes.time + shift),
        block_time=to_microseconds(echoes.block_time + shift),
        window_delay=echoes.window_delay - 2 * biases.range_bias_m / SPEED_OF_LIGHT,
    )
