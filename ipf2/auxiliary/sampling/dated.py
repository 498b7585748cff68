"""Values from grids that change with time: what was found for each point, and how snow and concentration are taken."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ipf2.auxiliary.dates import between_months
from ipf2.auxiliary.grid import Grid, Method
from ipf2.core.table import Bools, Floats

_RIM_STEP_DEG = 0.1
_MERGED_DAYS = (15, 15, 15, 30, 15, 15, 15, 15, 15, 1, 15, 15)  # AWI's, so that they span October to April


class Sample(NamedTuple):
    """One grid's values, the errors that it states, Warren's weight in them, and whether each is only a guess.

    What the grid lacks is NaN.
    """

    values: Floats
    error: Floats | float = np.nan
    warren_weight: Floats | float = np.nan
    guessed: Bools | bool = False


Sampler = Callable[[Grid, Floats, Floats], Sample]  # at latitudes and longitudes


class Nearest(NamedTuple):
    """The `Sample` of the grid nearest in time that covers each point, its age, and whether it serves any year."""

    values: Floats
    error: Floats
    warren_weight: Floats
    guessed: Bools
    age_days: Floats
    is_seasonal: Bools

    @classmethod
    def of_nothing(cls, count: int) -> "Nearest":
        values, error, weight = np.full((3, count), np.nan)
        return cls(values, error, weight, np.zeros(count, bool), np.full(count, np.inf), np.zeros(count, bool))

    @property
    def is_merged(self) -> Bools:
        """From a climatology of snow that merges Warren's with another."""
        return np.asarray(self.is_seasonal & np.isfinite(self.warren_weight))


def by_the_day(found: Nearest, time: Floats, look_up: Callable[[Floats, Bools], Nearest]) -> Nearest:
    """Interpolate a merged climatology between its months. `look_up` finds the snow of some points at other times."""
    if not found.is_merged.any():
        return found
    earlier, later, share = between_months(time, _MERGED_DAYS)
    before, after = (look_up(each, found.is_merged) for each in (earlier, later))

    def between(name: str) -> Floats:
        start, end = (np.where(each.is_merged, getattr(each, name), getattr(found, name)) for each in (before, after))
        return np.asarray(start + share * (end - start))

    return found._replace(values=between("values"), error=between("error"))


def snow_of(grid: Grid, latitude: Floats, longitude: Floats) -> Sample:
    """A depth of a merged climatology is of no use without its weight."""
    sample = _with_error(grid, latitude, longitude, "lenient")
    if not grid.warren_weight:
        return sample
    weight = grid.warren_weight.sample(latitude, longitude, "lenient")
    return sample._replace(values=np.where(np.isnan(weight), np.nan, sample.values), warren_weight=weight)


def density_of(grid: Grid, latitude: Floats, longitude: Floats) -> Sample:
    return Sample(grid.sample(latitude, longitude, "lenient"))


def share_of(grid: Grid, latitude: Floats, longitude: Floats) -> Sample:
    """The nearest cell's share of multi-year ice."""
    return _with_error(grid, latitude, longitude, "nearest")


def concentration_of(grid: Grid, latitude: Floats, longitude: Floats, rim_limit: float) -> Sample:
    """In the hole that radiometers leave at the North Pole, it is the first value due south."""
    values = grid.sample(latitude, longitude, "lenient")
    in_hole = np.isnan(values) & (latitude > rim_limit)
    for step in np.arange(_RIM_STEP_DEG, 90 - rim_limit, _RIM_STEP_DEG):
        rows = np.flatnonzero(np.isnan(values) & (latitude - step >= rim_limit))
        if not len(rows):
            break
        values[rows] = grid.sample(latitude[rows] - step, longitude[rows], "lenient")
    return Sample(values, guessed=in_hole)


def _with_error(grid: Grid, latitude: Floats, longitude: Floats, method: Method) -> Sample:
    error = grid.error.sample(latitude, longitude, method) if grid.error else np.nan
    return Sample(grid.sample(latitude, longitude, method), error)
