"""The values of one quantity along a track, with their times and places."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ipf2.core.header import Header
from ipf2.core.heights import Heights, taken
from ipf2.core.table import Bools, Floats, Ints, Rows


class Errors(NamedTuple):
    """One sigma, by how far each part is shared. A number stands for all the records."""

    noise: Floats | float  # each record's own; NaN if it is not stated
    of_pass: Floats | float  # the same in the records of one pass over a place
    systematic: Floats | float  # the same in every pass


class Values(NamedTuple):
    """One quantity, for each record. A value that is missing is NaN. `rows` may hold more about each."""

    value: Floats
    valid: Bools
    errors: Errors
    rows: Heights | None = None

    def select(self, rows: Rows) -> "Values":
        errors = Errors._make(each[rows] if isinstance(each, np.ndarray) else each for each in self.errors)
        return Values(self.value[rows], self.valid[rows], errors, None if self.rows is None else taken(self.rows, rows))


@dataclass(frozen=True, eq=False)
class Records:
    """When and where a product measured. All its quantities share one, so that each record is placed on a map once."""

    header: Header
    time: Floats
    mode: Ints
    latitude: Floats
    longitude: Floats
    bin: Ints | None = None  # only a swath has them


class Points(NamedTuple):
    """The `rows` of some records that have a value of the `quantity`, in time order."""

    quantity: str
    records: Records
    rows: Ints
    values: Values

    @property
    def time(self) -> Floats:
        return self.records.time[self.rows]

    @property
    def mode(self) -> Ints:
        return self.records.mode[self.rows]

    def select(self, kept: Bools) -> "Points":
        return self if kept.all() else Points(self.quantity, self.records, self.rows[kept], self.values.select(kept))
