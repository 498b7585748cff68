"""Measure a retracker's offset: how far above a known surface it puts the height of a modelled waveform.

The waveforms have no speckle. In SAR and SARin they are sums of Doppler beams (Ray et al. 2015). In LRM, that of the
sea is Brown's (Brown 1977), and a specular one is the compressed pulse itself.
"""

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ipf2.chains.corrections import has_sea_state_bias
from ipf2.chains.point_target import exact_echoes, for_true_pulse
from ipf2.chains.retracking import run_retracker
from ipf2.core.constants import FULL_SCALE_COUNTS, SPEED_OF_LIGHT
from ipf2.core.flags import Mode
from ipf2.core.table import Floats
from ipf2.physics.sea.sea_state import wave_height
from ipf2.retrackers.base import Context, as_power, settings_for
from ipf2.retrackers.delay_doppler.samosa_fit import SamosaSettings, geometries_of
from ipf2.retrackers.delay_doppler.samosa_model import Geometry
from ipf2.retrackers.pulse_limited.brown_fit import nadir_decay
from ipf2.settings.config import Config, InstrumentConfig

# The bins of each mode's window, how many of them make a cell of range resolution, and where the surface lies.
_WINDOWS = {Mode.LRM: (128, 1, 48), Mode.SAR: (256, 2, 100), Mode.SARIN: (1024, 2, 250)}
_STEPS = np.arange(8) / 8  # of a bin: the offset depends on where the surface falls between two samples
_NOISE = 1e-3  # of the peak
_PERIOD_CELLS = 1024  # so long that no tail wraps around


class Target(NamedTuple):
    """A modelled surface. Its heights have a quarter of the significant wave height (SWH) as their deviation."""

    mean_square_slope: float
    wave_height_m: float = 0.0

    @property
    def is_sea(self) -> bool:
        """The antenna alone then limits what it sees."""
        return math.isinf(self.mean_square_slope)


LEAD = Target(2e-7)  # its stack has a standard deviation of 3 looks; ESA's limit for a lead is 4
FLOE = Target(1e-4, 0.4)  # its peakiness is within ESA's limit for a floe
SEA = Target(math.inf, 2.0)


def offset_m(name: str, config: Config, mode: Mode, target: Target) -> float:
    """NaN if it mostly fails. A sea has its sea-state bias, less that of any SWH that the retracker finds."""
    _, bins_per_cell, first = _WINDOWS[mode]
    epochs, cell_m = first + _STEPS, SPEED_OF_LIGHT / (2 * config.instrument.bandwidth_hz)
    context = Context(instrument=config.instrument, open_water=False)

    power = _waveforms(mode, target, cell_m, config.instrument)
    if mode == Mode.SARIN:  # the two antennas share all but the noise
        context = replace(context, coherence=1 - _NOISE / power)

    fit = run_retracker(name, as_power(power / power.max() * FULL_SCALE_COUNTS), context, config)
    unseen_waves_m: Floats | float = 0.0
    if target.is_sea:
        fit = for_true_pulse(fit, np.full(len(epochs), mode == Mode.LRM), name, config)
        found_m = wave_height(fit.width, config.instrument) if mode == Mode.LRM else np.maximum(fit.wave_height, 0)
        unseen_waves_m = (target.wave_height_m - np.nan_to_num(found_m)) * has_sea_state_bias(mode, config)

    ahead_m = (epochs - fit.position) * cell_m / bins_per_cell
    offsets = ahead_m + config.lrm.sea_state_bias_per_wave_height * unseen_waves_m
    return float(np.nanmean(offsets)) if np.isfinite(offsets).mean() > 0.5 else math.nan


@lru_cache(maxsize=16)
def _waveforms(mode: Mode, target: Target, cell_m: float, instrument: InstrumentConfig) -> Floats:
    """One for each of `_STEPS`, over their peak and with noise. Callers do not change them."""
    bins, bins_per_cell, first = _WINDOWS[mode]
    epochs, roughness, context = first + _STEPS, target.wave_height_m / 4 / cell_m, Context(instrument=instrument)
    if mode == Mode.LRM:
        signal = _pulse_limited(roughness if target.is_sea else None, epochs, bins, context)
    else:
        signal = _delay_doppler(roughness, target.mean_square_slope, epochs / bins_per_cell, context)[:, :bins]
    return np.asarray(signal / signal.max() + _NOISE)


def _pulse_limited(roughness: float | None, epochs: Floats, bins: int, context: Context) -> Floats:
    """`roughness` is the standard deviation of the sea's heights in cells, or None for a specular surface."""
    if roughness is None:
        return np.sinc(np.arange(bins) - epochs[:, None]) ** 2
    decay = float(nadir_decay(np.asarray(context.altitude), context.instrument)[0])
    return np.vstack([exact_echoes(np.array([roughness]), decay, epoch) for epoch in epochs])


def _delay_doppler(roughness: float, mean_square_slope: float, epochs: Floats, context: Context) -> Floats:
    """With the `epochs` in cells too. It is a product of spectra, each of one thing that spreads the return."""
    settings = settings_for("samosa", SamosaSettings, None)
    view = Geometry(*geometries_of(np.empty((1, 0), np.float32), settings, context)[0])
    gloss = view.cell_angle / mean_square_slope  # a decay, per cell
    cycles = np.fft.rfftfreq(2 * _PERIOD_CELLS, 0.5)  # per cell, at two bins to a cell
    s = 2j * np.pi * cycles

    # Beam l is a Gaussian about l. Its point x lies (x² − l²) beam_cells away, and fades as exp(−fading x²).
    beams = np.arange(view.first_beam, view.last_beam + 0.5, 0.5)[:, None]
    fading = view.beam_step**2 + (gloss + s) * view.beam_cells
    width = 1 + 2 * fading * settings.doppler_width_beams**2
    along_track = np.exp(beams**2 * (s * view.beam_cells - fading / width)).sum(axis=0) / np.sqrt(width)

    across_track = 1 / np.sqrt(view.decay + gloss + s)
    waves = np.exp((s * roughness) ** 2 / 2)
    pulse = 1 - cycles
    return np.asarray(np.fft.irfft(along_track * across_track * waves * pulse * np.exp(-s * epochs[:, None])))
