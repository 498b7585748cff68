"""Compare heights with the DEM at their echo points."""

import numpy as np

from ipf2.auxiliary.sampling import Models
from ipf2.chains.echo_point import EchoPoint, satellite_of
from ipf2.chains.request import Request
from ipf2.core.flags import Ambiguity, Mode, Model, Surface, flag_if
from ipf2.core.table import Bools, Floats, Ints
from ipf2.physics.quality.departures import departures, strays
from ipf2.physics.terrain import geolocation
from ipf2.physics.terrain.dem_search import RangeDoubt, range_doubt
from ipf2.settings.config import Config


def check_against_dem(point: EchoPoint, wanted: Bools, models: Models, config: Config) -> EchoPoint:
    """Where `wanted` and a DEM covers the point, give the DEM's height and flag a height that is far from it."""
    if not wanted.any() or not models.has("dem"):
        return point
    dem = models.sample("dem", np.where(wanted, point.latitude, np.nan), point.longitude)
    limit = config.validity.max_dem_difference_m + coarseness_allowance(dem.model, models, config)
    return point._replace(
        dem_height=dem.values,
        dem_id=np.where(dem.model > 0, dem.model, point.dem_id),
        ambiguity=flag_if(np.abs(point.height - dem.values) > limit, Ambiguity.FAR_FROM_DEM),
        models_called=point.models_called | flag_if(dem.model > 0, Model.DEM),
    )


def coarseness_allowance(dem_id: Ints, models: Models, config: Config) -> Floats:
    """In metres, how far the ground may lie from a DEM for the relief that its cells cannot hold."""
    return config.dem_check.difference_per_cell_size * models.dem_cell_m(dem_id)


def with_departure_error(
    request: Request, point: EchoPoint, wanted: Bools, sound: Bools, *, by_phase: bool
) -> EchoPoint:
    """Raise the errors that are `wanted` over land to what the distances from the DEM show among the `sound` records.

    That is their scatter, or the height's own departure if that is larger. Some of it may be the DEM's error, so it
    counts only as far as the relief can explain it, unless the height is a lone outlier.
    """
    echoes, settings = request.echoes, request.config.dem_check
    above_dem = np.where(wanted & (echoes.surface >= Surface.ICE), point.height - point.dem_height, np.nan)
    if np.isnan(above_dem).all():
        return point

    gate_m = (request.config.sarin if by_phase else request.config.validity).max_dem_difference_m
    among = sound & ~strays(above_dem, sound, gate_m)
    own, scatter, has_neighbours = departures(echoes.time, above_dem, among, settings)
    shown = np.maximum(own, scatter)
    is_rough = np.fmax(shown, point.height_uncertainty) > settings.least_difference_m
    around, nearer = _range_doubt(request, point, np.isfinite(above_dem) & (is_rough | ~has_neighbours))

    error = np.where(own > settings.outlier_sigmas * scatter, own, np.fmin(shown, np.maximum(around, nearer)))
    error = np.fmax(error, around / 2)  # the echo may be from anywhere in the footprint
    if not by_phase:  # or from that nearer ground, as its neighbours' may be too
        error = np.fmax(error, nearer)

    least = np.maximum(point.height_uncertainty, settings.least_difference_m)
    return point._replace(height_uncertainty=np.where(error > least, error, point.height_uncertainty))


def _range_doubt(request: Request, point: EchoPoint, wanted: Bools) -> RangeDoubt:
    echoes, models, settings = request.echoes, request.models, request.config.dem_check
    rows, doubt = np.flatnonzero(wanted), np.full((2, len(echoes)), np.nan)
    if not len(rows):
        return RangeDoubt(*doubt)

    satellite = satellite_of(echoes, rows)
    offset = geolocation.from_nadir(satellite, point.latitude[rows], point.longitude[rows])
    right = None if echoes.echo_mode == Mode.LRM else geolocation.right_of_track(satellite)
    with models.at(rows):
        patches = models.patches(satellite.latitude, satellite.longitude, settings.beam_radius_m)

    for patch in patches:
        near = patch.points
        above, strip = (satellite.latitude[near], satellite.altitude[near]), None if right is None else right[near]
        found = range_doubt(patch.heights, patch.place, patch.metres, *above, offset[near], strip, settings)
        doubt[:, rows[near]] = found
    return RangeDoubt(*doubt)
