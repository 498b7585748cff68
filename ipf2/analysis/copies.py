"""Count each measurement once, however many products hold it.

Products come in the order of their first records. Their values wait here until no later product can repeat them.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from ipf2.analysis.gridding.quantities import Values
from ipf2.core.header import Header, ProductType
from ipf2.core.table import Floats, Ints, Rows
from ipf2.products.overlap import precedence, repeats

Rank = tuple[Any, ...]
_FIRST_PASSES = (ProductType.SAR_2A, ProductType.GDR_2A)


class Samples(NamedTuple):
    """The records of one product in which one quantity has a value, valid or not, in time order."""

    name: str
    rank: Rank
    time: Floats
    mode: Ints
    latitude: Floats
    longitude: Floats
    values: Values

    def select(self, rows: Rows) -> "Samples":
        along = self.time[rows], self.mode[rows], self.latitude[rows], self.longitude[rows]
        return Samples(self.name, self.rank, *along, Values._make(column[rows] for column in self.values))


def rank_of(header: Header, is_netcdf: bool) -> Rank:
    """Lowest first. netCDF comes before the binary formats because only it states errors."""
    baseline, l1b_version, *_ = precedence(header)
    version = int(digits) if (digits := header.name[52:55]).isdecimal() else 0
    maker = (not header.is_ours, header.is_of_first_release)
    is_first_pass = header.product_type in _FIRST_PASSES
    return baseline, l1b_version, *maker, not is_netcdf, is_first_pass, -version, -(header.created or 0), header.name


class Waiting:
    """A value that is not valid still displaces a lesser copy, so a newer verdict is never undone by an older one."""

    def __init__(self, window_s: float) -> None:
        self._window_s = window_s
        self._held: list[Samples] = []

    def add(self, new: Samples) -> None:
        for place, held in enumerate(self._held):
            if held.name != new.name:
                continue
            if new.rank < held.rank:
                self._held[place] = self._without(held, new)
            else:
                new = self._without(new, held)
        self._held.append(new)

    def release(self, next_start: float) -> Iterator[Samples]:
        """The valid values that a product which starts then cannot repeat."""
        held, self._held = self._held, []
        for samples in held:
            is_due = samples.time < next_start - self._window_s
            if not is_due.all():
                self._held.append(samples.select(~is_due))
            if (rows := is_due & samples.values.valid).any():
                yield samples.select(rows)

    def _without(self, lesser: Samples, better: Samples) -> Samples:
        repeated = repeats(lesser.time, lesser.mode, better.time, better.mode, self._window_s)
        return lesser.select(~repeated) if repeated.any() else lesser
