"""SAR ocean waveforms in plain NumPy and SciPy: the SAMOSA model of Ray et al. (2015), its fit, and the exact sum."""

from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import least_squares
from scipy.special import ive, kve

from ipf2.core.table import Floats

ALTITUDE, SPEED, CELL = 730e3, 7500.0, 299_792_458 / 640e6  # as the bare retrackers assume
_ETA = 1 + ALTITUDE / 6_378_137
_LX, _LY = 0.022084 * ALTITUDE * 80e6 / 4400 / (128 * SPEED), np.sqrt(2 * CELL * ALTITUDE / _ETA)
_AX, _AY = 8 * np.log(2) / (ALTITUDE * np.radians([1.1, 1.22])) ** 2
_BEAMS, _BINS = np.arange(-25, 26), np.arange(256)
_IN_WINDOW = _ETA * (_BEAMS[:, None] * _LX) ** 2 / (2 * ALTITUDE) < (255 - _BINS) * CELL / 2


@cache
def _f0() -> CubicSpline:
    """Tabulate f0 from its closed form in Bessel functions."""
    z = np.arange(-10, 450, 0.02) + 0.01
    u = z * z / 4
    ahead = np.sqrt(np.abs(z) / 8) * kve(0.25, u) * np.exp(-2 * u)
    return CubicSpline(z, np.where(z < 0, ahead, np.pi / 4 * np.sqrt(np.abs(z)) * (ive(-0.25, u) + ive(0.25, u))))


def samosa_model(
    epoch: float,
    swh: float,
    width: float,
    pitch: float = 0.0,
    roll: float = 0.0,
    gloss: float = 0.0,
    widening: float = 1.0,
    is_cut: bool = True,
) -> Floats:
    """Return the published model with a peak of 1. `width` is that of the Gaussian point target response."""
    kappa, x, sigma = (_BINS - epoch) / 2, _BEAMS[:, None] * _LX * widening, swh / 4
    y, xp, yp = _LY * np.sqrt(np.maximum(kappa, 1e-12)), ALTITUDE * pitch, -ALTITUDE * roll
    g = (width**2 * (1 + (2 * x * _LX * widening / _LY**2) ** 2) + np.sign(swh) * (sigma / CELL) ** 2) ** -0.5
    gamma = np.exp(-_AX * (x - xp) ** 2 - _AY * (yp**2 + y**2) - gloss * (x**2 + y**2) / ALTITUDE**2)
    t = 1 + gloss / (_AY * ALTITUDE**2) - yp / y * np.tanh(2 * _AY * yp * y)
    z, lg = np.maximum(g * kappa, -9), _ETA / (2 * ALTITUDE * _AY)
    beams = np.sqrt(g) * gamma * np.cosh(2 * _AY * yp * y) * (_f0()(z) - sigma**2 * g * t * _f0()(z, 1) / (lg * CELL))
    waveform = (beams * (_IN_WINDOW | (not is_cut))).sum(axis=0)
    return waveform / waveform.max()


def samosa(waveform: Floats, width: float = 0.55, **tolerances: float) -> float:
    """Return the epoch of the unweighted fit."""
    waveform = waveform / waveform.max()
    noise = np.median(np.sort(waveform[:128])[3:12])

    def residuals(p: Floats) -> Floats:
        return noise + p[2] * samosa_model(p[0], np.sign(p[1]) * np.sqrt(abs(p[1])), width) - waveform

    bounds = ([0, -0.25, 0.2], [255, 900, 1.5])
    return float(least_squares(residuals, [waveform.argmax() - 1.0, 4, 1], bounds=bounds, **tolerances).x[0])


def exact_echoes(epoch: float, swh: Floats) -> Floats:
    """Sum the returns of a level Gaussian sea, with a sinc² pulse and Hamming-weighted beams of 64 pulses."""
    steps = 16  # in a bin
    along, across = np.arange(-2, 2, 0.04), np.arange(4, 12_000, 8.0)
    doppler = np.abs(np.exp(2j * np.pi * np.outer(along, np.arange(64)) / 64) @ np.hamming(64)) ** 2
    cycles = np.fft.rfftfreq(256 * steps, 0.5 / steps)
    blur = np.maximum(1 - cycles, 0) * np.exp(-2 * (np.pi * cycles * swh[:, None] / (4 * CELL)) ** 2)
    echoes = np.zeros((len(swh), 256))
    for beam in range(_BEAMS.max() + 1):
        x = (beam + along[:, None]) * _LX
        place = (epoch + 2 * (x**2 - (beam * _LX) ** 2 + across**2) / _LY**2) * steps
        power = doppler[:, None] * np.exp(-_AX * x**2 - _AY * across**2)
        flat = np.histogram(place + 0.5, 256 * steps, (0, 256 * steps), weights=power)[0]
        in_window = _IN_WINDOW[np.abs(_BEAMS) == beam].sum(axis=0)
        echoes += np.fft.irfft(np.fft.rfft(flat) * blur)[:, ::steps] * in_window
    return echoes / echoes.max(axis=1, keepdims=True)
