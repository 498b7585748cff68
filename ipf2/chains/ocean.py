"""Waves, wind and 1 Hz averages over open water."""

from typing import NamedTuple

import numpy as np

from ipf2.chains.corrections import ocean_retracker, sea_state_correction
from ipf2.chains.ranging import Ranging
from ipf2.chains.request import Request
from ipf2.core.echoes import has_power_fault
from ipf2.core.flags import Model, Surface, flag_if, has
from ipf2.core.geodesy import wrap_longitude
from ipf2.core.missing import has_fitted_waves
from ipf2.core.table import Bools, Floats, Ints
from ipf2.core.track import Track, block_starts
from ipf2.physics.sea import sea_state
from ipf2.retrackers import Retracked
from ipf2.settings.config import Config

_SMOOTHING = "smooth_width_s"


class Waves(NamedTuple):
    """Columns of a `Track`."""

    wave_height: Floats
    sea_state_bias: Floats
    mispointing_squared: Floats
    models_called: Ints


class Wind(NamedTuple):
    """A column of a `Track`."""

    wind_speed: Floats


def measure_lrm_waves(request: Request, fit: Retracked, fitted: Bools) -> Waves:
    """From the width of the leading edge, where it was `fitted` as a sea."""
    wave_height = sea_state.wave_height(fit.width, request.config.instrument)
    return _waves(request, wave_height, fit.mispointing_squared, fitted)


def measure_sar_waves(request: Request, fit: Retracked, fitted: Bools) -> Waves | None:
    """The model of a SAR echo fits them itself. A track with no `fitted` water gets no columns for them."""
    if not fitted.any():
        return None
    return _waves(request, np.maximum(fit.wave_height, 0), np.full(len(fitted), np.nan), fitted)


def _waves(request: Request, waves_m: Floats, mispointing_squared: Floats, fitted: Bools) -> Waves:
    """A lake's waves serve only for its sea-state bias, and it need not have any."""
    at_sea = fitted & (request.echoes.surface == Surface.OCEAN)
    return Waves(
        wave_height=np.where(at_sea, waves_m, np.nan),
        sea_state_bias=np.where(fitted, request.config.lrm.sea_state_bias_per_wave_height * waves_m, np.nan),
        mispointing_squared=mispointing_squared,
        models_called=flag_if(at_sea | fitted & np.isfinite(waves_m), Model.SEA_STATE_BIAS),
    )


def with_sea_state_bias(request: Request, ranging: Ranging, waves: Waves | None) -> Ranging:
    """Where the `waves` call for one."""
    if waves is None:
        return ranging
    is_due = has(waves.models_called, Model.SEA_STATE_BIAS)
    return ranging.corrected(sea_state_correction(request, waves.sea_state_bias, is_due))


def measure_wind(request: Request, ranging: Ranging, ocean: Bools) -> Wind:
    """From the backscatter. The model holds in LRM, but not in an L1b that has ESA's fault in its power."""
    echoes = request.echoes
    is_usable = ocean & ~has_power_fault(echoes.header.name, echoes.time)
    sigma0 = ranging.sigma0 + request.config.lrm.wind_sigma0_offset_db
    return Wind(sea_state.wind_speed(np.where(is_usable, sigma0, np.nan)))


def without_smoothing(request: Request) -> Request | None:
    """The same request with the smoothing of the waves turned off; None if its echoes get no smoothing."""
    echoes, config = request.echoes, request.config
    name = ocean_retracker(echoes.echo_mode, config)
    if name is None or not (echoes.surface == Surface.OCEAN).any():
        return None
    is_smoothed = config.retrackers.get(name, {}).get(_SMOOTHING)
    return request.with_settings(name, {_SMOOTHING: 0.0}) if is_smoothed else None


def with_averages(track: Track, config: Config) -> Track:
    """If they are asked for, the means of each 1 Hz block of open water, without what is not valid or outlying."""
    mode = track.header.product_type.mode
    if not config.lrm.averages or (mode and not ocean_retracker(mode, config)):
        return track
    ocean = has_fitted_waves(track) & track.height_valid
    starts, height = block_starts(track), np.where(ocean, track.height, np.nan)
    blocks = sea_state.edit_blocks(starts, track.time, height, config.lrm)
    count, first = blocks.total(1.0), starts[blocks.number]
    east = np.nan_to_num(track.longitude[first])
    return track.replace(
        average_count=count.astype(np.int64),
        average_lag=blocks.mean(track.time - track.block_time),
        average_latitude=blocks.mean(track.latitude),
        average_longitude=wrap_longitude(east + blocks.mean(wrap_longitude(track.longitude - east))),
        average_height=blocks.mean(height),
        average_height_spread=np.sqrt(blocks.mean(blocks.residuals(track.time, height) ** 2) * count / (count - 2)),
        average_wave_height=blocks.mean(np.where(track.wave_height_valid, track.wave_height, np.nan)),
        average_sigma0=blocks.mean(track.sigma0),
    )
