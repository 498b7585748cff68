"""The rules of `verdicts` that compare a record at sea with its neighbours. Only those that have `passed` count."""

import numpy as np

from ipf2.core.flags import Mode, Model, Retracking, Surface, SurfaceClass, has
from ipf2.core.missing import has_fitted_waves
from ipf2.core.table import Bools, Floats
from ipf2.core.track import Track
from ipf2.physics.quality.neighbourhood import running_median
from ipf2.settings.config import Config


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
