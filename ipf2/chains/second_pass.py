"""The second pass over sea ice: sea level anomaly (SLA), radar freeboard, thickness and draft.

The SLA is interpolated between tie points (`ipf2.physics.sea_surface`), and the radar freeboard is a floe's height
above the MSS minus that SLA. The thickness (`ipf2.physics.sea_ice`) uses the snow and ice type of the first pass.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from msgspec import structs

from ipf2.auxiliary.kinds import KINDS
from ipf2.auxiliary.warren import W99_REFERENCES, warren_snow
from ipf2.chains.steps.corrections import swaps_barometer
from ipf2.core.flags import (
    Applied,
    Confidence,
    Discrimination,
    Freeboard,
    Interpolation,
    Mode,
    Model,
    Surface,
    SurfaceClass,
    flag_if,
    has,
)
from ipf2.core.header import ProductType
from ipf2.core.l1b_columns import APPLIED_CORRECTIONS
from ipf2.core.missing import has_fitted_swh
from ipf2.core.table import Bools, Floats, Ints
from ipf2.core.track import Track
from ipf2.physics import sea_ice, sea_surface
from ipf2.physics.sea_ice import Estimate, assumed_fraction, fraction_from_snow, fraction_of_type, scale_snow_depth
from ipf2.physics.sea_surface import InterpolatedSla
from ipf2.physics.validity import assess_validity
from ipf2.settings.config import Config

_THICKNESS_COLUMNS = "ice_freeboard thickness thickness_uncertainty draft ice_density ice_density_uncertainty"
_SLA_COLUMNS = """sea_anomaly sea_height sea_height_uncertainty sea_rms ties_ahead ties_behind reach_ahead reach_behind
    interpolation freeboard freeboard_uncertainty"""
_ATMOSPHERE = int(Applied.INVERSE_BAROMETER | Applied.DYNAMIC_ATMOSPHERE)
_QUANTITIES = ("freeboard", "thickness")


class TiePoints(NamedTuple):
    """Tie points of the sea surface. `on_geoid` marks an SLA from the geoid, never mixed with those from an MSS."""

    time: Floats
    anomaly: Floats
    on_geoid: Bools


def second_pass(track: Track, neighbours: Sequence[TiePoints], config: Config) -> Track:
    """Add the SLA, freeboard and thickness, using the tie points of the track and of the neighbouring files."""
    settings, as_awi = config.sea_surface, config.sea_surface.method == "awi"
    at_sea = (track.surface_class >= SurfaceClass.SAR_UNDEFINED) & (track.surface == Surface.OCEAN)

    own = tie_points(track, config)
    sla = _interpolate_sla(track, at_sea & ~_is_enclosed(track, own) if as_awi else at_sea, [own, *neighbours], config)
    untied, one_sided = at_sea & (sla.behind + sla.ahead == 0), (sla.behind == 0) != (sla.ahead == 0)
    extrapolated = one_sided & (not as_awi)  # beyond its last tie point, AWI's SLA is held constant

    floe = (track.surface_class == SurfaceClass.FLOE) & (settings.extrapolate | ~extrapolated)
    freeboard = np.where(floe, track.anomaly - sla.anomaly, np.nan)
    low, high = settings.reliable_freeboard_m
    unreliable = np.isfinite(freeboard) & (extrapolated | (freeboard < low) | (freeboard > high))

    # Two tie points or fewer have no scatter about a line, so the SLA takes the uncertainty of this height.
    height_sigma = track.height_uncertainty.round(3)  # as it would be from a stored first pass
    sla_sigma = np.where(np.isnan(sla.uncertainty) & np.isfinite(sla.anomaly), height_sigma, sla.uncertainty)
    sigma = np.hypot(settings.floe_error_m if as_awi else height_sigma, sla_sigma)

    is_sar = track.header.product_type == ProductType.SAR_2A
    in_swell = is_sar & track.header.is_ours & has(track.freeboard_status, Freeboard.UNRELIABLE)  # see `flag_invalid`
    track = track.replace(
        discrimination=track.discrimination | flag_if(in_swell, Discrimination.SWELL),
        header=replace(track.header, product_type=ProductType.SAR_2B) if is_sar else track.header,
        sea_anomaly=sla.anomaly,
        sea_height=track.mss.round(3) + sla.anomaly,  # as it would be from a stored first pass
        sea_height_uncertainty=sla_sigma,
        sea_rms=sla.rms,
        ties_behind=sla.behind.astype(np.int64),
        ties_ahead=sla.ahead.astype(np.int64),
        reach_behind=sla.reach_behind,
        reach_ahead=sla.reach_ahead,
        interpolation=flag_if(untied, Interpolation.NO_TIE_POINTS | Interpolation.UNRELIABLE)
        | flag_if(one_sided, Interpolation.ONE_SIDED)
        | flag_if(extrapolated, Interpolation.UNRELIABLE),
        freeboard=freeboard,
        freeboard_uncertainty=np.where(np.isfinite(freeboard), sigma, np.nan),
        freeboard_status=track.freeboard_status & (Freeboard.NORTH | Freeboard.SOUTH)
        | flag_if(np.isnan(freeboard), Freeboard.UNAVAILABLE)
        | flag_if(unreliable, Freeboard.UNRELIABLE),
    )
    return assess_validity(with_thickness(track, config) if config.sea_ice.thickness else track, config, _QUANTITIES)


def without_second_pass(track: Track, config: Config) -> Track:
    """Return the track as it was after the first pass."""
    is_sar = track.header.product_type == ProductType.SAR_2B
    first = without_thickness(track).replace(
        header=replace(track.header, product_type=ProductType.SAR_2A) if is_sar else track.header,
        freeboard_status=track.freeboard_status & (Freeboard.NORTH | Freeboard.SOUTH) | Freeboard.UNAVAILABLE,
        **dict.fromkeys(_SLA_COLUMNS.split()),
    )
    return assess_validity(first, config, _QUANTITIES)


def has_sea_ice_records(track: Track) -> bool:
    return bool((track.surface_class >= SurfaceClass.SAR_UNDEFINED).any())


def reach_s(config: Config) -> float:
    """Return how far in time from a record a tie point can affect its SLA."""
    settings = config.sea_surface
    return sea_surface.reach_s(settings) if settings.method == "awi" else settings.half_window_s


def tie_points(track: Track, config: Config, mask: Bools | bool = True) -> TiePoints:
    """Return the track's tie points within `mask`."""
    rows = (
        can_be_tie_point(track)
        & mask
        & (config.sea_surface.open_water_ties | (track.surface_class == SurfaceClass.LEAD))
    )
    anomaly = track.anomaly + _dac_to_barometer(track, config)
    return TiePoints(track.time[rows], anomaly[rows], has(track.model_errors[rows], Model.MSS))


