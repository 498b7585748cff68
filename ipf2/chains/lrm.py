"""The LRM chain: open ocean and the interior of the ice sheets."""

import numpy as np

from ipf2.auxiliary.models import Models
from ipf2.chains.assembly import in_slots, start_track, with_heights, with_reference_surfaces
from ipf2.chains.relocation import is_afloat, relocate
from ipf2.chains.retracking import rejections, retrack, returned_share, window_range
from ipf2.core.blocks import block_starts
from ipf2.core.config import Config
from ipf2.core.echoes import Echoes
from ipf2.core.flags import Applied, Model, Retracking, Surface, SurfaceClass, flag_if
from ipf2.core.geodesy import wrap_longitude
from ipf2.core.table import Bools, Floats
from ipf2.core.track import Track
from ipf2.physics import sea_state
from ipf2.physics.backscatter import pulse_limited_sigma0
from ipf2.physics.corrections import sum_corrections
from ipf2.physics.discrimination import classify_lrm
from ipf2.physics.echo_shape import measure_shape, screen_for_ocean
from ipf2.retrackers import Retracked

_OCEAN_SLOT, _ICE_SLOT = 0, 2


def process_lrm(echoes: Echoes, models: Models, config: Config) -> Track:
    """All three retrackers run on every echo; the ocean fit gives the height at sea, the ice retracker elsewhere."""
    lrm = config.lrm
    shape = measure_shape(echoes.power, lrm.noise_bins, lrm.early_bins, lrm.wrapped_bins)
    rejected, unlike_ocean = rejections(echoes, shape, config), screen_for_ocean(shape, lrm)
    verdict = classify_lrm(echoes.surface, shape, rejected == 0, lrm)
    ocean = verdict.surface_class == SurfaceClass.LRM_OCEAN

    slots = (
        retrack(
            echoes, lrm.ocean_retracker, shape, rejected | unlike_ocean, config, open_water=ocean & (unlike_ocean == 0)
        ),
        retrack(echoes, lrm.ice_fit_retracker, shape, rejected, config),
        retrack(echoes, lrm.ice_retracker, shape, rejected, config),
    )
    track = start_track(echoes, shape, verdict, slots[_OCEAN_SLOT].where(ocean, slots[_ICE_SLOT]), slots, config)
    findings = unlike_ocean | flag_if(track.peakiness > lrm.max_peakiness, Retracking.HIGH_PEAKINESS)
    track = track.replace(
        retracking=track.retracking | findings | np.where(ocean, Retracking.USED_SLOT_1, Retracking.USED_SLOT_3)
    )

    ranges = window_range(echoes)[:, None] + track.slot_correction
    returned = in_slots(*(returned_share(echoes, slot.amplitude) for slot in slots))
    sigma0 = pulse_limited_sigma0(returned, ranges, config.instrument) + lrm.sigma0_bias_db
    track = _with_sea_state(track, ocean, slots[_OCEAN_SLOT], sigma0[:, _OCEAN_SLOT], config)

    rules = config.corrections
    at_sea = [name for name in rules.lrm_ocean if name != "sea_state_bias"]
    corrections = sum_corrections(
        echoes,
        [
            (True, rules.everywhere),
            (echoes.surface == Surface.OCEAN, at_sea),
            (is_afloat(track, models, config), rules.floating_ice),
        ],
    )
    # The sea-state bias belongs to the ocean fit alone.
    waves = sum_corrections(track, [(ocean, [name for name in rules.lrm_ocean if name not in at_sea])])
    ranges += corrections.total[:, None] + np.array([lrm.ocean_bias_m, lrm.ice_bias_m, lrm.ice_bias_m])
    ranges[:, _OCEAN_SLOT] += waves.total

    track, heights = relocate(track, ranges, ~ocean, models, config)
    applied = corrections.applied | waves.applied | np.where(ocean, Applied.LRM_OCEAN_BIAS, Applied.LRM_ICE_BIAS)
    track = with_heights(track, heights, sigma0, np.where(ocean, _OCEAN_SLOT, _ICE_SLOT), applied)
    track = with_reference_surfaces(track, models)
    return _with_averages(track, ocean, config) if lrm.averages else track


def _with_sea_state(track: Track, ocean: Bools, fit: Retracked, sigma0: Floats, config: Config) -> Track:
    wave_height = np.where(ocean, sea_state.wave_height(fit.width, config.instrument), np.nan)
    return track.replace(
        wave_height=wave_height,
        wind_speed=sea_state.wind_speed(np.where(ocean, sigma0 + config.lrm.wind_sigma0_offset_db, np.nan)),
        sea_state_bias=config.lrm.sea_state_bias_per_wave_height * wave_height,
        mispointing_squared=fit.mispointing_squared,
        models_called=track.models_called | flag_if(ocean, Model.SEA_STATE_BIAS),
    )


def _with_averages(track: Track, ocean: Bools, config: Config) -> Track:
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
