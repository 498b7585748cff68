"""Running sums for each cell that has values, and the means and errors that come from them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipf2.analysis.gridding.quantities import Quantity
from ipf2.analysis.points import Values
from ipf2.core.table import Floats, Ints

_TERMS = ("count", "value", "square", "random", "shared")
_ROW = np.dtype([("cell", np.int64), *((term, float) for term in _TERMS)])

Sums = NDArray[np.void]  # a row for each cell, in the order of their numbers


class Means(NamedTuple):
    """For each row of some `Sums`, in metres. The mean and its error are NaN where the values are too few."""

    mean: Floats
    values: Ints
    uncertainty: Floats


def sums_of(cells: Ints, values: Values, quantity: Quantity) -> Sums:
    """The sums of these values by cell. If any value of a cell states no error, the sum of its errors is NaN."""
    stated = np.where(values.random_error > 0, values.random_error, np.nan)
    random = 1 / stated**2 if quantity.as_awi else stated**2
    terms = (np.ones(len(cells)), values.value, values.value**2, random, values.shared_error)
    distinct, place = np.unique(cells, return_inverse=True)
    sums = np.empty(len(distinct), _ROW)
    sums["cell"] = distinct
    for name, term in zip(_TERMS, terms, strict=True):
        sums[name] = np.bincount(place, term)
    return sums


def added(sums: Sums, more: Sums) -> Sums:
    """The two together. It may change `sums` in place, so use only the result."""
    place = np.searchsorted(sums["cell"], more["cell"])
    is_known = sums["cell"][np.minimum(place, len(sums) - 1)] == more["cell"]
    for name in _TERMS:
        sums[name][place[is_known]] += more[name][is_known]
    return sums if is_known.all() else np.insert(sums, place[~is_known], more[~is_known])


def means_of(sums: Sums, quantity: Quantity, min_count: int) -> Means:
    """Where errors are not stated, the scatter in the cell gives the random one."""
    count = sums["count"]
    mean = sums["value"] / count
    variance = np.maximum(sums["square"] - count * mean**2, 0) / np.where(count > 1, count - 1, np.nan)
    stated = sums["random"] ** -0.5 if quantity.as_awi else np.sqrt(sums["random"]) / count
    random = np.where(np.isnan(stated), np.sqrt(np.maximum(variance, quantity.least_scatter_m**2) / count), stated)
    uncertainty = np.hypot(random, sums["shared"] / count)
    is_enough = count >= min_count
    return Means(np.where(is_enough, mean, np.nan), count.astype(np.int64), np.where(is_enough, uncertainty, np.nan))


def no_sums() -> Sums:
    return np.empty(0, _ROW)
