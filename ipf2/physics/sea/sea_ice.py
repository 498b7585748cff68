"""Snow on sea ice, and the thickness that floats it. Lengths are in metres, densities in kg/m³."""

import numpy as np

from ipf2.core.table import Floats
from ipf2.core.time import utc_seconds
from ipf2.physics.sea.ice_type import Estimate
from ipf2.settings.config import Config, SeaIceConfig

_MONTH_S = 365.25 * 86_400 / 12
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
