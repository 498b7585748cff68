"""The first pass of the SAR chain: leads, floes and open water."""

import numpy as np
from msgspec.structs import replace

from ipf2.auxiliary.sampling.models import Models
from ipf2.chains.assembly import assemble
from ipf2.chains.corrections import corrections_for, ocean_retracker, sea_state_correction
from ipf2.chains.lakes import with_lake_error
from ipf2.chains.numbered_outputs import sar_outputs
from ipf2.chains.ocean import measure_sar_sea_state
from ipf2.chains.ranging import Bias, measure_range
from ipf2.chains.reference import reference_surfaces
from ipf2.chains.relocation import relocate
from ipf2.chains.retracker_slots import one_slot
from ipf2.chains.retracking import retrack
from ipf2.chains.screening import Screened, screen_echoes
from ipf2.chains.sea_ice import discriminate, over_sea_ice
from ipf2.core.echoes import Echoes
from ipf2.core.flags import (
    Applied,
    Mode,
    Surface,
    SurfaceClass,
)
from ipf2.core.table import Bools
from ipf2.core.track import Track
from ipf2.retrackers import Retracked
from ipf2.settings.config import Config


def process_sar(
    echoes: Echoes, models: Models, config: Config, all_slots: bool = True, smoothed: Bools | bool = True
) -> Track:
    """Leads take the specular retracker, open water its own if it has one, and all else the diffuse one.

    At sea the heights are at nadir. Only the `smoothed` records may take part if the ocean fit smooths along the track.
    """
    config = _for_its_baseline(echoes, config)
    screened = screen_echoes(echoes, config)
    cover = discriminate(echoes, screened.shape, (echoes.surface == Surface.OCEAN) & screened.usable, models, config)
    ocean = (cover.classes.surface_class == SurfaceClass.SAR_OCEAN) & bool(ocean_retracker(Mode.SAR, config))
    fit = _retrack(echoes, screened, cover.lead, config)
    if ocean.any():
        fit = retrack(echoes, config.sar.ocean_retracker, screened, config, ocean, smoothed).where(ocean, fit)
    corrections = corrections_for(echoes, models, config)
    ranging = measure_range(echoes, fit, corrections, _bias(echoes, cover.lead, ocean, config), config)
    sea = measure_sar_sea_state(fit, ocean, config) if ocean.any() else None
    if sea:
        ranging = ranging.corrected(sea_state_correction(echoes, sea.sea_state_bias, ocean, config))
    point = relocate(echoes, ranging, ranging.range, echoes.surface != Surface.OCEAN, models, config)
    point = with_lake_error(echoes, ranging, point, config)
    reference = reference_surfaces(echoes, point, models)
    ice = over_sea_ice(echoes, cover, point, models, config)
    outputs = sar_outputs(echoes, screened, ranging) if all_slots else None
    return assemble(
        echoes, screened, ranging, cover.classes, sea, point, reference, ice, one_slot(ranging, point), outputs
    )


def _for_its_baseline(echoes: Echoes, config: Config) -> Config:
    """Up to Baseline C, ESA had no diffuse bias, and rejected the echoes that reach their first peak in one step."""
    if not config.sar.follow_baseline or echoes.header.baseline >= "D":
        return config
    diffuse = config.retrackers["diffuse"] | {"reject_sharp_edges": True}
    return replace(
        config, sar=replace(config.sar, diffuse_bias_m=0.0), retrackers=config.retrackers | {"diffuse": diffuse}
    )


def _retrack(echoes: Echoes, screened: Screened, lead: Bools, config: Config) -> Retracked:
    diffuse = retrack(echoes, config.sar.diffuse_retracker, screened, config)
    if config.sar.lead_retracker == config.sar.diffuse_retracker:
        return diffuse
    return retrack(echoes, config.sar.lead_retracker, screened, config, lead).where(lead, diffuse)


def _bias(echoes: Echoes, lead: Bools, ocean: Bools, config: Config) -> Bias:
    """The biases tie floes to leads, so they have no meaning inland, nor for the `ocean` that has its own retracker."""
    kinds = [lead, (echoes.surface == Surface.OCEAN) & ~ocean]
    return Bias(
        metres=np.select(kinds, [config.sar.specular_bias_m, config.sar.diffuse_bias_m], 0.0),
        applied=np.select(kinds, [int(Applied.SAR_SPECULAR_BIAS), int(Applied.SAR_DIFFUSE_BIAS)], 0),
    )
