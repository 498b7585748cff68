"""A circular orbit like CryoSat-2's, over the rotating Earth."""

from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from pyproj import Geod, Transformer

from ipf2.core.table import Floats
from ipf2.core.time import parse_time

ELLIPSOID = Geod(ellps="WGS84")
_EARTH_ROTATION = 7.292115e-5  # rad/s
_RADIUS_M = 7_096_000.0
_INCLINATION = np.radians(92.0)
_STEP_S = 0.01


class OrbitStates(NamedTuple):
    """The satellite's states, in degrees, metres and seconds. `heading` is the ground track's, clockwise from north."""

    latitude: Floats
    longitude: Floats
    altitude: Floats
    altitude_rate: Floats
    velocity: Floats
    heading: Floats


@cache
def _to_geodetic() -> Transformer:
    return Transformer.from_crs("EPSG:4978", "EPSG:4979", always_xy=True)


@dataclass(frozen=True)
class SimulatedOrbit:
    """An orbit that starts at its ascending node, at `node_time` (TAI seconds) and `node_longitude`."""

    node_time: float = parse_time("2016-03-15T12:00:00")
    node_longitude: float = 150.0
    number: int = 31_460
    period_s: float = 5953.0

    def later(self, orbits: int) -> "SimulatedOrbit":
        """Return the orbit that starts this many revolutions later."""
        rotation = np.degrees(_EARTH_ROTATION * orbits * self.period_s)
        longitude = float((self.node_longitude - rotation + 180) % 360 - 180)
        return SimulatedOrbit(self.node_time + orbits * self.period_s, longitude, self.number + orbits, self.period_s)

    def over(self, latitude: float, longitude: float, ascending: bool) -> tuple["SimulatedOrbit", float]:
        """Return this orbit rotated to pass over a place, and the seconds after the node at which it does."""
        half = self.period_s * (np.linspace(-0.25, 0.25, 3000) + (0 if ascending else 0.5))
        order = slice(None, None, 1 if ascending else -1)
        since_node = float(np.interp(latitude, self.states(half).latitude[order], half[order])) % self.period_s
        miss = longitude - self.states(np.full(2, since_node)).longitude[0]
        return replace(self, node_longitude=float((self.node_longitude + miss + 180) % 360 - 180)), since_node

    def states(self, since_node: Floats) -> OrbitStates:
        """Return the satellite's states at these seconds after the node."""
        before, here, after = (self._position(since_node + step) for step in (-_STEP_S, 0, _STEP_S))
        (_, _, low), (longitude, latitude, altitude), (east, north, high) = (
            _to_geodetic().transform(position[:, 0], position[:, 1], position[:, 2])
            for position in (before, here, after)
        )
        heading = ELLIPSOID.inv(longitude, latitude, east, north)[0]
        altitude_rate, velocity = (high - low) / (2 * _STEP_S), (after - before) / (2 * _STEP_S)
        return OrbitStates(latitude, longitude, altitude, altitude_rate, velocity, heading)

    def _position(self, since_node: Floats) -> Floats:
        along = 2 * np.pi * since_node / self.period_s
        node = np.radians(self.node_longitude) - _EARTH_ROTATION * since_node
        in_equator = (np.cos(along) + 1j * np.sin(along) * np.cos(_INCLINATION)) * np.exp(1j * node)
        direction = [in_equator.real, in_equator.imag, np.sin(along) * np.sin(_INCLINATION)]
        return np.asarray(_RADIUS_M * np.stack(direction, axis=-1))
