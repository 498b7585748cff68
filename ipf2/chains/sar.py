"""The first pass of the SAR chain: leads, floes and open water."""

import numpy as np
from msgspec.structs import replace

from ipf2.auxiliary.models import Models
from ipf2.chains.assembly import in_slots, start_track, with_heights, with_reference_surfaces
from ipf2.chains.relocation import is_afloat
from ipf2.chains.retracking import rejections, retrack, returned_share, stack_faults, window_range
from ipf2.chains.sea_ice import discriminate, with_lead_scatter, with_snow
from ipf2.core.config import Config
from ipf2.core.echoes import Echoes
from ipf2.core.flags import Applied, Surface, SurfaceClass
from ipf2.core.track import Track
from ipf2.physics.backscatter import beam_limited_sigma0, pulse_limited_amplitude
from ipf2.physics.corrections import sum_corrections
from ipf2.physics.echo_shape import measure_shape


def process_sar(echoes: Echoes, models: Models, config: Config) -> Track:
    """Heights at nadir: from the specular retracker for leads, from the diffuse one for all else."""
    sar, at_sea = config.sar, echoes.surface == Surface.OCEAN
    shape = measure_shape(echoes.power, sar.noise_bins)
    rejected = rejections(echoes, shape, config)
    boxes = sar.discriminator
    if echoes.header.baseline < "D":
        boxes = replace(boxes, lead_max_stack_std_beams=boxes.lead_max_stack_std_early_beams)
    verdict, concentration = discriminate(echoes, shape, at_sea & (rejected == 0), boxes, models, config)
    lead = verdict.surface_class == SurfaceClass.LEAD

    retracked = retrack(echoes, sar.diffuse_retracker, shape, rejected, config)
    if sar.lead_retracker != sar.diffuse_retracker:
        retracked = retrack(echoes, sar.lead_retracker, shape, rejected, config, lead).where(lead, retracked)
    track = start_track(echoes, shape, verdict, retracked, [retracked], config)
    track = track.replace(retracking=track.retracking | stack_faults(echoes))

    range_m = window_range(echoes) + track.range_correction
    returned = returned_share(echoes, pulse_limited_amplitude(echoes.power))
    sigma0 = beam_limited_sigma0(returned, range_m, sar.sigma0_constant_db)

    rules = config.corrections
    afloat = is_afloat(track, models, config)
    corrections = sum_corrections(
        echoes, [(True, rules.everywhere), (at_sea, rules.sar_ocean), (afloat, rules.floating_ice)]
    )
    height = echoes.altitude - (range_m + corrections.total + np.where(lead, sar.specular_bias_m, sar.diffuse_bias_m))
    applied = corrections.applied | np.where(lead, Applied.SAR_SPECULAR_BIAS, Applied.SAR_DIFFUSE_BIAS)
    track = with_heights(track, in_slots(height), in_slots(sigma0), 0, applied)
    track = with_lead_scatter(with_reference_surfaces(track, models), config)
    return with_snow(track, at_sea, concentration, models, config)
