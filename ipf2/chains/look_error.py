"""The error of a height over land that comes from not knowing where its echo is from."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ipf2.chains.echo_point import EchoPoint
from ipf2.core.echoes import Echoes
from ipf2.core.flags import Mode
from ipf2.core.geodesy import dot
from ipf2.core.table import Bools, Floats, Ints
from ipf2.physics.quality.departures import strays
from ipf2.physics.quality.uncertainty import along_track_misfit, pointing_error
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
