"""The bins of SARin echoes whose phase can place a point, in groups along which the phase runs on smoothly."""

import math
from typing import NamedTuple

import numpy as np

from ipf2.core.echoes import Power
from ipf2.core.table import Bools, Bools2D, Floats, Floats2D, Ints
from ipf2.runtime.kernels import inlined, kernel
from ipf2.runtime.threads import over_records
from ipf2.settings.config import SwathConfig

_NOISE_BINS = 32


class Groups(NamedTuple):
    """A row for each point, in the order of the echoes and their bins. Group g is the rows `edges[g]:edges[g + 1]`."""

    record: Ints
    bin: Ints
    phase: Floats  # rad, unwrapped along its group
    edges: Ints

    def to_points(self, per_group: np.ndarray) -> np.ndarray:
        """Each group's value for all its points."""
        return np.repeat(per_group, np.diff(self.edges))

    def running_mean(self, values: Floats, reach: int) -> Floats:
        """Over the points within so many of each, in its own group. Missing values do not count."""
        means = np.empty(len(values))
        over_records(_running_means, (self.edges[:-1], self.edges[1:]), values, reach, means)
        return means


def noise_floor(power: Power) -> Floats:
    """The mean of each echo's quietest stretch. The first bins will not do, since on a slope the echo may fill them."""
    whole = power.shape[1] // _NOISE_BINS * _NOISE_BINS
    means = power[:, :whole].reshape(len(power), -1, _NOISE_BINS).mean(axis=2, dtype=float)
    return np.asarray(np.where(means > 0, means, np.inf).min(axis=1))


def find_groups(phase: Floats, usable: Bools, settings: SwathConfig) -> Groups:
    """Both arrays are of shape (echoes, bins). A bin that is not `usable` still helps to smooth its neighbours."""
    reach = math.ceil(2 * settings.smoothing_bins)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / settings.smoothing_bins) ** 2)
    rules = settings.max_phase_noise_rad, settings.max_phase_step_rad, settings.gap_bins, settings.min_group_bins

    unwrapped, is_first = np.full(phase.shape, np.nan), np.zeros(phase.shape, bool)
    over_records(_group, (phase, usable, unwrapped, is_first), weights, *rules, settings.smooth_phase, least_share=32)

    kept = np.flatnonzero(np.isfinite(unwrapped))
    record, bins = np.divmod(kept, phase.shape[1])
    return Groups(record, bins, unwrapped.take(kept), np.append(np.flatnonzero(is_first.take(kept)), len(kept)))


@inlined
def _wrapped(angle: float) -> float:
    return float(angle - 2 * math.pi * np.rint(angle / (2 * math.pi)))


@inlined
def _to_unit_vectors(phase: Floats, usable: Bools, cosines: Floats, sines: Floats, reach: int) -> None:
    """Only of the bins within reach of a usable one. Bin 0 goes `reach` places in."""
    done = 0
    for centre in range(len(phase)):
        if usable[centre]:
            for i in range(max(done, centre - reach), min(centre + reach + 1, len(phase))):
                is_known = math.isfinite(phase[i])
                cosines[i + reach] = math.cos(phase[i]) if is_known else 0.0
                sines[i + reach] = math.sin(phase[i]) if is_known else 0.0
            done = centre + reach + 1


@inlined
def _mean_direction(cosines: Floats, sines: Floats, weights: Floats) -> float:
    real = imaginary = 0.0
    for i in range(len(weights)):
        real += weights[i] * cosines[i]
        imaginary += weights[i] * sines[i]
    return math.atan2(imaginary, real)


@kernel
def _group(
    phase: Floats2D,
    usable: Bools2D,
    unwrapped: Floats2D,
    is_first: Bools2D,
    weights: Floats,
    max_noise: float,
    max_step: float,
    gap_bins: int,
    min_bins: int,
    gives_smooth: bool,
) -> None:
    """`course` is the smoothed phase, unwrapped."""
    bins, reach = phase.shape[1], len(weights) // 2
    cosines, sines = np.zeros(bins + 2 * reach), np.zeros(bins + 2 * reach)
    for row in range(len(phase)):
        _to_unit_vectors(phase[row], usable[row], cosines, sines, reach)
        out, first, last, count, course = unwrapped[row], 0, 0, 0, 0.0
        for i in range(bins):
            if not usable[row, i]:
                continue
            smooth = _mean_direction(cosines[i:], sines[i:], weights)
            noise, step = _wrapped(phase[row, i] - smooth), _wrapped(smooth - course)
            if not abs(noise) <= max_noise:
                continue

            if not (count and i - last <= gap_bins and abs(step) <= max_step * (i - last)):
                if count < min_bins:
                    out[first:i] = np.nan
                is_first[row, i], first, count = True, i, 0
            course = course + step if count else smooth
            out[i], last, count = course if gives_smooth else course + noise, i, count + 1
        if count < min_bins:
            out[first:] = np.nan


@kernel
def _running_means(firsts: Ints, stops: Ints, values: Floats, reach: int, means: Floats) -> None:
    for group in range(len(firsts)):
        first, stop, total, count = firsts[group], stops[group], 0.0, 0
        for i in range(first - reach, stop):
            if i + reach < stop and math.isfinite(values[i + reach]):
                total, count = total + values[i + reach], count + 1
            if i - reach > first and math.isfinite(values[i - reach - 1]):
                total, count = total - values[i - reach - 1], count - 1
            if i >= first:
                means[i] = total / count if count else np.nan
