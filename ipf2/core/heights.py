"""Heights from any source as rows of a structured array, for crossovers and dh/dt; and the datum of ipf2's heights."""

from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipf2.core.constants import TOPEX_OFFSET_EQUATOR, TOPEX_OFFSET_POLE
from ipf2.core.flags import Applied, Surface
from ipf2.core.l1b_columns import CORRECTIONS
from ipf2.core.table import Floats, Ints, Rows

POSSIBLE_HEIGHTS_M = (-500, 9000)  # no surface of the Earth lies outside these
NO_TIDE = -(2**15)

ELLIPSOID = "WGS84"
TIDE_SYSTEM = "mean_tide"
TO_TOPEX = f"add {TOPEX_OFFSET_EQUATOR:.4f} cos(lat)^2 + {TOPEX_OFFSET_POLE:.4f} sin(lat)^2 metres"
TO_TIDE_FREE = "subtract 0.0603 - 0.1809 sin(lat)^2 metres"

_CORRECTION_FLAGS = {name: Applied[name.upper()] for name in (*CORRECTIONS, "sea_state_bias")}
_SSB_CAVEAT = "sea_state_bias is flagged only in LRM"
_IODD_CAVEATS = {
    Surface.OCEAN: f"iodd holds no dynamic_atmosphere: inverse_barometer may stand for it, and {_SSB_CAVEAT}",
    Surface.LAKE: f"in iodd, {_SSB_CAVEAT}",
}


class Sensor(IntEnum):
    """The mode or mission that measured a height. Each has its own bias. The first three have the codes of `Mode`."""

    UNKNOWN = 0
    LRM = 1
    SAR = 2
    SARIN = 3
    SWATH = 4
    ATL06 = 5

    @property
    def label(self) -> str:
        return {"UNKNOWN": "table", "SARIN": "SARin", "SWATH": "swath"}.get(self.name, self.name)


class SurfaceKind(IntEnum):
    """The kind of surface that a height measures. Leads count as sea."""

    UNKNOWN = 0
    LAND_ICE = 1
    LAND = 2
    LAKE = 3
    SEA = 4
    SEA_ICE = 5

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", " ")


HEIGHT = np.dtype(
    [
        ("time", float),  # TAI seconds since 2000
        ("latitude", float),
        ("longitude", float),
        ("height", np.float32),  # in metres above WGS84, as is `model`
        ("model", np.float32),  # the DEM or, at sea, the mean sea surface
        ("error", np.float32),  # the one-sigma uncertainty
        ("sigma0", np.float32),  # dB
        ("edge_width", np.float32),  # of the waveform's leading edge, in bins
        ("tide_mm", np.int16),  # of ATL06: its ocean tides and DAC, or `NO_TIDE`
        ("is_detided", np.int8),  # 1 if those were taken out, −1 if not, and 0 if that is unknown or undecided
        ("direction", np.int8),  # 1 ascending, −1 descending, 0 not known
        ("sensor", np.int8),
        ("ground", np.int8),
        ("is_on_line", bool),  # its track is a line, along which heights may be interpolated
        ("is_reference", bool),
    ],
    align=True,
)
_BYTES = np.dtype((np.void, HEIGHT.itemsize))  # NumPy copies rows faster without their fields

Heights = NDArray[np.void]


def make_heights(count: int, **columns: Any) -> Heights:
    """Build `count` rows from columns. A column that is not given is NaN, or has the code for unknown."""
    rows = np.zeros(count, HEIGHT)
    for name, values in (dict.fromkeys(("model", "error", "sigma0", "edge_width"), np.nan) | columns).items():
        rows[name] = values
    return rows


def take_rows(heights: Heights, rows: Rows) -> Heights:
    """Return `heights[rows]`, several times faster than plain indexing."""
    return np.asarray(heights.view(_BYTES)[rows]).view(HEIGHT)


def mean_tide_minus_tide_free(latitude: Floats) -> Floats:
    """Return the mean-tide height minus the tide-free height, in metres."""
    return np.asarray(0.0603 - 0.1809 * np.sin(np.radians(latitude)) ** 2)


def describe_corrections(surface: Ints, applied: Ints, holds_dac: bool) -> str:
    """List, for each surface type, the corrections applied to all its heights, and those applied only to some.

    Unless the product `holds_dac`, its flags may have passed through `iodd`, which cannot store them all.
    """
    sentences = []
    for kind in Surface:
        words = applied[(surface == kind) & (applied & int(Applied.WINDOW_OFFSET) != 0)]  # as every height has
        if not len(words):
            continue
        in_all, in_any = np.bitwise_and.reduce(words), np.bitwise_or.reduce(words)
        sentences.append(f"{kind.name.lower()}: {_correction_names(in_all) or 'none'}")
        if in_some := _correction_names(in_any & ~in_all):
            sentences[-1] += f", and on some records {in_some}"
        if kind <= Surface.LAKE and not holds_dac:
            sentences[-1] += f" ({_IODD_CAVEATS[kind]})"
    return "; ".join(sentences) or "none, since there is no height"


def _correction_names(word: int) -> str:
    return " ".join(name for name, flag in _CORRECTION_FLAGS.items() if word & flag)
