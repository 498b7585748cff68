"""The steps in which ESA counts stored values, and the counts that mean "no value"."""

from math import radians

import numpy as np

from ipf2.core.flags import Mode
from ipf2.core.table import Floats

MM = MILLI = 1e-3
CENTI = 1e-2
MICRO = 1e-6
POSITION = 1e-7  # degrees
MICRODEGREE = radians(1e-6)
ATTITUDE = radians(1e-7)

LRM, SAR, SARIN = (Mode.LRM,), (Mode.SAR,), (Mode.SARIN,)
STACKED = SAR + SARIN

# The specified -99900 does not fit 16 bits and wraps to 31172; ESA's netCDF has -999.
NO_MOMENT = (-999, 31172)
NO_NOISE = (-999_999, -(2**31))  # as specified, and as found in Baseline B


def as_stored(values: Floats, step: float) -> Floats:
    """As they are read back from a field that counts this step."""
    return np.asarray(np.rint(values / step) * step)
