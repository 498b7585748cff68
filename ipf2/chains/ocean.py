"""Waves, wind and 1 Hz averages over open water."""

from typing import NamedTuple

import msgspec
import numpy as np

from ipf2.chains.corrections import ocean_retracker
from ipf2.chains.ranging import Ranging
from ipf2.core.blocks import block_starts
from ipf2.core.echoes import Echoes
from ipf2.core.flags import (
    Model,
    Surface,
    flag_if,
)
from ipf2.core.geodesy import wrap_longitude
from ipf2.core.table import Bools, Floats, Ints
from ipf2.core.track import Track
from ipf2.core.validity import has_fitted_waves
from ipf2.physics.sea import sea_state
from ipf2.retrackers import Retracked
from ipf2.settings.config import Config

_SMOOTHING = "smooth_width_s"


class SeaState(NamedTuple):
    """Columns of a `Track`."""

    wave_height: Floats
    wind_speed: Floats
    sea_state_bias: Floats
    mispointing_squared: Floats
    models_called: Ints


def measure_sea_state(ranging: Ranging, ocean: Bools, config: Config) -> SeaState:
    """Waves from the width of the fitted edge, and wind from the backscatter."""
    wave_height = np.where(ocean, sea_state.wave_height(ranging.fit.width, config.instrument), np.nan)
    return SeaState(
        wave_height=wave_height,
        wind_speed=sea_state.wind_speed(np.where(ocean, ranging.sigma0 + config.lrm.wind_sigma0_offset_db, np.nan)),
        sea_state_bias=config.lrm.sea_state_bias_per_wave_height * wave_height,
        mispointing_squared=ranging.fit.mispointing_squared,
        models_called=flag_if(ocean, Model.SEA_STATE_BIAS),
    )


def measure_sar_sea_state(fit: Retracked, ocean: Bools, config: Config) -> SeaState:
    """Waves from the fit. There is no wind, since its model is for the backscatter of a pulse-limited echo."""
    wave_height, unknown = np.where(ocean, np.maximum(fit.wave_height, 0), np.nan), np.full(len(ocean), np.nan)
    return SeaState(
        wave_height=wave_height,
        wind_speed=unknown,
        sea_state_bias=config.lrm.sea_state_bias_per_wave_height * wave_height,
        mispointing_squared=unknown,
        models_called=flag_if(ocean, Model.SEA_STATE_BIAS),
    )


def without_smoothing(echoes: Echoes, config: Config) -> Config | None:
    """If the waves are to be smoothed, the settings for a trial without that. It shows which of them are valid."""
    name = ocean_retracker(echoes.echo_mode, config)
    if name is None or not (echoes.surface == Surface.OCEAN).any():
        return None
    if not (settings := config.retrackers.get(name, {})).get(_SMOOTHING):
        return None
    return msgspec.structs.replace(config, retrackers=config.retrackers | {name: settings | {_SMOOTHING: 0.0}})


def with_averages(track: Track, config: Config) -> Track:
    """If they are asked for, the means of each 1 Hz block of open water, without what is not valid or outlying."""
    mode = track.header.product_type.mode
    if not config.lrm.averages or mode is None or not ocean_retracker(mode, config):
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
