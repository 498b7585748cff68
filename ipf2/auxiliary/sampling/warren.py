"""The climatology of snow on Arctic sea ice of Warren and others (1999)."""

from functools import cache

import numpy as np

from ipf2.core.table import Floats, Ints
from ipf2.settings.config import SeaIceConfig
from ipf2.storage.files import read_bytes
from ipf2.storage.resources import WARREN_SNOW

_WATER_DENSITY = 1000.0  # kg/m³
_SNOW_DENSITIES = (50.0, 600.0)  # outside these, one of the two fits has run towards zero


@cache
def _coefficients() -> Floats:
    """By quantity (depth, water equivalent), month and term, in metres."""
    lines = read_bytes(WARREN_SNOW).decode().splitlines()
    return np.loadtxt(lines, delimiter=",", usecols=range(2, 8)).reshape(2, 12, 6) / 100


def warren_snow(latitude: Floats, longitude: Floats, month: Ints, config: SeaIceConfig) -> tuple[Floats, Floats]:
    """Depth in metres and density in kg/m³; NaN outside the Arctic and where the fit has no meaning."""
    x, y = ((90 - latitude) * turn(np.radians(longitude)) for turn in (np.cos, np.sin))
    terms = np.stack([np.ones_like(x), x, y, x * y, x * x, y * y], axis=-1)
    depth, water = (_coefficients()[:, month - 1] * terms).sum(axis=-1)
    holds = (latitude >= config.warren_min_latitude_deg) & (depth > 0) & (depth <= config.warren_max_depth_m)
    depth = np.where(holds, depth, np.nan)
    density = _WATER_DENSITY * water / depth
    sound = (density >= _SNOW_DENSITIES[0]) & (density <= _SNOW_DENSITIES[1])
    return depth * config.warren_factor, np.where(sound, density, np.nan)
