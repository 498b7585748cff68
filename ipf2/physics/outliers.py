"""Detect outliers by comparing each record with its neighbours along the track. The tests are ipf2's own.

At sea, the reference is a running median. Over land, it is the running median of height − DEM, since real elevation
change moves neighbours alike and an error does not. On a lake, it is the median height of the crossing above the geoid.
The functions that take `passed` are rules of `validity`, and count only those records as neighbours.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ipf2.core.flags import Mode, Model, Retracking, Surface, SurfaceClass, has
from ipf2.core.missing import has_fitted_swh
from ipf2.core.statistics import MAD_TO_SIGMA
from ipf2.core.table import Bools, Floats, Ints
from ipf2.core.track import Track
from ipf2.physics.running_statistics import running_count, running_median
from ipf2.settings.config import Config, DemCheckConfig, LakesConfig

_ITERATIONS = 3  # of the choice of phase cycle and the elevation change, which depend on each other


class DemResiduals(NamedTuple):
    """The absolute residuals of height − DEM about its running median, and their running NMAD, in metres."""

    residual: Floats
    nmad: Floats
    has_neighbours: Bools  # enough for their median to be meaningful


class LakeLevels(NamedTuple):
    """The level of each record's lake crossing, and its NMAD, in metres; NaN off lakes, or if there is no level."""

    level: Floats
    nmad: Floats


def poor_fit(track: Track, config: Config, passed: Bools) -> Bools:
    """True on open water whose misfit is far above its neighbours', as when land or ice is in the footprint.

    The limit is relative, because the typical misfit depends on the retracker, the mode and the sea state.
    """
    limits, misfit, poor = config.validity, track.slot_misfit[:, 0], np.zeros(len(track), bool)
    for kind in (SurfaceClass.LRM_OCEAN, SurfaceClass.SAR_OCEAN):
        if (water := (track.surface_class == kind) & _is_open_water(track)).any():
            median = running_median(track.time, misfit, water & passed, limits.usual_window_s)
            is_high = misfit > limits.max_misfit_ratio**2 * median
            poor |= water & (is_high | has(track.retracking, Retracking.POOR_FIT))
    return poor


def far_from_sea_level(track: Track, config: Config, passed: Bools) -> Bools:
    """True where a sea height is far from the MSS or, where the geoid replaces that, from its neighbours."""
    limits, anomaly = config.validity, track.height - track.mss
    is_sea = _is_sea(track)
    on_geoid = is_sea & has(track.model_errors, Model.MSS)
    level = np.where(on_geoid, running_median(track.time, anomaly, on_geoid & passed, limits.usual_window_s), 0)
    return np.asarray(is_sea & (np.abs(anomaly - level) > limits.max_sea_anomaly_m))


def height_outlier(track: Track, config: Config, passed: Bools) -> Bools:
    """True where a sea height is a spike, or is offset from the running sea level."""
    outlying, at_sea = np.zeros(len(track), bool), passed & _is_sea(track)
    on_geoid = has(track.model_errors, Model.MSS)
    for subset in (at_sea & on_geoid, at_sea & ~on_geoid):  # the geoid and the MSS may be 2 m apart
        if subset.any():
            off_level = _is_off_sea_level(track, config, subset)
            outlying |= off_level | _is_spike(track, config, subset & ~off_level & _is_open_water(track))
    return outlying


def wave_height_outlier(track: Track, config: Config, passed: Bools) -> Bools:
    """True where the SWH is far from its running median."""
    limits = config.validity
    median = running_median(track.time, track.wave_height, passed, limits.outlier_window_s)
    limit = np.maximum(limits.max_wave_outlier_m, limits.max_wave_outlier_share * median)
    return np.asarray(np.abs(track.wave_height - median) > limit)


def _is_sea(track: Track) -> Bools:
    return np.asarray((track.surface == Surface.OCEAN) & (track.surface_class != SurfaceClass.SARIN_VALID))


def _is_open_water(track: Track) -> Bools:
    """True on open water. In SARin that needs an ocean fit, since the rest may be an iceberg or a shore."""
    is_ocean = (track.surface_class == SurfaceClass.LRM_OCEAN) | (track.surface_class == SurfaceClass.SAR_OCEAN)
    is_ocean &= track.surface != Surface.LAKE
    return np.asarray(is_ocean & ((track.mode != Mode.SARIN) | has_fitted_swh(track)))


def _is_off_sea_level(track: Track, config: Config, mask: Bools) -> Bools:
    """True where water is above or below the running sea level, or ice is below it.

    This catches a wrong delay, orbit or correction that lasts for seconds, which a test for single spikes misses.
    """
    limits, anomaly = config.validity, track.height - track.mss
    mask = mask & np.isfinite(anomaly)
    if not mask.any() or np.ptp(anomaly[mask]) <= limits.max_level_step_m:
        return np.zeros(len(track), bool)

    def above_median(values: Floats, rows: Bools) -> Floats:
        return values - running_median(track.time, values, rows, limits.usual_window_s)

    lead = track.surface_class == SurfaceClass.LEAD
    water = mask & (lead | _is_open_water(track))
    ice = mask & np.isin(track.surface_class, (SurfaceClass.FLOE, SurfaceClass.SAR_UNDEFINED))
    noise = np.where(lead, 0, track.height_uncertainty)  # a lead's is estimated later, from the valid leads
    limit = np.fmax(limits.max_level_step_m, limits.max_outlier_sigmas * noise)
    above_water = above_median(anomaly, water)
    off_water, low_ice = water & (np.abs(above_water) > limit), ice & ~(above_water >= -limit)
    if low_ice.any():  # check against all records too, since the water may be wrong or absent
        low_ice &= above_median(anomaly, mask) < -limit
    if (off_water | low_ice).any():  # ignore a step that is in the MSS and not in the height
        off_water &= np.abs(above_median(track.height, water)) > limit / 2
        low_ice &= above_median(track.height, mask) < -limit / 2
    return np.asarray(off_water | low_ice)


