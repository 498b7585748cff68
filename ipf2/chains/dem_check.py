"""Compare heights with the DEM at their echo points."""

import numpy as np

from ipf2.auxiliary.sampling.models import Models
from ipf2.chains.echo_point import EchoPoint, satellite_of
from ipf2.core.echoes import Echoes
from ipf2.core.flags import Ambiguity, Mode, Model, Surface, flag_if
from ipf2.core.table import Bools, Floats, Ints
from ipf2.physics.terrain import geolocation
from ipf2.physics.terrain.dem_search import range_doubt
from ipf2.settings.config import Config


def check_against_dem(point: EchoPoint, wanted: Bools, models: Models, config: Config) -> EchoPoint:
    """Where `wanted` and a DEM covers the point, give the DEM's height and flag a height that is far from it."""
    if not wanted.any() or not models.has("dem"):
        return point
    dem = models.sample("dem", np.where(wanted, point.latitude, np.nan), point.longitude)
    limit = config.validity.max_dem_difference_m + coarseness_allowance(dem.model, models, config)
    return point._replace(
        dem_height=dem.values,
        dem_id=np.where(point.dem_id > 0, point.dem_id, dem.model),
        ambiguity=flag_if(np.abs(point.height - dem.values) > limit, Ambiguity.FAR_FROM_DEM),
        models_called=point.models_called | flag_if(dem.model > 0, Model.DEM),
    )


def coarseness_allowance(dem_id: Ints, models: Models, config: Config) -> Floats:
    """In metres, how far the ground may lie from a DEM for the relief that its cells cannot hold."""
    return config.dem_check.difference_per_cell_size * models.dem_cell_m(dem_id)


def with_relief_error(echoes: Echoes, point: EchoPoint, models: Models, config: Config) -> EchoPoint:
    """Raise a height's error to its distance from the DEM, but no further than the relief in the footprint explains.

    Smooth ground explains none of that distance, so a surface that has risen or sunk keeps its small error.
    """
    settings, distance = config.dem_check, np.abs(point.height - point.dem_height)
    is_off = distance > np.maximum(point.height_uncertainty, settings.least_difference_m)
    rows = np.flatnonzero(is_off & (echoes.surface >= Surface.ICE))
    if not len(rows):
        return point
    satellite, doubt = satellite_of(echoes, rows), np.zeros(len(echoes))
    offset = geolocation.from_nadir(satellite, point.latitude[rows], point.longitude[rows])
    right = None if echoes.echo_mode == Mode.LRM else geolocation.right_of_track(satellite)
    with models.at(rows):
        patches = models.patches(satellite.latitude, satellite.longitude, settings.beam_radius_m)
    for patch in patches:
        near = patch.points
        above, strip = (satellite.latitude[near], satellite.altitude[near]), None if right is None else right[near]
        doubt[rows[near]] = range_doubt(patch.heights, patch.place, patch.metres, *above, offset[near], strip, settings)
    return point._replace(height_uncertainty=np.maximum(point.height_uncertainty, np.fmin(distance, doubt)))
