"""Each kernel written plainly, one echo at a time with NumPy and SciPy: the tests' oracle and the benchmark's base."""

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import savgol_filter
from scipy.special import ndtr

from ipf2.core.table import Floats

DECAY_PER_BIN = 0.016555  # 4c / (γ H η B) at 730 km, the altitude that the bare retrackers assume


def _amplitude(echo: Floats) -> float:
    return float(np.sqrt((echo**4).sum() / (echo**2).sum()))


def _crossing(echo: Floats, level: float) -> float:
    above = int(np.argmax(echo > level))
    return above - (echo[above] - level) / (echo[above] - echo[above - 1]) if above else np.nan


def _local_maxima(values: Floats) -> Floats:
    return np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])) + 1


def ocog(echo: Floats) -> float:
    return 4 + _crossing(echo[4:], 0.3 * _amplitude(echo[4:]))


def diffuse(echo: Floats) -> float:
    peaks = [peak for peak in _local_maxima(echo) if echo[peak] >= 0.2 * echo.max()]
    return _crossing(echo, 0.7 * echo[peaks[0]]) if peaks else np.nan


def tfmra(echo: Floats) -> float:
    places = np.linspace(0, len(echo) - 1, 10 * len(echo))
    smooth = np.convolve(np.interp(places, np.arange(len(echo)), echo), np.ones(11), "same")
    smooth /= smooth.max()
    peaks = [peak for peak in _local_maxima(smooth) if smooth[peak] >= smooth[:50].mean() + 0.15]
    return _crossing(smooth, 0.5 * smooth[min([*peaks, smooth.argmax()])]) * places[1]


def tcog(echo: Floats) -> float:
    echo, bins = echo / echo.max(), np.arange(len(echo))
    noise, places = np.sort(echo)[:6].mean(), np.linspace(0, len(echo) - 1, 100 * len(echo))
    smooth, raw = (np.interp(places, bins, values) for values in (savgol_filter(echo, 9, 3), echo))
    rising = np.append(np.diff(smooth) > 0, False) & (smooth > noise + 0.05)
    ends, earliest = np.flatnonzero(np.diff(rising, prepend=False)), 101
    for start, stop in zip(ends[::2], ends[1::2], strict=True):
        start = max(start, earliest)
        if noise <= 0.3 and start < stop < len(places) - 1 and smooth[stop] - smooth[start] >= 0.2:
            return float(places[start + 1 + np.argmax(raw[start + 1 :] > 0.2 * _amplitude(echo))])
        earliest = max(earliest, stop + 101) if start < stop else earliest
    return np.nan


def pulse_limited_amplitude(echo: Floats) -> float:
    return _amplitude(np.convolve(echo, np.diff(np.sqrt(np.arange(len(echo) + 1))))[: len(echo)])


def brown_model(bins: Floats, epoch: float, width: float, amplitude: float, decay: float = DECAY_PER_BIN) -> Floats:
    u = bins - epoch
    return amplitude * np.exp(-decay * (u - decay * width**2 / 2)) * ndtr(u / width - decay * width)


def brown(echo: Floats, **tolerances: float) -> float:
    """MLE3, as the least squares of the deviance of speckle on top of a floor."""
    bins, echo = np.arange(8, 116), echo / echo[8:116].max()
    noise = echo[6:10].mean()

    def deviance(parameters: Floats) -> Floats:
        ratio = (echo[bins] + 0.15) / (noise + brown_model(bins, *parameters) + 0.15)
        return np.sign(ratio - 1) * np.sqrt(2 * np.maximum(ratio - 1 - np.log(ratio), 0))

    with np.errstate(all="ignore"):
        fit = least_squares(deviance, (8 + np.argmax(echo[bins] > 0.5), 1.5, 0.9), method="lm", **tolerances)
    return float(fit.x[0]) if fit.success else np.nan


def giles_model(bins: Floats, peak: float, width: float, amplitude: float, decay: float) -> Floats:
    u, join = bins - peak, decay * width**2
    cubic = u / width * (1 + u / join / 2 - (u / join) ** 2 / 2)
    return amplitude * np.exp(-np.select([u <= 0, u < join], [(u / width) ** 2, cubic**2], decay * u))


def giles(echo: Floats, start: Floats | None = None, **tolerances: float) -> float:
    top = int(echo.argmax())
    bins = np.arange(max(top - 24, 0), min(top + 72, len(echo)))
    observed, start = echo[bins] / echo[top], (top, 1, 1, 1) if start is None else start
    with np.errstate(all="ignore"):
        fit = least_squares(lambda p: giles_model(bins, *p) - observed, start, method="lm", **tolerances)
    return float(fit.x[0]) if fit.success and (fit.x > 0).all() else np.nan
