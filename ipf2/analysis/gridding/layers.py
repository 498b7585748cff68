"""The sums of each map, quantity and period. Only those of the months in hand are in memory."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipf2.analysis.gridding.quantities import QUANTITIES
from ipf2.analysis.gridding.sums import Sums, added, no_sums, sums_of
from ipf2.analysis.maps.cells import OUTSIDE, Extent, Lattice, extent_of
from ipf2.analysis.points import Points
from ipf2.core.time import LATEST, utc_datetimes
from ipf2.storage.spool import Spool


class Key(NamedTuple):
    name: str
    period: int  # months since 1970, or 0 for a grid over all


class Layers:
    """The sums of one map. `counts` has the number of values of each quantity, and `first` and `last` their times."""

    def __init__(self, lattice: Lattice, by_month: bool, spool: Spool) -> None:
        self.lattice, self.by_month = lattice, by_month
        self.counts = Counter[str]()
        self.first, self.last = math.inf, -math.inf
        self._spool = spool
        self._open: dict[Key, Sums] = {}
        self._closed: dict[Key, tuple[int, Extent]] = {}

    def add(self, points: Points) -> None:
        cells = self.lattice.cells_of(points.latitude, points.longitude)
        periods = _months(points.time) if self.by_month else np.zeros(len(cells), np.int64)
        is_inside = cells != OUTSIDE
        for period in np.unique(periods[is_inside]):
            rows = is_inside & (periods == period)
            key, part = Key(points.quantity, int(period)), points.select(rows)
            sums = sums_of(cells[rows], part.values, QUANTITIES[key.name])
            self._open[key] = added(self._open[key], sums) if key in self._open else sums
            self.counts[key.name] += len(part.time)
            self.first, self.last = min(self.first, part.time[0]), max(self.last, part.time[-1])

    def close_before(self, time: float) -> None:
        """Move to disk the periods that end before this time; all of them if it is infinite."""
        current = math.inf if time > LATEST else int(_months(np.array(time))) if self.by_month else 0
        for key in [key for key in self._open if key.period < current]:
            sums = self._open.pop(key)
            self._closed[key] = self._spool.put(sums), extent_of(sums["cell"])

    def periods(self, names: Sequence[str]) -> list[int]:
        return sorted({key.period for key in self._closed if key.name in names})

    def bounds(self, periods: Sequence[int]) -> NDArray[np.datetime64]:
        """The first day of each period, and the day after its last. A grid over all covers the days that have data."""
        if self.by_month:
            return np.asarray(np.array(periods)[:, None] + [0, 1], "datetime64[M]").astype("datetime64[D]")
        return np.asarray(utc_datetimes(np.array([[self.first, self.last]])).astype("datetime64[D]") + np.array([0, 1]))

    def extent(self, names: Sequence[str]) -> Extent:
        first, *others = (extent for key, (_, extent) in self._closed.items() if key.name in names)
        for extent in others:
            first = first.joined(extent)
        return self.lattice.framed(first)

    def sums(self, key: Key) -> Sums:
        return self._spool.get(self._closed[key][0]) if key in self._closed else no_sums()


def _months(time: np.ndarray) -> np.ndarray:
    return utc_datetimes(time).astype("datetime64[M]").astype(np.int64)
