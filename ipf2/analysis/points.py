"""The values of one quantity along a track, with their times and places."""

from typing import NamedTuple

from ipf2.core.table import Bools, Floats, Ints, Rows


class Values(NamedTuple):
    """One quantity, for each record. A value that is missing is NaN, and so is an error that is not stated."""

    value: Floats
    valid: Bools
    random_error: Floats
    shared_error: Floats  # common to all the values of a cell, so that it does not average down


class Points(NamedTuple):
    """Records of one product that have a value of the `quantity`, in time order."""

    quantity: str
    time: Floats
    mode: Ints
    latitude: Floats
    longitude: Floats
    values: Values

    def select(self, rows: Rows) -> "Points":
        along = self.time[rows], self.mode[rows], self.latitude[rows], self.longitude[rows]
        return Points(self.quantity, *along, Values._make(column[rows] for column in self.values))
