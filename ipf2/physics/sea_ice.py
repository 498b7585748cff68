"""Snow on sea ice, and the thickness that floats it. Lengths are in metres, densities in kg/m³.

The share of multi-year ice, and what follows from it: the depth of the snow and the density of the ice.
"""

from typing import NamedTuple

import numpy as np

from ipf2.core.constants import YEAR_S
from ipf2.core.flags import IceType, Model, has
from ipf2.core.table import Bools, Floats, Ints
from ipf2.core.time import utc_seconds
from ipf2.core.track import Track
from ipf2.settings.config import Config, SeaIceConfig

_SHARES = {IceType.FIRST_YEAR: 0.0, IceType.MULTI_YEAR: 1.0, IceType.AMBIGUOUS: 0.5}


class Estimate(NamedTuple):
    """Values, and their one-sigma errors."""

    value: Floats
    error: Floats

    def where(self, chosen: Bools, other: "Estimate") -> "Estimate":
        return Estimate(np.where(chosen, self.value, other.value), np.where(chosen, self.error, other.error))

    def or_else(self, other: "Estimate") -> "Estimate":
        return self.where(np.isfinite(self.value), other)


def share_of(ice_type: Ints, stated_error: Floats, config: Config) -> Estimate:
    """The share of multi-year ice in each type. It is NaN unless that is first-year, multi-year or ambiguous."""
    share = np.select([ice_type == code for code in _SHARES], list(_SHARES.values()), np.nan)
    errors = config.uncertainty
    usual = np.where(ice_type == IceType.AMBIGUOUS, errors.unknown_multi_year_share, errors.multi_year_share)
    return Estimate(share, np.where(np.isnan(stated_error), usual, stated_error))


def type_of(share: Floats) -> Ints:
    """The `IceType` whose share of multi-year ice is nearest. A share below zero stands for open water."""
    types = [IceType.OPEN_WATER, IceType.FIRST_YEAR, IceType.AMBIGUOUS, IceType.MULTI_YEAR]
    return np.select([share < 0, share < 0.25, share <= 0.75, share > 0.75], types, IceType.UNKNOWN).astype(np.int64)


def assumed_share(latitude: Floats, config: Config) -> Estimate:
    """The share for ice of unknown type. It is set by hemisphere, since little in the south survives a summer."""
    north, ice, errors = latitude >= 0, config.sea_ice, config.uncertainty
    return Estimate(
        np.where(north, ice.north_multi_year_share, ice.south_multi_year_share),
        np.where(north, errors.unknown_multi_year_share, errors.multi_year_share),
    )


def snow_on(share: Estimate, given: Estimate, warren_weight: Floats | float, config: Config) -> Estimate:
    """The snow depth on ice with this share. It is less than the part that is Warren's, who measured on multi-year ice.

    First-year ice forms after much of the snow has fallen.
    """
    lack = (1 - config.sea_ice.first_year_snow_ratio) * warren_weight
    ratio = 1 - lack * (1 - share.value)
    return Estimate(ratio * given.value, ratio * given.error + lack * given.value * share.error)


def with_stand_in(depth: Estimate, is_stand_in: Bools, config: Config) -> Estimate:
    """A depth that only stands in for that of its place has a larger error."""
    unknown = np.where(is_stand_in, config.uncertainty.stand_in_snow_share * depth.value, 0)
    return Estimate(depth.value, np.hypot(depth.error, unknown))


def share_under(depth: Floats, warren_depth: Floats, config: Config) -> Floats:
    """The share that `snow_on` would have needed to give this depth. A depth in millimetres tells it to 0.01."""
    lack = 1 - config.sea_ice.first_year_snow_ratio
    return np.asarray(np.clip(1 - (1 - depth / warren_depth) / lack, 0, 1).round(2))


