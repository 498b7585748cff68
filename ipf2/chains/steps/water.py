"""The steps for open water and lakes: the model fit, significant wave height (SWH), wind, 1 Hz averages and lake level.

Water is fitted with the model of Brown (1977) in LRM, and with SAMOSA (Ray et al., 2015) in SAR and SARin. The tests
that tell the open sea from ice are ipf2's own, as is the choice of retracker on a lake. Calm water gives a specular
waveform, which no ocean model fits and which a threshold retracker puts decimetres too high.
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
from ipf2.core.missing import has_fitted_swh
from ipf2.core.table import Bools, Floats, Ints, blank
from ipf2.core.track import Track, block_starts
from ipf2.physics import classification, sea_state
from ipf2.physics.outliers import lake_levels
from ipf2.physics.running_statistics import running_median
from ipf2.retrackers import Retracked
from ipf2.settings.config import Config

_SEA_MODEL = "samosa"  # its fit tests the water even where the settings take no range from it
_SMOOTHING = "smooth_width_s"


class WaterFlags(NamedTuple):
    """The `Track` column of the flags by which heights on water are rejected."""

    discrimination: Ints


class FittedWater(NamedTuple):
    """A model fit of water, the `rows` where it gives the range, their range bias, and the flags of the others."""

    fit: Retracked
    rows: Bools
    bias_m: Floats  # 0 in the other rows
    water_flags: WaterFlags

    def merged_with(self, other: "FittedWater") -> "FittedWater":
        water_flags = WaterFlags(self.water_flags.discrimination | other.water_flags.discrimination)
        fit = other.fit.where(other.rows, self.fit)
        return FittedWater(fit, self.rows | other.rows, self.bias_m + other.bias_m, water_flags)


class SwhColumns(NamedTuple):
    """The `Track` columns of the SWH and the sea-state bias (SSB)."""

    wave_height: Floats
    sea_state_bias: Floats
    mispointing_squared: Floats
    models_called: Ints


class WindColumns(NamedTuple):
    """The `Track` column of the wind speed."""

    wind_speed: Floats


def fit_open_sea(
    request: Request, screened: Screened, water: Bools, confirmed: Bools, like_water: Bools
) -> FittedWater:
    """Fit the `water` that a concentration has `confirmed`, or that the neighbouring waveforms show to be sea.

    The rest keeps its threshold retracker and is flagged, as is any threshold range where the SWH is high. Waveforms
    that are only `like_water` also measure that SWH, since a coarse concentration puts ice on the sea near the edge.
    """
    echoes, config = request.echoes, request.config
    time, limits, is_sar = echoes.time, config.open_sea, echoes.echo_mode == Mode.SAR
    candidates, confirmed = water | like_water, water & confirmed
    if not candidates.any():
        return _no_fit(WaterFlags(flag_if(water, 0)))

    amid_water = _is_amid_water(request, screened, candidates)
    sigma0_db = sigma0_before_retracking(request) + (0 if is_sar else limits.sarin_sigma0_offset_db)
    is_likely = amid_water & classification.has_enough_water(time, candidates & request.l1b_valid, limits)
    tried = confirmed | candidates & is_likely & ~_has_sigma0_of_ice(request, sigma0_db, candidates)

    chosen = ocean_retracker(echoes.echo_mode, config)
    fit = retrack(request, chosen or _SEA_MODEL, screened, tried, open_water=tried & water)
    # A concentration's cells are too coarse for the coasts and ice shelves where SARin is used.
    is_sure = confirmed & (is_sar or config.sarin.sea_ice)
    sea = tried & (is_sure | ~_fits_poorly(request, screened, _ocean_misfit(fit), tried))
    fitted = sea & water & (chosen is not None)

    swh_m = running_median(time, fit.wave_height, sea & request.l1b_valid, limits.half_window_s)
    is_rough = swh_m > (limits.sar_threshold_waves_m if is_sar else limits.sarin_threshold_waves_m)
    biased = is_rough & (candidates | _at_sea(request, screened) & amid_water) & ~fitted
    flags = flag_if(water & ~sea, Discrimination.NOT_SEA) | flag_if(biased, Discrimination.UNFITTED_WATER)
    bias_m = np.where(fitted, config.of_mode(echoes.echo_mode).ocean_fit_bias_m, 0)
    return FittedWater(fit, fitted, bias_m, WaterFlags(flags))


def flag_lrm_sea(request: Request, screened: Screened, sigma0_db: Floats, water: Bools) -> WaterFlags:
    """Flag LRM water whose waveforms show signs of ice. LRM seas are seldom frozen, so the rest counts as sea."""
    if not water.any():
        return WaterFlags(flag_if(water, 0))

    suspect = water & (~_is_amid_water(request, screened, water) | _has_sigma0_of_ice(request, sigma0_db, water))
    is_open = concentration_if_given(request, suspect) <= request.config.sar.discriminator.ocean_max_concentration
    return WaterFlags(flag_if(suspect & ~is_open, Discrimination.NOT_SEA))


def concentration_if_given(request: Request, rows: Bools) -> Floats:
    """Return the optional ice concentration in `rows`, without a warning if it is missing; elsewhere NaN."""
    echoes = request.echoes
    if not (rows.any() and request.models.was_given("sic")):
        return np.full(len(rows), np.nan)
    latitude, not_needed = np.where(rows, echoes.nadir_latitude, np.nan), np.zeros(len(rows), bool)
    return request.models.concentration(echoes.time, latitude, echoes.nadir_longitude, not_needed)[0]


def measure_lrm_swh(request: Request, fit: Retracked, fitted: Bools) -> SwhColumns:
    """Derive the SWH from the leading-edge width, where the waveform was `fitted` with the ocean model."""
    swh_m = sea_state.wave_height(fit.width, request.config.instrument)
    return _swh_columns(request, swh_m, fit.mispointing_squared, fitted)


def measure_sar_swh(request: Request, fit: Retracked, fitted: Bools) -> SwhColumns | None:
    """Return the SWH that the SAR model fitted, or None if the track has no `fitted` water."""
    if not fitted.any():
        return None
    return _swh_columns(request, np.maximum(fit.wave_height, 0), np.full(len(fitted), np.nan), fitted)


def with_sea_state_bias(request: Request, ranging: Ranging, swh: SwhColumns | None) -> Ranging:
    """Add the SSB to the range, where `swh` calls for one."""
    if swh is None:
        return ranging
    is_due = has(swh.models_called, Model.SEA_STATE_BIAS)
    return ranging.corrected(sea_state_correction(request, swh.sea_state_bias, is_due))


def measure_wind(request: Request, ranging: Ranging, ocean: Bools) -> WindColumns:
    """Derive the wind speed from LRM's σ0, except in an L1b that has ESA's known power fault."""
    echoes = request.echoes
    is_usable = ocean & ~has_power_fault(echoes.header.name, echoes.time)
    sigma0 = ranging.sigma0 + request.config.lrm.wind_sigma0_offset_db
    return WindColumns(sea_state.wind_speed(np.where(is_usable, sigma0, np.nan)))


def without_smoothing(request: Request) -> Request | None:
    """Return the request with SWH smoothing turned off, or None if it has no smoothing anyway."""
    echoes, config = request.echoes, request.config
    name = ocean_retracker(echoes.echo_mode, config)
    if name is None or not (echoes.surface == Surface.OCEAN).any():
        return None
    is_smoothed = config.retrackers.get(name, {}).get(_SMOOTHING)
    return request.with_settings(name, {_SMOOTHING: 0.0}) if is_smoothed else None


def with_averages(track: Track, config: Config) -> Track:
    """Add the 1 Hz means over open water, if the settings ask for them, leaving out rejected values and outliers."""
    mode = track.header.product_type.mode
    if not config.lrm.averages or (mode and not ocean_retracker(mode, config)):
        return track
    ocean = has_fitted_swh(track) & track.height_valid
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
    """True for the lake records that get a water retracker instead of the land's."""
    echoes = request.echoes
    has_one = request.config.of_mode(echoes.echo_mode).lake_retracker != "none"
    return np.asarray((echoes.surface == Surface.LAKE) & screened.usable & has_one)


