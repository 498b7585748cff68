"""Correct the Brown fit for the point target response (PTR) with a look-up table, as the ocean missions do.

The model treats the PTR as a Gaussian. It is a sinc², whose side lobes widen the leading edge: uncorrected, an SWH of
2 m is 0.23 m too high and the range 1.6 cm too long. The table comes from fitting exact waveforms with equal settings.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import msgspec
import numpy as np

from ipf2.core.constants import SPEED_OF_LIGHT
from ipf2.core.table import Bools, Floats
from ipf2.retrackers import BrownSettings, Context, Retracked, brown
from ipf2.retrackers.brown_fit import nadir_decay
from ipf2.retrackers.registry import find_retracker
from ipf2.settings.config import Config, InstrumentConfig

_SWH_M = np.array([0, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4, 6, 8, 12, 16, 20.0])
_BINS, _EPOCH, _OVERSAMPLING = 128, 48.25, 8


class _CorrectionTable(NamedTuple):
    """The corrections to add to the width and the position, in bins, as a function of the fitted width."""

    fitted_width: Floats
    to_width: Floats
    to_position: Floats


def correct_for_point_target(fit: Retracked, ocean: Bools, name: str, config: Config) -> Retracked:
    """Correct the width and position of a `brown` fit over the `ocean`. Other retrackers are left unchanged."""
    retracker = find_retracker(name)
    if not config.lrm.point_target_correction or retracker.function is not brown or not ocean.any():
        return fit
    settings = msgspec.structs.replace(retracker.read_settings(name, config.retrackers[name]), smooth_width_s=0.0)
    table = _correction_table(settings, config.instrument)
    if not len(table.fitted_width):
        return fit
    to_width, to_position = (np.where(ocean, np.interp(fit.width, table.fitted_width, row), 0) for row in table[1:])
    return replace(fit, width=fit.width + to_width, position=fit.position + to_position)


@lru_cache(maxsize=8)
def _correction_table(settings: BrownSettings, instrument: InstrumentConfig) -> _CorrectionTable:
    context = Context(instrument=instrument)
    sea_width = _SWH_M * instrument.bandwidth_hz / (2 * SPEED_OF_LIGHT)
    decay = float(nadir_decay(np.asarray(context.altitude), instrument)[0])
    fit = brown(exact_waveforms(sea_width, decay), settings, context)
    valid = np.isfinite(fit.position)
    true_width = np.hypot(sea_width, instrument.point_target_sigma_bins)
    return _CorrectionTable(fit.width[valid], (true_width - fit.width)[valid], (_EPOCH - fit.position)[valid])


def exact_waveforms(sea_width: Floats, decay: float, epoch: float = _EPOCH) -> Floats:
    """Return the flat-surface response, convolved with Gaussian heights and then with sinc² (a triangular spectrum)."""
    points = _BINS * _OVERSAMPLING
    lag = np.arange(2 * points) / _OVERSAMPLING - epoch
    flat = np.heaviside(lag, 0.5) * np.exp(-decay * lag) * (lag < _BINS)
    cycles = np.fft.rfftfreq(len(lag), 1 / _OVERSAMPLING)  # per bin
    rough = np.fft.irfft(np.fft.rfft(flat) * np.exp(-2 * (np.pi * cycles * sea_width[:, None]) ** 2))[:, :points]
    # The pulse's side lobes wrap around the window, as they do in the instrument.
    return np.asarray(np.fft.irfft(np.fft.rfft(rough) * np.maximum(1 - cycles[::2], 0))[:, ::_OVERSAMPLING])