def can_be_tie_point(track: Track) -> Bools:
    """True for valid leads, and for valid open water that a concentration confirms, since smooth ice looks alike."""
    confirmed = ~has(track.discrimination, Discrimination.CONCENTRATION_MISSING)
    water = (track.surface_class == SurfaceClass.LEAD) | (track.surface_class == SurfaceClass.SAR_OCEAN) & confirmed
    rows = water & track.height_valid & np.isfinite(track.anomaly) & ~has(track.confidence, Confidence.TIME_DEGRADED)

    # A substitute correction, or a missing minor one, would put a step into the sea surface.
    valid, fitted = track.height_valid & (track.surface == Surface.OCEAN), has_fitted_swh(track)
    atmosphere = track.applied & _ATMOSPHERE  # this may differ by design between the open sea and the ice
    is_usual = np.where(fitted, _is_commonest(atmosphere, valid & fitted), _is_commonest(atmosphere, valid & ~fitted))
    return np.asarray(rows & is_usual & _is_commonest(track.applied & APPLIED_CORRECTIONS & ~_ATMOSPHERE, valid))


def with_thickness(track: Track, config: Config) -> Track:
    """Add thickness, draft and their uncertainties to a track with freeboard, assuming what a product lacks."""
    track = _with_multi_year_fraction(track, config) if config.sea_ice.by_ice_type else track
    depth = Estimate(track.snow_depth, sea_ice.snow_uncertainty(track, config))
    # The `iodd` record stores the snow depth, but not the snow density.
    assumed = sea_ice.snow_density(track.time, track.latitude, track.snow_density, config.sea_ice)
    density = np.where(np.isnan(track.snow_density), assumed, track.snow_density)
    ice = sea_ice.ice_density(Estimate(track.multi_year_share, track.multi_year_share_uncertainty), config)

    ice_freeboard = track.freeboard + depth.value * sea_ice.delay_per_depth(density, config.sea_ice)
    thickness = sea_ice.thickness(ice_freeboard, depth.value, density, ice.value, config.sea_ice)
    # ESA's products and the binary formats have no freeboard uncertainty.
    freeboard_sigma = np.where(
        np.isnan(track.freeboard_uncertainty), config.sea_surface.floe_error_m, track.freeboard_uncertainty
    )
    sigma = sea_ice.thickness_uncertainty(thickness, freeboard_sigma, depth, density, ice, config)
    return track.replace(
        ice_freeboard=ice_freeboard,
        thickness=thickness,
        thickness_uncertainty=sigma,
        draft=thickness - ice_freeboard,
        snow_depth_uncertainty=depth.sigma,
        ice_density=np.where(np.isnan(thickness), np.nan, ice.value),
        ice_density_uncertainty=np.where(np.isnan(thickness), np.nan, ice.sigma),
    )


