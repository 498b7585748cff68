"""Move echoes that have no phase from nadir to where the terrain says they come from."""

from typing import Any, NamedTuple

import numpy as np

from ipf2.auxiliary.models import Models
from ipf2.chains.echo_point import EchoPoint, at_nadir, height_at, satellite_of
from ipf2.chains.ranging import Ranging
from ipf2.core.config import Config
from ipf2.core.echoes import Echoes
from ipf2.core.flags import (
    Applied,
    Mode,
    Model,
    Quality,
    Surface,
    flag_if,
)
from ipf2.core.geodesy import dot
from ipf2.core.table import Bools, Floats, Ints, on_rows
from ipf2.physics import geolocation
from ipf2.physics.dem_search import search_dem
from ipf2.physics.geolocation import Look, Satellite
from ipf2.physics.uncertainty import along_track_misfit, pointing_error


class _Aim(NamedTuple):
    """The direction of each echo, NaN if unknown; the number of its model; and where the method asked for failed."""

    look: Look
    model: Ints
    fell_back: Bools


def relocate(
    echoes: Echoes, ranging: Ranging, aim_m: Floats, wanted: Bools, models: Models, config: Config
) -> EchoPoint:
    """Over land, and where `wanted`, find the point at the range `aim_m`. The height is that of `ranging`."""
    point, count = at_nadir(echoes, ranging), len(echoes)
    tried = wanted & (echoes.surface >= Surface.ICE) & np.isfinite(aim_m)
    rows = np.flatnonzero(tried)
    if not len(rows):
        return point
    satellite, aim_m = satellite_of(echoes, rows), aim_m[rows]
    aim = _aim(satellite, aim_m, models, config)
    direction = geolocation.look_vector(satellite, aim.look)

    # The Doppler towards the echo point replaces the L1b's, which only LRM has in its window delay.
    in_lrm = echoes.echo_mode == Mode.LRM
    doppler = np.where(in_lrm, geolocation.doppler_correction(satellite, direction, config.instrument), np.nan)
    found = geolocation.echo_point(satellite, direction, aim_m + np.where(in_lrm, doppler - echoes.doppler[rows], 0))
    is_found = np.isfinite(found.height)
    moved, asked = on_rows(is_found, rows, count), tried & (config.relocation.method != "none")
    pointing = pointing_error(aim_m, _angle_error(echoes, rows, aim_m, direction, config))

    def where_moved(values: Floats | Ints) -> Any:
        return on_rows(values[is_found], moved, count)

    point = point._replace(
        latitude=np.where(moved, where_moved(found.latitude), point.latitude),
        longitude=np.where(moved, where_moved(found.longitude), point.longitude),
        height_uncertainty=np.where(
            tried, np.hypot(ranging.uncertainty, on_rows(pointing, rows, count)), ranging.uncertainty
        ),
        look_angle=where_moved(aim.look.angle),
        look_azimuth=where_moved(aim.look.azimuth),
        slope_doppler=where_moved(doppler),
        dem_id=where_moved(aim.model),
        applied=flag_if(moved, Applied.SLOPE_MODEL) | flag_if(moved & in_lrm, Applied.SLOPE_DOPPLER),
        quality=flag_if((asked & ~moved) | on_rows(aim.fell_back, rows, count), Quality.SLOPE),
        models_called=flag_if(asked, Model.SLOPE),
        model_errors=flag_if(asked & ~moved, Model.SLOPE),
    )
    return point._replace(height=height_at(echoes, point, ranging.range))


def _aim(satellite: Satellite, range_m: Floats, models: Models, config: Config) -> _Aim:
    """Where a search of the DEM fails, as on a slope too steep for its radius, the slope is still better than nadir."""
    method = config.relocation.method
    searched, searched_model = _search(satellite, range_m, models, config)
    by_slope = np.isnan(searched.angle) & (method != "none")
    slope, slope_model = models.sample("slope", np.where(by_slope, satellite.latitude, np.nan), satellite.longitude)
    slope = np.where(np.abs(slope) <= np.tan(np.radians(config.relocation.max_slope_deg)), slope, np.nan)
    uphill = geolocation.look_up_slope(satellite, slope.real, slope.imag)
    return _Aim(
        look=Look(*np.where(by_slope, uphill, searched)),
        model=np.where(by_slope, slope_model, searched_model),
        fell_back=by_slope & (method != "slope"),
    )


def _search(satellite: Satellite, range_m: Floats, models: Models, config: Config) -> tuple[Look, Ints]:
    """The look that Roemer's method or LEPTA finds, and the number of its DEM."""
    settings = config.relocation
    offsets, model = np.full((3, len(range_m)), np.nan), np.zeros(len(range_m), dtype=np.int64)
    if settings.method in ("roemer", "lepta"):
        for patch in models.patches(satellite.latitude, satellite.longitude, settings.search_radius_m):
            rows = patch.points
            above = satellite.latitude[rows], satellite.altitude[rows]
            offsets[:, rows] = search_dem(patch.heights, patch.place, patch.metres, *above, range_m[rows], settings)
            model[rows] = patch.model
    return geolocation.look_at(satellite, *offsets), model


def _angle_error(echoes: Echoes, rows: Ints, range_m: Floats, direction: Floats, config: Config) -> Floats:
    """The range changes at the speed towards the true echo point, so its rate tests a look along the track.

    The error across the track is taken to be as large, and at least the configured one.
    """
    errors, velocity, moved = config.uncertainty, echoes.velocity[rows], np.isfinite(direction[:, 0])
    expected_rate = np.nan_to_num(np.where(moved, -dot(velocity, direction), echoes.altitude_rate[rows]))
    rate_misfit = along_track_misfit(echoes.time[rows], range_m, expected_rate, errors.rate_records)
    along = np.nan_to_num(rate_misfit / np.sqrt(dot(velocity, velocity)), posinf=0)
    across = np.maximum(along, np.radians(np.where(moved, errors.slope_deg, errors.unknown_slope_deg)))
    return np.hypot(along, across)
