"""The statistics of an echo, and the screening that rests on them."""

import math
from typing import NamedTuple

import numpy as np

from ipf2.core.echoes import Power, cut_out
from ipf2.core.flags import Retracking, flag_if
from ipf2.core.table import Floats, Floats2D, Ints
from ipf2.runtime.kernels import kernel
from ipf2.runtime.threads import over_records
from ipf2.runtime.vector_math import crossing, first_reaching, ocog_moments, peak_of, sum_of
from ipf2.settings.config import LrmConfig, ScreeningConfig


class Shape(NamedTuple):
    """One value for each echo. Powers are in counts, positions in bins from 0."""

    peak: Floats
    peak_bin: Floats
    total: Floats
    variation: Floats  # standard deviation over mean
    noise: Floats
    mean_above_noise: Floats  # of the bins that exceed the noise
    early_ratio: Floats  # mean of the early bins over that of the rest
    half_power_bin: Floats
    first_power_bin: Floats
    last_power_bin: Floats
    ocog_amplitude: Floats
    ocog_width: Floats
    ocog_centre: Floats

    def peakiness(self, scale: float) -> Floats:
        """As ESA defines it for LRM and SARin: the peak over the sum, times a `scale` for each mode."""
        return np.asarray(scale * self.peak / self.total)

    @property
    def sea_ice_peakiness(self) -> Floats:
        """As ESA defines it for SAR: the peak over the mean of the bins above the noise."""
        return np.asarray(self.peak / self.mean_above_noise)


def measure_shape(power: Power, noise_bins: tuple[int, int], early_bins: int = 1, wrapped_bins: int = 0) -> Shape:
    """All NaN for an echo with no power. The OCOG leaves out the first `wrapped_bins`."""
    found = np.full((len(power), len(Shape._fields)), np.nan)
    over_records(_measure, (power, found), noise_bins, early_bins, wrapped_bins)
    return Shape(*np.ascontiguousarray(found.T))


def around_peak(power: Power, shape: Shape, before: int, bins: int) -> Power:
    """So many bins of each echo, from `before` its peak or as near to that as the window allows."""
    return cut_out(power, np.nan_to_num(shape.peak_bin).astype(np.int64) - before, bins)[0]


def screen(shape: Shape, config: ScreeningConfig) -> Ints:
    """The flags of echoes that no retracker should be believed on."""
    return flag_if(np.isnan(shape.peak), Retracking.LOW_POWER) | flag_if(
        shape.variation < config.min_variation, Retracking.LOW_VARIANCE
    )


def screen_for_ocean(shape: Shape, config: LrmConfig) -> Ints:
    """ESA's further tests, which fail its ocean retracker only."""
    return flag_if(shape.peakiness(config.peakiness_scale) < config.min_peakiness, Retracking.LOW_PEAKINESS) | flag_if(
        shape.early_ratio > config.max_early_power, Retracking.BAD_LEADING_EDGE
    )


def outside_window(position: Floats, shape: Shape, bins: int, config: ScreeningConfig) -> Ints:
    """Flag where the surface lies at or beyond an end of the range window, whatever was retracked."""
    before = (shape.peak_bin == 0) & ~(shape.peak < config.max_first_bin_power * shape.ocog_amplitude)
    beyond = (shape.peak_bin == bins - 1) & (position > bins - 1 - config.end_margin_bins)
    return flag_if(before | beyond | (position < 0) | (position > bins - 1), Retracking.OUT_OF_RANGE)


@kernel
def _measure(power: Power, found: Floats2D, noise_bins: tuple[int, int], early: int, wrapped: int) -> None:
    bins = power.shape[1]
    for row in range(len(power)):
        echo, out = power[row], found[row]
        peak, quiet = peak_of(echo), echo[noise_bins[0] : noise_bins[1] + 1]
        noise = sum_of(quiet) / len(quiet)
        total = squares = above = count = 0.0
        for i in range(bins):
            value = np.float64(echo[i])
            is_above = np.float64(value > noise)
            total += value
            squares += value * value
            above += value * is_above
            count += is_above
        if not (peak > 0 and 0 < total < np.inf):
            continue
        ahead, last = sum_of(echo[:early]), bins - 1
        while last and not echo[last] > 0:
            last -= 1
        out[0], out[1], out[2] = peak, first_reaching(echo, peak, 0), total
        out[3], out[4], out[5] = math.sqrt(max(squares * bins / total**2 - 1, 0.0)), noise, above / count
        out[6], out[7] = ahead / early / ((total - ahead) / (bins - early)), crossing(echo, peak / 2, 0)
        out[8], out[9] = first_reaching(echo, 1e-30, 0), last
        out[10], out[11], centre = ocog_moments(echo[wrapped:])
        out[12] = centre + wrapped
