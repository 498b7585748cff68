"""Where on the Earth an echo comes from.

Compare heights with the DEM at their echo points.

The error of a height on a lake.

The surfaces that a height is measured from.
"""

from typing import NamedTuple

import numpy as np

from ipf2.auxiliary.sampling import Models, coarseness_allowance
from ipf2.chains.steps.retracking import Ranging, bin_length_m
from ipf2.chains.steps.screening import Request
from ipf2.core.echoes import Echoes
from ipf2.core.flags import Ambiguity, Mode, Model, Surface, flag_if, has
from ipf2.core.l1b_columns import L1bColumns
from ipf2.core.table import Bools, Floats, Ints, blank
from ipf2.core.track import Track
from ipf2.physics import geolocation
from ipf2.physics.dem_relocation import RangeDoubt, range_doubt
from ipf2.physics.geolocation import Look, Satellite
from ipf2.physics.outliers import departures, strays
from ipf2.physics.running_statistics import median_of_neighbours
from ipf2.physics.uncertainty import running_scatter
from ipf2.settings.config import Config


class EchoPoint(NamedTuple):
    """Columns of a `Track`. The look and its Doppler are NaN where the terrain did not move the point."""

    latitude: Floats
    longitude: Floats
    height: Floats
    height_uncertainty: Floats
    look_angle: Floats
    look_azimuth: Floats
    slope_doppler: Floats
    dem_height: Floats
    dem_id: Ints
    ambiguity: Ints
    applied: Ints
    quality: Ints
    models_called: Ints
    model_errors: Ints


def satellite_of(echoes: Echoes, rows: Ints | slice = slice(None)) -> Satellite:
    return Satellite(
        echoes.nadir_latitude[rows], echoes.nadir_longitude[rows], echoes.altitude[rows], echoes.velocity[rows]
    )


def at_nadir(echoes: Echoes, ranging: Ranging) -> EchoPoint:
    """Straight below the satellite."""
    none, zero = blank(len(echoes)), blank(len(echoes), is_real=False)
    return EchoPoint(
        latitude=echoes.nadir_latitude,
        longitude=echoes.nadir_longitude,
        height=echoes.altitude - ranging.range,
        height_uncertainty=ranging.uncertainty,
        look_angle=none,
        look_azimuth=none,
        slope_doppler=none,
        dem_height=none,
        dem_id=zero,
        ambiguity=zero,
        applied=zero,
        quality=zero,
        models_called=zero,
        model_errors=zero,
    )


def height_at(echoes: Echoes, point: EchoPoint, range_m: Floats) -> Floats:
    """The height of any range along this point's look. The slope's Doppler replaces the L1b's."""
    height, moved = echoes.altitude - range_m, np.flatnonzero(np.isfinite(point.look_angle))
    look = Look(point.look_angle[moved], point.look_azimuth[moved])
    doppler_change = np.nan_to_num(point.slope_doppler[moved] - echoes.doppler[moved])
    height[moved] = geolocation.height_along(satellite_of(echoes, moved), look, range_m[moved] + doppler_change)
    return height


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


_LEAST_RECORDS = 8
_LEVEL_RECORDS = 19  # under one block of the surface mask, so that the smallest lake has its own level
_ASTRAY_SIGMAS = 5.0


def with_lake_error(echoes: Echoes, ranging: Ranging, point: EchoPoint, config: Config) -> EchoPoint:
    """Raise the error of a height on a lake to the scatter of the heights around it.

    The echo of calm water rises within one bin, so the error that is worked out from its speckle is too small. A height
    far from the level of its neighbours comes from the shore, and gets that distance as its error.
    """
    lake = (echoes.surface == Surface.LAKE) & np.isfinite(point.height)
    if not lake.any():
        return point

    in_its_bin = bin_length_m(echoes, config) / np.sqrt(12)  # for a lake with too few heights to show their scatter
    error = np.where(lake, in_its_bin, 0)
    sound = lake & ranging.trusted & ~has(point.ambiguity, Ambiguity.FAR_FROM_DEM)
    if sound.sum() >= _LEAST_RECORDS:
        heights = point.height[sound]
        scatter = running_scatter(heights, config.uncertainty.lake_neighbours)
        astray = np.abs(heights - median_of_neighbours(heights, _LEVEL_RECORDS))
        error[sound] = np.where(astray > _ASTRAY_SIGMAS * scatter, astray, scatter)
    return point._replace(
        height_uncertainty=np.where(lake, np.fmax(point.height_uncertainty, error), point.height_uncertainty)
    )


class ReferenceSurfaces(NamedTuple):
    """Columns of a `Track`."""

    geoid: Floats
    mss: Floats
    anomaly: Floats
    models_called: int
    model_errors: Ints


def reference_surfaces(records: L1bColumns, point: EchoPoint | Track, models: Models) -> ReferenceSurfaces:
    """The geoid, the mean sea surface and the anomaly. The geoid stands in, flagged, for a missing MSS."""
    at_sea = records.surface == Surface.OCEAN
    geoid = models.sample("geoid", point.latitude, point.longitude).values
    mss = models.sample("mss", point.latitude, point.longitude, needed=at_sea).values
    level = np.where(np.isnan(mss), geoid, mss)

    # To the millimetre, so that a second pass gives the same from a stored first pass as from memory.
    anomaly = (np.rint(point.height / 1e-3) - np.rint(level / 1e-3)) * 1e-3
    return ReferenceSurfaces(
        geoid=geoid,
        mss=level,
        anomaly=np.where(at_sea, anomaly, np.nan),
        models_called=Model.GEOID | Model.MSS,
        model_errors=flag_if(np.isnan(mss), Model.MSS),
    )
