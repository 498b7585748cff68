"""The second pass: the sea surface between the leads, and the freeboard of the floes above it.

From radar freeboard to thickness and draft, with the snow and the ice type of the first pass.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from msgspec import structs

from ipf2.auxiliary.kinds import KINDS
from ipf2.auxiliary.warren import REFERENCES, warren_snow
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
from ipf2.core.missing import has_fitted_waves
from ipf2.core.table import Bools, Floats, Ints
from ipf2.core.track import Track
from ipf2.physics import sea_ice
from ipf2.physics import sea_surface as smoothed_sea
from ipf2.physics.sea_ice import (
    Estimate,
    assumed_share,
    ice_density,
    share_of,
    share_under,
    snow_error,
    snow_on,
    stand_in_snow_error,
)
from ipf2.physics.sea_surface import SeaLine, fit_sea_line
from ipf2.physics.validity import judge
from ipf2.settings.config import Config

_THICKNESS_COLUMNS = (
    "ice_freeboard",
    "thickness",
    "thickness_uncertainty",
    "draft",
    "ice_density",
    "ice_density_uncertainty",
)


def without_thickness(track: Track) -> Track:
    return track.replace(**dict.fromkeys(_THICKNESS_COLUMNS))


def with_thickness(track: Track, config: Config) -> Track:
    """Add thickness, draft and their errors to a track that has freeboard. What a stored product lacks is assumed."""
    track = _with_share(track, config) if config.sea_ice.by_ice_type else track
    depth = Estimate(track.snow_depth, snow_error(track, config))
    # The `iodd` record keeps the depth of the snow, and not its density.
    assumed = sea_ice.snow_density(track.time, track.latitude, track.snow_density, config.sea_ice)
    density = np.where(np.isnan(track.snow_density), assumed, track.snow_density)
    ice = ice_density(Estimate(track.multi_year_share, track.multi_year_share_uncertainty), config)

    ice_freeboard = track.freeboard + depth.value * sea_ice.delay_per_depth(density, config.sea_ice)
    thickness = sea_ice.thickness(ice_freeboard, depth.value, density, ice.value, config.sea_ice)
    # ESA's products and the binary formats state no error for a freeboard.
    of_freeboard = np.where(
        np.isnan(track.freeboard_uncertainty), config.sea_surface.floe_error_m, track.freeboard_uncertainty
    )
    error = sea_ice.thickness_uncertainty(thickness, of_freeboard, depth, density, ice, config)
    return track.replace(
        ice_freeboard=ice_freeboard,
        thickness=thickness,
        thickness_uncertainty=error,
        draft=thickness - ice_freeboard,
        snow_depth_uncertainty=depth.error,
        ice_density=np.where(np.isnan(thickness), np.nan, ice.value),
        ice_density_uncertainty=np.where(np.isnan(thickness), np.nan, ice.error),
    )


def _with_share(track: Track, config: Config) -> Track:
    """Fill in the share of multi-year ice where a stored product has snow but no share.

    It comes from the ice type. Failing that it is flagged, and is what the snow depth implies, or else the usual one.
    """
    lacking = np.isfinite(track.snow_depth) & np.isnan(track.multi_year_share)
    if not lacking.any():
        return track
    typed = share_of(track.ice_type, np.full(len(track), np.nan), config)
    assumed, warren = assumed_share(track.latitude, config), _warren_depth(track, config)
    implied = Estimate(share_under(track.snow_depth, warren, config), assumed.error)
    share = typed.or_else(implied).or_else(assumed)
    scaled = snow_on(share, Estimate(warren, np.full(len(track), config.uncertainty.snow_depth_m)), 1, config)
    stated, error = track.snow_depth_uncertainty, stand_in_snow_error(scaled.error, track, config)
    return track.replace(
        multi_year_share=np.where(lacking, share.value, track.multi_year_share),
        multi_year_share_uncertainty=np.where(lacking, share.error, track.multi_year_share_uncertainty),
        snow_depth_uncertainty=np.where(lacking & np.isnan(stated), error, stated),
        models_called=track.models_called | flag_if(lacking, Model.ICE_TYPE),
        model_errors=track.model_errors | flag_if(lacking & np.isnan(typed.value), Model.ICE_TYPE),
    )


def _warren_depth(track: Track, config: Config) -> Floats:
    """Warren's depth, if all of the product's snow was made from it, and else NaN: other snow implies no ice type."""
    sources = {reference for reference in track.header.references if reference.role == KINDS["snow"].role}
    for way, reference in REFERENCES.items():
        if sources == {reference}:
            as_made = structs.replace(config.sea_ice, warren=way)
            depth = warren_snow(track.time, track.latitude, track.longitude, as_made).depth
            return np.where(depth > 0, depth, np.nan)
    return np.full(len(track), np.nan)


_SLA_COLUMNS = """sea_anomaly sea_height sea_height_uncertainty sea_rms ties_ahead ties_behind reach_ahead reach_behind
    interpolation freeboard freeboard_uncertainty"""
_ATMOSPHERE = int(Applied.INVERSE_BAROMETER | Applied.DYNAMIC_ATMOSPHERE)
_JUDGED = ("freeboard", "thickness")


class Ties(NamedTuple):
    """Heights of open water. `on_geoid` marks anomalies from the geoid, which do not mix with those from an MSS."""

    time: Floats
    anomaly: Floats
    on_geoid: Bools


def can_tie(track: Track) -> Bools:
    """The valid leads, and the valid open water that a concentration confirms: smooth ice has the same echo."""
    confirmed = ~has(track.discrimination, Discrimination.CONCENTRATION_MISSING)
    water = (track.surface_class == SurfaceClass.LEAD) | (track.surface_class == SurfaceClass.SAR_OCEAN) & confirmed
    rows = water & track.height_valid & np.isfinite(track.anomaly) & ~has(track.confidence, Confidence.TIME_DEGRADED)

    # A stand-in for one correction, or the lack of a minor one, would put a step into the sea surface.
    valid, fitted = track.height_valid & (track.surface == Surface.OCEAN), has_fitted_waves(track)
    atmosphere = track.applied & _ATMOSPHERE  # which may rightly differ between the open sea and the ice
    is_usual = np.where(fitted, _as_most(atmosphere, valid & fitted), _as_most(atmosphere, valid & ~fitted))
    return np.asarray(rows & is_usual & _as_most(track.applied & APPLIED_CORRECTIONS & ~_ATMOSPHERE, valid))


def _as_most(words: Ints, among: Bools) -> Bools:
    kinds, counts = np.unique(words[among], return_counts=True)
    return np.asarray(words == kinds[counts.argmax()] if len(kinds) else among)


def tie_points(track: Track, config: Config, among: Bools | bool = True) -> Ties:
    rows = can_tie(track) & among & (config.sea_surface.open_water_ties | (track.surface_class == SurfaceClass.LEAD))
    anomaly = track.anomaly + _to_the_barometer(track, config)
    return Ties(track.time[rows], anomaly[rows], has(track.model_errors[rows], Model.MSS))


def _to_the_barometer(track: Track, config: Config) -> Floats:
    """What gives the open sea the inverse barometer that the floes have. `iodd` stores too little to tell."""
    is_swapped = np.isin(track.mode, [mode for mode in Mode if swaps_barometer(mode, config)])
    is_swapped &= has_fitted_waves(track) & has(track.applied, Applied.DYNAMIC_ATMOSPHERE)
    return np.where(is_swapped, np.nan_to_num(track.dynamic_atmosphere - track.inverse_barometer), 0)


def has_sea_ice_records(track: Track) -> bool:
    return bool((track.surface_class >= SurfaceClass.SAR_UNDEFINED).any())


def reach_s(config: Config) -> float:
    """How far from a record a tie point can count."""
    settings = config.sea_surface
    return smoothed_sea.reach_s(settings) if settings.method == "awi" else settings.half_window_s


def second_pass(track: Track, neighbours: Sequence[Ties], config: Config) -> Track:
    """Interpolate from the track's own tie points and those of the files around it."""
    settings, as_awi = config.sea_surface, config.sea_surface.method == "awi"
    due = (track.surface_class >= SurfaceClass.SAR_UNDEFINED) & (track.surface == Surface.OCEAN)

    own = tie_points(track, config)
    line = _sea_line(track, due & ~_is_shut_off(track, own) if as_awi else due, [own, *neighbours], config)
    untied, one_sided = due & (line.behind + line.ahead == 0), (line.behind == 0) != (line.ahead == 0)
    extrapolated = one_sided & (not as_awi)  # AWI's surface stays level beyond its tie points, where a line runs on

    floe = (track.surface_class == SurfaceClass.FLOE) & (settings.extrapolate | ~extrapolated)
    freeboard = np.where(floe, track.anomaly - line.anomaly, np.nan)
    low, high = settings.reliable_freeboard_m
    doubtful = np.isfinite(freeboard) & (extrapolated | (freeboard < low) | (freeboard > high))

    # Two tie points or fewer show no scatter about a line, so their error is taken to be that of this height.
    height_error = track.height_uncertainty.round(3)  # as it would be from a stored first pass
    sea_error = np.where(np.isnan(line.error) & np.isfinite(line.anomaly), height_error, line.error)
    error = np.hypot(settings.floe_error_m if as_awi else height_error, sea_error)

    is_sar = track.header.product_type == ProductType.SAR_2A
    in_swell = is_sar & track.header.is_ours & has(track.freeboard_status, Freeboard.UNRELIABLE)  # see `flag_invalid`
    track = track.replace(
        discrimination=track.discrimination | flag_if(in_swell, Discrimination.SWELL),
        header=replace(track.header, product_type=ProductType.SAR_2B) if is_sar else track.header,
        sea_anomaly=line.anomaly,
        sea_height=track.mss.round(3) + line.anomaly,  # as it would be from a stored first pass
        sea_height_uncertainty=sea_error,
        sea_rms=line.rms,
        ties_behind=line.behind.astype(np.int64),
        ties_ahead=line.ahead.astype(np.int64),
        reach_behind=line.reach_behind,
        reach_ahead=line.reach_ahead,
        interpolation=flag_if(untied, Interpolation.NO_TIE_POINTS | Interpolation.UNRELIABLE)
        | flag_if(one_sided, Interpolation.ONE_SIDED)
        | flag_if(extrapolated, Interpolation.UNRELIABLE),
        freeboard=freeboard,
        freeboard_uncertainty=np.where(np.isfinite(freeboard), error, np.nan),
        freeboard_status=track.freeboard_status & (Freeboard.NORTH | Freeboard.SOUTH)
        | flag_if(np.isnan(freeboard), Freeboard.UNAVAILABLE)
        | flag_if(doubtful, Freeboard.UNRELIABLE),
    )
    return judge(with_thickness(track, config) if config.sea_ice.thickness else track, config, _JUDGED)


