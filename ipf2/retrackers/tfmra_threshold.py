"""The threshold first-maximum retracker, TFMRA.

It is defined on an echo that is oversampled and then smoothed. A smoothed point cannot exceed the bins
around it, so only the few points near a bin that reaches the level sought are ever computed.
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

# The number of points, the bins between two of them, and half the smoothing's width.
_Points = tuple[int, float, int]


class TfmraSettings(Settings, frozen=True):
    """All the settings of `tfmra`, which gives their meanings, units and defaults, as one frozen object.

    Examples
    --------
    >>> block = ipf2.load_config().retrackers["tfmra"]
    >>> retrackers.TfmraSettings(**block).oversampling == block["oversampling"]
    True
    """

    oversampling: Annotated[int, Meta(ge=1, le=100)]
    smoothing_points: OddWidth
    noise_points: Count
    peak_threshold: Share
    threshold: Threshold

    def check(self) -> None:
        require_odd(smoothing_points=self.smoothing_points)


def tfmra(echoes: ArrayLike, settings: TfmraSettings | Options = None, context: Context | None = None) -> Retracked:
    """AWI's threshold first-maximum retracker: the first crossing of a share of the first clear maximum.

    Parameters
    ----------
    echoes
        Power in any unit, of shape (echoes, bins); or one echo.
    settings
        Any that differ from the defaults, as a dictionary; or a whole `TfmraSettings`. Bins count from 0.

        - oversampling (10): points for each bin.
        - smoothing_points (11): the width of a running mean over those points; odd.
        - noise_points (50): the first points, whose mean is the noise.
        - peak_threshold (0.15): the share of the highest value by which a maximum must pass the noise.
        - threshold (0.5): the share of the first maximum.
    context
        Not used.

    Returns
    -------
    Retracked
        `position` in bins, and the first maximum as `amplitude`.

    Examples
    --------
    >>> echo = np.interp(np.arange(128), [40, 50, 127], [0, 1000, 400])
    >>> retrackers.tfmra(echo, {"threshold": 0.8}).position.round(1).tolist()
    [48.0]
    """
    power, chosen = as_power(echoes), settings_for("tfmra", TfmraSettings, settings)
    count = chosen.oversampling * power.shape[1]
    points = (count, (power.shape[1] - 1) / (count - 1), chosen.smoothing_points // 2)
    found = np.full((len(power), 2), np.nan)
    noise_weights = _noise_weights(points, chosen.noise_points)
    over_records(_tfmra, (power, found), points, noise_weights, chosen.peak_threshold, chosen.threshold)
    position, amplitude = found[:, 0], found[:, 1] / chosen.smoothing_points
    return Retracked(position, amplitude, flag_if(np.isnan(position), Retracking.BAD_LEADING_EDGE))


def _noise_weights(points: _Points, noise_points: int) -> Floats:
    """The weight of each of the first bins in the mean of the first smoothed sums."""
    count, step, half = points
    uses = np.convolve(np.ones(min(noise_points, count)), np.ones(2 * half + 1))[half : half + count]
    below, fraction = np.divmod(np.arange(len(uses)) * step, 1)
    bins = np.concatenate([below, below + 1]).astype(np.int64)
    return np.bincount(bins, np.concatenate([uses * (1 - fraction), uses * fraction])) / min(noise_points, count)


@inlined
def _point(echo: Power, points: _Points, j: int) -> float:
    """The oversampled echo, zero beyond its ends."""
    if not 0 <= j < points[0]:
        return 0.0
    x = j * points[1]
    i = np.uint64(min(int(x), len(echo) - 2))
    low = np.float64(echo[i])
    return float(low + (x - i) * (echo[i + np.uint64(1)] - low))


@inlined
def _window(echo: Power, points: _Points, j: int) -> float:
    """The sum of the points around point j."""
    total = 0.0
    for k in range(j - points[2], j + points[2] + 1):
        total += _point(echo, points, k)
    return total


@inlined
def _rise(echo: Power, points: _Points, j: int) -> float:
    """The window sum at j + 1 less that at j."""
    return _point(echo, points, j + points[2] + 1) - _point(echo, points, j - points[2])


@inlined
def _stretch(echo: Power, points: _Points, level: float, start: int) -> tuple[int, int, int]:
    """The next run of points whose window sum might reach `level`, and the bin to go on from."""
    count, step, half = points
    first = last = first_reaching(echo, level / (2 * half + 1) * (1 - 1e-12), start)
    if first == len(echo):
        return 0, 0, first
    while last < len(echo) - 1 and echo[last + 1] * (2 * half + 1) >= level:
        last += 1
    return max(int((first - 1) / step) - half, 0), min(int((last + 1) / step) + half + 2, count), last + 1


@inlined
def _maximum(echo: Power, points: _Points) -> tuple[int, float]:
    top = min(int(first_reaching(echo, peak_of(echo), 0) / points[1] + 0.5), points[0] - 1)
    highest, start = _window(echo, points, top), 0
    while start < len(echo):
        first, stop, start = _stretch(echo, points, highest, start)
        total = _window(echo, points, first)
        for j in range(first, stop):
            if total > highest:
                top, highest = j, total
            total += _rise(echo, points, j)
    return top, highest


@inlined
def _first_maximum(echo: Power, points: _Points, level: float, top: int, highest: float) -> tuple[int, float]:
    start = 0
    while start < len(echo):
        first, stop, start = _stretch(echo, points, level, start)
        total, rising = _window(echo, points, first), False
        for j in range(first, stop):
            if j >= top:
                return top, highest
            rise = _rise(echo, points, j)
            if rising and rise < 0 and total >= level:
                return j, total
            total, rising = total + rise, rise > 0
    return top, highest


@inlined
def _crossing(echo: Power, points: _Points, level: float) -> float:
    start = 0
    while start < len(echo):
        first, stop, start = _stretch(echo, points, level, start)
        total = _window(echo, points, first)
        if total > level:
            break
        for j in range(first, stop):
            rise = _rise(echo, points, j)
            if total + rise > level:
                # Within the zero padding, the rise is the filter's own.
                return (j + (level - total) / rise) * points[1] if j >= points[2] else np.nan
            total += rise
    return np.nan


@kernel
def _tfmra(
    power: Power, found: Floats2D, points: _Points, noise_weights: Floats, peak_threshold: float, threshold: float
) -> None:
    for row in range(len(power)):
        echo, noise = power[row], 0.0
        for i in range(min(len(noise_weights), len(echo))):
            noise += noise_weights[i] * echo[i]
        top, highest = _maximum(echo, points)
        top, peak = _first_maximum(echo, points, noise + peak_threshold * highest, top, highest)
        if 0 < peak < np.inf and top * points[1] < len(echo) - 2:
            found[row, 0], found[row, 1] = _crossing(echo, points, threshold * peak), peak
