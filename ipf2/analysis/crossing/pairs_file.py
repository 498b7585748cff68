"""The table that `ipf2 crossovers` writes."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ipf2.analysis.crossing.pairs import Pairs, differences
from ipf2.analysis.gridding.quantities import is_a_share
from ipf2.analysis.result_tables import Columns, write_table
from ipf2.core.heights import Ground, Sensor
from ipf2.core.time import DAY_S, utc_datetimes

_ROWS_AT_ONCE = 50_000
_DECIMALS = {"latitude_deg": 7, "longitude_deg": 7, "distance_m": 1}


class PairTable(NamedTuple):
    """`versus` has the same crossings in a second run, if there is one."""

    pairs: Pairs
    quantity: str = ""
    versus: Pairs | None = None

    def write(self, path: Path) -> None:
        firsts = range(0, max(len(self.pairs), 1), _ROWS_AT_ONCE)
        write_table(path, (self.columns(slice(first, first + _ROWS_AT_ONCE)) for first in firsts), _DECIMALS)

    def columns(self, rows: slice = slice(None)) -> Columns:
        of_versus = {} if self.versus is None else {"versus_difference_m": differences(self.versus[rows])}
        return {**_columns_of(self.pairs[rows], self.quantity or "height"), **of_versus}


def _columns_of(pairs: Pairs, quantity: str) -> Columns:
    value = quantity if is_a_share(quantity) else f"{quantity}_m"
    grounds, sensors = (np.array([each.label for each in kind]) for kind in (Ground, Sensor))
    time, other_time = (
        np.datetime_as_string(utc_datetimes(pairs[name]), "ms", "UTC") for name in ("time", "other_time")
    )
    return {
        "time_utc": time,
        "latitude_deg": pairs["latitude"],
        "longitude_deg": pairs["longitude"],
        "difference_m": differences(pairs),
        "difference_uncertainty_m": pairs["error"],
        "surface": grounds[pairs["ground"]],
        "mode": sensors[pairs["sensor"]],
        "other_mode": sensors[pairs["other_sensor"]],
        value: pairs["height"],
        f"other_{value}": pairs["other_height"],
        "model_difference_m": pairs["model_step"],
        "distance_m": pairs["distance"],
        "other_time_utc": other_time,
        "days_later": (pairs["time"] - pairs["other_time"]) / DAY_S,
    }
