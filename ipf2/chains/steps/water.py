"""Which of the echoes that are classed as open water are the sea, and their fit in SAR and SARin.

Waves, wind and 1 Hz averages over open water.

Retrack a lake by the kind of its echo, and give each crossing its level.

Water without waves gives an echo that no model of the sea fits, and that a threshold puts decimetres too high.
"""

from typing import NamedTuple

import numpy as np

from ipf2.chains.steps.corrections import ocean_retracker, sea_state_correction
from ipf2.chains.steps.retracking import Ranging, looks_of, retrack, sigma0_before_retracking
from ipf2.chains.steps.screening import Request, Screened
from ipf2.core.constants import SAR_BINS
from ipf2.core.echoes import has_power_fault
from ipf2.core.flags import Discrimination, Mode, Model, Surface, flag_if, has
from ipf2.core.geodesy import wrap_longitude
from ipf2.core.missing import has_fitted_waves
from ipf2.core.table import Bools, Floats, Ints, blank
from ipf2.core.track import Track, block_starts
from ipf2.physics import classification as open_sea
from ipf2.physics import sea_state
from ipf2.physics.outliers import levels_of
from ipf2.physics.running_statistics import running_median
from ipf2.physics.sea_state import wave_height
from ipf2.retrackers import Retracked
from ipf2.settings.config import Config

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


_SMOOTHING = "smooth_width_s"


class Waves(NamedTuple):
    """Columns of a `Track`."""

    wave_height: Floats
    sea_state_bias: Floats
    mispointing_squared: Floats
    models_called: Ints


class Wind(NamedTuple):
    """A column of a `Track`."""

    wind_speed: Floats


def measure_lrm_waves(request: Request, fit: Retracked, fitted: Bools) -> Waves:
    """From the width of the leading edge, where it was `fitted` as a sea."""
    wave_height = sea_state.wave_height(fit.width, request.config.instrument)
    return _waves(request, wave_height, fit.mispointing_squared, fitted)


def measure_sar_waves(request: Request, fit: Retracked, fitted: Bools) -> Waves | None:
    """The model of a SAR echo fits them itself. A track with no `fitted` water gets no columns for them."""
    if not fitted.any():
        return None
    return _waves(request, np.maximum(fit.wave_height, 0), np.full(len(fitted), np.nan), fitted)


def _waves(request: Request, waves_m: Floats, mispointing_squared: Floats, fitted: Bools) -> Waves:
    """A lake's waves serve only for its sea-state bias, and it need not have any."""
    at_sea = fitted & (request.echoes.surface == Surface.OCEAN)
    return Waves(
        wave_height=np.where(at_sea, waves_m, np.nan),
        sea_state_bias=np.where(fitted, request.config.lrm.sea_state_bias_per_wave_height * waves_m, np.nan),
        mispointing_squared=mispointing_squared,
        models_called=flag_if(at_sea | fitted & np.isfinite(waves_m), Model.SEA_STATE_BIAS),
    )


def with_sea_state_bias(request: Request, ranging: Ranging, waves: Waves | None) -> Ranging:
    """Where the `waves` call for one."""
    if waves is None:
        return ranging
    is_due = has(waves.models_called, Model.SEA_STATE_BIAS)
    return ranging.corrected(sea_state_correction(request, waves.sea_state_bias, is_due))


def measure_wind(request: Request, ranging: Ranging, ocean: Bools) -> Wind:
    """From the backscatter. The model holds in LRM, but not in an L1b that has ESA's fault in its power."""
    echoes = request.echoes
    is_usable = ocean & ~has_power_fault(echoes.header.name, echoes.time)
    sigma0 = ranging.sigma0 + request.config.lrm.wind_sigma0_offset_db
    return Wind(sea_state.wind_speed(np.where(is_usable, sigma0, np.nan)))


def without_smoothing(request: Request) -> Request | None:
    """The same request with the smoothing of the waves turned off; None if its echoes get no smoothing."""
    echoes, config = request.echoes, request.config
    name = ocean_retracker(echoes.echo_mode, config)
    if name is None or not (echoes.surface == Surface.OCEAN).any():
        return None
    is_smoothed = config.retrackers.get(name, {}).get(_SMOOTHING)
    return request.with_settings(name, {_SMOOTHING: 0.0}) if is_smoothed else None


