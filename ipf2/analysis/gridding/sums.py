"""Running sums for each cell that has values, and the means and errors that come from them.

For n values with the noise σᵢ, of which nⱼ are from a pass j that shares the error sⱼ:

    uncertainty² = Σσᵢ²/n² + Σⱼ (nⱼ sⱼ/n)²
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipf2.analysis.gridding.quantities import Quantity
from ipf2.analysis.points import Values
from ipf2.core.table import Bools, Floats, Ints

_PASS_GAP_S = 3000.0  # half an orbit: values of a cell that are further apart are from two passes
_ADDED = ("count", "value", "square", "noise", "systematic", "earlier_passes")
_ROW = np.dtype(
    [
        ("cell", np.int64),
        ("value", float),
        ("square", float),
        ("time", np.uint32),  # of the latest value, in whole seconds
        ("count", np.int32),
        ("noise", np.float32),  # Σσᵢ², which is NaN if any value states none
        ("systematic", np.float32),
        ("latest_pass", np.float32),  # nⱼsⱼ, to which more values may come
        ("earlier_passes", np.float32),  # Σ(nⱼsⱼ)²
    ]
)
_BYTES = np.dtype((np.void, _ROW.itemsize))  # NumPy copies rows several times sooner without their fields

Sums = NDArray[np.void]  # a row for each cell, in the order of their numbers


class Means(NamedTuple):
    """For each row of some `Sums`. The mean and its errors are NaN where the values are too few."""

    mean: Floats
    values: Ints
    uncertainty: Floats
    systematic_uncertainty: Floats


def crossings_of(cells: Ints, time: Floats, values: Values) -> Sums:
    """A row for each unbroken run of these values in one cell. They are `Sums` once they have been `added`."""
    starts = np.flatnonzero(_starts_a_pass(cells, time))
    count = np.diff(starts, append=len(cells))
    rows = np.zeros(len(starts), _ROW)
    rows["cell"], rows["time"], rows["count"] = cells[starts], time[starts + count - 1], count

    noise, of_pass, systematic = values.errors
    terms = {"value": values.value, "square": values.value**2, "noise": noise**2}
    for name, term in (terms | {"latest_pass": of_pass, "systematic": systematic}).items():
        rows[name] = np.add.reduceat(term, starts) if np.ndim(term) else count * term
    return rows


def added(sums: Sums, crossings: Sequence[Sums]) -> Sums:
    """With these crossings, of which none is earlier than `sums`. It may change those, so use only the result."""
    new = np.concatenate(crossings)
    if not len(sums):
        return _by_cell(new)

    cells = np.unique(new["cell"])
    places = np.searchsorted(sums["cell"], cells)
    is_known = sums["cell"][np.minimum(places, len(sums) - 1)] == cells
    rows = _by_cell(np.concatenate([sums[places[is_known]], new]))
    sums[places[is_known]] = rows[is_known]
    if is_known.all():
        return sums
    return np.insert(sums.view(_BYTES), places[~is_known], rows[~is_known].view(_BYTES)).view(_ROW)


def means_of(sums: Sums, quantity: Quantity, min_count: int) -> Means:
    """The scatter in a cell stands in for noise that is not stated and, on floes, for noise that is less."""
    count = sums["count"].astype(np.int64)
    mean = sums["value"] / count
    variance = np.maximum(sums["square"] - count * mean**2, 0) / np.where(count > 1, count - 1, np.nan)
    scatter, stated = count * np.maximum(variance, quantity.least_scatter**2), sums["noise"]
    noise = np.where(np.isnan(stated) | (quantity.is_of_floes & (scatter > stated)), scatter, stated)
    uncertainty = np.sqrt(noise + sums["earlier_passes"] + sums["latest_pass"] ** 2) / count

    mean, uncertainty, systematic = np.where(
        count >= min_count, [mean, uncertainty, sums["systematic"] / count], np.nan
    )
    return Means(mean, count, uncertainty, systematic)


def no_sums() -> Sums:
    return np.empty(0, _ROW)


def _by_cell(rows: Sums) -> Sums:
    rows = rows[np.lexsort((rows["time"], rows["cell"]))]
    passes = np.flatnonzero(_starts_a_pass(rows["cell"], rows["time"]))
    shared = np.add.reduceat(rows["latest_pass"], passes)
    is_latest = np.diff(rows["cell"][passes], append=-1) != 0
    rows["earlier_passes"][passes[~is_latest]] += shared[~is_latest] ** 2

    cells = np.flatnonzero(np.diff(rows["cell"], prepend=-1))
    sums: Sums = rows[np.append(cells[1:], len(rows)) - 1]
    sums["latest_pass"] = shared[is_latest]
    for name in _ADDED:
        sums[name] = np.add.reduceat(rows[name], cells)
    return sums


def _starts_a_pass(cells: Ints, time: Floats) -> Bools:
    return np.concatenate([[True], (np.diff(cells) != 0) | (np.diff(time) > _PASS_GAP_S)])
