"""Where on the Earth an echo comes from."""

from typing import NamedTuple

import numpy as np

from ipf2.chains.ranging import Ranging
from ipf2.core.echoes import Echoes
from ipf2.core.table import Floats, Ints, blank
from ipf2.physics.terrain import geolocation
from ipf2.physics.terrain.geolocation import Look, Satellite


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
