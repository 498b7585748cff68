"""The rules of `verdicts` that compare a record at sea with its neighbours. Only those that have `passed` count.

Tell a bad height from a surface that has changed since its DEM.

A real change moves neighbours alike, and an error does not. So the distance from the DEM counts only as far as it
departs from its own running median, and nothing here changes if the whole surface rises or sinks.

A lake is level, so each crossing of one has a single height above the geoid.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ipf2.core.flags import Mode, Model, Retracking, Surface, SurfaceClass, has
from ipf2.core.missing import has_fitted_waves
from ipf2.core.statistics import MAD_TO_SIGMA
from ipf2.core.table import Bools, Floats, Ints
from ipf2.core.track import Track
from ipf2.physics.running_statistics import running_count, running_median
from ipf2.settings.config import Config, DemCheckConfig, LakesConfig


def _is_sea(track: Track) -> Bools:
    return np.asarray((track.surface == Surface.OCEAN) & (track.surface_class != SurfaceClass.SARIN_VALID))


def _is_open_water(track: Track) -> Bools:
    """In SARin, only that which was fitted as the sea. The rest may rightly be an iceberg or a shore."""
    is_ocean = (track.surface_class == SurfaceClass.LRM_OCEAN) | (track.surface_class == SurfaceClass.SAR_OCEAN)
    is_ocean &= track.surface != Surface.LAKE
    return np.asarray(is_ocean & ((track.mode != Mode.SARIN) | has_fitted_waves(track)))


def poor_fit(track: Track, config: Config, passed: Bools) -> Bools:
    """Open water whose misfit is far above that of its neighbours, as when land or ice is in the footprint.

    The limit is relative, because the usual misfit depends on the retracker, the mode and the sea.
    """
    limits, misfit, poor = config.validity, track.slot_misfit[:, 0], np.zeros(len(track), bool)
    for kind in (SurfaceClass.LRM_OCEAN, SurfaceClass.SAR_OCEAN):
        if (water := (track.surface_class == kind) & _is_open_water(track)).any():
            usual = running_median(track.time, misfit, water & passed, limits.usual_window_s)
            poor |= water & ((misfit > limits.max_misfit_ratio**2 * usual) | has(track.retracking, Retracking.POOR_FIT))
    return poor


def far_from_sea_level(track: Track, config: Config, passed: Bools) -> Bools:
    """Sea heights far from the mean sea surface or, if the geoid stands in for that, from the records around."""
    limits, anomaly = config.validity, track.height - track.mss
    is_sea = _is_sea(track)
    on_geoid = is_sea & has(track.model_errors, Model.MSS)
    level = np.where(on_geoid, running_median(track.time, anomaly, on_geoid & passed, limits.usual_window_s), 0)
    return np.asarray(is_sea & (np.abs(anomaly - level) > limits.max_sea_anomaly_m))


def height_outlier(track: Track, config: Config, passed: Bools) -> Bools:
    outlying, at_sea = np.zeros(len(track), bool), passed & _is_sea(track)
    on_geoid = has(track.model_errors, Model.MSS)
    for alike in (at_sea & on_geoid, at_sea & ~on_geoid):  # the geoid and the mean sea surface may be 2 m apart
        if alike.any():
            off_level = _is_off_level(track, config, alike)
            outlying |= off_level | _is_spike(track, config, alike & ~off_level & _is_open_water(track))
    return outlying


def _is_off_level(track: Track, config: Config, among: Bools) -> Bools:
    """Water above or below the running level of the water, and ice below it.

    This catches a wrong delay, orbit or correction that lasts for seconds, which a test for single spikes misses.
    """
    limits, anomaly = config.validity, track.height - track.mss
    among = among & np.isfinite(anomaly)
    if not among.any() or np.ptp(anomaly[among]) <= limits.max_level_step_m:
        return np.zeros(len(track), bool)

    def above_median(values: Floats, rows: Bools) -> Floats:
        return values - running_median(track.time, values, rows, limits.usual_window_s)

    lead = track.surface_class == SurfaceClass.LEAD
    water = among & (lead | _is_open_water(track))
    ice = among & np.isin(track.surface_class, (SurfaceClass.FLOE, SurfaceClass.SAR_UNDEFINED))
    noise = np.where(lead, 0, track.height_uncertainty)  # a lead's error is found later, from the valid leads
    most = np.fmax(limits.max_level_step_m, limits.max_outlier_sigmas * noise)
    above_water = above_median(anomaly, water)
    astray, sunken = water & (np.abs(above_water) > most), ice & ~(above_water >= -most)
    if sunken.any():  # check against all records too, since the water may be wrong or absent
        sunken &= above_median(anomaly, among) < -most
    if (astray | sunken).any():  # forgive a step that is only in the mean sea surface, and not in the height
        astray &= np.abs(above_median(track.height, water)) > most / 2
        sunken &= above_median(track.height, among) < -most / 2
    return np.asarray(astray | sunken)


def _is_spike(track: Track, config: Config, water: Bools) -> Bools:
    limits, anomaly = config.validity, track.height - np.nan_to_num(track.mss)
    most = np.fmax(limits.max_outlier_m, limits.max_outlier_sigmas * track.height_uncertainty)
    usual = running_median(track.time, anomaly, water, limits.outlier_window_s)
    return np.asarray(water & (np.abs(anomaly - usual) > most))


def wave_height_outlier(track: Track, config: Config, passed: Bools) -> Bools:
    limits = config.validity
    usual = running_median(track.time, track.wave_height, passed, limits.outlier_window_s)
    most = np.maximum(limits.max_wave_outlier_m, limits.max_wave_outlier_share * usual)
    return np.asarray(np.abs(track.wave_height - usual) > most)


_ROUNDS = 3


class Departures(NamedTuple):
    """In metres: how far each height departs from its neighbours, and the robust standard deviation among those."""

    own: Floats
    scatter: Floats
    has_neighbours: Bools  # enough of them for their median to mean something


def strays(above_dem: Floats, among: Bools, gate_m: float) -> Bools:
    """The heights that are far from the DEM once it is moved to today's surface, as most of those `among` show it."""
    known = above_dem[among & np.isfinite(above_dem)]
    return np.asarray(np.abs(above_dem - (np.median(known) if len(known) else 0.0)) > gate_m)


