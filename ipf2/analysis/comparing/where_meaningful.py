"""Where each quantity and flag has a meaning. Elsewhere ESA stores zeros or leftovers, which are not compared."""

from functools import cached_property

import numpy as np

from ipf2.core.flags import Mode, SurfaceClass
from ipf2.core.table import Bools
from ipf2.core.track import Track

_OCEAN, _LAKE = 0, 1
# The beginnings of the names of columns, of variables without one, and of flags as `column.flag`.
_PLACES = {
    "stacks": "stack_ beams_ doppler_angle_ look_angle_start look_angle_stop discrimination",
    "sarin": """across_track_angle coherence ambiguity phase sea_ice_peakiness sarin_output_ quality.angle
        quality.coherence""",
    "lrm": """look_angle look_azimuth slope_doppler range_2_ range_3_ quality.height_2 quality.height_3
        quality.sigma0_2 quality.sigma0_3 retracking.failed_2 retracking.failed_3""",
    "open_water": "wave_height wind_speed sea_state_bias average_ quality.wind quality.wave_height",
    "sea_ice": """freeboard ice_freeboard thickness snow_ concentration sea_anomaly sea_height sea_rms ties_ reach_
        interpolation height_sea_ice_ ice_type multi_year_ draft ice_density""",
}


class WhereMeaningful:
    """For two tracks of the same records. A mode or a surface counts if either of them has it."""

    def __init__(self, a: Track, b: Track) -> None:
        self._a, self._b = a, b

    def of(self, name: str, slot: int | None = None) -> Bools:
        """The records to which a column, one retracker `slot` of it, or a flag applies."""
        if slot:
            return self._records["lrm"]
        places = (place for place, starts in _PLACES.items() if name.startswith(tuple(starts.split())))
        return self._records[next(places, "anywhere")]

    @cached_property
    def _records(self) -> dict[str, Bools]:
        a, b = self._a, self._b
        lrm, sar, sarin = ((a.mode == mode) | (b.mode == mode) for mode in (Mode.LRM, Mode.SAR, Mode.SARIN))
        water = np.isin(a.surface, (_OCEAN, _LAKE)) | np.isin(b.surface, (_OCEAN, _LAKE))
        return {
            "anywhere": np.ones(len(a), bool),
            "lrm": lrm,
            "sarin": sarin,
            "stacks": sar | sarin,
            "open_water": water
            & (lrm | (a.surface_class == SurfaceClass.SAR_OCEAN) | (b.surface_class == SurfaceClass.SAR_OCEAN)),
            "sea_ice": (sar | sarin) & water,
        }