def without_thickness(track: Track) -> Track:
    return track.replace(**dict.fromkeys(_THICKNESS_COLUMNS.split()))


def _interpolate_sla(track: Track, at_sea: Bools, parts: Sequence[TiePoints], config: Config) -> InterpolatedSla:
    ties = TiePoints(*(np.concatenate(column) for column in zip(*parts, strict=True)))
    order = np.argsort(ties.time, kind="stable")
    ties = TiePoints(ties.time[order], ties.anomaly[order], ties.on_geoid[order])
    columns = np.full((len(InterpolatedSla._fields), len(track)), np.nan)
    fit = sea_surface.smooth_sla if config.sea_surface.method == "awi" else sea_surface.fit_sla_line
    for on_geoid in (False, True):
        rows, alike = at_sea & (has(track.model_errors, Model.MSS) == on_geoid), ties.on_geoid == on_geoid
        if rows.any():
            columns[:, rows] = fit(
                track.time[rows], ties.time[alike], ties.anomaly[alike], on_geoid, config.sea_surface
            )
    sla = InterpolatedSla(*columns)
    return sla._replace(behind=np.nan_to_num(sla.behind), ahead=np.nan_to_num(sla.ahead))


def _is_enclosed(track: Track, ties: TiePoints) -> Bools:
    """True on stretches of sea with land at both ends and no tie point. A fjord's level need not be the sea's."""
    stretch = np.cumsum(track.surface != Surface.OCEAN)
    is_tied = np.isin(stretch, stretch[np.searchsorted(track.time, ties.time)])
    return np.asarray(~is_tied & (stretch > 0) & (stretch < stretch[-1]))


def _is_commonest(words: Ints, mask: Bools) -> Bools:
    """True where the flag word is the most common one in `mask`."""
    kinds, counts = np.unique(words[mask], return_counts=True)
    return np.asarray(words == kinds[counts.argmax()] if len(kinds) else mask)


def _dac_to_barometer(track: Track, config: Config) -> Floats:
    """Return what converts the open sea's SLA from DAC to the floes' inverse barometer.

    It is 0 for a track from `iodd`, which stores the two in one field.
    """
    is_swapped = np.isin(track.mode, [mode for mode in Mode if swaps_barometer(mode, config)])
    is_swapped &= has_fitted_swh(track) & has(track.applied, Applied.DYNAMIC_ATMOSPHERE)
    return np.where(is_swapped, np.nan_to_num(track.dynamic_atmosphere - track.inverse_barometer), 0)


def _with_multi_year_fraction(track: Track, config: Config) -> Track:
    """Fill in the multi-year fraction where a stored product has snow but no fraction.

    The ice type gives it. Failing that, it is flagged, and inferred from the snow depth or else assumed.
    """
    lacking = np.isfinite(track.snow_depth) & np.isnan(track.multi_year_share)
    if not lacking.any():
        return track
    typed = fraction_of_type(track.ice_type, np.full(len(track), np.nan), config)
    assumed, warren = assumed_fraction(track.latitude, config), _warren_depth(track, config)
    implied = Estimate(fraction_from_snow(track.snow_depth, warren, config), assumed.sigma)
    fraction = typed.or_else(implied).or_else(assumed)
    w99 = Estimate(warren, np.full(len(track), config.uncertainty.snow_depth_m))
    scaled = scale_snow_depth(fraction, w99, 1, config)
    stored, sigma = track.snow_depth_uncertainty, sea_ice.stand_in_uncertainty(scaled.sigma, track, config)
    return track.replace(
        multi_year_share=np.where(lacking, fraction.value, track.multi_year_share),
        multi_year_share_uncertainty=np.where(lacking, fraction.sigma, track.multi_year_share_uncertainty),
        snow_depth_uncertainty=np.where(lacking & np.isnan(stored), sigma, stored),
        models_called=track.models_called | flag_if(lacking, Model.ICE_TYPE),
        model_errors=track.model_errors | flag_if(lacking & np.isnan(typed.value), Model.ICE_TYPE),
    )


def _warren_depth(track: Track, config: Config) -> Floats:
    """Return the W99 depth if all the product's snow was made from it, and else NaN: other snow implies no ice type."""
    sources = {reference for reference in track.header.references if reference.role == KINDS["snow"].role}
    for version, reference in W99_REFERENCES.items():
        if sources == {reference}:
            as_made = structs.replace(config.sea_ice, warren=version)
            depth = warren_snow(track.time, track.latitude, track.longitude, as_made).depth
            return np.where(depth > 0, depth, np.nan)
    return np.full(len(track), np.nan)
