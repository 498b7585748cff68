"""The built-in outlines of land, ice shelves and lakes. They are for pictures, and take no part in processing."""

from functools import cache
from io import BytesIO
from typing import NamedTuple

import numpy as np

from ipf2.core.table import Bools, Floats
from ipf2.storage.files import read_bytes
from ipf2.storage.resources import COASTLINE


class Outlines(NamedTuple):
    """Closed rings, end to end, in degrees. `starts` marks the first point of each.

    A shape that spans the date line is cut there, and Antarctica is closed by way of the pole.
    """

    latitude: Floats
    longitude: Floats
    starts: Bools

    @property
    def is_shore(self) -> Bools:
        """Whether the edge that ends at each point is a real shore, and not a cut or a leap to the next ring."""
        on_cut = (np.abs(self.longitude) > 179.999) | (self.latitude < -89.9)
        return np.asarray(~self.starts & ~(on_cut & np.roll(on_cut, 1)))


@cache
def outlines(layer: str) -> Outlines:
    """Of `land`, `ice_shelves` or `lakes`."""
    with np.load(BytesIO(read_bytes(COASTLINE))) as stored:
        longitude, latitude = stored[f"{layer}_moves"].cumsum(axis=1) * stored["step_deg"]
        lengths = stored[f"{layer}_lengths"]
    starts = np.zeros(len(latitude), bool)
    starts[lengths.cumsum() - lengths] = True
    return Outlines(latitude, longitude, starts)
