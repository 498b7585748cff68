"""Move echoes that have no phase from nadir to where the terrain says they come from."""

import numpy as np

from ipf2.auxiliary.models import Models
from ipf2.core.config import Config
from ipf2.core.flags import Applied, Mode, Model, Quality, Surface, flag_if
from ipf2.core.geodesy import dot
from ipf2.core.table import Bools, Floats, Ints
from ipf2.core.track import Track
from ipf2.physics import geolocation
from ipf2.physics.dem_search import search_dem
from ipf2.physics.geolocation import Look, Satellite
from ipf2.physics.uncertainty import along_track_misfit, pointing_error


def satellite_of(track: Track, rows: Ints | slice = slice(None)) -> Satellite:
    return Satellite(
        track.nadir_latitude[rows], track.nadir_longitude[rows], track.altitude[rows], track.velocity[rows]
    )


def is_afloat(track: Track, models: Models, config: Config) -> Bools:
    """Where an ice mask says that the ice under the satellite floats."""
    on_land = track.surface >= Surface.ICE
    if not config.corrections.floating_ice:
        return np.zeros(len(track), dtype=bool)
    mask = models.sample("mask", np.where(on_land, track.nadir_latitude, np.nan), track.nadir_longitude).values
    return np.isin(mask, config.auxiliary.floating_ice_values)


def relocate(track: Track, ranges: Floats, wanted: Bools, models: Models, config: Config) -> tuple[Track, Floats]:
    """The track with its echo points moved where `wanted` and over land, and the height of each slot's range."""
    heights = track.altitude[:, None] - ranges
    leading = np.where(np.isfinite(ranges[:, 2]), ranges[:, 2], np.fmin(ranges[:, 0], ranges[:, 1]))
    rows = np.flatnonzero(wanted & (track.surface >= Surface.ICE) & np.isfinite(leading))
    if not len(rows):
        return track, heights
    satellite, leading = satellite_of(track, rows), leading[rows]
    look, model, fell_back = _look(satellite, leading, models, config)
    direction = geolocation.look_vector(satellite, look)

    # The Doppler towards the echo point replaces the L1b's, which only LRM has in its window delay.
    in_lrm = track.mode[rows] == Mode.LRM
    doppler = np.where(in_lrm, geolocation.doppler_correction(satellite, direction, config.instrument), np.nan)
    change = np.where(in_lrm, doppler - track.doppler[rows], 0)
    point = geolocation.echo_point(satellite, direction, leading + change)
    moved = np.isfinite(point.height)
    heights[rows[moved]] = geolocation.height_along(satellite, look, ranges[rows] + change[:, None])[moved]

    def filled(column: str, values: Floats | Ints) -> Floats:
        whole = np.array(getattr(track, column))
        whole[rows[moved]] = values[moved]
        return whole

    def flagged(column: str, flags: Ints | int) -> Ints:
        whole = np.array(getattr(track, column))
        whole[rows] |= flags
        return whole

    uncertainty = np.array(track.height_uncertainty)
    angle_error = _angle_error(track, rows, leading, direction, config)
    uncertainty[rows] = np.hypot(uncertainty[rows], pointing_error(leading, angle_error))
    asked = config.relocation.method != "none"
    return track.replace(
        latitude=filled("latitude", point.latitude),
        longitude=filled("longitude", point.longitude),
        look_angle=filled("look_angle", look.angle),
        look_azimuth=filled("look_azimuth", look.azimuth),
        slope_doppler=filled("slope_doppler", doppler),
        dem_id=filled("dem_id", model),
        height_uncertainty=uncertainty,
        applied=flagged(
            "applied", flag_if(moved, Applied.SLOPE_MODEL) | flag_if(moved & in_lrm, Applied.SLOPE_DOPPLER)
        ),
        quality=flagged("quality", flag_if(asked & ~moved | fell_back, Quality.SLOPE)),
        models_called=flagged("models_called", Model.SLOPE if asked else 0),
        model_errors=flagged("model_errors", flag_if(asked & ~moved, Model.SLOPE)),
    ), heights


def _angle_error(track: Track, rows: Ints, range_m: Floats, direction: Floats, config: Config) -> Floats:
    """The range changes at the speed towards the true echo point, so its rate tests a look along the track.

    The error across the track is taken to be as large, and at least the configured one.
    """
    errors, velocity, moved = config.uncertainty, track.velocity[rows], np.isfinite(direction[:, 0])
    expected = np.nan_to_num(np.where(moved, -dot(velocity, direction), track.altitude_rate[rows]))
    along = along_track_misfit(track.time[rows], range_m, expected, errors.rate_records) / np.sqrt(
        dot(velocity, velocity)
    )
    along = np.nan_to_num(along, posinf=0)
    return np.hypot(along, np.maximum(along, np.radians(np.where(moved, errors.slope_deg, errors.unknown_slope_deg))))


def _look(satellite: Satellite, range_m: Floats, models: Models, config: Config) -> tuple[Look, Ints, Bools]:
    """The direction of each echo (NaN if unknown), the number of its model, and where the method asked for failed.

    Where a search of the DEM fails, as on a slope too steep for its radius, the slope is still better than nadir.
    """
    settings = config.relocation
    offsets, model = np.full((3, len(range_m)), np.nan), np.zeros(len(range_m), dtype=np.int64)
    if settings.method in ("roemer", "lepta"):
        for rows, number, heights, place, metres in models.patches(
            satellite.latitude, satellite.longitude, settings.search_radius_m
        ):
            offsets[:, rows] = search_dem(
                heights, place, metres, satellite.latitude[rows], satellite.altitude[rows], range_m[rows], settings
            )
            model[rows] = number
    searched = geolocation.look_at(satellite, *offsets)
    by_slope = np.isnan(searched.angle) & (settings.method != "none")

    slope, sloped = models.sample("slope", np.where(by_slope, satellite.latitude, np.nan), satellite.longitude)
    slope = np.where(np.abs(slope) <= np.tan(np.radians(settings.max_slope_deg)), slope, np.nan)
    look = Look(*np.where(by_slope, geolocation.look_up_slope(satellite, slope.real, slope.imag), searched))
    return look, np.where(by_slope, sloped, model), by_slope & (settings.method != "slope")
