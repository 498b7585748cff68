"""The LRM chain, for the open ocean, lakes and the interior of the ice sheets."""

from typing import NamedTuple

import numpy as np

from ipf2.chains.steps.assembly import assemble, lrm_outputs, lrm_slots
from ipf2.chains.steps.corrections import corrections_for
from ipf2.chains.steps.poca import reference_surfaces
from ipf2.chains.steps.relocation import locate_by_terrain
from ipf2.chains.steps.retracking import Bias, Ranging, measure_range, retrack, with_edge_width
from ipf2.chains.steps.screening import Request, Screened, screen_waveforms
from ipf2.chains.steps.water import (
    SwhColumns,
    fitted_lakes,
    flag_lakes,
    flag_lrm_sea,
    is_calm_in_lrm,
    measure_lrm_swh,
    measure_wind,
    with_sea_state_bias,
)
from ipf2.core.flags import Applied, SurfaceClass
from ipf2.core.table import Bools, Floats
from ipf2.core.track import Track
from ipf2.physics.classification import classify_lrm
from ipf2.physics.sea_state import wave_height
from ipf2.physics.waveform import screen_for_ocean
from ipf2.retrackers import Retracked
from ipf2.retrackers.point_target import correct_for_point_target


class _RetrackerResults(NamedTuple):
    ocean_fit: Retracked
    ice_fit: Retracked
    threshold: Retracked


class _Rangings(NamedTuple):
    ocean_fit: Ranging
    ice_fit: Ranging
    threshold: Ranging

    @property
    def to_poca(self) -> Floats:
        """The range that locates the POCA: the threshold retracker's or, if that failed, the shorter of the fits'."""
        of_fits = np.fmin(self.ocean_fit.range, self.ice_fit.range)
        return np.where(np.isfinite(self.threshold.range), self.threshold.range, of_fits)


def process_lrm(request: Request) -> Track:
    """Process LRM with three retrackers. The ocean fit gives the height over water, and the threshold elsewhere."""
    screened = screen_waveforms(request)
    lake = fitted_lakes(request, screened)
    classes = classify_lrm(request.echoes.surface, screened.shape, screened.usable, lake, request.config.lrm)
    water = classes.surface_class == SurfaceClass.LRM_OCEAN
    ocean = water & ~lake

    fits, calm = _with_calm_lakes(request, screened, _retrack(request, screened, ocean, lake), lake)
    swh = measure_lrm_swh(request, fits.ocean_fit, water & ~calm)
    rangings = _measure_ranges(request, fits, swh, calm)
    chosen = rangings.ocean_fit.where(water, rangings.threshold)

    poca = locate_by_terrain(request, chosen, to_poca_m=rangings.to_poca)

    reference = reference_surfaces(request.echoes, poca, request.models)
    wind = measure_wind(request, rangings.ocean_fit, ocean)
    sea_flags = flag_lrm_sea(request, screened, rangings.ocean_fit.sigma0, ocean)
    lake_flags = flag_lakes(request, lake, wave_height(fits.ocean_fit.width, request.config.instrument))

    return assemble(
        request,
        screened=screened,
        classes=classes,
        ranging=chosen,
        poca=poca,
        derived=[reference, swh, wind, sea_flags, lake_flags],
        for_esa=[lrm_slots(request, rangings, water, poca), lrm_outputs(request, screened, fits.ocean_fit)],
    )


def _retrack(request: Request, screened: Screened, ocean: Bools, lake: Bools) -> _RetrackerResults:
    echoes, config = request.echoes, request.config
    threshold = with_edge_width(retrack(request, config.lrm.ice_retracker, screened), echoes, screened)

    # A product with one slot needs the fits over land only to locate the POCA where the threshold fails.
    needed = request.stores_all_slots | np.isnan(threshold.position)

    unlike_ocean = screen_for_ocean(screened.shape, config.lrm)
    for_ocean = screened._replace(rejected=screened.rejected | unlike_ocean)
    open_water = ocean & (unlike_ocean == 0) & request.l1b_valid
    ocean_fit = retrack(request, config.lrm.ocean_retracker, for_ocean, needed | ocean | lake, open_water)

    ice_fit = retrack(request, config.lrm.ice_fit_retracker, screened, needed)
    ocean_fit = correct_for_point_target(ocean_fit, ocean | lake, config.lrm.ocean_retracker, config)
    return _RetrackerResults(ocean_fit, ice_fit, threshold)


def _with_calm_lakes(
    request: Request, screened: Screened, fits: _RetrackerResults, lake: Bools
) -> tuple[_RetrackerResults, Bools]:
    """Put the lake retracker's results in the first slot where a lake is calm. Also return those rows."""
    if not lake.any():
        return fits, lake
    calm = is_calm_in_lrm(request, screened, lake, fits.ocean_fit)
    fit = retrack(request, request.config.lrm.lake_retracker, screened, calm)
    return fits._replace(ocean_fit=fit.where(calm, fits.ocean_fit)), calm


def _measure_ranges(request: Request, fits: _RetrackerResults, swh: SwhColumns, calm: Bools) -> _Rangings:
    lrm = request.config.lrm
    corrections = corrections_for(request)
    fit_bias_m = np.where(calm, lrm.lake_fit_bias_m, lrm.ocean_fit_bias_m)
    ocean_bias = Bias(lrm.ocean_bias_m + fit_bias_m, Applied.LRM_OCEAN_BIAS)
    ice_bias = Bias(lrm.ice_bias_m, Applied.LRM_ICE_BIAS)

    return _Rangings(
        ocean_fit=with_sea_state_bias(request, measure_range(request, fits.ocean_fit, corrections, ocean_bias), swh),
        ice_fit=measure_range(request, fits.ice_fit, corrections, ice_bias),
        threshold=measure_range(request, fits.threshold, corrections, ice_bias),
    )
