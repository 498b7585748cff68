"""The threshold first-maximum retracker (TFMRA) of Helm et al. (2014); for sea ice, Ricker et al. (2014).

The waveform is oversampled and smoothed, and the surface is where it first crosses a fraction of its first maximum. A
smoothed point cannot exceed the bins around it, so only points near a bin that reaches the level sought are computed.
"""

from typing import Annotated

import numpy as np
from msgspec import Meta
from numpy.typing import ArrayLike

from ipf2.core.echoes import Power
from ipf2.core.flags import Retracking, flag_if
from ipf2.core.table import Floats, Floats2D
from ipf2.retrackers.base import Context, OddWidth, Options, Retracked, as_power, require_odd, settings_for
from ipf2.runtime.kernels import inlined, kernel
from ipf2.runtime.threads import over_records
from ipf2.runtime.vector_math import first_reaching, peak_of
from ipf2.settings.config import Count, Settings, Share, Threshold

# The oversampled grid: its number of points, their spacing in bins, and the half-width of the smoothing window.
_Points = tuple[int, float, int]


class TfmraSettings(Settings, frozen=True):
    """The complete, frozen settings of `tfmra`. See that function for their meanings, units and defaults.

    Examples
    --------
    >>> retrackers.TfmraSettings(**ipf2.load_config().retrackers["tfmra"]).oversampling
    10
    """

    oversampling: Annotated[int, Meta(ge=1, le=100)]
    smoothing_points: OddWidth
    noise_points: Count
    peak_threshold: Share
    threshold: Threshold

    def check(self) -> None:
        require_odd(smoothing_points=self.smoothing_points)


def tfmra(echoes: ArrayLike, settings: TfmraSettings | Options = None, context: Context | None = None) -> Retracked:
    """Retrack with AWI's TFMRA, at the first crossing of a fraction of the first significant maximum.

    Parameters
    ----------
    echoes
        Waveforms in any unit of power, of shape (waveforms, bins); or one waveform.
    settings
        A dictionary of changes to the defaults, or a complete `TfmraSettings`. Bins count from 0.

        - oversampling (10): interpolated points per bin.
        - smoothing_points (11): the width of a running mean over those points; odd.
        - noise_points (50): the first points, whose mean is the noise.
        - peak_threshold (0.15): the fraction of the highest value by which a maximum must exceed the noise.
        - threshold (0.5): the fraction of the first maximum.
    context
        Not used.

    Returns
    -------
    Retracked
        `position` in bins, and the first maximum as `amplitude`.

    Examples
    --------
    >>> waveform = np.interp(np.arange(128), [40, 50, 127], [0, 1000, 400])
    >>> retrackers.tfmra(waveform, {"threshold": 0.8}).position.round(1).tolist()
    [48.0]
    """
    power, settings = as_power(echoes), settings_for("tfmra", TfmraSettings, settings)
    count = settings.oversampling * power.shape[1]
    points = (count, (power.shape[1] - 1) / (count - 1), settings.smoothing_points // 2)
    out = np.full((len(power), 2), np.nan)
    noise_weights = _noise_weights(points, settings.noise_points)
    over_records(_tfmra, (power, out), points, noise_weights, settings.peak_threshold, settings.threshold)
    position, amplitude = out[:, 0], out[:, 1] / settings.smoothing_points
    return Retracked(position, amplitude, flag_if(np.isnan(position), Retracking.BAD_LEADING_EDGE))


def _noise_weights(points: _Points, noise_points: int) -> Floats:
    """Return the weight of each of the first bins in the noise, which is the mean of the first window sums."""
    count, step, half = points
    uses = np.convolve(np.ones(min(noise_points, count)), np.ones(2 * half + 1))[half : half + count]
    below, fraction = np.divmod(np.arange(len(uses)) * step, 1)
    bins = np.concatenate([below, below + 1]).astype(np.int64)
    return np.bincount(bins, np.concatenate([uses * (1 - fraction), uses * fraction])) / min(noise_points, count)


@inlined
def _point(waveform: Power, points: _Points, j: int) -> float:
    """Return point j of the oversampled waveform, which is zero beyond its ends."""
    if not 0 <= j < points[0]:
        return 0.0
    x = j * points[1]
    i = np.uint64(min(int(x), len(waveform) - 2))
    low = np.float64(waveform[i])
    return float(low + (x - i) * (waveform[i + np.uint64(1)] - low))


@inlined
def _window_sum(waveform: Power, points: _Points, j: int) -> float:
    total = 0.0
    for k in range(j - points[2], j + points[2] + 1):
        total += _point(waveform, points, k)
    return total


@inlined
def _rise(waveform: Power, points: _Points, j: int) -> float:
    """Return the window sum at j + 1 minus that at j."""
    return _point(waveform, points, j + points[2] + 1) - _point(waveform, points, j - points[2])


@inlined
def _next_run(waveform: Power, points: _Points, level: float, start: int) -> tuple[int, int, int]:
    """Return the next run of points whose window sum might reach `level`, and the bin to continue from."""
    count, step, half = points
    first = last = first_reaching(waveform, level / (2 * half + 1) * (1 - 1e-12), start)
    if first == len(waveform):
        return 0, 0, first
    while last < len(waveform) - 1 and waveform[last + 1] * (2 * half + 1) >= level:
        last += 1
    return max(int((first - 1) / step) - half, 0), min(int((last + 1) / step) + half + 2, count), last + 1


@inlined
def _maximum(waveform: Power, points: _Points) -> tuple[int, float]:
    top = min(int(first_reaching(waveform, peak_of(waveform), 0) / points[1] + 0.5), points[0] - 1)
    highest, start = _window_sum(waveform, points, top), 0
    while start < len(waveform):
        first, stop, start = _next_run(waveform, points, highest, start)
        total = _window_sum(waveform, points, first)
        for j in range(first, stop):
            if total > highest:
                top, highest = j, total
            total += _rise(waveform, points, j)
    return top, highest


@inlined
def _first_maximum(waveform: Power, points: _Points, level: float, top: int, highest: float) -> tuple[int, float]:
    start = 0
    while start < len(waveform):
        first, stop, start = _next_run(waveform, points, level, start)
        total, rising = _window_sum(waveform, points, first), False
        for j in range(first, stop):
            if j >= top:
                return top, highest
            rise = _rise(waveform, points, j)
            if rising and rise < 0 and total >= level:
                return j, total
            total, rising = total + rise, rise > 0
    return top, highest


@inlined
def _crossing(waveform: Power, points: _Points, level: float) -> float:
    start = 0
    while start < len(waveform):
        first, stop, start = _next_run(waveform, points, level, start)
        total = _window_sum(waveform, points, first)
        if total > level:
            break
        for j in range(first, stop):
            rise = _rise(waveform, points, j)
            if total + rise > level:
                # Within the zero padding, the rise is the filter's own.
                return (j + (level - total) / rise) * points[1] if j >= points[2] else np.nan
            total += rise
    return np.nan


@kernel
def _tfmra(
    power: Power, out: Floats2D, points: _Points, noise_weights: Floats, peak_threshold: float, threshold: float
) -> None:
    for row in range(len(power)):
        waveform, noise = power[row], 0.0
        for i in range(min(len(noise_weights), len(waveform))):
            noise += noise_weights[i] * waveform[i]
        top, highest = _maximum(waveform, points)
        top, peak = _first_maximum(waveform, points, noise + peak_threshold * highest, top, highest)
        if 0 < peak < np.inf and top * points[1] < len(waveform) - 2:
            out[row, 0], out[row, 1] = _crossing(waveform, points, threshold * peak), peak
