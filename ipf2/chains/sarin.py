"""The SARin chain, for the margins of the ice sheets, the sea beside them and, optionally, sea ice."""

from typing import NamedTuple

import numpy as np

from ipf2.chains.steps.assembly import assemble, one_slot, sar_outputs, sarin_parameters
from ipf2.chains.steps.corrections import corrections_for
from ipf2.chains.steps.interferometry import locate_by_phase, measure_phase
from ipf2.chains.steps.poca import reference_surfaces
from ipf2.chains.steps.retracking import Bias, Ranging, measure_range, retrack
from ipf2.chains.steps.screening import Request, Screened, screen_waveforms
from ipf2.chains.steps.sea_ice import IceCover, discriminate, discriminate_by_waveform, looks_like_water, over_sea_ice
from ipf2.chains.steps.water import (
    FittedWater,
    SwhColumns,
    concentration_if_given,
    fit_open_sea,
    fit_sar_lakes,
    measure_sar_swh,
    with_sea_state_bias,
)
from ipf2.core.constants import SAR_BINS
from ipf2.core.flags import Applied, Surface
from ipf2.core.table import Bools, Floats
from ipf2.core.track import Track
from ipf2.physics.classification import Classes, classify_sarin
from ipf2.physics.waveform import Shape, around_peak, measure_shape
from ipf2.retrackers import Retracked


class _SeaRecords(NamedTuple):
    """The classes of the records at sea, the `ice_rows` that are processed as sea ice, and the open-sea fit."""

    cover: IceCover
    ice_rows: Bools  # all those at sea if `sarin.sea_ice` is on, and else none
    water: FittedWater

    @property
    def classed(self) -> Bools:
        """The rows that take SAR's classes."""
        return self.ice_rows | self.water.rows

    @property
    def ice(self) -> Bools:
        """The sea-ice rows without the open water, which is retracked alike in every preset."""
        return self.ice_rows & ~self.cover.water

    @property
    def at_nadir(self) -> Bools:
        """Floes and open water, which fill the footprint and so have their POCA at nadir. A lead may be off nadir."""
        return self.classed & ~self.cover.lead


def process_sarin(request: Request) -> Track:
    """Process SARin, locating the POCA across the track by the phase at the retracked point."""
    screened = screen_waveforms(request)
    as_in_sar = _shape_as_in_sar(request, screened)
    sea = _classify_sea(request, screened, as_in_sar)
    water = sea.water.merged_with(fit_sar_lakes(request, screened))

    fit = _retrack(request, screened, sea.ice, water)
    classes = _classify_the_rest(request, screened, fit, sea)
    swh = measure_sar_swh(request, fit, water.rows)
    ranging = _measure_range(request, fit, swh, sea, water.bias_m)

    measured = measure_phase(request, fit)
    at_nadir = sea.at_nadir | np.isfinite(fit.wave_height) & water.rows  # a windy lake fills the footprint too
    poca, unwrapped = locate_by_phase(request, ranging, measured, at_nadir)

    reference = reference_surfaces(request.echoes, poca, request.models)
    ice = over_sea_ice(request, classes, sea.cover.concentration, poca) if sea.ice_rows.any() else None

    return assemble(
        request,
        screened=screened,
        classes=classes,
        ranging=ranging,
        poca=poca,
        derived=[reference, unwrapped, swh, ice, water.water_flags],
        for_esa=[
            one_slot(ranging, poca),
            sar_outputs(request, screened, fit),
            sarin_parameters(request, screened.shape, as_in_sar),
        ],
    )


def _shape_as_in_sar(request: Request, screened: Screened) -> Shape:
    """Measure a window of SAR's length around each peak, so that SAR's peakiness limits apply."""
    config = request.config
    window = around_peak(request.echoes.power, screened.shape, config.sarin.bins_before_peak, SAR_BINS)
    return measure_shape(window, config.sar.noise_bins)


def _classify_sea(request: Request, screened: Screened, as_in_sar: Shape) -> _SeaRecords:
    """Classify the sea. Without `sarin.sea_ice`, this only finds the open sea, and needs no concentration."""
    config = request.config
    ice_rows = (request.echoes.surface == Surface.OCEAN) & config.sarin.sea_ice
    if ice_rows.any():
        cover = discriminate(request, as_in_sar, screened.usable)
        water, concentration = cover.water, cover.concentration
    else:
        cover = discriminate_by_waveform(request, as_in_sar, screened.usable)
        concentration = concentration_if_given(request, cover.water)
        water = cover.water & ~(concentration > config.sar.discriminator.ocean_max_concentration)

    like_water = looks_like_water(request, as_in_sar, screened.usable)
    return _SeaRecords(cover, ice_rows, fit_open_sea(request, screened, water, np.isfinite(concentration), like_water))


def _retrack(request: Request, screened: Screened, sea_ice: Bools, water: FittedWater) -> Retracked:
    sarin = request.config.sarin
    fit = retrack(request, sarin.retracker, screened, ~sea_ice)
    fit = retrack(request, sarin.sea_ice_retracker, screened, sea_ice).where(sea_ice, fit)
    return water.fit.where(water.rows, fit)


def _classify_the_rest(request: Request, screened: Screened, fit: Retracked, sea: _SeaRecords) -> Classes:
    """Classify the records away from sea ice and the open sea, by whether the retracker succeeded."""
    elsewhere = classify_sarin(screened.shape, fit.flags, request.config.sarin)
    return Classes(*np.where(sea.classed, sea.cover.classes, elsewhere))


def _measure_range(
    request: Request, fit: Retracked, swh: SwhColumns | None, sea: _SeaRecords, water_bias_m: Floats
) -> Ranging:
    bias = _bias(request, sea.ice, water_bias_m)
    ranging = measure_range(request, fit, corrections_for(request, sea.water.rows), bias)
    return with_sea_state_bias(request, ranging, swh)


def _bias(request: Request, sea_ice: Bools, water_bias_m: Floats) -> Bias:
    sarin, at_sea = request.config.sarin, request.echoes.surface == Surface.OCEAN
    surface_bias_m = np.select([sea_ice, at_sea], [sarin.sea_ice_bias_m, sarin.ocean_bias_m], sarin.ice_bias_m)
    return Bias(surface_bias_m + water_bias_m, np.where(at_sea, Applied.SARIN_OCEAN_BIAS, Applied.SARIN_ICE_BIAS))
