"""Sea-ice thickness from hydrostatic equilibrium, and the snow and ice properties that it needs.

    F = radar freeboard + d (c/c_snow − 1)        thickness = (ρw F + ρs d) / (ρw − ρi)

F is the ice freeboard and d the snow depth, in metres; ρw, ρs and ρi are the densities of water, snow and ice in kg/m³.
The wave speed in snow and the seasonal ρs follow Mallett et al. (2020). As in AWI's product, the multi-year fraction
sets ρi (Alexandrov et al., 2010), and scales the W99 snow depth (Warren et al., 1999).
"""

from typing import NamedTuple

import numpy as np

from ipf2.core.constants import YEAR_S
from ipf2.core.flags import IceType, Model, has
from ipf2.core.table import Bools, Floats, Ints
from ipf2.core.time import utc_seconds
from ipf2.core.track import Track
from ipf2.settings.config import Config, SeaIceConfig

_FRACTIONS = {IceType.FIRST_YEAR: 0.0, IceType.MULTI_YEAR: 1.0, IceType.AMBIGUOUS: 0.5}  # of multi-year ice
_MONTH_S = YEAR_S / 12
_AUTUMN_MONTHS = (9.46, 3.46)  # from 1 January to 15 October, and to 15 April in the south
_SEASON_MONTHS = (-0.5, 6.5)  # October to April; outside them, the density is held at the nearer end
_REFRACTION_PER_DENSITY = 0.00051


class Estimate(NamedTuple):
    """Values and their one-sigma uncertainties."""

    value: Floats
    sigma: Floats

    def where(self, chosen: Bools, other: "Estimate") -> "Estimate":
        return Estimate(np.where(chosen, self.value, other.value), np.where(chosen, self.sigma, other.sigma))

    def or_else(self, other: "Estimate") -> "Estimate":
        return self.where(np.isfinite(self.value), other)


def fraction_of_type(ice_type: Ints, given_sigma: Floats, config: Config) -> Estimate:
    """Return the multi-year fraction of each ice type; NaN unless it is first-year, multi-year or ambiguous."""
    fraction = np.select([ice_type == code for code in _FRACTIONS], list(_FRACTIONS.values()), np.nan)
    sigmas = config.uncertainty
    default = np.where(ice_type == IceType.AMBIGUOUS, sigmas.unknown_multi_year_share, sigmas.multi_year_share)
    return Estimate(fraction, np.where(np.isnan(given_sigma), default, given_sigma))


def type_of_fraction(fraction: Floats) -> Ints:
    """Return the `IceType` nearest to each multi-year fraction. A negative fraction means open water."""
    types = [IceType.OPEN_WATER, IceType.FIRST_YEAR, IceType.AMBIGUOUS, IceType.MULTI_YEAR]
    conditions = [fraction < 0, fraction < 0.25, fraction <= 0.75, fraction > 0.75]
    return np.select(conditions, types, IceType.UNKNOWN).astype(np.int64)


def assumed_fraction(latitude: Floats, config: Config) -> Estimate:
    """Return the multi-year fraction for ice of unknown type, by hemisphere: little southern ice survives a summer."""
    north, ice, sigmas = latitude >= 0, config.sea_ice, config.uncertainty
    return Estimate(
        np.where(north, ice.north_multi_year_share, ice.south_multi_year_share),
        np.where(north, sigmas.unknown_multi_year_share, sigmas.multi_year_share),
    )


def scale_snow_depth(fraction: Estimate, given: Estimate, warren_weight: Floats | float, config: Config) -> Estimate:
    """Reduce the W99 part of a snow depth on first-year ice, which forms after much of the snow has fallen."""
    reduction = (1 - config.sea_ice.first_year_snow_ratio) * warren_weight
    ratio = 1 - reduction * (1 - fraction.value)
    return Estimate(ratio * given.value, ratio * given.sigma + reduction * given.value * fraction.sigma)


def with_stand_in(depth: Estimate, is_stand_in: Bools, config: Config) -> Estimate:
    """Increase the uncertainty where the snow depth is only a stand-in for the local one."""
    extra = np.where(is_stand_in, config.uncertainty.stand_in_snow_share * depth.value, 0)
    return Estimate(depth.value, np.hypot(depth.sigma, extra))


