"""The sums of each map, quantity and period. Only those of the periods in hand are in memory."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ipf2.analysis.gridding.sums import Sums, added, crossings_of, no_sums
from ipf2.analysis.maps.cells import OUTSIDE, Extent, Lattice, extent_of
from ipf2.analysis.maps.periods import Calendar
from ipf2.analysis.points import Points, Records
from ipf2.analysis.provenance import Provenance
from ipf2.core.flags import Mode
from ipf2.core.table import Ints
from ipf2.core.time import LATEST
from ipf2.storage.temporary import Spool


class Key(NamedTuple):
    name: str
    period: int


class Layers:
    """The sums of one map. `counts` has the number of values of each quantity, and `first` and `last` their times."""

    def __init__(self, lattice: Lattice, calendar: Calendar, spool: Spool) -> None:
        self.lattice, self.calendar = lattice, calendar
        self.counts = Counter[str]()
        self.provenance = Provenance()
        self.first, self.last = math.inf, -math.inf
        self._spool = spool
        self._cells = WeakKeyDictionary[Records, Ints]()
        self._open: dict[Key, Sums] = {}
        self._closed: dict[Key, tuple[int, Extent]] = {}

    def note(self, product: Sequence[Points]) -> None:
        """Put a product on record, if it has valid values on this map."""
        modes = {each.quantity: each.mode[each.values.valid & (self.cells_of(each) != OUTSIDE)] for each in product}
        if found := {name: [mode for mode in Mode if int(mode) in used] for name, used in modes.items() if len(used)}:
            self.provenance.note(product[0].records.header, found)

    def add(self, batch: Iterable[Points]) -> None:
        """No point may be earlier than those of the batch before."""
        crossings = defaultdict[Key, list[Sums]](list)
        for points in batch:
            inside = points.select(self.cells_of(points) != OUTSIDE)
            for period, part in self._by_period(inside) if len(inside.rows) else ():
                time = part.time
                crossings[Key(part.quantity, period)].append(crossings_of(self.cells_of(part), time, part.values))
                self.counts[part.quantity] += len(time)
                self.first, self.last = min(self.first, time[0]), max(self.last, time[-1])

        for key, new in crossings.items():
            self._open[key] = added(self._open.get(key, no_sums()), new)

    def cells_of(self, points: Points) -> Ints:
        records = points.records
        if records not in self._cells:
            self._cells[records] = self.lattice.cells_of(records.latitude, records.longitude)
        return self._cells[records][points.rows]

    def _by_period(self, points: Points) -> list[tuple[int, Points]]:
        first, last = self.calendar.periods_of(points.time[[0, -1]])
        if first == last:
            return [(int(first), points)]
        periods = self.calendar.periods_of(points.time)
        return [(int(period), points.select(periods == period)) for period in np.unique(periods)]

    def close_before(self, time: float) -> None:
        """Move to disk the periods that end before this time; all of them if it is infinite."""
        current = math.inf if time > LATEST else int(self.calendar.periods_of(time))
        for key in [key for key in self._open if key.period < current]:
            sums = self._open.pop(key)
            self._closed[key] = self._spool.put(sums), extent_of(sums["cell"])

    def periods(self, names: Sequence[str]) -> list[int]:
        return sorted({key.period for key in self._closed if key.name in names})

    def extent(self, names: Sequence[str]) -> Extent:
        first, *others = (extent for key, (_, extent) in self._closed.items() if key.name in names)
        for extent in others:
            first = first.joined(extent)
        return self.lattice.framed(first)

    def sums(self, key: Key) -> Sums:
        return self._spool.get(self._closed[key][0]) if key in self._closed else no_sums()
