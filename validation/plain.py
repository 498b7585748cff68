"""Each kernel in plain NumPy and SciPy, one waveform at a time, as a reference for the tests and benchmarks."""

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import savgol_filter
from scipy.special import ndtr

from ipf2.core.table import Floats

DECAY_PER_BIN = 0.016555  # 4c / (γ H η B) at 730 km, the altitude that the bare retrackers assume


def _amplitude(waveform: Floats) -> float:
    return float(np.sqrt((waveform**4).sum() / (waveform**2).sum()))


def _crossing(waveform: Floats, level: float) -> float:
    above = int(np.argmax(waveform > level))
    return above - (waveform[above] - level) / (waveform[above] - waveform[above - 1]) if above else np.nan


def _local_maxima(values: Floats) -> Floats:
    return np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])) + 1


def ocog(waveform: Floats) -> float:
    return 4 + _crossing(waveform[4:], 0.3 * _amplitude(waveform[4:]))


def diffuse(waveform: Floats) -> float:
    peaks = [peak for peak in _local_maxima(waveform) if waveform[peak] >= 0.2 * waveform.max()]
    return _crossing(waveform, 0.7 * waveform[peaks[0]]) if peaks else np.nan


def tfmra(waveform: Floats) -> float:
    places = np.linspace(0, len(waveform) - 1, 10 * len(waveform))
    smooth = np.convolve(np.interp(places, np.arange(len(waveform)), waveform), np.ones(11), "same")
    smooth /= smooth.max()
    peaks = [peak for peak in _local_maxima(smooth) if smooth[peak] >= smooth[:50].mean() + 0.15]
    return _crossing(smooth, 0.5 * smooth[min([*peaks, smooth.argmax()])]) * places[1]


def tcog(waveform: Floats) -> float:
    waveform, bins = waveform / waveform.max(), np.arange(len(waveform))
    noise, places = np.sort(waveform)[:6].mean(), np.linspace(0, len(waveform) - 1, 100 * len(waveform))
    smooth, raw = (np.interp(places, bins, values) for values in (savgol_filter(waveform, 9, 3), waveform))
    rising = np.append(np.diff(smooth) > 0, False) & (smooth > noise + 0.05)
    ends, earliest = np.flatnonzero(np.diff(rising, prepend=False)), 101
    for start, stop in zip(ends[::2], ends[1::2], strict=True):
        start = max(start, earliest)
        if noise <= 0.3 and start < stop < len(places) - 1 and smooth[stop] - smooth[start] >= 0.2:
            return float(places[start + 1 + np.argmax(raw[start + 1 :] > 0.2 * _amplitude(waveform))])
        earliest = max(earliest, stop + 101) if start < stop else earliest
    return np.nan


def pulse_limited_amplitude(waveform: Floats) -> float:
    return _amplitude(np.convolve(waveform, np.diff(np.sqrt(np.arange(len(waveform) + 1))))[: len(waveform)])


def brown_model(bins: Floats, epoch: float, width: float, amplitude: float, decay: float = DECAY_PER_BIN) -> Floats:
    u = bins - epoch
    return amplitude * np.exp(-decay * (u - decay * width**2 / 2)) * ndtr(u / width - decay * width)


def brown(waveform: Floats, **tolerances: float) -> float:
    """Return the epoch of an MLE3 fit, which minimises the deviance of speckle above a floor."""
    bins, waveform = np.arange(8, 116), waveform / waveform[8:116].max()
    noise = waveform[6:10].mean()

    def deviance(parameters: Floats) -> Floats:
        ratio = (waveform[bins] + 0.15) / (noise + brown_model(bins, *parameters) + 0.15)
        return np.sign(ratio - 1) * np.sqrt(2 * np.maximum(ratio - 1 - np.log(ratio), 0))

    with np.errstate(all="ignore"):
        fit = least_squares(deviance, (8 + np.argmax(waveform[bins] > 0.5), 1.5, 0.9), method="lm", **tolerances)
    return float(fit.x[0]) if fit.success else np.nan


def _highest_mean(waveform: Floats) -> float:
    return float(np.convolve(waveform, np.ones(9) / 9, "valid").max())


def _brown_jacobian(bins: Floats, epoch: float, width: float, amplitude: float, decay: float) -> Floats:
    """Return the derivatives of `brown_model` with respect to the epoch, width and amplitude."""
    shape, x = brown_model(bins, epoch, width, 1.0, decay), (bins - epoch) / width
    density = np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)
    by_epoch, by_width = decay * shape - density / width, decay**2 * width * shape - density * (x / width + decay)
    return np.column_stack([amplitude * by_epoch, amplitude * by_width, shape])


