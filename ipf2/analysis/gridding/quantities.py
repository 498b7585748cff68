"""What can be gridded, and how each quantity is taken from a track."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ipf2.analysis.points import Values
from ipf2.core.flags import Model, Surface, SurfaceClass, has
from ipf2.core.table import Bools, Floats
from ipf2.core.track import Track
from ipf2.settings.config import Config
from ipf2.settings.parsing import parse_yaml


class Quantity(NamedTuple):
    """All are in metres. The stated errors of a cell are combined as (Σσ⁻²)^−½ if `as_awi`, and else as √Σσ² / n.

    Where none is stated, the scatter in the cell stands in, and is taken to be at least `least_scatter_m`.
    """

    long_name: str
    standard_name: str = ""
    as_awi: bool = False
    least_scatter_m: float = 0.0


SEA_LEVEL = "sea_level_anomaly"
ABOVE_GEOID = "sea_level_above_geoid"  # summed apart; it stands in only if no anomaly is from a mean sea surface
QUANTITIES = {
    "radar_freeboard": Quantity("radar freeboard", as_awi=True),
    "sea_ice_thickness": Quantity("sea-ice thickness", "sea_ice_thickness", as_awi=True),
    SEA_LEVEL: Quantity("sea level above the mean sea surface", "sea_surface_height_above_mean_sea_level"),
    # Smoothed and 1 Hz waves show no scatter. Single echoes have 0.24 m on our LRM pass and 0.41 m on our SAR pass.
    "wave_height": Quantity("significant wave height", "sea_surface_wave_significant_height", least_scatter_m=0.25),
    "height_less_dem": Quantity("height less the DEM"),
    "lake_level": Quantity("lake level above the geoid"),
    ABOVE_GEOID: Quantity("sea level above the geoid", "sea_surface_height_above_geoid"),
}
NAMES = tuple(name for name in QUANTITIES if name != ABOVE_GEOID)

_COLUMNS = """surface surface_class model_errors height height_uncertainty
    geoid mss anomaly dem_height wave_height freeboard freeboard_uncertainty thickness thickness_uncertainty ice_density
    height_valid wave_height_valid freeboard_valid thickness_valid"""
COLUMNS = frozenset(_COLUMNS.split())
_WATER = (SurfaceClass.LRM_OCEAN, SurfaceClass.SAR_OCEAN, SurfaceClass.LEAD)


class _Densities(NamedTuple):
    """Those with which a track's thickness was computed, under the names of their settings."""

    water_density_kg_per_m3: float
    ice_density_kg_per_m3: float  # for a track that has no column of it


def values_of(track: Track, config: Config) -> dict[str, Values]:
    none, unknown = np.zeros(len(track)), np.full(len(track), np.nan)

    def of_height(value: Floats, rows: Bools) -> Values:
        return Values(np.where(rows, value, np.nan), track.height_valid, track.height_uncertainty, none)

    # ESA's shorter L2 has no anomaly, and the `iodd` record no mean sea surface.
    anomaly = np.where(np.isnan(track.mss), track.anomaly, track.height - track.mss)
    is_water = (track.surface == Surface.OCEAN) & np.isin(track.surface_class, _WATER)
    on_geoid = has(track.model_errors, Model.MSS)
    return {
        "radar_freeboard": Values(track.freeboard, track.freeboard_valid, track.freeboard_uncertainty, none),
        "sea_ice_thickness": _thickness(track, config),
        SEA_LEVEL: of_height(anomaly, is_water & ~on_geoid),
        "wave_height": Values(track.wave_height, track.wave_height_valid, unknown, none),
        "height_less_dem": of_height(track.height - track.dem_height, track.surface >= Surface.ICE),
        "lake_level": of_height(track.height - track.geoid, track.surface == Surface.LAKE),
        ABOVE_GEOID: of_height(anomaly, is_water & on_geoid),
    }


@lru_cache(maxsize=8)
def _densities(configuration: str, otherwise: _Densities) -> _Densities:
    """Those that a product was made with, if it tells them."""
    try:
        stored = parse_yaml(configuration)["sea_ice"]
        return _Densities._make(float(stored[key]) for key in _Densities._fields)
    except (ValueError, LookupError, TypeError):
        return otherwise


def _thickness(track: Track, config: Config) -> Values:
    """Split the stated error. The freeboard's part is random; the rest, from the snow and the densities, is shared."""
    usual = _Densities(config.sea_ice.water_density_kg_per_m3, config.sea_ice.ice_density_kg_per_m3)
    densities = _densities(track.header.configuration, usual)

    water = densities.water_density_kg_per_m3
    ice = np.where(np.isnan(track.ice_density), densities.ice_density_kg_per_m3, track.ice_density)
    random = track.freeboard_uncertainty * water / (water - ice)
    shared = np.sqrt(np.maximum(track.thickness_uncertainty**2 - random**2, 0))
    return Values(track.thickness, track.thickness_valid, random, shared)
