"""Geolocate a measurement from its range and look direction, and derive that direction from the SARin phase.

The height formula and the phase-to-angle relation were recovered from ESA's products. The slope correction follows
Bamber (1994), and the angle's scale factor Galin et al. (2013). Angles are in radians, and positions in degrees.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipf2.core.constants import SPEED_OF_LIGHT
from ipf2.core.echoes import Profiles
from ipf2.core.flags import Applied, flag_if
from ipf2.core.geodesy import curvature_radii, dot, local_axes, to_cartesian, to_geodetic
from ipf2.core.table import Floats, Ints
from ipf2.settings.config import InstrumentConfig, SarinConfig

_HIGHEST_COHERENCE = 0.999  # keeps a weight finite


class Satellite(NamedTuple):
    """The satellite's nadir position, its altitude in metres, and its Earth-fixed velocity in m/s."""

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


class PhaseEstimate(NamedTuple):
    """The phase at the retracked point and its scatter over the averaged bins, in radians, and the coherence."""

    value: Floats
    scatter: Floats
    coherence: Floats


def curvature_radius(latitude: Floats, azimuth: Floats) -> Floats:
    """Return the ellipsoid's radius of curvature ρ at the azimuth z: 1/ρ = cos²z/M + sin²z/N."""
    meridian, prime_vertical = curvature_radii(latitude)
    return np.asarray(1 / (np.cos(azimuth) ** 2 / meridian + np.sin(azimuth) ** 2 / prime_vertical))


def right_of_track(satellite: Satellite) -> NDArray[np.complex128]:
    """Return the horizontal unit vector to the right of the track, as east + i × north."""
    east, north, _ = local_axes(satellite.latitude, satellite.longitude)
    ahead = dot(satellite.velocity, east) + 1j * dot(satellite.velocity, north)
    return np.asarray(-1j * ahead / np.abs(ahead))


def from_nadir(satellite: Satellite, latitude: Floats, longitude: Floats) -> NDArray[np.complex128]:
    """Return the offset of a nearby position from nadir, in metres east + i × north."""
    east, north, _ = local_axes(satellite.latitude, satellite.longitude)
    level = np.zeros(len(latitude))
    step = to_cartesian(latitude, longitude, level) - to_cartesian(satellite.latitude, satellite.longitude, level)
    return np.asarray(dot(step, east) + 1j * dot(step, north))


def look_up_slope(satellite: Satellite, east: Floats, north: Floats) -> Look:
    """Return the look to the POCA on a surface with these gradients, of slope s: sin a = sin s · ρ/(ρ + H)."""
    azimuth = np.arctan2(east, north) % (2 * np.pi)
    radius = curvature_radius(satellite.latitude, azimuth)
    return Look(np.arcsin(np.sin(np.arctan(np.hypot(east, north))) * radius / (radius + satellite.altitude)), azimuth)


def look_at(satellite: Satellite, east_m: Floats, north_m: Floats, height: Floats) -> Look:
    """Return the look to the point at `height` whose offset from nadir along the ellipsoid is `east_m`, `north_m`."""
    azimuth = np.arctan2(east_m, north_m) % (2 * np.pi)
    radius = curvature_radius(satellite.latitude, azimuth)
    arc, radial = np.hypot(east_m, north_m) / radius, radius + height
    return Look(np.arctan2(radial * np.sin(arc), radius + satellite.altitude - radial * np.cos(arc)), azimuth)


def look_vector(satellite: Satellite, look: Look) -> Floats:
    """Return the Earth-fixed unit vector of a look direction."""
    east, north, up = local_axes(satellite.latitude, satellite.longitude)
    level = np.sin(look.azimuth)[:, None] * east + np.cos(look.azimuth)[:, None] * north
    return np.asarray(np.sin(look.angle)[:, None] * level - np.cos(look.angle)[:, None] * up)


def point_at_range(satellite: Satellite, direction: Floats, range_m: Floats) -> Point:
    """Return the point at `range_m` from the satellite along an Earth-fixed unit vector."""
    position = to_cartesian(satellite.latitude, satellite.longitude, satellite.altitude)
    return Point(*to_geodetic(position + range_m[:, None] * direction))


def height_along(satellite: Satellite, look: Look, range_m: Floats) -> Floats:
    """Return the height by ESA's formula, H − R cos a + (R sin a)²/2ρ, which is within 2 mm of exact geometry."""
    down, sideways = range_m * np.cos(look.angle), range_m * np.sin(look.angle)
    radius = curvature_radius(satellite.latitude, look.azimuth)
    return np.asarray(satellite.altitude - down + sideways**2 / (2 * radius))


