"""The SARin chain: the margins of the ice sheets and, if asked, sea ice."""

import numpy as np
from msgspec.structs import replace

from ipf2.auxiliary.models import Models
from ipf2.chains.assembly import in_slots, start_track, with_heights, with_reference_surfaces
from ipf2.chains.interferometer import locate, with_phase
from ipf2.chains.relocation import is_afloat, relocate
from ipf2.chains.retracking import rejections, retrack, returned_share, stack_faults, window_range
from ipf2.chains.sea_ice import SAR_BINS, discriminate, with_lead_scatter, with_snow
from ipf2.core.config import Config
from ipf2.core.echoes import Echoes
from ipf2.core.flags import Applied, Confidence, Instrument, Surface, SurfaceClass, has
from ipf2.core.table import Bools
from ipf2.core.track import Track
from ipf2.physics.backscatter import beam_limited_sigma0, pulse_limited_amplitude
from ipf2.physics.corrections import sum_corrections
from ipf2.physics.discrimination import Verdict, classify_sarin
from ipf2.physics.echo_shape import Shape, around_peak, measure_shape


def process_sarin(echoes: Echoes, models: Models, config: Config) -> Track:
    """The phase at the retracked point says where across the track the echo comes from."""
    sarin, at_sea = config.sarin, echoes.surface == Surface.OCEAN
    as_sea_ice = at_sea & sarin.sea_ice
    shape = measure_shape(echoes.power, sarin.noise_bins)
    rejected = rejections(echoes, shape, config)

    retracked = retrack(echoes, sarin.retracker, shape, rejected, config, ~as_sea_ice)
    retracked = retrack(echoes, sarin.sea_ice_retracker, shape, rejected, config, as_sea_ice).where(
        as_sea_ice, retracked
    )
    verdict = classify_sarin(shape, retracked.flags, sarin)
    # Peakiness grows with the length of the window, so SAR's thresholds need a window of SAR's length.
    as_in_sar = measure_shape(around_peak(echoes.power, shape, sarin.bins_before_peak, SAR_BINS), config.sar.noise_bins)
    if as_sea_ice.any():
        usable = as_sea_ice & (rejected == 0)
        boxes = replace(
            config.sar.discriminator,
            lead_max_stack_std_beams=sarin.lead_max_stack_std_beams,
            ocean_min_stack_std_beams=sarin.ocean_min_stack_std_beams,
        )
        over_sea, concentration = discriminate(echoes, as_in_sar, usable, boxes, models, config)
        verdict = Verdict(*np.where(as_sea_ice, over_sea, verdict))
    track = _with_echo_parameters(start_track(echoes, shape, verdict, retracked, [retracked], config), echoes, shape)
    track = track.replace(sea_ice_peakiness=as_in_sar.sea_ice_peakiness)

    range_m = window_range(echoes) + track.range_correction
    returned = returned_share(echoes, pulse_limited_amplitude(echoes.power))
    sigma0 = beam_limited_sigma0(returned, range_m, sarin.sigma0_constant_db)

    rules = config.corrections
    afloat = is_afloat(track, models, config)
    corrections = sum_corrections(
        echoes, [(True, rules.everywhere), (at_sea, rules.sarin_ocean), (afloat, rules.floating_ice)]
    )
    range_m += corrections.total + np.select(
        [as_sea_ice, at_sea], [sarin.sea_ice_bias_m, sarin.ocean_bias_m], sarin.ice_bias_m
    )

    # A floe fills the footprint, so its nearest point is at nadir; a lead may shine from the side.
    has_phase = ~_one_receiver(echoes)
    by_phase = has_phase & (~as_sea_ice | (verdict.surface_class == SurfaceClass.LEAD))
    track = with_phase(track, echoes, has_phase, config)
    track, heights = relocate(track, in_slots(range_m), ~has_phase, models, config)
    applied = corrections.applied | np.where(at_sea, Applied.SARIN_OCEAN_BIAS, Applied.SARIN_ICE_BIAS)
    track = with_heights(track, heights, in_slots(sigma0), 0, applied)
    track = with_reference_surfaces(locate(track, range_m, by_phase, models, config), models)
    if as_sea_ice.any():
        track = with_snow(with_lead_scatter(track, config), as_sea_ice, concentration, models, config)
    return track


def _one_receiver(echoes: Echoes) -> Bools:
    lost = Confidence.RECEIVER_1_ERROR | Confidence.RECEIVER_2_ERROR
    return has(echoes.instrument, Instrument.ONE_RECEIVER) | has(echoes.confidence, lost)


def _with_echo_parameters(track: Track, echoes: Echoes, shape: Shape) -> Track:
    """The discriminator's parameters, as ESA's products list them."""
    return track.replace(
        total_power=shape.total * echoes.watts_per_count,
        peak_power=shape.peak * echoes.watts_per_count,
        mean_power=shape.total / echoes.bins * echoes.watts_per_count,
        peak_bin=shape.peak_bin,
        half_power_bin=shape.half_power_bin,
        first_power_bin=shape.first_power_bin,
        last_power_bin=shape.last_power_bin,
        retracking=track.retracking | stack_faults(echoes),
    )
