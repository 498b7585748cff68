"""From the phase between the two antennas to the direction of the echo."""

from typing import NamedTuple

import numpy as np

from ipf2.core.echoes import Profiles
from ipf2.core.flags import Applied, flag_if
from ipf2.core.geodesy import dot, local_axes
from ipf2.core.table import Floats, Ints
from ipf2.physics.terrain.geolocation import Satellite
from ipf2.settings.config import InstrumentConfig, SarinConfig

_HIGHEST_COHERENCE = 0.999  # keeps a weight finite


class Phase(NamedTuple):
    """At the retracked point: the phase and the scatter of the bins averaged, in radians, and the coherence."""

    value: Floats
    scatter: Floats
    coherence: Floats


def phase_at(position: Floats, phase: Profiles, coherence: Profiles, half_window: int) -> Phase:
    """The circular mean of the bins around, weighted by g²/(1 − g²), the inverse variance at coherence g."""
    bins = _around(position, half_window + 1)
    inside = np.clip(half_window + 1 - np.abs(bins - position[:, None]), 0, 1)  # the window slides smoothly
    angles, g = phase.at(bins), np.minimum(coherence.as_shares().at(bins), _HIGHEST_COHERENCE)
    inside, angles, g = np.where(np.isfinite(angles + g), inside, 0), np.nan_to_num(angles), np.nan_to_num(g)
    weights = inside * g**2 / (1 - g**2)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = (weights * np.exp(1j * angles)).sum(axis=1) / weights.sum(axis=1)
        scatter = np.sqrt(-2 * np.log(np.minimum(np.abs(mean), 1)))
        return Phase(np.angle(mean), scatter, (inside * g).sum(axis=1) / inside.sum(axis=1))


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