def ocean_cfi_fit(waveform: Floats, altitude: float = 730e3, mispointing_squared: float = 0.0) -> Floats:
    """Return the epoch, width, amplitude and misfit."""
    start = ocog(waveform)
    if not start >= 8:
        return np.full(4, np.nan)
    gamma = 2 / np.log(2) * np.sin(np.radians(1.1296 / 2)) ** 2
    decay = 4 / gamma * 2 * 0.468425716 / (altitude * (1 + altitude / 6371e3))
    decay *= 1 - 2 * mispointing_squared - 4 * mispointing_squared / gamma
    attenuation = np.exp(-4 * mispointing_squared / gamma)
    bins, noise = np.arange(6, min(int(start) + 33, len(waveform))), waveform[6:10].mean()

    def residuals(parameters: Floats) -> Floats:
        return waveform[bins] - noise - attenuation * brown_model(bins, *parameters, decay)

    best = reported = np.array([start, 3.018, _amplitude(waveform[4:])])
    power_of_ten, cost = -3, (residuals(best) ** 2).sum()
    for number in range(1, 41):
        slopes = attenuation * _brown_jacobian(bins, *best, decay)
        matrix = slopes.T @ slopes * (1 + 10.0**power_of_ten * np.eye(3))
        trial = best + np.linalg.solve(matrix, slopes.T @ residuals(best))
        held = np.array([trial[0], np.clip(trial[1], 0.513, 10.686), trial[2]])
        gain = cost - (residuals(held) ** 2).sum()
        power_of_ten += -1 if gain > 0 else 1
        if gain > 0:
            best, reported, cost = held, trial if trial[1] > 0 else held, cost - gain
            if power_of_ten == -9 or (number >= 13 and gain < 5e-4 * cost):
                break
    return np.append(reported, np.mean(residuals(reported) ** 2) / (_highest_mean(waveform) - noise) ** 2)


def ocean_cfi(waveform: Floats) -> float:
    return float(ocean_cfi_fit(waveform)[0])


def ucl_ice_model(bins: Floats, epoch: float, width: float, amplitude: float, decay: float = 0.015742) -> Floats:
    return amplitude * np.exp(-decay * (bins - epoch)) * ndtr((bins - epoch) / width - decay * width)


def ucl_ice_fit(waveform: Floats) -> Floats:
    """Return the epoch, width, amplitude and misfit."""
    bins, decay, signal = np.arange(8, 104), 0.015742, waveform[8:104] - waveform[8:19].mean()
    now = np.array([np.nan_to_num(ocog(waveform), nan=64), 1.0, _highest_mean(waveform)])
    for _ in range(25):
        model = ucl_ice_model(bins, *now)
        slopes = _brown_jacobian(bins, *now, decay) * np.exp(-((decay * now[1]) ** 2) / 2)
        slopes[:, 1] -= decay**2 * now[1] * model
        try:
            before, now = now, now + np.linalg.solve(slopes.T @ slopes, slopes.T @ (signal - model))
        except np.linalg.LinAlgError:
            break
        now[1] = np.clip(now[1], 0.513, 9)
        if not abs(now[0]) < 1e4:  # so far out that the model overflows
            break
        if (np.abs(now - before)[:2] < 0.01).all():
            return np.append(now, np.mean((signal - ucl_ice_model(bins, *now)) ** 2) / now[2] ** 2)
    return np.full(4, np.nan)


def ucl_ice(waveform: Floats) -> float:
    return float(ucl_ice_fit(waveform)[0])


def giles_model(bins: Floats, peak: float, width: float, amplitude: float, decay: float) -> Floats:
    u, join = bins - peak, decay * width**2
    cubic = u / width * (1 + u / join / 2 - (u / join) ** 2 / 2)
    return amplitude * np.exp(-np.select([u <= 0, u < join], [(u / width) ** 2, cubic**2], decay * u))


def giles(waveform: Floats, start: Floats | None = None, **tolerances: float) -> float:
    top = int(waveform.argmax())
    bins = np.arange(max(top - 24, 0), min(top + 72, len(waveform)))
    observed, start = waveform[bins] / waveform[top], (top, 1, 1, 1) if start is None else start
    with np.errstate(all="ignore"):
        fit = least_squares(lambda p: giles_model(bins, *p) - observed, start, method="lm", **tolerances)
    return float(fit.x[0]) if fit.success and (fit.x > 0).all() else np.nan
