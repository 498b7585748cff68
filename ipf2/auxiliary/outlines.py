"""The built-in outlines of land, Antarctic ice shelves and lakes, from Natural Earth."""

from functools import cache
from io import BytesIO
from typing import NamedTuple

import numpy as np

from ipf2.core.table import Bools, Floats, repeat_indices
from ipf2.storage.files import COASTLINE, read_bytes

_METRES_PER_DEGREE = 111.2e3
_BEARINGS = np.linspace(0, 2 * np.pi, 8, endpoint=False)[:, None]


class Outlines(NamedTuple):
    """Closed rings in degrees, stored end to end. `starts` marks the first point of each.

    A shape that spans the date line is cut there, and Antarctica is closed through the pole.
    """

    latitude: Floats
    longitude: Floats
    starts: Bools

    @property
    def is_shore(self) -> Bools:
        """True where the edge that ends at a point is a real shore, and not a cut or a jump to the next ring."""
        on_cut = (np.abs(self.longitude) > 179.999) | (self.latitude < -89.9)
        return np.asarray(~self.starts & ~(on_cut & np.roll(on_cut, 1)))

    def contains(self, latitude: Floats, longitude: Floats) -> Bools:
        """True where the meridian north of a point crosses an odd number of edges. This saves importing shapely."""
        inside = np.zeros(len(latitude), bool)
        rows = np.flatnonzero((latitude <= self.latitude.max()) & (latitude >= self.latitude.min()))
        east = (longitude[rows] + 180) % 360 - 180
        order = np.argsort(east)
        rows, east = rows[order], east[order]

        # Each edge meets the meridians of one run of the sorted points.
        place = np.searchsorted(east, self.longitude)
        first, count = np.minimum(place[:-1], place[1:]), np.abs(np.diff(place)) * ~self.starts[1:]
        edge, rank = repeat_indices(count)
        point = first[edge] + rank

        share = (east[point] - self.longitude[edge]) / (self.longitude[edge + 1] - self.longitude[edge])
        crossing = self.latitude[edge] + share * (self.latitude[edge + 1] - self.latitude[edge])
        inside[rows] = np.bincount(point[crossing > latitude[rows[point]]], minlength=len(rows)) % 2
        return inside

    def is_near_edge(self, latitude: Floats, longitude: Floats, distance_m: float) -> Bools:
        """True where a circle of this radius around a point reaches the other side of an outline."""
        radius = distance_m / _METRES_PER_DEGREE
        north = latitude + radius * np.cos(_BEARINGS)
        east = longitude + radius * np.sin(_BEARINGS) / np.cos(np.radians(latitude))
        around = self.contains(north.ravel(), east.ravel()).reshape(north.shape)
        return np.asarray((around != self.contains(latitude, longitude)).any(axis=0))


@cache
def outlines(layer: str) -> Outlines:
    """Load the layer `land`, `ice_shelves` or `lakes`."""
    with np.load(BytesIO(read_bytes(COASTLINE))) as stored:
        longitude, latitude = stored[f"{layer}_moves"].cumsum(axis=1) * stored["step_deg"]
        lengths = stored[f"{layer}_lengths"]
    starts = np.zeros(len(latitude), bool)
    starts[lengths.cumsum() - lengths] = True
    return Outlines(latitude, longitude, starts)
