"""Retrack a lake by the kind of its echo, and give each crossing its level.

Water without waves gives an echo that no model of the sea fits, and that a threshold puts decimetres too high.
"""

import numpy as np

from ipf2.chains.corrections import ocean_retracker
from ipf2.chains.open_water import SEA_MODEL, Doubts, FittedWater, is_unlike_the_model, no_fit
from ipf2.chains.request import Request
from ipf2.chains.retracking import retrack
from ipf2.chains.screening import Screened
from ipf2.core.flags import Discrimination, Surface, flag_if
from ipf2.core.table import Bools, Floats, blank
from ipf2.core.track import Track
from ipf2.physics.quality.lake_level import levels_of
from ipf2.physics.quality.neighbourhood import running_median
from ipf2.physics.sea.sea_state import wave_height
from ipf2.retrackers import Retracked
from ipf2.settings.config import Config


def fitted_lakes(request: Request, screened: Screened) -> Bools:
    """The records on lakes that get a retracker for water, and not that of the land."""
    echoes = request.echoes
    has_one = request.config.of_mode(echoes.echo_mode).lake_retracker != "none"
    return np.asarray((echoes.surface == Surface.LAKE) & screened.usable & has_one)


def doubt_lakes(request: Request, fitted: Bools, waves_m: Floats) -> Doubts:
    """Those that are not `fitted` have a threshold's range. Waves too high for a lake are a shore above the water."""
    is_shore = _usual(request, waves_m, fitted) > request.config.lakes.max_waves_m
    is_biased = (request.echoes.surface == Surface.LAKE) & (~fitted | is_shore)
    return Doubts(flag_if(is_biased, Discrimination.UNFITTED_WATER))


def _usual(request: Request, waves_m: Floats, lake: Bools) -> Floats:
    """One echo's waves are too noisy to go by."""
    return running_median(request.echoes.time, waves_m, lake, request.config.open_sea.half_window_s)


def is_calm_in_lrm(request: Request, screened: Screened, lake: Bools, as_sea: Retracked) -> Bools:
    """All the `lake` but the diffuse echoes that fit as a sea with waves."""
    config = request.config
    usual_m = _usual(request, wave_height(as_sea.width, config.instrument), lake)
    is_windy = (usual_m > config.lakes.min_waves_m) & (screened.peakiness <= config.lrm.max_peakiness)
    return np.asarray(lake & (~is_windy | is_unlike_the_model(request, screened, as_sea.misfit, lake)))


def fit_sar_lakes(request: Request, screened: Screened) -> FittedWater:
    """In SAR and SARin, a mirror is retracked at its peak. Any other echo is fitted as a sea, or as a glossy calm."""
    mode, config = request.echoes.echo_mode, request.config
    settings, lake = config.of_mode(mode), fitted_lakes(request, screened)
    if not lake.any():
        return no_fit(doubt_lakes(request, lake, blank(len(lake))))

    mirror = lake & (screened.shape.ocog_width <= config.lakes.max_mirror_width_bins)
    as_mirror = retrack(request, settings.lake_retracker, screened, mirror)

    with_calms = request.with_settings(SEA_MODEL, {"bright": {"refit": True}})
    as_sea = retrack(with_calms, ocean_retracker(mode, config) or SEA_MODEL, screened, lake & ~mirror)

    # Land or snow in the footprint passes for waves, which move the range.
    fitted = mirror | lake & ~is_unlike_the_model(request, screened, as_sea.misfit, lake & ~mirror)
    bias_m = np.select([mirror, fitted], [settings.lake_fit_bias_m, settings.ocean_fit_bias_m])
    doubts = doubt_lakes(request, fitted, as_sea.wave_height)
    return FittedWater(as_mirror.where(mirror, as_sea), fitted, bias_m, doubts)


def with_lake_levels(track: Track, config: Config) -> Track:
    """The median of the valid heights of each crossing, above the geoid. A track without a lake gets no column."""
    if not (track.surface == Surface.LAKE).any():
        return track
    return track.replace(lake_level=levels_of(track, track.height_valid, config).level)
