"""Find the first significant leading edge of a waveform, as in CLEV2ER's TCOG retracker. `max_coherence` shares it.

That edge is the first rise of the Savitzky-Golay-smoothed waveform that starts above the noise and climbs far enough.
"""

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
    """The block `edge` of `tcog` and `max_coherence`, which describe its settings."""

    smoothing_bins: Annotated[int, Meta(ge=5, le=15)]
    noise_count: Annotated[int, Meta(ge=1, le=16)]
    max_noise: Share
    start_above_noise: Share
    min_rise: Share
    min_gap_bins: Bin

    def check(self) -> None:
        require_odd(smoothing_bins=self.smoothing_bins)


class Edges(NamedTuple):
    """The bins at which each leading edge starts, is half way up, and peaks. NaN if there is none."""

    start: Floats
    middle: Floats
    end: Floats
    flags: Ints


def find_edges(power: Power, settings: EdgeSettings, peak_bins: int = 0) -> Edges:
    """Find the leading edge of each waveform.

    The thresholds are fractions of the waveform's peak or, with `peak_bins`, of that in the echo's first `peak_bins`.
    """
    out = np.full((len(power), 4), np.nan)
    filters = _savitzky_golay(settings.smoothing_bins)
    limits = settings.start_above_noise, settings.min_rise, settings.min_gap_bins, peak_bins
    over_records(_find_edges, (power, out), filters, settings.noise_count, *limits)
    noisy = out[:, 3] > settings.max_noise
    out[noisy] = np.nan
    flags = flag_if(noisy, Retracking.HIGH_NOISE) | flag_if(~noisy & np.isnan(out[:, 0]), Retracking.BAD_LEADING_EDGE)
    return Edges(out[:, 0], out[:, 1], out[:, 2], flags)


@cache
def _savitzky_golay(width: int) -> Floats:
    """Return the filters: row i gives the value of the fitted cubic at sample i of the window."""
    powers = np.vander(np.arange(width) - width // 2, _POLYNOMIAL_TERMS)
    return np.ascontiguousarray(powers @ np.linalg.pinv(powers), dtype=float)


@inlined
def _smooth(waveform: Power, filters: Floats, scale: float, smooth: Floats) -> None:
    width, half = len(filters), len(filters) // 2
    smooth[:] = 0
    inner, last = smooth[half : len(waveform) - half], len(waveform) - width
    for tap in range(width):
        shifted, weight = waveform[tap:], filters[half, tap] * scale
        for i in range(len(inner)):
            inner[i] += shifted[i] * weight
        for i in range(half):
            smooth[i] += waveform[tap] * filters[i, tap] * scale
            smooth[last + half + 1 + i] += waveform[last + tap] * filters[half + 1 + i, tap] * scale


@inlined
def _mean_of_lowest(waveform: Power, lowest: Floats) -> float:
    lowest[:] = np.inf
    last = len(lowest) - 1
    for value in waveform:
        if value < lowest[last]:
            place = last
            while place and value < lowest[place - 1]:
                lowest[place] = lowest[place - 1]
                place -= 1
            lowest[place] = value
    return float(lowest.mean())


@inlined
def _first_peak(smooth: Floats, level: float, peak_bins: int) -> float:
    """Return the highest of `peak_bins` bins from the first above `level`; 1 if the echo starts before the window."""
    start = 0
    while start < len(smooth) and not smooth[start] > level:
        start += 1
    return float(smooth[start : start + peak_bins].max()) if 0 < start < len(smooth) else 1.0


@kernel
def _find_edges(
    power: Power,
    out: Floats2D,
    filters: Floats2D,
    noise_count: int,
    above_noise: float,
    min_rise: float,
    gap: int,
    peak_bins: int,
) -> None:
    bins = power.shape[1]
    smooth, lowest = np.empty(bins), np.empty(noise_count)
    for row in range(len(power)):
        scale = 1 / peak_of(power[row])
        _smooth(power[row], filters, scale, smooth)
        out[row, 3] = _mean_of_lowest(power[row], lowest) * scale
        peak = _first_peak(smooth, out[row, 3] + above_noise, peak_bins) if peak_bins else 1.0
        level, i = out[row, 3] + above_noise * peak, gap
        out[row, 3] /= peak
        while i < bins - 1:
            if not (smooth[i + 1] > smooth[i] and smooth[i + 1] > level):
                i += 1
                continue
            foot, top = max(smooth[i], level), i + 1
            while top < bins - 1 and smooth[top + 1] > smooth[top]:
                top += 1
            if top < bins - 1 and smooth[top] - foot >= min_rise * peak:
                out[row, 0] = i + (foot - smooth[i]) / (smooth[i + 1] - smooth[i])
                half = (foot + smooth[top]) / 2
                while i + 1 < top and smooth[i + 1] < half:
                    i += 1
                out[row, 1], out[row, 2] = i + (half - smooth[i]) / (smooth[i + 1] - smooth[i]), top
                break
            i = top + gap
