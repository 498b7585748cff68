"""The periods of a map: UTC months, quarters or years, or one for all. They are numbered from 1970."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ipf2.core.errors import ConfigError
from ipf2.core.table import Ints
from ipf2.core.time import utc_datetimes

_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12, "all": 0}


class Calendar(NamedTuple):
    """`months` is the length of a period, or 0 if one holds all."""

    months: int

    def periods_of(self, time: ArrayLike) -> Ints:
        if not self.months:
            return np.zeros(np.shape(time), np.int64)
        return np.asarray(utc_datetimes(time).astype("datetime64[M]").astype(np.int64) // self.months)

    def bounds(self, periods: ArrayLike, first: float, last: float) -> NDArray[np.datetime64]:
        """The first day of each period, and the day after its last. One for all runs from `first` to `last`."""
        if not self.months:
            return np.asarray(utc_datetimes([[first, last]]).astype("datetime64[D]") + np.array([0, 1], "m8[D]"))
        months = (np.asarray(periods)[:, None] + [0, 1]) * self.months
        return np.asarray(months, "datetime64[M]").astype("datetime64[D]")


def calendar_of(period: str) -> Calendar:
    if period not in _MONTHS_IN:
        raise ConfigError("period", f"{period!r} is none of {', '.join(_MONTHS_IN)}")
    return Calendar(_MONTHS_IN[period])
