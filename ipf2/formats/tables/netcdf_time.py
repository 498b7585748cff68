"""The two time axes of a netCDF product, and which 1 Hz block each record belongs to."""

import re
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipf2.core.constants import RECORDS_PER_BLOCK
from ipf2.core.table import Floats, Ints
from ipf2.core.time import EPOCH, to_microseconds
from ipf2.core.units import DURATIONS
from ipf2.storage.netcdf import Stored

NO_BLOCK = -1
_UNITS = re.compile(
    r"(?P<unit>\w+) since (\d{4})-(\d\d?)-(\d\d?)(?:[ t](\d\d?)(?::(\d\d?)(?::(\d\d?)(?P<fraction>\.\d*)?)?)?)?"
    r" ?(?:z|utc|tai|[+-]00?(?::?00)?)?"
)
_CALENDARS = ("", "standard", "gregorian", "proleptic_gregorian")
_COARSEST_S = 2e-6
_LONGEST_BLOCK_S = 1.0
_SLACK_S = 1e-3
_HALF_BLOCK_S = 0.55  # a block may be dated by its middle


def seconds_of(stored: Stored) -> Floats:
    """Seconds since 2000, whatever unit and epoch the file counts in. The scale stays ESA's: TAI."""
    variable, values = stored
    units = variable.text("units") or "seconds since 2000-01-01"
    parts = _UNITS.fullmatch(units.lower())
    if not parts or parts["unit"] not in DURATIONS or variable.text("calendar").lower() not in _CALENDARS:
        raise ValueError(
            f"the time {variable.name} is in {units!r} {variable.text('calendar')}, which is not understood"
        )
    unit_s = DURATIONS[parts["unit"]]
    year, month, day, hour, minute, second = (int(part or 0) for part in parts.groups()[1:7])
    epoch_s = (datetime(year, month, day, hour, minute, second) - EPOCH).total_seconds()
    with np.errstate(over="ignore", invalid="ignore"):
        if values.dtype.kind == "f" and len(values):
            step_s = float(np.spacing(_middle(np.abs(values[np.isfinite(values)])))) * unit_s * variable.packing[0]
            if _COARSEST_S < step_s < np.inf:
                raise ValueError(f"the time {variable.name} was saved in steps of {step_s:.2g} s; use ESA's file")
        return to_microseconds(variable.unpacked(values) * unit_s + float(f"0{parts['fraction'] or ''}") + epoch_s)


def blocks_of(time: Floats, block_time: Floats, index: Floats | None) -> Ints:
    """The block of each record, or `NO_BLOCK`. The file's `index` is stale once it has been cut or joined."""
    by_time = _by_time(time, block_time)
    if index is None or not len(block_time):
        return by_time
    listed = np.where((index >= 0) & (index < len(block_time)), index, NO_BLOCK).astype(np.int64)
    lag = np.where(listed == NO_BLOCK, np.inf, time - block_time[listed])
    contradicted = (by_time != NO_BLOCK) & (listed != by_time) & ((lag < -_HALF_BLOCK_S) | (lag > 0))
    # The index alone can place a record with a wrong time, but not a whole file of them.
    return by_time if contradicted.any() or (by_time == NO_BLOCK).all() else listed


def _by_time(time: Floats, block_time: Floats) -> Ints:
    """A block starts at its time, and lasts for 20 records."""
    if not len(block_time):
        return np.full(len(time), NO_BLOCK)
    order = np.argsort(block_time, kind="stable")
    before = order[np.maximum(np.searchsorted(block_time[order], time + _SLACK_S, side="right") - 1, 0)]
    steps = np.diff(time)
    steps = steps[steps > _SLACK_S]
    reach = min((RECORDS_PER_BLOCK - 0.5) * float(_middle(steps)) if len(steps) else np.inf, _LONGEST_BLOCK_S)
    lag = time - block_time[before]
    return np.where((lag >= -_SLACK_S) & (lag <= reach), before, NO_BLOCK)


def _middle(values: NDArray[Any]) -> Any:
    """Near enough the median, in a fifth of its time; 0 if there are no values."""
    return np.partition(values, len(values) // 2)[len(values) // 2] if len(values) else values.dtype.type(0)