def surface_change(time: Floats, above_dem: Floats, among: Bools, settings: DemCheckConfig) -> Floats:
    """In metres, how far the surface around each record lies above the DEM; 0 where too few are `among` those."""
    level = running_median(time, above_dem, among, settings.half_window_s)
    return np.where(_has_neighbours(time, above_dem, among, settings), level, 0)


def best_candidates(
    time: Floats,
    above_dem: Floats,
    misfit: Callable[[Floats], Floats],
    among: Bools,
    gate_m: float,
    settings: DemCheckConfig,
) -> tuple[Ints, Floats]:
    """For each record, which candidate fits today's surface best; and the misfits of all, infinite if unknown.

    `above_dem` has a row for each candidate, and `misfit` is given that less the surface's change. The neighbours that
    show the change have a choice to make as well, so it is made a few times over.
    """

    def misfits_for(change: Floats | float) -> Floats:
        return np.nan_to_num(misfit(above_dem - change), nan=np.inf, posinf=np.inf)

    misfits = misfits_for(0.0)
    for _ in range(_ROUNDS):
        change = surface_change(time, np.choose(misfits.argmin(axis=0), above_dem), among, settings)
        misfits = misfits_for(np.where(np.abs(change) <= gate_m, change, 0))
    return misfits.argmin(axis=0), misfits


def departures(time: Floats, above_dem: Floats, among: Bools, settings: DemCheckConfig) -> Departures:
    """Only the records `among` these count as neighbours. A narrow glacier may agree with the nearest few alone."""
    wide, narrow = (
        np.abs(above_dem - running_median(time, above_dem, among, half_window_s))
        for half_window_s in (settings.half_window_s, settings.narrow_half_window_s)
    )
    scatter = MAD_TO_SIGMA * running_median(time, wide, among, settings.half_window_s)
    return Departures(np.fmin(wide, narrow), scatter, _has_neighbours(time, above_dem, among, settings))


def _has_neighbours(time: Floats, above_dem: Floats, among: Bools, settings: DemCheckConfig) -> Bools:
    return running_count(time, among & np.isfinite(above_dem), settings.half_window_s) >= settings.min_records


class Levels(NamedTuple):
    """For each record, those of its crossing, in metres; NaN off the lakes, and where a crossing shows no level."""

    level: Floats
    scatter: Floats  # the robust standard deviation


def levels_of(track: Track, among: Bools, config: Config) -> Levels:
    """The median of the heights `among` these. Too few of them, or too scattered, show no level."""
    limits, above_geoid = config.lakes, track.height - track.geoid
    levels = Levels(*np.full((2, len(track)), np.nan))
    for rows in _crossings(track, limits.max_gap_s):
        heights = above_geoid[rows][among[rows] & np.isfinite(above_geoid[rows])]
        if len(heights) < limits.min_records:
            continue
        heights = _without_the_shore(heights, limits)
        level = np.median(heights)
        scatter = MAD_TO_SIGMA * np.median(np.abs(heights - level))
        if scatter <= limits.max_scatter_m + limits.scatter_growth_m_per_s * np.ptp(track.time[rows]):
            levels.level[rows], levels.scatter[rows] = level, scatter
    return levels


def _without_the_shore(heights: Floats, limits: LakesConfig) -> Floats:
    """Those near the densest half of them. A long shore would draw a plain median, and widen its deviation."""
    ranked, half = np.sort(heights), len(heights) // 2
    spans = ranked[half:] - ranked[: len(ranked) - half]
    low, span = ranked[spans.argmin()], spans.min()
    most = np.maximum(_most_off(span / 2 * MAD_TO_SIGMA, limits), span)
    return np.asarray(heights[np.abs(heights - (low + span / 2)) <= most])


def _most_off(scatter: Floats, limits: LakesConfig) -> Floats:
    return np.maximum(limits.max_outlier_m, limits.max_outlier_sigmas * scatter)


def _crossings(track: Track, max_gap_s: float) -> list[Ints]:
    """The rows of each unbroken run over the mask's lakes."""
    rows = np.flatnonzero(track.surface == Surface.LAKE)
    is_break = (np.diff(rows) > 1) | (np.diff(track.time[rows]) > max_gap_s)
    return np.split(rows, np.flatnonzero(is_break) + 1) if len(rows) else []


def has_no_level(track: Track, config: Config, passed: Bools) -> Bools:
    """A rule of `verdicts`."""
    on_lake = passed & (track.surface == Surface.LAKE)
    return np.asarray(on_lake & np.isnan(levels_of(track, passed, config).level))


def is_off_level(track: Track, config: Config, passed: Bools) -> Bools:
    """A rule of `verdicts`. Such a height is mostly from the shore."""
    level, scatter = levels_of(track, passed, config)
    return np.asarray(np.abs(track.height - track.geoid - level) > _most_off(scatter, config.lakes))
