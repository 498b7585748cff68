"""`Swath`: the result of SARin swath processing in memory."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from ipf2.core.l1b_columns import ColumnDescriptions
from ipf2.core.table import Floats, Ints, integer, real
from ipf2.core.track import Track

WAVEFORM_COLUMNS = ("time", "mode", "surface", "confidence", "nadir_latitude", "nadir_longitude")  # as in the L1b
_BIN_COLUMNS = ("record", "bin", "coherence", "power", "look_angle", "latitude", "longitude", "dem_height")
_HEIGHT_COLUMNS = ("height", "height_uncertainty", "height_valid", "invalid_reasons", "applied")
_FILLED = {"tai", *WAVEFORM_COLUMNS, *_BIN_COLUMNS, *_HEIGHT_COLUMNS}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Swath(Track):
    """A swath in memory: a `Track` with a row for each geolocated range bin of the SARin waveforms over land.

    The points of one waveform share its `time`, and are in the order of their range bins. The columns of a `Track`
    that are not named here are blank.

    Attributes
    ----------
    record, bin
        The index of the waveform in the result of `read_l1b`, and of the range bin. Both count from 0.
    latitude, longitude, height, dem_height
        The position of the point, with its height and the DEM's in metres above WGS84.
    height_uncertainty, height_valid, invalid_reasons
        The one-sigma uncertainty in metres, the validity flag, and the reasons for a rejection.
    coherence, power
        The values of the range bin. The power is in dBW.
    look_angle
        In radians, to the right of nadir.
    time, mode, surface, confidence, applied, nadir_latitude, nadir_longitude
        The values of the waveform's L1b record.

    Examples
    --------
    >>> points = ipf2.process_swath("sarin.DBL", aux={"dem": "dem.tif"})
    >>> len(points) > 100 * len(set(points.record))
    True
    """

    _ROWS: ClassVar[str] = "point"

    record: Ints = integer("number of the waveform in its L1b, from 0")
    bin: Ints = integer("range bin of the waveform, from 0")
    power: Floats = real("dBW", "power of the bin")
    look_angle: Floats = real("rad", "angle of the point to the right of nadir")
    coherence: Floats = real("1", "coherence of the bin")
    height_uncertainty: Floats = real("m", "one-sigma uncertainty of the height")

    def outline(self) -> Self:
        """Return the first point of each waveform, and the last point of the swath."""
        is_first = np.diff(self.time, prepend=np.nan) != 0
        is_first[-1:] = True
        return self.select(is_first)

    def described(self) -> ColumnDescriptions:
        return {name: column for name, column in super().described().items() if name in _FILLED}
