"""From a range and a look direction to a point on the Earth. Angles are in radians, positions in degrees."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipf2.core.constants import SPEED_OF_LIGHT
from ipf2.core.geodesy import dot, local_axes, radii, to_cartesian, to_geodetic
from ipf2.core.table import Floats
from ipf2.settings.config import InstrumentConfig


class Satellite(NamedTuple):
    """Its nadir, its altitude in metres, and its Earth-fixed velocity in m/s."""

    latitude: Floats
    longitude: Floats
    altitude: Floats
    velocity: Floats


class Look(NamedTuple):
    """A direction from the satellite: the angle off nadir, and the azimuth clockwise from north."""

    angle: Floats
    azimuth: Floats


class Point(NamedTuple):
    latitude: Floats
    longitude: Floats
    height: Floats


def curvature_radius(latitude: Floats, azimuth: Floats) -> Floats:
    """Of the ellipsoid in a direction: 1/ρ = cos²z/M + sin²z/N."""
    meridian, prime_vertical = radii(latitude)
    return np.asarray(1 / (np.cos(azimuth) ** 2 / meridian + np.sin(azimuth) ** 2 / prime_vertical))


def right_of_track(satellite: Satellite) -> NDArray[np.complex128]:
    """The level unit vector square to the track, as east + i × north."""
    east, north, _ = local_axes(satellite.latitude, satellite.longitude)
    ahead = dot(satellite.velocity, east) + 1j * dot(satellite.velocity, north)
    return np.asarray(-1j * ahead / np.abs(ahead))


def from_nadir(satellite: Satellite, latitude: Floats, longitude: Floats) -> NDArray[np.complex128]:
    """How far a nearby position is from nadir, as metres east + i × metres north."""
    east, north, _ = local_axes(satellite.latitude, satellite.longitude)
    level = np.zeros(len(latitude))
    step = to_cartesian(latitude, longitude, level) - to_cartesian(satellite.latitude, satellite.longitude, level)
    return np.asarray(dot(step, east) + 1j * dot(step, north))


def look_up_slope(satellite: Satellite, east: Floats, north: Floats) -> Look:
    """Towards the nearest point of a surface that rises so much per metre: sin a = sin s · ρ/(ρ + H)."""
    azimuth = np.arctan2(east, north) % (2 * np.pi)
    radius = curvature_radius(satellite.latitude, azimuth)
    return Look(np.arcsin(np.sin(np.arctan(np.hypot(east, north))) * radius / (radius + satellite.altitude)), azimuth)


def look_at(satellite: Satellite, east_m: Floats, north_m: Floats, height: Floats) -> Look:
    """Towards the point at `height` that lies so far from nadir along the ellipsoid."""
    azimuth = np.arctan2(east_m, north_m) % (2 * np.pi)
    radius = curvature_radius(satellite.latitude, azimuth)
    turn, reach = np.hypot(east_m, north_m) / radius, radius + height
    return Look(np.arctan2(reach * np.sin(turn), radius + satellite.altitude - reach * np.cos(turn)), azimuth)


def look_vector(satellite: Satellite, look: Look) -> Floats:
    """The Earth-fixed unit vector of a look."""
    east, north, up = local_axes(satellite.latitude, satellite.longitude)
    level = np.sin(look.azimuth)[:, None] * east + np.cos(look.azimuth)[:, None] * north
    return np.asarray(np.sin(look.angle)[:, None] * level - np.cos(look.angle)[:, None] * up)


def echo_point(satellite: Satellite, direction: Floats, range_m: Floats) -> Point:
    """The point at this range along an Earth-fixed unit vector."""
    position = to_cartesian(satellite.latitude, satellite.longitude, satellite.altitude)
    return Point(*to_geodetic(position + range_m[:, None] * direction))


def height_along(satellite: Satellite, look: Look, range_m: Floats) -> Floats:
    """ESA's H − R cos a + (R sin a)²/2ρ. Exact geometry is within 2 mm."""
    down, sideways = range_m * np.cos(look.angle), range_m * np.sin(look.angle)
    radius = curvature_radius(satellite.latitude, look.azimuth)
    return np.asarray(satellite.altitude - down + sideways**2 / (2 * radius))


def doppler_correction(satellite: Satellite, direction: Floats, instrument: InstrumentConfig) -> Floats:
    """The range error of a chirp from the speed towards the echo point: −c (v·u) / (λ S)."""
    seconds = SPEED_OF_LIGHT / (instrument.wavelength_m * instrument.chirp_rate_hz_per_s)
    return -seconds * dot(satellite.velocity, direction)