def doppler_correction(satellite: Satellite, direction: Floats, instrument: InstrumentConfig) -> Floats:
    """Return the Doppler range correction along the unit vector u: −c (v·u) / (λ S), for the chirp rate S."""
    seconds = SPEED_OF_LIGHT / (instrument.wavelength_m * instrument.chirp_rate_hz_per_s)
    return -seconds * dot(satellite.velocity, direction)


def phase_at(position: Floats, phase: Profiles, coherence: Profiles, half_window: int) -> PhaseEstimate:
    """Return the circular mean phase near `position`, weighted by g²/(1 − g²), the inverse variance at coherence g."""
    bins = _bins_around(position, half_window + 1)
    inside = np.clip(half_window + 1 - np.abs(bins - position[:, None]), 0, 1)  # the window slides smoothly
    angles, g = phase.at(bins), np.minimum(coherence.as_shares().at(bins), _HIGHEST_COHERENCE)
    inside, angles, g = np.where(np.isfinite(angles + g), inside, 0), np.nan_to_num(angles), np.nan_to_num(g)
    weights = inside * g**2 / (1 - g**2)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = (weights * np.exp(1j * angles)).sum(axis=1) / weights.sum(axis=1)
        scatter = np.sqrt(-2 * np.log(np.minimum(np.abs(mean), 1)))
        return PhaseEstimate(np.angle(mean), scatter, (inside * g).sum(axis=1) / inside.sum(axis=1))


def highest_coherence(position: Floats, coherence: Profiles, reach: int) -> tuple[Floats, Floats]:
    """Return the highest coherence within `reach` bins of the retracked point, and its bin."""
    bins = _bins_around(position, reach)
    values = np.nan_to_num(coherence.as_shares().at(bins), nan=-1)
    best = np.arange(len(bins)), values.argmax(axis=1)
    valid = np.isfinite(position) & (values[best] >= 0)
    return np.where(valid, values[best], np.nan), np.where(valid, bins[best], np.nan)


def angle_of_phase(phase: Floats, instrument: InstrumentConfig, config: SarinConfig) -> Floats:
    """Return the angle to the right of the antennas' boresight, α = −scale · φ λ / (2π D), for the baseline D."""
    return np.asarray(angle_per_radian(instrument, config.angle_scale) * phase)


def angle_per_radian(instrument: InstrumentConfig, scale: float) -> float:
    """Return the across-track angle per radian of phase. The POCA and the swath each have their own `scale`."""
    return -scale * instrument.wavelength_m / (2 * np.pi * instrument.baseline_m)


def off_nadir(angle: Floats, baseline: Floats, config: SarinConfig) -> Floats:
    """Return the angle to the right of nadir of the across-track direction u with u·b = sin α, for the baseline b."""
    down, right = baseline[:, 0], -baseline[:, 2]
    with np.errstate(invalid="ignore", divide="ignore"):
        from_vertical = np.arcsin(np.sin(angle) * foreshortening(baseline)) - np.arctan(down / right)
    return np.asarray(from_vertical - np.radians(config.roll_bias_deg))


def foreshortening(baseline: Floats) -> Floats:
    """Return the baseline's length over that of its across-track projection; negative if it points left."""
    return np.asarray(np.sign(-baseline[:, 2]) / np.hypot(baseline[:, 0], baseline[:, 2]))


def across_track_vector(satellite: Satellite, right_of_nadir: Floats) -> Floats:
    """Return the Earth-fixed unit vector at this angle from nadir in the across-track plane."""
    up = local_axes(satellite.latitude, satellite.longitude)[2]
    right = np.cross(satellite.velocity, up)
    with np.errstate(invalid="ignore", divide="ignore"):
        right /= np.sqrt(dot(right, right))[:, None]
    return np.asarray(np.sin(right_of_nadir)[:, None] * right - np.cos(right_of_nadir)[:, None] * up)


def geometry_faults(satellite: Satellite, baseline: Floats, config: SarinConfig) -> Ints:
    """Return the `Applied` flags of records whose baseline or velocity defines no across-track plane."""
    limit = np.sin(np.radians(config.max_baseline_tilt_deg)) * np.abs(baseline[:, 2])
    moving = dot(satellite.velocity, satellite.velocity) >= config.min_speed_m_per_s**2
    return (
        flag_if(~(np.abs(baseline[:, 0]) < limit), Applied.BASELINE_DOWNWARD)
        | flag_if(~(np.abs(baseline[:, 1]) < limit), Applied.BASELINE_FORWARD)
        | flag_if(~moving, Applied.BAD_VELOCITY)
    )


def _bins_around(position: Floats, reach: int) -> Ints:
    return np.asarray(np.rint(np.nan_to_num(position)).astype(np.int64)[:, None] + np.arange(-reach, reach + 1))