def flag_lakes(request: Request, fitted: Bools, swh_m: Floats) -> WaterFlags:
    """Flag lake records with a biased range: those not `fitted`, and those whose high SWH indicates a shore."""
    is_shore = _median_swh(request, swh_m, fitted) > request.config.lakes.max_waves_m
    is_biased = (request.echoes.surface == Surface.LAKE) & (~fitted | is_shore)
    return WaterFlags(flag_if(is_biased, Discrimination.UNFITTED_WATER))


def is_calm_in_lrm(request: Request, screened: Screened, lake: Bools, as_sea: Retracked) -> Bools:
    """True on the `lake`, except for diffuse waveforms that fit the ocean model with a high enough SWH."""
    config = request.config
    median_m = _median_swh(request, sea_state.wave_height(as_sea.width, config.instrument), lake)
    is_windy = (median_m > config.lakes.min_waves_m) & (screened.peakiness <= config.lrm.max_peakiness)
    return np.asarray(lake & (~is_windy | _fits_poorly(request, screened, as_sea.misfit, lake)))


def fit_sar_lakes(request: Request, screened: Screened) -> FittedWater:
    """Retrack SAR and SARin lakes: specular waveforms at their peak, and others with the ocean model or SAMOSA+."""
    mode, config = request.echoes.echo_mode, request.config
    settings, lake = config.of_mode(mode), fitted_lakes(request, screened)
    if not lake.any():
        return _no_fit(flag_lakes(request, lake, blank(len(lake))))

    specular = lake & (screened.shape.ocog_width <= config.lakes.max_mirror_width_bins)
    as_specular = retrack(request, settings.lake_retracker, screened, specular)

    with_samosa_plus = request.with_settings(_SEA_MODEL, {"bright": {"refit": True}})
    as_sea = retrack(with_samosa_plus, ocean_retracker(mode, config) or _SEA_MODEL, screened, lake & ~specular)

    # Land or snow in the footprint looks like a high SWH, and biases the range.
    fitted = specular | lake & ~_fits_poorly(request, screened, as_sea.misfit, lake & ~specular)
    bias_m = np.select([specular, fitted], [settings.lake_fit_bias_m, settings.ocean_fit_bias_m])
    water_flags = flag_lakes(request, fitted, as_sea.wave_height)
    return FittedWater(as_specular.where(specular, as_sea), fitted, bias_m, water_flags)