def with_averages(track: Track, config: Config) -> Track:
    """If they are asked for, the means of each 1 Hz block of open water, without what is not valid or outlying."""
    mode = track.header.product_type.mode
    if not config.lrm.averages or (mode and not ocean_retracker(mode, config)):
        return track
    ocean = has_fitted_waves(track) & track.height_valid
    starts, height = block_starts(track), np.where(ocean, track.height, np.nan)
    blocks = sea_state.edit_blocks(starts, track.time, height, config.lrm)
    count, first = blocks.total(1.0), starts[blocks.number]
    east = np.nan_to_num(track.longitude[first])
    return track.replace(
        average_count=count.astype(np.int64),
        average_lag=blocks.mean(track.time - track.block_time),
        average_latitude=blocks.mean(track.latitude),
        average_longitude=wrap_longitude(east + blocks.mean(wrap_longitude(track.longitude - east))),
        average_height=blocks.mean(height),
        average_height_spread=np.sqrt(blocks.mean(blocks.residuals(track.time, height) ** 2) * count / (count - 2)),
        average_wave_height=blocks.mean(np.where(track.wave_height_valid, track.wave_height, np.nan)),
        average_sigma0=blocks.mean(track.sigma0),
    )


def fitted_lakes(request: Request, screened: Screened) -> Bools:
    """The records on lakes that get a retracker for water, and not that of the land."""
    echoes = request.echoes
    has_one = request.config.of_mode(echoes.echo_mode).lake_retracker != "none"
    return np.asarray((echoes.surface == Surface.LAKE) & screened.usable & has_one)


def doubt_lakes(request: Request, fitted: Bools, waves_m: Floats) -> Doubts:
    """Those that are not `fitted` have a threshold's range. Waves too high for a lake are a shore above the water."""
    is_shore = _usual(request, waves_m, fitted) > request.config.lakes.max_waves_m
    is_biased = (request.echoes.surface == Surface.LAKE) & (~fitted | is_shore)
    return Doubts(flag_if(is_biased, Discrimination.UNFITTED_WATER))


def _usual(request: Request, waves_m: Floats, lake: Bools) -> Floats:
    """One echo's waves are too noisy to go by."""
    return running_median(request.echoes.time, waves_m, lake, request.config.open_sea.half_window_s)


def is_calm_in_lrm(request: Request, screened: Screened, lake: Bools, as_sea: Retracked) -> Bools:
    """All the `lake` but the diffuse echoes that fit as a sea with waves."""
    config = request.config
    usual_m = _usual(request, wave_height(as_sea.width, config.instrument), lake)
    is_windy = (usual_m > config.lakes.min_waves_m) & (screened.peakiness <= config.lrm.max_peakiness)
    return np.asarray(lake & (~is_windy | is_unlike_the_model(request, screened, as_sea.misfit, lake)))


def fit_sar_lakes(request: Request, screened: Screened) -> FittedWater:
    """In SAR and SARin, a mirror is retracked at its peak. Any other echo is fitted as a sea, or as a glossy calm."""
    mode, config = request.echoes.echo_mode, request.config
    settings, lake = config.of_mode(mode), fitted_lakes(request, screened)
    if not lake.any():
        return no_fit(doubt_lakes(request, lake, blank(len(lake))))

    mirror = lake & (screened.shape.ocog_width <= config.lakes.max_mirror_width_bins)
    as_mirror = retrack(request, settings.lake_retracker, screened, mirror)

    with_calms = request.with_settings(SEA_MODEL, {"bright": {"refit": True}})
    as_sea = retrack(with_calms, ocean_retracker(mode, config) or SEA_MODEL, screened, lake & ~mirror)

    # Land or snow in the footprint passes for waves, which move the range.
    fitted = mirror | lake & ~is_unlike_the_model(request, screened, as_sea.misfit, lake & ~mirror)
    bias_m = np.select([mirror, fitted], [settings.lake_fit_bias_m, settings.ocean_fit_bias_m])
    doubts = doubt_lakes(request, fitted, as_sea.wave_height)
    return FittedWater(as_mirror.where(mirror, as_sea), fitted, bias_m, doubts)


def with_lake_levels(track: Track, config: Config) -> Track:
    """The median of the valid heights of each crossing, above the geoid. A track without a lake gets no column."""
    if not (track.surface == Surface.LAKE).any():
        return track
    return track.replace(lake_level=levels_of(track, track.height_valid, config).level)
