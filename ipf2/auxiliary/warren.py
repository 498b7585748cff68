"""The climatology of snow on Arctic sea ice of Warren and others (1999)."""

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

# What a product's header calls its snow, for each value of `sea_ice.warren`.
REFERENCES = {
    "esa": Reference(KINDS["snow"].role, WARREN_SNOW.name),
    "central": Reference(KINDS["snow"].role, f"{WARREN_SNOW.stem}_central"),
}
_WATER_DENSITY = 1000.0  # kg/m³
_SNOW_DENSITIES = (50.0, 600.0)  # outside these, one of the two fits has run towards zero


class WarrenSnow(NamedTuple):
    """In metres and kg/m³, and NaN where there is none. A stand-in is not, or not only, his fit for the place."""

    depth: Floats
    density: Floats
    is_stand_in: Bools


def warren_snow(time: Floats, latitude: Floats, longitude: Floats, config: SeaIceConfig) -> WarrenSnow:
    """The snow on multi-year ice."""
    if config.warren == "esa":
        (depth, water), is_stand_in = _as_esa(time, latitude, longitude, config), np.zeros(len(time), bool)
    else:
        (depth, water), is_stand_in = _central(time, latitude, longitude, config)

    density = _WATER_DENSITY * water / depth
    sound = (density >= _SNOW_DENSITIES[0]) & (density <= _SNOW_DENSITIES[1])
    return WarrenSnow(depth * config.warren_factor, np.where(sound, density, np.nan), is_stand_in & np.isfinite(depth))


def _as_esa(time: Floats, latitude: Floats, longitude: Floats, config: SeaIceConfig) -> Floats:
    """The depth and the water equivalent by the month's fit, wherever that gives a possible depth."""
    fit = (_coefficients()[:, utc_months(time) - 1] * _terms(_on_his_map(latitude, longitude))).sum(axis=-1)
    holds = (latitude >= config.warren_min_latitude_deg) & (fit[0] > 0) & (fit[0] <= config.warren_max_depth_m)
    return np.where(holds, fit, np.nan)


def _central(time: Floats, latitude: Floats, longitude: Floats, config: SeaIceConfig) -> tuple[Floats, Bools]:
    """The depth and the water equivalent by the day's fit in the central Arctic, which fades into its mean outside."""
    earlier, later, share = between_months(time)
    before, after = (_coefficients()[:, utc_months(each) - 1] for each in (earlier, later))
    coefficients = before + share[:, None] * (after - before)

    place, centre = _on_his_map(latitude, longitude), _on_his_map(*map(np.array, config.warren_centre_deg))
    fit = (coefficients * _terms(place)).sum(axis=-1)
    # Over a disc, x² and y² each average a quarter of the squared radius more than at its centre.
    mean = coefficients @ (_terms(centre) + np.array([0, 0, 0, 0, 1, 1]) * config.warren_radius_deg**2 / 4)

    least = config.warren_least_share * mean
    faded = np.clip((np.abs(place - centre) - config.warren_radius_deg) / config.warren_fade_deg, 0, 1)
    snow = (1 - faded) * np.maximum(fit, least) + faded * mean
    return np.where(latitude >= config.stand_in_min_latitude_deg, snow, np.nan), (faded > 0) | (fit[0] < least[0])


def _on_his_map(latitude: Floats, longitude: Floats) -> np.ndarray:
    """x + iy in degrees from the pole, with x along 0° and y along 90°E."""
    return np.asarray((90 - latitude) * np.exp(1j * np.radians(longitude)))


def _terms(place: np.ndarray) -> Floats:
    x, y = place.real, place.imag
    return np.stack([np.ones_like(x), x, y, x * y, x * x, y * y], axis=-1)


@cache
def _coefficients() -> Floats:
    """By quantity (depth, water equivalent), month and term, in metres."""
    lines = read_bytes(WARREN_SNOW).decode().splitlines()
    return np.loadtxt(lines, delimiter=",", usecols=range(2, 8)).reshape(2, 12, 6) / 100