def with_lake_levels(track: Track, config: Config) -> Track:
    """Add each lake crossing's median valid height above the geoid. A track without a lake gets no column."""
    if not (track.surface == Surface.LAKE).any():
        return track
    return track.replace(lake_level=lake_levels(track, track.height_valid, config).level)


def _no_fit(water_flags: WaterFlags) -> FittedWater:
    """Return an empty fit, for a track that has no water to fit."""
    count = len(water_flags.discrimination)
    return FittedWater(Retracked(np.full(count, np.nan)), np.zeros(count, bool), np.zeros(count), water_flags)


def _at_sea(request: Request, screened: Screened) -> Bools:
    return np.asarray(screened.usable & (request.echoes.surface == Surface.OCEAN))


def _is_amid_water(request: Request, screened: Screened, water: Bools) -> Bools:
    at_sea = _at_sea(request, screened) & request.l1b_valid
    return classification.is_amid_water(request.echoes.time, water & request.l1b_valid, at_sea, request.config.open_sea)


def _has_sigma0_of_ice(request: Request, sigma0_db: Floats, water: Bools) -> Bools:
    time, limits, mask = request.echoes.time, request.config.open_sea, water & request.l1b_valid
    unsteady = classification.is_sigma0_unsteady(time, sigma0_db, looks_of(request.echoes), mask, limits)
    return unsteady | classification.is_sigma0_out_of_range(time, sigma0_db, mask, limits)


def _ocean_misfit(fit: Retracked) -> Floats:
    """Return the misfit, or 1 where a waveform has no SWH though others do: it fitted only as a specular one."""
    has_swh = np.isfinite(fit.wave_height)
    return np.where(has_swh | ~has_swh.any(), fit.misfit, 1.0)


def _fits_poorly(request: Request, screened: Screened, misfit: Floats, rows: Bools) -> Bools:
    """True where the `misfit` exceeds what speckle would leave, on most of the neighbouring `rows`."""
    echoes, shape = request.echoes, screened.shape
    mean_square = (shape.ocog_amplitude / shape.peak) ** 2 * shape.ocog_width / min(echoes.bins, SAR_BINS)
    speckle, mask = mean_square / looks_of(echoes), rows & request.l1b_valid
    return classification.fits_poorly(echoes.time, misfit, speckle, mask, request.config.open_sea)


def _swh_columns(request: Request, swh_m: Floats, mispointing_squared: Floats, fitted: Bools) -> SwhColumns:
    """Return the SWH and SSB columns. A lake's SWH is optional, and serves only for its SSB."""
    at_sea = fitted & (request.echoes.surface == Surface.OCEAN)
    return SwhColumns(
        wave_height=np.where(at_sea, swh_m, np.nan),
        sea_state_bias=np.where(fitted, request.config.lrm.sea_state_bias_per_wave_height * swh_m, np.nan),
        mispointing_squared=mispointing_squared,
        models_called=flag_if(at_sea | fitted & np.isfinite(swh_m), Model.SEA_STATE_BIAS),
    )


def _median_swh(request: Request, swh_m: Floats, lake: Bools) -> Floats:
    """Return the running median SWH, since one waveform's is too noisy."""
    return running_median(request.echoes.time, swh_m, lake, request.config.open_sea.half_window_s)
