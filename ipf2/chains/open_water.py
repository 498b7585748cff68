"""Which of the echoes that are classed as open water are the sea, and their fit in SAR and SARin."""

from typing import NamedTuple

import numpy as np

from ipf2.chains.corrections import ocean_retracker
from ipf2.chains.ranging import sigma0_before_retracking
from ipf2.chains.request import Request
from ipf2.chains.retracking import looks_of, retrack
from ipf2.chains.screening import Screened
from ipf2.core.constants import SAR_BINS
from ipf2.core.flags import Discrimination, Mode, Surface, flag_if
from ipf2.core.table import Bools, Floats, Ints
from ipf2.physics.quality.neighbourhood import running_median
from ipf2.physics.sea import open_sea
from ipf2.retrackers import Retracked

SEA_MODEL = "samosa"  # it judges the water even where the settings take no range from it


class Doubts(NamedTuple):
    """A column of a `Track`: the flags that the verdict on water rests on."""

    discrimination: Ints


class FittedWater(NamedTuple):
    """A fit of water, the `rows` in which it gives the range, their bias, and the doubts about the others."""

    fit: Retracked
    rows: Bools
    bias_m: Floats  # 0 in the other rows
    doubts: Doubts

    def and_also(self, other: "FittedWater") -> "FittedWater":
        doubts = Doubts(self.doubts.discrimination | other.doubts.discrimination)
        fit = other.fit.where(other.rows, self.fit)
        return FittedWater(fit, self.rows | other.rows, self.bias_m + other.bias_m, doubts)


def fit_the_sea(request: Request, screened: Screened, water: Bools, confirmed: Bools, like_water: Bools) -> FittedWater:
    """Fit the `water` that a concentration has `confirmed`, and that which the echoes around show to be sea.

    The rest keeps its threshold retracker, and is doubted. So is any threshold's range amid high waves. Echoes that are
    only `like_water` may show those waves too, since a coarse concentration puts ice on the open sea near its edge.
    """
    echoes, config = request.echoes, request.config
    time, limits, is_sar = echoes.time, config.open_sea, echoes.echo_mode == Mode.SAR
    candidates, confirmed = water | like_water, water & confirmed
    if not candidates.any():
        return no_fit(Doubts(flag_if(water, 0)))

    amid_water = _is_amid(request, screened, candidates)
    sigma0_db = sigma0_before_retracking(request) + (0 if is_sar else limits.sarin_sigma0_offset_db)
    is_likely = amid_water & open_sea.has_company(time, candidates & request.is_sound, limits)
    tried = confirmed | candidates & is_likely & ~_shines_like_ice(request, sigma0_db, candidates)

    chosen = ocean_retracker(echoes.echo_mode, config)
    fit = retrack(request, chosen or SEA_MODEL, screened, tried, open_water=tried & water)
    # A concentration's cells are too coarse for the shores and shelves that SARin is flown for.
    is_sure = confirmed & (is_sar or config.sarin.sea_ice)
    sea = tried & (is_sure | ~is_unlike_the_model(request, screened, _misfit_as_a_sea(fit), tried))
    fitted = sea & water & (chosen is not None)

    waves_m = running_median(time, fit.wave_height, sea & request.is_sound, limits.half_window_s)
    is_rough = waves_m > (limits.sar_threshold_waves_m if is_sar else limits.sarin_threshold_waves_m)
    biased = is_rough & (candidates | _at_sea(request, screened) & amid_water) & ~fitted
    flags = flag_if(water & ~sea, Discrimination.NOT_SEA) | flag_if(biased, Discrimination.UNFITTED_WATER)
    bias_m = np.where(fitted, config.of_mode(echoes.echo_mode).ocean_fit_bias_m, 0)
    return FittedWater(fit, fitted, bias_m, Doubts(flags))


def no_fit(doubts: Doubts) -> FittedWater:
    """For a track that has no water to fit."""
    count = len(doubts.discrimination)
    return FittedWater(Retracked(np.full(count, np.nan)), np.zeros(count, bool), np.zeros(count), doubts)


def doubt_lrm_sea(request: Request, screened: Screened, sigma0_db: Floats, water: Bools) -> Doubts:
    """LRM is flown over seas that are seldom frozen, so its water is sea unless the echoes show signs of ice."""
    if not water.any():
        return Doubts(flag_if(water, 0))

    doubted = water & (~_is_amid(request, screened, water) | _shines_like_ice(request, sigma0_db, water))
    is_open = concentration_if_given(request, doubted) <= request.config.sar.discriminator.ocean_max_concentration
    return Doubts(flag_if(doubted & ~is_open, Discrimination.NOT_SEA))


def concentration_if_given(request: Request, rows: Bools) -> Floats:
    """For the chains that can do without one, so that its lack is no warning. NaN in the other rows."""
    echoes = request.echoes
    if not (rows.any() and request.models.was_given("sic")):
        return np.full(len(rows), np.nan)
    latitude, not_needed = np.where(rows, echoes.nadir_latitude, np.nan), np.zeros(len(rows), bool)
    return request.models.concentration(echoes.time, latitude, echoes.nadir_longitude, not_needed)[0]


def _at_sea(request: Request, screened: Screened) -> Bools:
    return np.asarray(screened.usable & (request.echoes.surface == Surface.OCEAN))


def _is_amid(request: Request, screened: Screened, water: Bools) -> Bools:
    at_sea = _at_sea(request, screened) & request.is_sound
    return open_sea.is_amid_water(request.echoes.time, water & request.is_sound, at_sea, request.config.open_sea)


def _shines_like_ice(request: Request, sigma0_db: Floats, water: Bools) -> Bools:
    time, limits, among = request.echoes.time, request.config.open_sea, water & request.is_sound
    is_unsteady = open_sea.is_unsteady(time, sigma0_db, looks_of(request.echoes), among, limits)
    return is_unsteady | open_sea.is_too_dark_or_bright(time, sigma0_db, among, limits)


def _misfit_as_a_sea(fit: Retracked) -> Floats:
    """An echo that has no waves where others have them has failed as a sea, however well a calm fits it."""
    has_waves = np.isfinite(fit.wave_height)
    return np.where(has_waves | ~has_waves.any(), fit.misfit, 1.0)


def is_unlike_the_model(request: Request, screened: Screened, misfit: Floats, rows: Bools) -> Bools:
    """Where a fit's `misfit` is more than speckle would leave, on most of the `rows` around."""
    echoes, shape = request.echoes, screened.shape
    mean_square = (shape.ocog_amplitude / shape.peak) ** 2 * shape.ocog_width / min(echoes.bins, SAR_BINS)
    speckle, among = mean_square / looks_of(echoes), rows & request.is_sound
    return open_sea.fits_poorly(echoes.time, misfit, speckle, among, request.config.open_sea)
