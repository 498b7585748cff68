"""Running medians, means and standard deviations along a track."""

import numpy as np

from ipf2.core.table import Bools, Floats, Ints
from ipf2.runtime.kernels import inlined, kernel
from ipf2.runtime.threads import over_records


def running_median(time: Floats, values: Floats, mask: Bools, half_window_s: float) -> Floats:
    """Return the median of the values in `mask` within the window around each record; NaN if there is none."""
    medians, known = np.full(len(time), np.nan), mask & np.isfinite(values)
    if known.any():
        over_records(_medians, (np.array(time), medians), time[known], values[known], half_window_s, min_slice=4096)
    return medians


def median_of_neighbours(values: Floats, neighbours: int) -> Floats:
    """Return the median of the `neighbours` values around each value; near an end, of the first or last so many."""
    place, reach = np.arange(len(values), dtype=float), (min(neighbours, len(values)) - 1) / 2
    middle = np.clip(place - reach % 1, reach, len(values) - 1 - reach)
    medians = np.full(len(values), np.nan)
    over_records(_medians, (middle, medians), place, np.array(values, float), reach, min_slice=4096)
    return medians


def running_count(time: Floats, mask: Bools, half_window_s: float) -> Ints:
    """Return the number of records in `mask` within the window around each record. `time` is sorted."""
    first, stop = window_of(time, time[mask], half_window_s)
    return stop - first


def running_mean(at: Floats, time: Floats, values: Floats, half_window_s: float) -> Floats:
    """Return the mean of the finite values within the window around each time in `at`, or NaN. `time` is sorted."""
    known = np.isfinite(values)
    first, stop = window_of(at, time[known], half_window_s)
    sums = np.concatenate([[0], np.cumsum(values[known])])
    return np.asarray((sums[stop] - sums[first]) / np.where(stop > first, stop - first, np.nan))


def running_std(time: Floats, values: Floats, half_window_s: float) -> Floats:
    """Return the standard deviation of the finite values in each window; NaN for fewer than two. `time` is sorted."""
    known = np.isfinite(values)
    first, stop = window_of(time, time, half_window_s)
    sums = np.pad(np.cumsum(np.where(known, [np.ones(len(time)), values, values**2], 0), axis=1), ((0, 0), (1, 0)))
    count, total, squares = sums[:, stop] - sums[:, first]
    count = np.where(count > 1, count, np.nan)
    return np.asarray(np.sqrt(np.maximum(squares - total**2 / count, 0) / (count - 1)))


def window_of(at: Floats, time: Floats, half_window_s: float) -> tuple[Ints, Ints]:
    """Return the start and stop indices, in the sorted `time`, of the window around each time in `at`."""
    return np.searchsorted(time, at - half_window_s), np.searchsorted(time, at + half_window_s, "right")


@inlined
def median_of_first(values: Floats, count: int) -> float:
    """Sort the first `count` values and return their median. For a few, it runs and compiles faster than NumPy's."""
    for i in range(1, count):
        value, place = values[i], i
        while place and values[place - 1] > value:
            values[place], place = values[place - 1], place - 1
        values[place] = value
    return float(values[(count - 1) // 2] + values[count // 2]) / 2


@kernel
def _medians(at: Floats, medians: Floats, time: Floats, values: Floats, reach: float) -> None:
    """Compute running medians, keeping the window sorted as each value enters and leaves."""
    window, count, first, stop = np.empty(len(time)), 0, 0, 0
    while first < len(time) and time[first] < at[0] - reach:
        first = stop = first + 1
    for row in range(len(at)):
        while stop < len(time) and time[stop] <= at[row] + reach:
            place = count
            while place and window[place - 1] > values[stop]:
                window[place] = window[place - 1]
                place -= 1
            window[place] = values[stop]
            count, stop = count + 1, stop + 1
        while first < stop and time[first] < at[row] - reach:
            leaving, count = values[first], count - 1
            for place in range(count):
                window[place] = window[place] if window[place] < leaving else window[place + 1]
            first += 1
        if count:
            medians[row] = (window[(count - 1) // 2] + window[count // 2]) / 2
