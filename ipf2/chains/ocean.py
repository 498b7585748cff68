"""Waves, wind and 1 Hz averages over open water."""

from typing import NamedTuple

import numpy as np

from ipf2.chains.ranging import Ranging
from ipf2.core.blocks import block_starts
from ipf2.core.config import Config
from ipf2.core.flags import (
    Model,
    flag_if,
)
from ipf2.core.geodesy import wrap_longitude
from ipf2.core.table import Bools, Floats, Ints
from ipf2.core.track import Track
from ipf2.physics import sea_state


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


def with_averages(track: Track, ocean: Bools, config: Config) -> Track:
    """The means of each 1 Hz block, without its outliers."""
    starts, height = block_starts(track), np.where(ocean, track.height, np.nan)
    blocks = sea_state.edit_blocks(starts, track.time, height, config.lrm)
    count, first = blocks.total(1.0), starts[blocks.number]
    east = np.nan_to_num(track.longitude[first])
    return track.replace(
        average_count=count.astype(np.int64),
        average_lag=blocks.mean(track.time - track.time[first]),
        average_latitude=blocks.mean(track.latitude),
        average_longitude=wrap_longitude(east + blocks.mean(wrap_longitude(track.longitude - east))),
        average_height=blocks.mean(height),
        average_height_spread=np.sqrt(blocks.mean(blocks.residuals(track.time, height) ** 2) * count / (count - 2)),
        average_wave_height=blocks.mean(track.wave_height),
        average_sigma0=blocks.mean(track.sigma0),
    )
