"""The W99 climatology of snow on Arctic sea ice, from Warren et al. (1999).

For each month, the depth and the water equivalent are quadratics, c0 + c1 x + c2 y + c3 xy + c4 x² + c5 y², with x and
y in degrees from the pole. Their ratio gives the density. The fits are unrealistic far from the central Arctic.
`sea_ice.warren` selects ESA's limits on them, or our own blend into their central mean.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ipf2.auxiliary.dates import between_months
from ipf2.auxiliary.kinds import KINDS
from ipf2.core.header import Reference
from ipf2.core.table import Bools, Floats
from ipf2.core.time import utc_months
from ipf2.settings.config import SeaIceConfig
from ipf2.storage.files import WARREN_SNOW, read_bytes

# The name of the snow in a product's header, for each value of `sea_ice.warren`.
W99_REFERENCES = {
    "esa": Reference(KINDS["snow"].role, WARREN_SNOW.name),
    "central": Reference(KINDS["snow"].role, f"{WARREN_SNOW.stem}_central"),
}
_WATER_DENSITY = 1000.0  # kg/m³
_SNOW_DENSITIES = (50.0, 600.0)  # outside these, one of the two fits has run towards zero


class WarrenSnow(NamedTuple):
    """Snow depth (m) and density (kg/m³), or NaN. `is_stand_in` marks values that are not purely the local fit."""

    depth: Floats
    density: Floats
    is_stand_in: Bools


def warren_snow(time: Floats, latitude: Floats, longitude: Floats, config: SeaIceConfig) -> WarrenSnow:
    """Return the climatological snow on multi-year ice."""
    if config.warren == "esa":
        (depth, water), is_stand_in = _monthly_fit(time, latitude, longitude, config), np.zeros(len(time), bool)
    else:
        (depth, water), is_stand_in = _central_fit(time, latitude, longitude, config)

    density = _WATER_DENSITY * water / depth
    valid = (density >= _SNOW_DENSITIES[0]) & (density <= _SNOW_DENSITIES[1])
    return WarrenSnow(depth * config.warren_factor, np.where(valid, density, np.nan), is_stand_in & np.isfinite(depth))


def _monthly_fit(time: Floats, latitude: Floats, longitude: Floats, config: SeaIceConfig) -> Floats:
    """Return the depth and water equivalent from the month's fit, wherever its depth is plausible, as ESA does."""
    fit = (_coefficients()[:, utc_months(time) - 1] * _terms(_polar_xy(latitude, longitude))).sum(axis=-1)
    is_valid = (latitude >= config.warren_min_latitude_deg) & (fit[0] > 0) & (fit[0] <= config.warren_max_depth_m)
    return np.where(is_valid, fit, np.nan)


def _central_fit(time: Floats, latitude: Floats, longitude: Floats, config: SeaIceConfig) -> tuple[Floats, Bools]:
    """Return the depth and water equivalent from the day's fit, blended into its central Arctic mean outside it."""
    earlier, later, share = between_months(time)
    before, after = (_coefficients()[:, utc_months(each) - 1] for each in (earlier, later))
    coefficients = before + share[:, None] * (after - before)

    place, centre = _polar_xy(latitude, longitude), _polar_xy(*map(np.array, config.warren_centre_deg))
    fit = (coefficients * _terms(place)).sum(axis=-1)
    # Over a disc, x² and y² each average a quarter of the squared radius more than at its centre.
    mean = coefficients @ (_terms(centre) + np.array([0, 0, 0, 0, 1, 1]) * config.warren_radius_deg**2 / 4)

    floor = config.warren_least_share * mean
    mean_weight = np.clip((np.abs(place - centre) - config.warren_radius_deg) / config.warren_fade_deg, 0, 1)
    snow = (1 - mean_weight) * np.maximum(fit, floor) + mean_weight * mean
    return np.where(latitude >= config.stand_in_min_latitude_deg, snow, np.nan), (mean_weight > 0) | (fit[0] < floor[0])


def _polar_xy(latitude: Floats, longitude: Floats) -> np.ndarray:
    """Return x + iy in degrees from the pole, with x along 0° and y along 90°E."""
    return np.asarray((90 - latitude) * np.exp(1j * np.radians(longitude)))


def _terms(place: np.ndarray) -> Floats:
    x, y = place.real, place.imag
    return np.stack([np.ones_like(x), x, y, x * y, x * x, y * y], axis=-1)


@cache
def _coefficients() -> Floats:
    """Load the coefficients in metres, indexed by quantity (depth, water equivalent), month and term."""
    lines = read_bytes(WARREN_SNOW).decode().splitlines()
    return np.loadtxt(lines, delimiter=",", usecols=range(2, 8)).reshape(2, 12, 6) / 100
