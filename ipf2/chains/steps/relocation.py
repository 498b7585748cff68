"""Move echoes that have no phase from nadir to where the terrain says they come from.

An LRM echo may come from any side. The Doppler beam of SAR and SARin is a strip, so theirs move only across the track.

The error of a height over land that comes from not knowing where its echo is from.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipf2.auxiliary.sampling import Models
from ipf2.chains.steps.poca import (
    EchoPoint,
    at_nadir,
    check_against_dem,
    height_at,
    satellite_of,
    with_departure_error,
    with_lake_error,
)
from ipf2.chains.steps.retracking import Ranging
from ipf2.chains.steps.screening import Request
from ipf2.core.echoes import Echoes
from ipf2.core.flags import Applied, Mode, Model, Quality, Surface, flag_if, has
from ipf2.core.geodesy import dot
from ipf2.core.table import Bools, Floats, Ints, on_rows
from ipf2.physics import geolocation
from ipf2.physics.dem_relocation import search_dem
from ipf2.physics.geolocation import Look, Satellite
from ipf2.physics.outliers import strays, surface_change
from ipf2.physics.uncertainty import along_track_misfit, pointing_error
from ipf2.settings.config import Config


class Terrain(NamedTuple):
    """What the models say of each echo; NaN where they say nothing."""

    range_rate: Floats  # m/s
    ignored_angle: Floats  # of the look that an echo left at nadir should have had; 0 for one that was moved


def look_error(
    echoes: Echoes, point: EchoPoint, range_m: Floats, terrain: Terrain, wanted: Bools, trusted: Bools, config: Config
) -> Floats:
    """In metres, where `wanted`, and else 0. A record that is not `trusted`, or that strays, is no neighbour.

    The error of the slope across the track is taken to be as large as that along it, and at least the configured one.
    """
    along = np.zeros(len(echoes))
    far = strays(point.height - point.dem_height, wanted & trusted, config.validity.max_dem_difference_m)
    for among in _nested_sets(wanted, trusted, far, config):
        along[among] = _along_track(echoes, np.flatnonzero(among), point, range_m, terrain, config)
    errors, known = config.uncertainty, np.isfinite(terrain.ignored_angle)
    across = np.maximum(along, np.radians(np.where(known, errors.slope_deg, errors.unknown_slope_deg)))
    angle = np.sqrt(along**2 + across**2 + np.nan_to_num(terrain.ignored_angle) ** 2)
    return np.where(wanted, pointing_error(range_m, angle), 0)


def _nested_sets(wanted: Bools, trusted: Bools, far: Bools, config: Config) -> Iterator[Bools]:
    """Three nested sets: all the records, the trusted ones, and those of them that are not `far`.

    A record's error is worked out among the smallest set that holds it, so that bad records do not spoil good ones.
    """
    yield wanted
    sound = wanted & trusted
    if (wanted & ~trusted).any():
        yield sound
    if far[sound].any():
        # A record that is near the DEM while most around it are not is near by chance, and is left out too.
        span, near = config.uncertainty.rate_records, sound & ~far
        near[sound] &= np.convolve(far[sound], np.ones(2 * span + 1))[span:-span] <= span
        yield near


def _along_track(
    echoes: Echoes, rows: Ints, point: EchoPoint, range_m: Floats, terrain: Terrain, config: Config
) -> Floats:
    """As a look angle, the slope along the track that the models do not explain.

    The range changes at the speed towards the true echo point, so its rate tests a look. A Doppler beam cannot look
    along the track; there, a DEM explains the slope if the heights keep their distance from it.
    """
    if not len(rows):
        return np.zeros(0)
    time, span, velocity = echoes.time[rows], config.uncertainty.rate_records, echoes.velocity[rows]
    rate = np.where(np.isnan(terrain.range_rate), echoes.altitude_rate, terrain.range_rate)[rows]
    misfit = along_track_misfit(time, range_m[rows], np.nan_to_num(rate), span)
    above_dem = (point.height - point.dem_height)[rows]
    on_dem = np.isfinite(above_dem) & (echoes.echo_mode != Mode.LRM)
    if on_dem.any():
        misfit[on_dem] = along_track_misfit(time[on_dem], above_dem[on_dem], np.zeros(on_dem.sum()), span)
    return np.nan_to_num(misfit / np.sqrt(dot(velocity, velocity)), posinf=0)


class _Aim(NamedTuple):
    """The direction of each echo, NaN if unknown; the number of its model; and where the method asked for failed."""

    look: Look
    model: Ints
    fell_back: Bools
    terrain: Terrain


def locate_by_terrain(request: Request, ranging: Ranging, aim_m: Floats) -> EchoPoint:
    """The echo point, its height and its error. It lies at the range `aim_m`, and at nadir on the sea and on lakes."""
    point = relocate(request, ranging, aim_m, np.ones(len(aim_m), bool))
    return with_lake_error(request.echoes, ranging, point, request.config)


def relocate(request: Request, ranging: Ranging, aim_m: Floats, wanted: Bools) -> EchoPoint:
    """Over land, and where `wanted`, find the point at the range `aim_m`. The height is that of `ranging`."""
    echoes, models, config = request.echoes, request.models, request.config
    nadir, inland = at_nadir(echoes, ranging), wanted & (echoes.surface != Surface.OCEAN)
    tried = inland & (echoes.surface != Surface.LAKE) & np.isfinite(aim_m)
    if not tried.any():
        return check_against_dem(nadir, inland, models, config)

    method = config.relocation.method if echoes.echo_mode != Mode.SAR or config.relocation.sar else "none"
    with models.at(rows := np.flatnonzero(tried)):
        satellite, in_strip = satellite_of(echoes, rows), echoes.echo_mode != Mode.LRM
        range_m = _range_to_dem(request, rows, aim_m, ranging.trusted) if method == "lepta" else aim_m[rows]
        aim = _aim(satellite, range_m, method, in_strip, models, config)

    moved = _moved(echoes, nadir, aim_m, aim, tried, tried & (method != "none"), config)
    point = check_against_dem(moved._replace(height=height_at(echoes, moved, ranging.range)), inland, models, config)

    of_look = look_error(echoes, point, aim_m, _terrain(aim, tried, point), tried, ranging.trusted, config)
    error = np.hypot(ranging.uncertainty, of_look)
    point = point._replace(height_uncertainty=error)
    return with_departure_error(request, point, tried, ranging.trusted, by_phase=False)


def _range_to_dem(request: Request, rows: Ints, aim_m: Floats, sound: Bools) -> Floats:
    """The ranges of these rows, had the surface not moved since the DEM. LEPTA looks for them in it."""
    echoes, config = request.echoes, request.config
    satellite, no_range = satellite_of(echoes, rows), np.full(len(rows), np.nan)
    right = None if echoes.echo_mode == Mode.LRM else geolocation.right_of_track(satellite)
    nearest, _ = _search(satellite, no_range, "lepta", right, request.models, config)

    point = geolocation.echo_point(satellite, geolocation.look_vector(satellite, nearest), aim_m[rows])
    above_dem = point.height - request.models.sample("dem", point.latitude, point.longitude, needed=False).values
    return np.asarray(aim_m[rows] + surface_change(echoes.time[rows], above_dem, sound[rows], config.dem_check))


def _terrain(aim: _Aim, tried: Bools, point: EchoPoint) -> Terrain:
    """That of the aim, for every record.

    An echo stays at nadir if the L1b lacks its velocity or its Doppler. The look that it should have had is an error.
    """
    terrain = Terrain._make(on_rows(column, tried, len(tried)) for column in aim.terrain)
    angle = on_rows(aim.look.angle, tried, len(tried))
    is_unused = np.isfinite(angle) & ~has(point.applied, Applied.SLOPE_MODEL)
    return terrain._replace(ignored_angle=np.where(is_unused, angle, terrain.ignored_angle))


def _moved(
    echoes: Echoes, point: EchoPoint, aim_m: Floats, aim: _Aim, tried: Bools, asked: Bools, config: Config
) -> EchoPoint:
    rows, count = np.flatnonzero(tried), len(echoes)
    satellite = satellite_of(echoes, rows)
    direction = geolocation.look_vector(satellite, aim.look)

    # The Doppler towards the echo point replaces the L1b's, which only LRM has in its window delay.
    in_lrm = echoes.echo_mode == Mode.LRM
    doppler = np.where(in_lrm, geolocation.doppler_correction(satellite, direction, config.instrument), np.nan)
    found = geolocation.echo_point(
        satellite, direction, aim_m[rows] + np.where(in_lrm, doppler - echoes.doppler[rows], 0)
    )
    is_found = np.isfinite(found.height)
    moved = on_rows(is_found, rows, count)

    def where_moved(values: Floats | Ints) -> Any:
        return on_rows(values[is_found], moved, count)

    return point._replace(
        latitude=np.where(moved, where_moved(found.latitude), point.latitude),
        longitude=np.where(moved, where_moved(found.longitude), point.longitude),
        look_angle=where_moved(aim.look.angle),
        look_azimuth=where_moved(aim.look.azimuth),
        slope_doppler=where_moved(doppler),
        dem_id=where_moved(aim.model),
        applied=flag_if(moved, Applied.SLOPE_MODEL) | flag_if(moved & in_lrm, Applied.SLOPE_DOPPLER),
        quality=flag_if((asked & ~moved) | on_rows(aim.fell_back, rows, count), Quality.SLOPE),
        models_called=flag_if(asked, Model.SLOPE),
        model_errors=flag_if(asked & ~moved, Model.SLOPE),
    )


def _aim(satellite: Satellite, range_m: Floats, method: str, in_strip: bool, models: Models, config: Config) -> _Aim:
    """The direction of each echo: from a search of the DEM if the method has one, and else up the slope.

    A search fails on ground too steep for its radius. The slope is looked up even with no method, for the error.
    """
    right = geolocation.right_of_track(satellite) if in_strip else None
    searched, searched_model = _search(satellite, range_m, method, right, models, config)
    unplaced = np.isnan(searched.angle)
    latitude = np.where(unplaced, satellite.latitude, np.nan)
    slope, slope_model = models.sample("slope", latitude, satellite.longitude, needed=method != "none")
    uphill = geolocation.look_up_slope(satellite, slope.real, slope.imag)
    seen = slope if right is None else right * (slope * right.conj()).real
    sloped = uphill if right is None else geolocation.look_up_slope(satellite, seen.real, seen.imag)

    by_slope = unplaced & (method != "none")
    usable = by_slope & (np.abs(slope) <= np.tan(np.radians(config.relocation.max_slope_deg)))
    look = Look(*np.where(usable, sloped, searched))
    nearest = geolocation.look_vector(satellite, Look(*np.where(unplaced, uphill, searched)))
    return _Aim(
        look=look,
        model=np.where(by_slope, models.dem_of_slopes(slope_model), searched_model),
        fell_back=by_slope & (method != "slope"),
        terrain=Terrain(-dot(satellite.velocity, nearest), np.where(np.isnan(look.angle), sloped.angle, 0)),
    )


def _search(
    satellite: Satellite,
    range_m: Floats,
    method: str,
    right: NDArray[np.complex128] | None,
    models: Models,
    config: Config,
) -> tuple[Look, Ints]:
    """The look that Roemer's method or LEPTA finds, and the number of its DEM. With `right`, only across the track."""
    settings = config.relocation
    offsets, model = np.full((3, len(range_m)), np.nan), np.zeros(len(range_m), dtype=np.int64)
    if method in ("roemer", "lepta"):
        for patch in models.patches(satellite.latitude, satellite.longitude, settings.search_radius_m):
            rows = patch.points
            models.note_if_coarse(patch.model)
            above = satellite.latitude[rows], satellite.altitude[rows], range_m[rows]
            strip = None if right is None else right[rows]
            offsets[:, rows] = search_dem(patch.heights, patch.place, patch.metres, *above, settings, strip)
            model[rows] = patch.model
    return geolocation.look_at(satellite, *offsets), model
