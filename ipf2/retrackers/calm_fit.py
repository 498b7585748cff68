"""The calm-water retracker, ipf2's own: a fit of LRM waveforms from lakes, whether specular or slightly ruffled.

A smooth surface returns exp(−u/τ) at u bins after the epoch, where τ grows with its mean square slope. The model is
that response convolved with the sinc² pulse. A specular patch adds a bare pulse at the same epoch.

LRM has only one sample per pulse width, so the cost has several minima. The fit searches a table of epochs and τ.
"""

from functools import lru_cache
from typing import Annotated, NamedTuple

import numpy as np
from msgspec import Meta
from numpy.typing import ArrayLike

from ipf2.core.flags import Retracking, flag_if
from ipf2.core.table import Floats
from ipf2.retrackers.base import Context, Options, Retracked, as_power, settings_for
from ipf2.settings.config import Settings, Share

_EDGE_FRACTION = 0.7  # of the peak; the first bin that reaches it is within the table's epochs of the surface
_EPOCHS = np.arange(-2, 1, 0.02)  # bins after that one, 1 cm apart
_TAILS = np.append(0, np.geomspace(0.03, 100, 36))  # τ in bins; the antenna alone gives about 65
_MIN_TAIL = 2.0  # bins; a shorter tail cannot be distinguished from a specular pulse
_BATCH_SIZE = 64


class CalmSettings(Settings, frozen=True):
    """The complete, frozen settings of `calm`. See that function for their meanings, units and defaults.

    Examples
    --------
    >>> retrackers.CalmSettings(**ipf2.load_config().retrackers["calm"]).bins_after
    8
    """

    bins_before: Annotated[int, Meta(ge=2, le=16)]
    bins_after: Annotated[int, Meta(ge=3, le=32)]
    max_mirror_residual: Share


class _BasisTable(NamedTuple):
    """Two orthogonal unit vectors over the bins, for each pair of an epoch and a τ."""

    tail: Floats
    specular: Floats  # the part of a bare pulse that the tail lacks


def calm(echoes: ArrayLike, settings: CalmSettings | Options = None, context: Context | None = None) -> Retracked:
    """Fit LRM waveforms of water without waves, such as a calm or frozen lake. A specular one is placed at its peak.

    Parameters
    ----------
    echoes
        Waveforms in any unit of power, of shape (waveforms, bins), with one bin per range cell; or one waveform.
    settings
        A dictionary of changes to the defaults, or a complete `CalmSettings`.

        - bins_before (3): the bins fitted ahead of the first one that reaches 70 % of the peak.
        - bins_after (8): the bins fitted after it.
        - max_mirror_residual (0.4): add a specular pulse if it cuts the sum of squares to under this fraction.
    context
        Not used.

    Returns
    -------
    Retracked
        The epoch as `position`, the waveform's peak as `amplitude`, and `misfit`.

    Examples
    --------
    >>> retrackers.calm(np.sinc(np.arange(128) - 60.3) ** 2).position.round(1).tolist()
    [60.3]
    """
    power, settings = as_power(echoes), settings_for("calm", CalmSettings, settings)
    lags, peak = np.arange(-settings.bins_before, settings.bins_after + 1), power.max(axis=1).astype(float)
    edge = (power >= _EDGE_FRACTION * peak[:, None]).argmax(axis=1)
    is_valid = (peak > 0) & np.isfinite(power).all(axis=1) & (edge + lags[0] >= 0) & (edge + lags[-1] < power.shape[1])

    table, rows = _basis_table(settings.bins_before, settings.bins_after), np.flatnonzero(is_valid)
    position, misfit = np.full((2, len(power)), np.nan)
    for first in range(0, len(rows), _BATCH_SIZE):
        batch = rows[first : first + _BATCH_SIZE]
        windows = power[batch[:, None], edge[batch, None] + lags] / peak[batch, None]
        epoch, squares = _search(windows, table, settings.max_mirror_residual)
        position[batch], misfit[batch] = edge[batch] + epoch, squares / len(lags)
    return Retracked(position, peak, flag_if(np.isnan(position), Retracking.FIT_FAILED), misfit=misfit)


def _search(windows: Floats, table: _BasisTable, max_mirror_residual: float) -> tuple[Floats, Floats]:
    """Return the best epoch and its sum of squares. Speckle can mimic a specular pulse, so one must fit far better."""
    tail_only = (windows**2).sum(axis=1, keepdims=True) - (windows @ table.tail) ** 2
    with_pulse = tail_only - np.maximum(windows @ table.specular, 0) ** 2
    is_specular = with_pulse.min(axis=1) < max_mirror_residual * tail_only.min(axis=1)
    squares = np.where(is_specular[:, None], with_pulse, tail_only)
    return _EPOCHS[squares.argmin(axis=1) // len(_TAILS)], np.maximum(squares.min(axis=1), 0)


@lru_cache(maxsize=4)
def _basis_table(bins_before: int, bins_after: int) -> _BasisTable:
    """Build the basis from its spectra: a triangle for sinc², times 1/(1 + 2πi f τ) for the tail."""
    cycles = (np.arange(1024) + 0.5) / 1024  # per bin
    spectra = (1 - cycles[:, None]) / (1 + 2j * np.pi * cycles[:, None] * _TAILS)
    by_lag = np.exp(2j * np.pi * np.arange(-bins_before, bins_after + 1)[:, None] * cycles)
    by_epoch = np.exp(-2j * np.pi * _EPOCHS[:, None] * cycles)
    tail = np.array([((phasor * by_epoch) @ spectra).real for phasor in by_lag])
    tail /= np.linalg.norm(tail, axis=0)

    pulse = tail[:, :, :1]
    specular = pulse - tail * (pulse * tail).sum(axis=0)
    specular *= (_TAILS >= _MIN_TAIL) / np.maximum(np.linalg.norm(specular, axis=0), 1e-6)
    return _BasisTable(tail.reshape(len(tail), -1), specular.reshape(len(tail), -1))
