"""The backscatter coefficient σ0, in dB."""

import math

import numpy as np

from ipf2.core.constants import SPEED_OF_LIGHT, WGS84_RADIUS
from ipf2.core.table import Floats
from ipf2.settings.config import InstrumentConfig

_PULSE_WIDTH_S = 2.819e-9  # of the point target response, at half power
_BURST_S = 3.52e-3
_AWI_GAIN_DB = 42.8  # its thresholds go with this gain, whatever the instrument's


def decibels(ratio: Floats) -> Floats:
    """NaN unless the ratio is positive and finite."""
    return np.asarray(10 * np.log10(np.where((ratio > 0) & (ratio < np.inf), ratio, np.nan)))


def pulse_limited_sigma0(returned: Floats, range_m: Floats, instrument: InstrumentConfig) -> Floats:
    """σ0 = (P/Ptx) (4πR)³ (1 + R/Re) / (π c τ λ² G²), where `returned` is P/Ptx."""
    footprint = math.pi * SPEED_OF_LIGHT * instrument.pulse_length_s * instrument.wavelength_m**2
    spreading = (4 * math.pi * range_m) ** 3 * (1 + range_m / WGS84_RADIUS)
    return decibels(returned * spreading / footprint) - 2 * instrument.gain_db


def beam_limited_sigma0(returned: Floats, range_m: Floats, constant_db: float) -> Floats:
    """σ0 = (P/Ptx) R³ times a constant, where P is the amplitude of the echo in pulse-limited shape."""
    return decibels(returned * range_m**3) + constant_db


def peak_sigma0(returned: Floats, range_m: Floats, speed: Floats, wavelength_m: float) -> Floats:
    """AWI's σ0 = (P/Ptx) (4π)³ R⁴ / (λ² G² A), for the peak power P and the area A of one Doppler cell."""
    across = 2 * np.sqrt(SPEED_OF_LIGHT * range_m * _PULSE_WIDTH_S / (1 + range_m / WGS84_RADIUS))
    along = wavelength_m * range_m / (2 * speed * _BURST_S)
    return decibels(returned * (4 * math.pi) ** 3 * range_m**4 / (wavelength_m**2 * across * along)) - 2 * _AWI_GAIN_DB
