"""From radar freeboard to thickness and draft, with the snow and the ice type of the first pass."""

import numpy as np
from msgspec import structs

from ipf2.auxiliary.kinds import KINDS
from ipf2.auxiliary.warren import REFERENCES, warren_snow
from ipf2.core.flags import Model, flag_if, has
from ipf2.core.table import Floats
from ipf2.core.track import Track
from ipf2.physics.sea import sea_ice
from ipf2.physics.sea.ice_type import (
    Estimate,
    assumed_share,
    ice_density,
    share_of,
    share_under,
    snow_on,
    with_stand_in,
)
from ipf2.settings.config import Config

_COLUMNS = ("ice_freeboard", "thickness", "thickness_uncertainty", "draft", "ice_density", "ice_density_uncertainty")


def without_thickness(track: Track) -> Track:
    return track.replace(**dict.fromkeys(_COLUMNS))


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


def snow_error(track: Track, config: Config) -> Floats:
    """That which the track states, unless it states none or one error is set for all snow."""
    stated = track.snow_depth_uncertainty
    usual = np.where(np.isnan(track.snow_depth), np.nan, config.uncertainty.snow_depth_m)
    if not config.uncertainty.by_ice_type:
        return usual
    return np.where(np.isnan(stated), _with_stand_in(usual, track, config), stated)


def _with_stand_in(error: Floats, track: Track, config: Config) -> Floats:
    return with_stand_in(Estimate(track.snow_depth, error), has(track.model_errors, Model.SNOW_DEPTH), config).error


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
    stated, error = track.snow_depth_uncertainty, _with_stand_in(scaled.error, track, config)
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
