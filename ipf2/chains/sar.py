"""The first pass of the SAR chain, for leads, floes and open water."""

from dataclasses import replace

import numpy as np
from msgspec import structs

from ipf2.chains.steps.assembly import assemble, one_slot, sar_outputs
from ipf2.chains.steps.corrections import corrections_for
from ipf2.chains.steps.poca import reference_surfaces
from ipf2.chains.steps.relocation import locate_by_terrain
from ipf2.chains.steps.retracking import Bias, Ranging, measure_range, retrack
from ipf2.chains.steps.screening import Request, Screened, screen_waveforms
from ipf2.chains.steps.sea_ice import discriminate, looks_like_water, over_sea_ice
from ipf2.chains.steps.water import (
    FittedWater,
    SwhColumns,
    fit_open_sea,
    fit_sar_lakes,
    measure_sar_swh,
    with_sea_state_bias,
)
from ipf2.configuration.range_biases import lacks_diffuse_bias
from ipf2.core.flags import Applied, Surface
from ipf2.core.table import Bools, Floats
from ipf2.core.track import Track
from ipf2.retrackers import Retracked


def process_sar(given: Request) -> Track:
    """Process SAR with the specular retracker on leads, model fits on the sea and lakes, and else the diffuse one."""
    request = _for_its_baseline(given)

    screened = screen_waveforms(request)
    cover = discriminate(request, screened.shape, screened.usable)
    like_water = looks_like_water(request, screened.shape, screened.usable)
    sea = fit_open_sea(request, screened, cover.water, np.isfinite(cover.concentration), like_water)
    water = sea.merged_with(fit_sar_lakes(request, screened))

    fit = _retrack(request, screened, cover.lead, water)
    swh = measure_sar_swh(request, fit, water.rows)
    ranging = _measure_range(request, fit, swh, cover.lead, sea.rows, water.bias_m)

    poca = locate_by_terrain(request, ranging, to_poca_m=ranging.range)

    reference = reference_surfaces(request.echoes, poca, request.models)
    ice = over_sea_ice(request, cover.classes, cover.concentration, poca)

    return assemble(
        request,
        screened=screened,
        classes=cover.classes,
        ranging=ranging,
        poca=poca,
        derived=[reference, swh, ice, water.water_flags],
        for_esa=[one_slot(ranging, poca), sar_outputs(request, screened, fit)],
    )


def _for_its_baseline(request: Request) -> Request:
    """Follow ESA up to Baseline C: no diffuse bias, and no waveform that reaches its first peak in one step."""
    config, baseline = request.config, request.echoes.header.baseline
    if not config.sar.follow_baseline or baseline >= "D":
        return request

    if lacks_diffuse_bias(baseline, config):
        request = replace(request, config=structs.replace(config, sar=structs.replace(config.sar, diffuse_bias_m=0.0)))
    return request.with_settings("diffuse", {"reject_sharp_edges": True})


def _retrack(request: Request, screened: Screened, lead: Bools, water: FittedWater) -> Retracked:
    sar = request.config.sar
    specular = lead & (sar.lead_retracker != sar.diffuse_retracker)
    fit = retrack(request, sar.diffuse_retracker, screened, ~(water.rows | specular))
    if specular.any():
        fit = retrack(request, sar.lead_retracker, screened, specular).where(specular, fit)
    return water.fit.where(water.rows, fit)


def _measure_range(
    request: Request, fit: Retracked, swh: SwhColumns | None, lead: Bools, ocean: Bools, water_bias_m: Floats
) -> Ranging:
    ranging = measure_range(request, fit, corrections_for(request, ocean), _bias(request, lead, ocean, water_bias_m))
    return with_sea_state_bias(request, ranging, swh)


def _bias(request: Request, lead: Bools, ocean: Bools, water_bias_m: Floats) -> Bias:
    """Return the range biases. Two of them put floes and leads on one level, so do not apply on land or `ocean`."""
    sar = request.config.sar
    kinds = [lead, (request.echoes.surface == Surface.OCEAN) & ~ocean]
    return Bias(
        metres=np.select(kinds, [sar.specular_bias_m, sar.diffuse_bias_m], water_bias_m),
        applied=np.select(kinds, [int(Applied.SAR_SPECULAR_BIAS), int(Applied.SAR_DIFFUSE_BIAS)], 0),
    )
