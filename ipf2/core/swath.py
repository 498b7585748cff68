"""A swath in memory."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from ipf2.core.l1b_columns import Described
from ipf2.core.table import Floats, Ints, integer, real
from ipf2.core.track import Track

OF_THE_ECHO = ("time", "mode", "surface", "confidence", "nadir_latitude", "nadir_longitude")  # as in the L1b
_OF_THE_BIN = ("record", "bin", "coherence", "power", "look_angle", "latitude", "longitude", "dem_height")
_OF_THE_HEIGHT = ("height", "height_uncertainty", "height_valid", "invalid_reasons", "applied")
_FILLED = {"tai", *OF_THE_ECHO, *_OF_THE_BIN, *_OF_THE_HEIGHT}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Swath(Track):
    """Heights from the whole of each SARin echo over land: a `Track` with a row for each point.

    The points of one echo share its `time`, and follow each other in the order of their bins. The columns of a `Track`
    that are not named here are blank.

    Attributes
    ----------
    record, bin
        The echo, as `read_l1b` gives them, and its range bin. Both count from 0.
    latitude, longitude, height, dem_height
        The point, with its height and the DEM's in metres above WGS84.
    height_uncertainty, height_valid, invalid_reasons
        The one-sigma error in metres, whether to use the height, and why not.
    coherence, power
        Those of the bin. The power is in dB above one watt.
    look_angle
        In radians, to the right of nadir.
    time, mode, surface, confidence, applied, nadir_latitude, nadir_longitude
        Those of the echo.

    Examples
    --------
    >>> points = ipf2.process_swath("sarin.DBL", aux={"dem": "dem.tif"})
    >>> len(points) > 100 * len(set(points.record))
    True
    """

    _ROWS: ClassVar[str] = "point"

    record: Ints = integer("number of the echo in its L1b, from 0")
    bin: Ints = integer("range bin of the echo, from 0")
    power: Floats = real("dBW", "power of the bin")
    look_angle: Floats = real("rad", "angle of the point to the right of nadir")
    coherence: Floats = real("1", "coherence of the bin")
    height_uncertainty: Floats = real("m", "one-sigma error of the height")

    def outline(self) -> Self:
        """The first point of each echo, and the last of all."""
        is_first = np.diff(self.time, prepend=np.nan) != 0
        is_first[-1:] = True
        return self.select(is_first)

    def described(self) -> Described:
        return {name: found for name, found in super().described().items() if name in _FILLED}
