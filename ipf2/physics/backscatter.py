"""The backscatter coefficient σ0, in dB."""

import math
from functools import cache

import numpy as np

from ipf2.core.config import InstrumentConfig
from ipf2.core.constants import SPEED_OF_LIGHT, WGS84_RADIUS
from ipf2.core.echoes import Power
from ipf2.core.table import Floats
from ipf2.kernels.jit import kernel
from ipf2.kernels.threads import over_records

_Eight = tuple[float, float, float, float, float, float, float, float]


def decibels(ratio: Floats) -> Floats:
    """NaN unless the ratio is positive and finite."""
    return np.asarray(10 * np.log10(np.where((ratio > 0) & (ratio < np.inf), ratio, np.nan)))


def pulse_limited_sigma0(returned: Floats, range_m: Floats, instrument: InstrumentConfig) -> Floats:
    """σ0 = (P/Ptx) (4πR)³ (1 + R/Re) / (π c τ λ² G²), where `returned` is P/Ptx."""
    footprint = math.pi * SPEED_OF_LIGHT * instrument.pulse_length_s * instrument.wavelength_m**2
    spreading = (4 * math.pi * range_m) ** 3 * (1 + range_m / WGS84_RADIUS)
    return decibels(returned * spreading / footprint) - 2 * instrument.gain_db


def beam_limited_sigma0(returned: Floats, range_m: Floats, constant_db: float) -> Floats:
    """σ0 = (P/Ptx) R³ times a constant, where P is the `pulse_limited_amplitude`."""
    return decibels(returned * range_m**3) + constant_db


def pulse_limited_amplitude(power: Power) -> Floats:
    """The OCOG amplitude of SAR echoes convolved with √(i+1) − √i, which gives them the shape of LRM."""
    amplitude = np.empty(len(power))
    over_records(_amplitude, (power, amplitude), *_exponentials(power.shape[1]))
    return amplitude


@cache
def _exponentials(bins: int) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The kernel as a sum of eight decaying terms, good to 1 %. Each is then a running sum, not a loop."""
    decays, lags = np.exp(-np.geomspace(0.15 / bins, 3.0, 8)), np.arange(bins)
    terms = decays ** lags[:, None] * (np.sqrt(lags + 1) + np.sqrt(lags))[:, None]
    weights = np.linalg.lstsq(terms, np.ones(bins))[0].round(10)  # the same on any machine
    return tuple(decays.tolist()), tuple(weights.tolist())


@kernel
def _amplitude(power: Power, amplitude: Floats, d: _Eight, w: _Eight) -> None:
    for row in range(len(power)):
        echo = power[row]
        s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = second = fourth = 0.0
        for i in range(len(echo)):
            p = np.float64(echo[i])
            s0, s1, s2, s3 = s0 * d[0] + p, s1 * d[1] + p, s2 * d[2] + p, s3 * d[3] + p
            s4, s5, s6, s7 = s4 * d[4] + p, s5 * d[5] + p, s6 * d[6] + p, s7 * d[7] + p
            value = w[0] * s0 + w[1] * s1 + w[2] * s2 + w[3] * s3 + w[4] * s4 + w[5] * s5 + w[6] * s6 + w[7] * s7
            second += value * value
            fourth += (value * value) ** 2
        amplitude[row] = math.sqrt(fourth / second)
