"""The SARin chain: the margins of the ice sheets and, if asked, sea ice."""

from typing import NamedTuple

import numpy as np

from ipf2.chains.assembly import assemble
from ipf2.chains.corrections import corrections_for
from ipf2.chains.interferometer import locate_by_phase, measure_phase
from ipf2.chains.numbered_outputs import sar_outputs, sarin_parameters
from ipf2.chains.ranging import Bias, measure_range
from ipf2.chains.reference import reference_surfaces
from ipf2.chains.request import Request
from ipf2.chains.retracker_slots import one_slot
from ipf2.chains.retracking import retrack
from ipf2.chains.screening import Screened, screen_echoes
from ipf2.chains.sea_ice import SAR_BINS, Cover, discriminate, over_sea_ice
from ipf2.core.flags import Applied, Surface, SurfaceClass
from ipf2.core.table import Bools, blank
from ipf2.core.track import Track
from ipf2.physics.echo.discrimination import Classes, classify_sarin
from ipf2.physics.echo.echo_shape import Shape, around_peak, measure_shape
from ipf2.retrackers import Retracked


class _Sea(NamedTuple):
    """The `rows` that are processed as sea ice, which are those at sea if `sarin.sea_ice` is on, and their cover."""

    rows: Bools
    cover: Cover

    @property
    def ice(self) -> Bools:
        """All but the open water, which keeps the usual retracker so that its level is the same in every preset."""
        return np.asarray(self.rows & (self.cover.classes.surface_class != SurfaceClass.SAR_OCEAN))

    @property
    def at_nadir(self) -> Bools:
        """Floes and open water fill the footprint, so their nearest point is at nadir. A lead may lie to the side."""
        return np.asarray(self.rows & ~self.cover.lead)


def process_sarin(request: Request) -> Track:
    """The phase at the retracked point says where across the track the echo comes from."""
    screened = screen_echoes(request)
    as_in_sar = _shape_as_in_sar(request, screened)
    sea = _classify_sea(request, as_in_sar, screened.usable)

    fit = _retrack(request, screened, sea.ice)
    classes = _classify_the_rest(request, screened, fit, sea)
    ranging = measure_range(request, fit, corrections_for(request), _bias(request, sea.ice))

    measured = measure_phase(request, fit)
    point, unwrapped = locate_by_phase(request, ranging, measured, stays=sea.at_nadir)

    reference = reference_surfaces(request, point)
    ice = over_sea_ice(request, classes, sea.cover.concentration, point) if sea.rows.any() else None

    return assemble(
        request,
        screened=screened,
        classes=classes,
        ranging=ranging,
        point=point,
        derived=[reference, unwrapped, ice],
        for_esa=[
            one_slot(ranging, point),
            sar_outputs(request, screened, fit),
            sarin_parameters(request, screened.shape, as_in_sar),
        ],
    )


def _shape_as_in_sar(request: Request, screened: Screened) -> Shape:
    """Measure a window of SAR's length around each peak. Peakiness grows with the window, and SAR's limits apply."""
    config = request.config
    window = around_peak(request.echoes.power, screened.shape, config.sarin.bins_before_peak, SAR_BINS)
    return measure_shape(window, config.sar.noise_bins)


def _classify_sea(request: Request, as_in_sar: Shape, usable: Bools) -> _Sea:
    rows = (request.echoes.surface == Surface.OCEAN) & request.config.sarin.sea_ice
    if rows.any():
        return _Sea(rows, discriminate(request, as_in_sar, usable))
    none = blank(len(rows), is_real=False)
    return _Sea(rows, Cover(Classes(none, none), blank(len(rows))))


def _retrack(request: Request, screened: Screened, sea_ice: Bools) -> Retracked:
    sarin = request.config.sarin
    elsewhere = retrack(request, sarin.retracker, screened, ~sea_ice)
    return retrack(request, sarin.sea_ice_retracker, screened, sea_ice).where(sea_ice, elsewhere)


def _classify_the_rest(request: Request, screened: Screened, fit: Retracked, sea: _Sea) -> Classes:
    """Away from sea ice, the class depends on whether the retracker succeeded, and so comes after it."""
    elsewhere = classify_sarin(screened.shape, fit.flags, request.config.sarin)
    return Classes(*np.where(sea.rows, sea.cover.classes, elsewhere))


def _bias(request: Request, sea_ice: Bools) -> Bias:
    sarin, at_sea = request.config.sarin, request.echoes.surface == Surface.OCEAN
    return Bias(
        metres=np.select([sea_ice, at_sea], [sarin.sea_ice_bias_m, sarin.ocean_bias_m], sarin.ice_bias_m),
        applied=np.where(at_sea, Applied.SARIN_OCEAN_BIAS, Applied.SARIN_ICE_BIAS),
    )