def ice_density(share: Estimate, config: Config) -> Estimate:
    """In kg/m³: between those of first-year and multi-year ice, as AWI has it."""
    ice, errors = config.sea_ice, config.uncertainty
    density = np.full(len(share.value), ice.ice_density_kg_per_m3)
    error = np.full(len(share.value), errors.ice_density_kg_per_m3)
    if ice.by_ice_type:
        density += share.value * (ice.multi_year_density_kg_per_m3 - ice.ice_density_kg_per_m3)
    if ice.by_ice_type and errors.by_ice_type:
        step = errors.multi_year_density_kg_per_m3 - errors.first_year_density_kg_per_m3
        error = errors.first_year_density_kg_per_m3 + share.value * step + share.error * abs(step)
    return Estimate(density, error)


_MONTH_S = YEAR_S / 12
_AUTUMN_MONTHS = (9.46, 3.46)  # from 1 January to 15 October, and to 15 April in the south
_SEASON_MONTHS = (-0.5, 6.5)  # October to April; outside, the density stays at the nearer end's
_REFRACTION_PER_DENSITY = 0.00051


def snow_density(time: Floats, latitude: Floats, warren: Floats, config: SeaIceConfig) -> Floats:
    """Fixed, Warren's, or rising through the winter; AWI has it rise only in the north."""
    if config.snow_density == "warren":
        return warren
    if config.snow_density == "fixed":
        return np.full(len(time), config.fixed_snow_density_kg_per_m3)
    since_autumn = utc_seconds(time) / _MONTH_S - np.where(latitude >= 0, *_AUTUMN_MONTHS)
    months = np.clip((since_autumn + 3) % 12 - 3, *_SEASON_MONTHS)
    seasonal = config.autumn_snow_density_kg_per_m3 + config.snow_density_kg_per_m3_per_month * months
    return np.where((latitude < 0) & (config.snow_density == "awi"), config.south_snow_density_kg_per_m3, seasonal)


def delay_per_depth(density: Floats, config: SeaIceConfig) -> Floats:
    """c/c_snow − 1."""
    if config.snow_delay == "fixed":
        return np.full(len(density), config.fixed_snow_delay)
    return np.asarray((1 + _REFRACTION_PER_DENSITY * density) ** 1.5 - 1)


def thickness(
    ice_freeboard: Floats, depth: Floats, density: Floats, ice_density: Floats, config: SeaIceConfig
) -> Floats:
    """In hydrostatic balance: (ρw F + ρs d) / (ρw − ρi)."""
    water = config.water_density_kg_per_m3
    return np.asarray((water * ice_freeboard + density * depth) / (water - ice_density))


def thickness_uncertainty(
    ice: Floats, freeboard_error: Floats, depth: Estimate, density: Floats, ice_density: Estimate, config: Config
) -> Floats:
    """The errors of the radar freeboard, the snow depth and the two densities, taken as independent."""
    water, delay = config.sea_ice.water_density_kg_per_m3, delay_per_depth(density, config.sea_ice)
    per_density = depth.value * (1 + water * (delay_per_depth(density + 1, config.sea_ice) - delay))
    variance = (
        (water * freeboard_error) ** 2
        + ((water * delay + density) * depth.error) ** 2
        + (per_density * config.uncertainty.snow_density_kg_per_m3) ** 2
        + (ice * ice_density.error) ** 2
    )
    return np.asarray(np.sqrt(variance) / (water - ice_density.value))


def snow_error(track: Track, config: Config) -> Floats:
    """That which the track states, unless it states none or one error is set for all snow."""
    stated = track.snow_depth_uncertainty
    usual = np.where(np.isnan(track.snow_depth), np.nan, config.uncertainty.snow_depth_m)
    if not config.uncertainty.by_ice_type:
        return usual
    return np.where(np.isnan(stated), stand_in_snow_error(usual, track, config), stated)


def stand_in_snow_error(error: Floats, track: Track, config: Config) -> Floats:
    return with_stand_in(Estimate(track.snow_depth, error), has(track.model_errors, Model.SNOW_DEPTH), config).error