def _is_spike(track: Track, config: Config, water: Bools) -> Bools:
    limits, anomaly = config.validity, track.height - np.nan_to_num(track.mss)
    limit = np.fmax(limits.max_outlier_m, limits.max_outlier_sigmas * track.height_uncertainty)
    median = running_median(track.time, anomaly, water, limits.outlier_window_s)
    return np.asarray(water & (np.abs(anomaly - median) > limit))


def dem_outliers(above_dem: Floats, mask: Bools, gate_m: float) -> Bools:
    """True where height − DEM is over `gate_m` from its median over `mask`."""
    known = above_dem[mask & np.isfinite(above_dem)]
    return np.asarray(np.abs(above_dem - (np.median(known) if len(known) else 0.0)) > gate_m)


def elevation_change(time: Floats, above_dem: Floats, mask: Bools, settings: DemCheckConfig) -> Floats:
    """Return the elevation change in metres since the DEM: the running median over `mask`, or 0 if it has too few."""
    level = running_median(time, above_dem, mask, settings.half_window_s)
    return np.where(_has_neighbours(time, above_dem, mask, settings), level, 0)


def best_phase_cycles(
    time: Floats,
    above_dem: Floats,
    misfit: Callable[[Floats], Floats],
    mask: Bools,
    gate_m: float,
    settings: DemCheckConfig,
) -> tuple[Ints, Floats]:
    """Return the index of each record's best phase cycle, and the misfits of all the cycles; infinite if unknown.

    `above_dem` has a row for each cycle, and `misfit` receives it minus the elevation change.
    """

    def misfits_for(change: Floats | float) -> Floats:
        return np.nan_to_num(misfit(above_dem - change), nan=np.inf, posinf=np.inf)

    misfits = misfits_for(0.0)
    for _ in range(_ITERATIONS):
        change = elevation_change(time, np.choose(misfits.argmin(axis=0), above_dem), mask, settings)
        misfits = misfits_for(np.where(np.abs(change) <= gate_m, change, 0))
    return misfits.argmin(axis=0), misfits


def dem_residuals(time: Floats, above_dem: Floats, mask: Bools, settings: DemCheckConfig) -> DemResiduals:
    """Return the residuals against the neighbours in `mask`. A narrow glacier need only agree with the nearest few."""
    wide, narrow = (
        np.abs(above_dem - running_median(time, above_dem, mask, half_window_s))
        for half_window_s in (settings.half_window_s, settings.narrow_half_window_s)
    )
    nmad = MAD_TO_SIGMA * running_median(time, wide, mask, settings.half_window_s)
    return DemResiduals(np.fmin(wide, narrow), nmad, _has_neighbours(time, above_dem, mask, settings))


def _has_neighbours(time: Floats, above_dem: Floats, mask: Bools, settings: DemCheckConfig) -> Bools:
    return running_count(time, mask & np.isfinite(above_dem), settings.half_window_s) >= settings.min_records


def has_no_lake_level(track: Track, config: Config, passed: Bools) -> Bools:
    """True on a lake crossing that has no level."""
    on_lake = passed & (track.surface == Surface.LAKE)
    return np.asarray(on_lake & np.isnan(lake_levels(track, passed, config).level))


def is_off_lake_level(track: Track, config: Config, passed: Bools) -> Bools:
    """True where a height is far from its lake's level, which usually means that it is from the shore."""
    level, nmad = lake_levels(track, passed, config)
    return np.asarray(np.abs(track.height - track.geoid - level) > _outlier_limit(nmad, config.lakes))


def lake_levels(track: Track, mask: Bools, config: Config) -> LakeLevels:
    """Return each crossing's median height above the geoid, over `mask`. Too few or too scattered heights give none."""
    limits, above_geoid = config.lakes, track.height - track.geoid
    levels = LakeLevels(*np.full((2, len(track)), np.nan))
    for rows in _crossings(track, limits.max_gap_s):
        heights = above_geoid[rows][mask[rows] & np.isfinite(above_geoid[rows])]
        if len(heights) < limits.min_records:
            continue
        heights = _without_shore(heights, limits)
        level = np.median(heights)
        nmad = MAD_TO_SIGMA * np.median(np.abs(heights - level))
        if nmad <= limits.max_scatter_m + limits.scatter_growth_m_per_s * np.ptp(track.time[rows]):
            levels.level[rows], levels.nmad[rows] = level, nmad
    return levels


def _without_shore(heights: Floats, limits: LakesConfig) -> Floats:
    """Return the heights near their densest half. A long shore would bias a plain median, and inflate the NMAD."""
    ranked, half = np.sort(heights), len(heights) // 2
    spans = ranked[half:] - ranked[: len(ranked) - half]
    low, span = ranked[spans.argmin()], spans.min()
    limit = np.maximum(_outlier_limit(span / 2 * MAD_TO_SIGMA, limits), span)
    return np.asarray(heights[np.abs(heights - (low + span / 2)) <= limit])


def _outlier_limit(nmad: Floats, limits: LakesConfig) -> Floats:
    return np.maximum(limits.max_outlier_m, limits.max_outlier_sigmas * nmad)


def _crossings(track: Track, max_gap_s: float) -> list[Ints]:
    """Return the rows of each unbroken run of lake records."""
    rows = np.flatnonzero(track.surface == Surface.LAKE)
    is_break = (np.diff(rows) > 1) | (np.diff(track.time[rows]) > max_gap_s)
    return np.split(rows, np.flatnonzero(is_break) + 1) if len(rows) else []
