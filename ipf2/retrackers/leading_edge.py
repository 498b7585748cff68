"""The leading-edge finder that TCOG and the maximum-coherence retracker share."""

from functools import cache
from typing import Annotated, NamedTuple

import numpy as np
from msgspec import Meta

from ipf2.core.echoes import Power
from ipf2.core.flags import Retracking, flag_if
from ipf2.core.table import Floats, Floats2D, Ints
from ipf2.retrackers.base import require_odd
from ipf2.runtime.kernels import inlined, kernel
from ipf2.runtime.threads import over_records
from ipf2.runtime.vector_math import peak_of
from ipf2.settings.config import Bin, Settings, Share

_POLYNOMIAL_TERMS = 4


class EdgeSettings(Settings, frozen=True):
    smoothing_bins: Annotated[int, Meta(ge=5, le=15)]
    noise_count: Annotated[int, Meta(ge=1, le=16)]
    max_noise: Share
    start_above_noise: Share
    min_rise: Share
    min_gap_bins: Bin

    def check(self) -> None:
        require_odd(smoothing_bins=self.smoothing_bins)


class Edges(NamedTuple):
    """Positions in bins: where the first real edge starts, is half way up, and peaks. NaN if none."""

    start: Floats
    middle: Floats
    end: Floats
    flags: Ints


def find_edges(power: Power, settings: EdgeSettings, peak_bins: int = 0) -> Edges:
    """The first rise of the smoothed echo that starts above the noise and is high enough.

    Its height is a share of the echo's peak or, with `peak_bins`, of the peak within so many bins of the echo's start.
    """
    found = np.full((len(power), 4), np.nan)
    filters = _savitzky_golay(settings.smoothing_bins)
    rules = settings.start_above_noise, settings.min_rise, settings.min_gap_bins, peak_bins
    over_records(_find, (power, found), filters, settings.noise_count, *rules)
    noisy = found[:, 3] > settings.max_noise
    found[noisy] = np.nan
    flags = flag_if(noisy, Retracking.HIGH_NOISE) | flag_if(~noisy & np.isnan(found[:, 0]), Retracking.BAD_LEADING_EDGE)
    return Edges(found[:, 0], found[:, 1], found[:, 2], flags)


@cache
def _savitzky_golay(width: int) -> Floats:
    """Row i gives the fitted cubic's value at place i of the window."""
    powers = np.vander(np.arange(width) - width // 2, _POLYNOMIAL_TERMS)
    return np.ascontiguousarray(powers @ np.linalg.pinv(powers), dtype=float)


@inlined
def _smooth(echo: Power, filters: Floats, scale: float, smooth: Floats) -> None:
    width, half = len(filters), len(filters) // 2
    smooth[:] = 0
    inner, last = smooth[half : len(echo) - half], len(echo) - width
    for tap in range(width):
        shifted, weight = echo[tap:], filters[half, tap] * scale
        for i in range(len(inner)):
            inner[i] += shifted[i] * weight
        for i in range(half):
            smooth[i] += echo[tap] * filters[i, tap] * scale
            smooth[last + half + 1 + i] += echo[last + tap] * filters[half + 1 + i, tap] * scale


@inlined
def _mean_of_lowest(echo: Power, lowest: Floats) -> float:
    lowest[:] = np.inf
    last = len(lowest) - 1
    for value in echo:
        if value < lowest[last]:
            place = last
            while place and value < lowest[place - 1]:
                lowest[place] = lowest[place - 1]
                place -= 1
            lowest[place] = value
    return float(lowest.mean())


@inlined
def _first_peak(smooth: Floats, level: float, peak_bins: int) -> float:
    """The highest of so many bins from the first that is above the level; 1 if the echo starts before its window."""
    start = 0
    while start < len(smooth) and not smooth[start] > level:
        start += 1
    return float(smooth[start : start + peak_bins].max()) if 0 < start < len(smooth) else 1.0


@kernel
def _find(
    power: Power,
    found: Floats2D,
    filters: Floats2D,
    noise_count: int,
    above: float,
    min_rise: float,
    gap: int,
    peak_bins: int,
) -> None:
    bins = power.shape[1]
    smooth, lowest = np.empty(bins), np.empty(noise_count)
    for row in range(len(power)):
        scale = 1 / peak_of(power[row])
        _smooth(power[row], filters, scale, smooth)
        found[row, 3] = _mean_of_lowest(power[row], lowest) * scale
        peak = _first_peak(smooth, found[row, 3] + above, peak_bins) if peak_bins else 1.0
        level, i = found[row, 3] + above * peak, gap
        found[row, 3] /= peak
        while i < bins - 1:
            if not (smooth[i + 1] > smooth[i] and smooth[i + 1] > level):
                i += 1
                continue
            foot, top = max(smooth[i], level), i + 1
            while top < bins - 1 and smooth[top + 1] > smooth[top]:
                top += 1
            if top < bins - 1 and smooth[top] - foot >= min_rise * peak:
                found[row, 0] = i + (foot - smooth[i]) / (smooth[i + 1] - smooth[i])
                half = (foot + smooth[top]) / 2
                while i + 1 < top and smooth[i + 1] < half:
                    i += 1
                found[row, 1], found[row, 2] = i + (half - smooth[i]) / (smooth[i + 1] - smooth[i]), top
                break
            i = top + gap
