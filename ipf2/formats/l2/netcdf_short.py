"""The variables of ESA's shorter netCDF L2 and GDR, which keep much at 1 Hz. They are only read."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipf2.core.flags import Ambiguity, Confidence, Freeboard, Interpolation, Mode, Quality, Surface, SurfaceClass
from ipf2.core.table import Floats
from ipf2.core.track import Track, block_starts
from ipf2.formats.l2.netcdf_table import MAIN, OPTIONAL
from ipf2.formats.tables import netcdf_flags as words
from ipf2.formats.tables.codec import Columns, Flags, Number, bits
from ipf2.formats.tables.netcdf_groups import CORRECTIONS, MODE
from ipf2.formats.tables.netcdf_variable import Variable, code, flag_word, number
from ipf2.formats.tables.steps import MILLI, MM

STATUS = "flag_prod_status_20_ku"
_OCEAN, _LEAD, _FLOE = 1 << 15, 1 << 14, 1 << 13
_LONGEST_BLOCK_S = 1.5


class _ClassInStatus(Number):
    def decode(self, stored: NDArray[Any], columns: Columns, fill: int | None) -> None:
        lrm, sarin = columns["mode"] == Mode.LRM, columns["mode"] == Mode.SARIN
        rules = {
            SurfaceClass.LRM_OCEAN: lrm & (columns["surface"] == 0),
            SurfaceClass.LRM_LAND_ICE: lrm & (columns["surface"] == 2),
            SurfaceClass.LRM_UNDEFINED: lrm,
            SurfaceClass.LEAD: stored & _LEAD != 0,
            SurfaceClass.FLOE: stored & _FLOE != 0,
            SurfaceClass.SAR_OCEAN: stored & _OCEAN != 0,
            SurfaceClass.SARIN_VALID: sarin,
        }
        columns[self.column] = np.select(list(rules.values()), list(rules), SurfaceClass.SAR_UNDEFINED)


_QUALITY = "17 PEAKINESS  19 SIGMA0_3  20 SIGMA0_2  21 SIGMA0_1  22 HEIGHT_3  23 HEIGHT_2  24 HEIGHT_1"
VARIABLES = [
    MODE,
    *MAIN,
    *CORRECTIONS,
    Variable(
        STATUS,
        "i4",
        (
            _ClassInStatus("surface_class"),
            Flags("quality", bits(Quality, _QUALITY)),
            Flags("confidence", bits(Confidence, "25 ORBIT_GAP  26 ORBIT_ERROR  27 DEGRADED")),
            Flags("ambiguity", bits(Ambiguity, "11 AMBIGUOUS")),
            Flags("freeboard_status", bits(Freeboard, "16 UNAVAILABLE")),
            Flags("interpolation", bits(Interpolation, "18 UNRELIABLE")),
        ),
    ),
    # Its slope bit means the opposite of the L2I's.
    Variable(
        "flag_cor_applied_20_ku",
        "i4",
        (Flags("applied", {flag: bit for flag, bit in words.APPLIED.bits.items() if flag.name != "SLOPE_MODEL"}),),
    ),
    flag_word("flag_cor_err_01", "model_errors", "i4", words.MODEL_ERRORS),
    code("echo_avg_numval_20_ku", "looks", "i2"),
    *(variable for variable in OPTIONAL if variable.name.startswith("sea_ice_")),  # from Baseline F on
    number("geoid_01", "geoid", MM),
    number("mean_sea_surf_sea_ice_01", "mss", MM),
    number("odle_01", "depth_elevation", MM),
    number("sea_ice_concentration_01", "concentration", MILLI, shown=(0.1, "percent")),
    number("snow_depth_01", "snow_depth", MM),
    number("snow_density_01", "snow_density", 1),
    number("swh_ocean_01_ku", "wave_height", MM),
    number("wind_speed_alt_01_ku", "wind_speed", MM),
    number("sea_state_bias_01_ku", "sea_state_bias", MM),
]


def with_surfaces_at_20_hz(track: Track) -> Track:
    """Interpolate the mean sea surface and the geoid between their 1 Hz values, as ESA did, and add the anomaly."""
    mss = _interpolated(track, track.mss)
    anomaly = np.where(track.surface == Surface.OCEAN, track.height - mss, np.nan)
    return track.replace(mss=mss, geoid=_interpolated(track, track.geoid), anomaly=anomaly)


def _interpolated(track: Track, held: Floats) -> Floats:
    """A block that has no next one, as at a gap, goes on at the rate of the one before."""
    starts = block_starts(track)
    steps_s = np.diff(track.block_time[starts])
    rates = np.diff(held[starts]) / np.where((steps_s > 0) & (steps_s < _LONGEST_BLOCK_S), steps_s, np.nan)
    ahead, behind = np.append(rates, np.nan), np.append(np.nan, rates)
    rate = np.repeat(np.nan_to_num(np.where(np.isnan(ahead), behind, ahead)), np.diff(starts, append=len(track)))
    return np.asarray(held + rate * (track.time - track.block_time))
