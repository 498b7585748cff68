"""Snow on sea ice, and the thickness that floats it. Lengths are in metres, densities in kg/m³."""

import numpy as np

from ipf2.core.config import SeaIceConfig, UncertaintyConfig
from ipf2.core.table import Floats
from ipf2.core.time import utc_seconds

_MONTH_S = 365.25 * 86_400 / 12
_AUTUMN_MONTHS = (9.46, 3.46)  # from 1 January to 15 October, and to 15 April in the south
_SEASON_MONTHS = (-0.5, 6.5)  # October to April; outside, the density stays at the nearer end's
_REFRACTION_PER_DENSITY = 0.00051


def snow_density(time: Floats, latitude: Floats, warren: Floats, config: SeaIceConfig) -> Floats:
    """Fixed, Warren's, or rising through the winter."""
    if config.snow_density == "warren":
        return warren
    if config.snow_density == "fixed":
        return np.full(len(time), config.fixed_snow_density_kg_per_m3)
    since_autumn = utc_seconds(time) / _MONTH_S - np.where(latitude >= 0, *_AUTUMN_MONTHS)
    months = np.clip((since_autumn + 3) % 12 - 3, *_SEASON_MONTHS)
    return np.asarray(config.autumn_snow_density_kg_per_m3 + config.snow_density_kg_per_m3_per_month * months)


def delay_per_depth(density: Floats, config: SeaIceConfig) -> Floats:
    """c/c_snow − 1."""
    if config.snow_delay == "fixed":
        return np.full(len(density), config.fixed_snow_delay)
    return np.asarray((1 + _REFRACTION_PER_DENSITY * density) ** 1.5 - 1)


def thickness(ice_freeboard: Floats, depth: Floats, density: Floats, config: SeaIceConfig) -> Floats:
    """In hydrostatic balance: (ρw F + ρs d) / (ρw − ρi)."""
    water = config.water_density_kg_per_m3
    return np.asarray((water * ice_freeboard + density * depth) / (water - config.ice_density_kg_per_m3))


def thickness_uncertainty(
    ice: Floats,
    freeboard_error: Floats,
    depth: Floats,
    density: Floats,
    config: SeaIceConfig,
    errors: UncertaintyConfig,
) -> Floats:
    """The errors of the radar freeboard, the snow depth and the two densities, taken as independent."""
    water, delay = config.water_density_kg_per_m3, delay_per_depth(density, config)
    per_density = depth * (1 + water * (delay_per_depth(density + 1, config) - delay))
    variance = (
        (water * freeboard_error) ** 2
        + ((water * delay + density) * errors.snow_depth_m) ** 2
        + (per_density * errors.snow_density_kg_per_m3) ** 2
        + (ice * errors.ice_density_kg_per_m3) ** 2
    )
    return np.asarray(np.sqrt(variance) / (water - config.ice_density_kg_per_m3))
