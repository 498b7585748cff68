"""The SARin chain: the margins of the ice sheets and, if asked, sea ice."""

from typing import NamedTuple

import numpy as np

from ipf2.auxiliary.sampling.models import Models
from ipf2.chains.assembly import assemble
from ipf2.chains.corrections import corrections_for
from ipf2.chains.interferometer import has_two_receivers, locate, measure_phase
from ipf2.chains.lakes import with_lake_error
from ipf2.chains.numbered_outputs import sar_outputs
from ipf2.chains.ranging import Bias, measure_range
from ipf2.chains.reference import reference_surfaces
from ipf2.chains.relocation import relocate
from ipf2.chains.retracker_slots import one_slot
from ipf2.chains.retracking import retrack
from ipf2.chains.screening import Screened, screen_echoes
from ipf2.chains.sea_ice import SAR_BINS, Cover, discriminate, over_sea_ice
from ipf2.core.echoes import Echoes
from ipf2.core.flags import (
    Applied,
    Surface,
    SurfaceClass,
)
from ipf2.core.table import Bools, Floats, blank
from ipf2.core.track import Track
from ipf2.physics.echo.discrimination import Classes, classify_sarin
from ipf2.physics.echo.echo_shape import Shape, around_peak, measure_shape
from ipf2.retrackers import Retracked
from ipf2.settings.config import Config


class _EchoParameters(NamedTuple):
    """Columns of a `Track`: the discriminator's parameters, as ESA's products list them."""

    total_power: Floats
    peak_power: Floats
    mean_power: Floats
    peak_bin: Floats
    half_power_bin: Floats
    first_power_bin: Floats
    last_power_bin: Floats
    sea_ice_peakiness: Floats


def process_sarin(echoes: Echoes, models: Models, config: Config, all_slots: bool = True) -> Track:
    """The phase at the retracked point says where across the track the echo comes from."""
    as_sea_ice = (echoes.surface == Surface.OCEAN) & config.sarin.sea_ice
    screened = screen_echoes(echoes, config)
    as_in_sar = _shape_as_in_sar(echoes, screened, config)
    cover = _cover(echoes, as_in_sar, as_sea_ice & screened.usable, models, config)
    # Open water keeps the usual retracker, so that its level does not change with the preset.
    in_ice = as_sea_ice & (cover.classes.surface_class != SurfaceClass.SAR_OCEAN)
    fit = _retrack(echoes, screened, in_ice, config)
    elsewhere = classify_sarin(screened.shape, fit.flags, config.sarin)
    classes = Classes(*np.where(as_sea_ice, cover.classes, elsewhere))
    corrections = corrections_for(echoes, models, config)
    ranging = measure_range(echoes, fit, corrections, _bias(echoes, in_ice, config), config)
    phase = measure_phase(echoes, fit, config)
    has_phase = has_two_receivers(echoes)
    point = relocate(echoes, ranging, ranging.range, ~has_phase, models, config)
    # A floe fills the footprint, so its nearest point is at nadir; a lead may shine from the side.
    point, phase = locate(echoes, ranging, phase, point, has_phase & (~as_sea_ice | cover.lead), models, config)
    point = with_lake_error(echoes, ranging, point, config)
    reference = reference_surfaces(echoes, point, models)
    ice = over_sea_ice(echoes, cover._replace(classes=classes), point, models, config) if as_sea_ice.any() else None
    parameters, slots = _parameters(echoes, screened.shape, as_in_sar), one_slot(ranging, point)
    outputs = sar_outputs(echoes, screened, ranging) if all_slots else None
    return assemble(echoes, screened, ranging, classes, parameters, phase, point, reference, ice, slots, outputs)


def _shape_as_in_sar(echoes: Echoes, screened: Screened, config: Config) -> Shape:
    """Peakiness grows with the length of the window, so SAR's thresholds need a window of SAR's length."""
    window = around_peak(echoes.power, screened.shape, config.sarin.bins_before_peak, SAR_BINS)
    return measure_shape(window, config.sar.noise_bins)


def _retrack(echoes: Echoes, screened: Screened, in_ice: Bools, config: Config) -> Retracked:
    elsewhere = retrack(echoes, config.sarin.retracker, screened, config, ~in_ice)
    return retrack(echoes, config.sarin.sea_ice_retracker, screened, config, in_ice).where(in_ice, elsewhere)


def _cover(echoes: Echoes, as_in_sar: Shape, as_sea_ice: Bools, models: Models, config: Config) -> Cover:
    if config.sarin.sea_ice and (echoes.surface == Surface.OCEAN).any():
        return discriminate(echoes, as_in_sar, as_sea_ice, models, config)
    none = blank(len(echoes), is_real=False)
    return Cover(Classes(none, none), blank(len(echoes)))


def _bias(echoes: Echoes, in_ice: Bools, config: Config) -> Bias:
    sarin, at_sea = config.sarin, echoes.surface == Surface.OCEAN
    return Bias(
        metres=np.select([in_ice, at_sea], [sarin.sea_ice_bias_m, sarin.ocean_bias_m], sarin.ice_bias_m),
        applied=np.where(at_sea, Applied.SARIN_OCEAN_BIAS, Applied.SARIN_ICE_BIAS),
    )


def _parameters(echoes: Echoes, shape: Shape, as_in_sar: Shape) -> _EchoParameters:
    return _EchoParameters(
        total_power=shape.total * echoes.watts_per_count,
        peak_power=shape.peak * echoes.watts_per_count,
        mean_power=shape.total / echoes.bins * echoes.watts_per_count,
        peak_bin=shape.peak_bin,
        half_power_bin=shape.half_power_bin,
        first_power_bin=shape.first_power_bin,
        last_power_bin=shape.last_power_bin,
        sea_ice_peakiness=as_in_sar.sea_ice_peakiness,
    )