def fraction_from_snow(depth: Floats, warren_depth: Floats, config: Config) -> Floats:
    """Invert `scale_snow_depth` for the multi-year fraction. A depth in millimetres gives it to 0.01."""
    reduction = 1 - config.sea_ice.first_year_snow_ratio
    return np.asarray(np.clip(1 - (1 - depth / warren_depth) / reduction, 0, 1).round(2))


def ice_density(fraction: Estimate, config: Config) -> Estimate:
    """Return the ice density in kg/m³, interpolated between those of first-year and multi-year ice as AWI does."""
    ice, sigmas = config.sea_ice, config.uncertainty
    density = np.full(len(fraction.value), ice.ice_density_kg_per_m3)
    sigma = np.full(len(fraction.value), sigmas.ice_density_kg_per_m3)
    if ice.by_ice_type:
        density += fraction.value * (ice.multi_year_density_kg_per_m3 - ice.ice_density_kg_per_m3)
    if ice.by_ice_type and sigmas.by_ice_type:
        step = sigmas.multi_year_density_kg_per_m3 - sigmas.first_year_density_kg_per_m3
        sigma = sigmas.first_year_density_kg_per_m3 + fraction.value * step + fraction.sigma * abs(step)
    return Estimate(density, sigma)


def snow_density(time: Floats, latitude: Floats, warren: Floats, config: SeaIceConfig) -> Floats:
    """Return the snow density: fixed, from W99, or rising through the winter (with `awi`, only in the north)."""
    if config.snow_density == "warren":
        return warren
    if config.snow_density == "fixed":
        return np.full(len(time), config.fixed_snow_density_kg_per_m3)
    since_autumn = utc_seconds(time) / _MONTH_S - np.where(latitude >= 0, *_AUTUMN_MONTHS)
    months = np.clip((since_autumn + 3) % 12 - 3, *_SEASON_MONTHS)
    seasonal = config.autumn_snow_density_kg_per_m3 + config.snow_density_kg_per_m3_per_month * months
    return np.where((latitude < 0) & (config.snow_density == "awi"), config.south_snow_density_kg_per_m3, seasonal)


def delay_per_depth(density: Floats, config: SeaIceConfig) -> Floats:
    """Return c/c_snow − 1, the range delay per metre of snow."""
    if config.snow_delay == "fixed":
        return np.full(len(density), config.fixed_snow_delay)
    return np.asarray((1 + _REFRACTION_PER_DENSITY * density) ** 1.5 - 1)


def thickness(
    ice_freeboard: Floats, depth: Floats, density: Floats, ice_density: Floats, config: SeaIceConfig
) -> Floats:
    """Return the ice thickness in hydrostatic equilibrium."""
    water = config.water_density_kg_per_m3
    return np.asarray((water * ice_freeboard + density * depth) / (water - ice_density))


def thickness_uncertainty(
    ice: Floats, freeboard_sigma: Floats, depth: Estimate, density: Floats, ice_density: Estimate, config: Config
) -> Floats:
    """Propagate the uncertainties of the radar freeboard, the snow depth and the two densities, as independent."""
    water, delay = config.sea_ice.water_density_kg_per_m3, delay_per_depth(density, config.sea_ice)
    per_density = depth.value * (1 + water * (delay_per_depth(density + 1, config.sea_ice) - delay))
    variance = (
        (water * freeboard_sigma) ** 2
        + ((water * delay + density) * depth.sigma) ** 2
        + (per_density * config.uncertainty.snow_density_kg_per_m3) ** 2
        + (ice * ice_density.sigma) ** 2
    )
    return np.asarray(np.sqrt(variance) / (water - ice_density.value))


def snow_uncertainty(track: Track, config: Config) -> Floats:
    """Return the track's snow depth uncertainty, or the configured one if it has none or `by_ice_type` is off."""
    stored = track.snow_depth_uncertainty
    default = np.where(np.isnan(track.snow_depth), np.nan, config.uncertainty.snow_depth_m)
    if not config.uncertainty.by_ice_type:
        return default
    return np.where(np.isnan(stored), stand_in_uncertainty(default, track, config), stored)


def stand_in_uncertainty(sigma: Floats, track: Track, config: Config) -> Floats:
    """Increase `sigma` where the track flags its snow depth as a stand-in."""
    return with_stand_in(Estimate(track.snow_depth, sigma), has(track.model_errors, Model.SNOW_DEPTH), config).sigma
