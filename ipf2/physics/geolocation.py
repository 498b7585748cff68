"""From a range and a look direction to a point on the Earth. Angles are in radians, positions in degrees.

From the phase between the two antennas to the direction of the echo.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipf2.core.constants import SPEED_OF_LIGHT
from ipf2.core.echoes import Profiles
from ipf2.core.flags import Applied, flag_if
from ipf2.core.geodesy import dot, local_axes, radii, to_cartesian, to_geodetic
from ipf2.core.table import Floats, Ints
from ipf2.settings.config import InstrumentConfig, SarinConfig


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


_HIGHEST_COHERENCE = 0.999  # keeps a weight finite


class PhaseEstimate(NamedTuple):
    """At the retracked point: the phase and the scatter of the bins averaged, in radians, and the coherence."""

    value: Floats
    scatter: Floats
    coherence: Floats


def phase_at(position: Floats, phase: Profiles, coherence: Profiles, half_window: int) -> PhaseEstimate:
    """The circular mean of the bins around, weighted by g²/(1 − g²), the inverse variance at coherence g."""
    bins = _around(position, half_window + 1)
    inside = np.clip(half_window + 1 - np.abs(bins - position[:, None]), 0, 1)  # the window slides smoothly
    angles, g = phase.at(bins), np.minimum(coherence.as_shares().at(bins), _HIGHEST_COHERENCE)
    inside, angles, g = np.where(np.isfinite(angles + g), inside, 0), np.nan_to_num(angles), np.nan_to_num(g)
    weights = inside * g**2 / (1 - g**2)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = (weights * np.exp(1j * angles)).sum(axis=1) / weights.sum(axis=1)
        scatter = np.sqrt(-2 * np.log(np.minimum(np.abs(mean), 1)))
        return PhaseEstimate(np.angle(mean), scatter, (inside * g).sum(axis=1) / inside.sum(axis=1))


def highest_coherence(position: Floats, coherence: Profiles, reach: int) -> tuple[Floats, Floats]:
    """Its value and its bin, within `reach` bins of the retracked point."""
    bins = _around(position, reach)
    values = np.nan_to_num(coherence.as_shares().at(bins), nan=-1)
    best = np.arange(len(bins)), values.argmax(axis=1)
    found = np.isfinite(position) & (values[best] >= 0)
    return np.where(found, values[best], np.nan), np.where(found, bins[best], np.nan)


def _around(position: Floats, reach: int) -> Ints:
    return np.asarray(np.rint(np.nan_to_num(position)).astype(np.int64)[:, None] + np.arange(-reach, reach + 1))


def angle_of_phase(phase: Floats, instrument: InstrumentConfig, config: SarinConfig) -> Floats:
    """α = −scale · φ λ / (2π D): the angle to the right of the antenna bench's normal."""
    return np.asarray(angle_per_radian(instrument, config.angle_scale) * phase)


def angle_per_radian(instrument: InstrumentConfig, scale: float) -> float:
    """Of phase. The closest point and the swath each have their own `scale`."""
    return -scale * instrument.wavelength_m / (2 * np.pi * instrument.baseline_m)


def off_nadir(angle: Floats, baseline: Floats, config: SarinConfig) -> Floats:
    """The angle right of nadir of the direction u, square to the track, for which u·b = sin α."""
    down, right = baseline[:, 0], -baseline[:, 2]
    with np.errstate(invalid="ignore", divide="ignore"):
        turned = np.arcsin(np.sin(angle) * foreshortening(baseline)) - np.arctan(down / right)
    return np.asarray(turned - np.radians(config.roll_bias_deg))


def foreshortening(baseline: Floats) -> Floats:
    """The baseline's length over that of its part square to the track; negative if it points left."""
    return np.asarray(np.sign(-baseline[:, 2]) / np.hypot(baseline[:, 0], baseline[:, 2]))


def across_track_vector(satellite: Satellite, right_of_nadir: Floats) -> Floats:
    """The Earth-fixed unit vector at this angle from nadir, square to the track."""
    up = local_axes(satellite.latitude, satellite.longitude)[2]
    right = np.cross(satellite.velocity, up)
    with np.errstate(invalid="ignore", divide="ignore"):
        right /= np.sqrt(dot(right, right))[:, None]
    return np.asarray(np.sin(right_of_nadir)[:, None] * right - np.cos(right_of_nadir)[:, None] * up)


def geometry_faults(satellite: Satellite, baseline: Floats, config: SarinConfig) -> Ints:
    """The flags of `Applied` for records whose vectors give no across-track plane."""
    limit = np.sin(np.radians(config.max_baseline_tilt_deg)) * np.abs(baseline[:, 2])
    moving = dot(satellite.velocity, satellite.velocity) >= config.min_speed_m_per_s**2
    return (
        flag_if(~(np.abs(baseline[:, 0]) < limit), Applied.BASELINE_DOWNWARD)
        | flag_if(~(np.abs(baseline[:, 1]) < limit), Applied.BASELINE_FORWARD)
        | flag_if(~moving, Applied.BAD_VELOCITY)
    )