def without_second_pass(track: Track, config: Config) -> Track:
    """As it was after the first pass."""
    is_sar = track.header.product_type == ProductType.SAR_2B
    first = without_thickness(track).replace(
        header=replace(track.header, product_type=ProductType.SAR_2A) if is_sar else track.header,
        freeboard_status=track.freeboard_status & (Freeboard.NORTH | Freeboard.SOUTH) | Freeboard.UNAVAILABLE,
        **dict.fromkeys(_SLA_COLUMNS.split()),
    )
    return judge(first, config, _JUDGED)


def _is_shut_off(track: Track, ties: Ties) -> Bools:
    """Stretches of sea with land at both ends and no tie point of their own. A fjord's level need not be the sea's."""
    stretch = np.cumsum(track.surface != Surface.OCEAN)
    is_tied = np.isin(stretch, stretch[np.searchsorted(track.time, ties.time)])
    return np.asarray(~is_tied & (stretch > 0) & (stretch < stretch[-1]))


def _sea_line(track: Track, due: Bools, parts: Sequence[Ties], config: Config) -> SeaLine:
    ties = Ties(*(np.concatenate(column) for column in zip(*parts, strict=True)))
    order = np.argsort(ties.time, kind="stable")
    ties = Ties(ties.time[order], ties.anomaly[order], ties.on_geoid[order])
    columns = np.full((len(SeaLine._fields), len(track)), np.nan)
    fit = smoothed_sea.smooth_sea if config.sea_surface.method == "awi" else fit_sea_line
    for on_geoid in (False, True):
        rows, alike = due & (has(track.model_errors, Model.MSS) == on_geoid), ties.on_geoid == on_geoid
        if rows.any():
            columns[:, rows] = fit(
                track.time[rows], ties.time[alike], ties.anomaly[alike], on_geoid, config.sea_surface
            )
    line = SeaLine(*columns)
    return line._replace(behind=np.nan_to_num(line.behind), ahead=np.nan_to_num(line.ahead))
