"""The LRM echo of water without waves, from a mirror to a ruffled lake.

A smooth surface returns exp(−u/τ) at u bins after the epoch, where τ grows with its mean square slope. The radar sees
that through its sinc² pulse. A patch of mirror adds a bare pulse at the same epoch.

LRM samples the pulse only once in its width, so the cost has several minima. Every epoch and τ of a table is tried.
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

_EDGE_SHARE = 0.7  # of the peak; the first bin that reaches it is within the table's epochs of the surface
_EPOCHS = np.arange(-2, 1, 0.02)  # bins after that one, 1 cm apart
_TAILS = np.append(0, np.geomspace(0.03, 100, 36))  # τ in bins; the antenna alone gives about 65
_LEAST_TAIL = 2.0  # bins; a mirror cannot be told apart from a shorter one
_ECHOES_AT_ONCE = 64


class CalmSettings(Settings, frozen=True):
    """All the settings of `calm`, which gives their meanings, units and defaults, as one frozen object.

    Examples
    --------
    >>> retrackers.CalmSettings(**ipf2.load_config().retrackers["calm"]).bins_after
    8
    """

    bins_before: Annotated[int, Meta(ge=2, le=16)]
    bins_after: Annotated[int, Meta(ge=3, le=32)]
    max_mirror_residual: Share


class _BasisTable(NamedTuple):
    """By bin, for each pair of an epoch and a τ: two unit vectors at right angles."""

    tail: Floats
    mirror: Floats  # the part of a bare pulse that the tail lacks


def calm(echoes: ArrayLike, settings: CalmSettings | Options = None, context: Context | None = None) -> Retracked:
    """Fit LRM echoes of water without waves, such as a calm or frozen lake. A mirror is found at its peak.

    Parameters
    ----------
    echoes
        Power in any unit, of shape (echoes, bins), with one bin in each cell of range resolution; or one echo.
    settings
        Any that differ from the defaults, as a dictionary; or a whole `CalmSettings`.

        - bins_before (3): the bins fitted ahead of the first one that reaches 70 % of the peak.
        - bins_after (8): the bins fitted after it.
        - max_mirror_residual (0.4): a mirror's pulse is added if it leaves at most this share of the squares.
    context
        Not used.

    Returns
    -------
    Retracked
        The epoch as `position`, the echo's peak as `amplitude`, and `misfit`.

    Examples
    --------
    >>> retrackers.calm(np.sinc(np.arange(128) - 60.3) ** 2).position.round(1).tolist()
    [60.3]
    """
    power, chosen = as_power(echoes), settings_for("calm", CalmSettings, settings)
    lags, peak = np.arange(-chosen.bins_before, chosen.bins_after + 1), power.max(axis=1).astype(float)
    edge = (power >= _EDGE_SHARE * peak[:, None]).argmax(axis=1)
    is_whole = (peak > 0) & np.isfinite(power).all(axis=1) & (edge + lags[0] >= 0) & (edge + lags[-1] < power.shape[1])

    table, rows = _table(chosen.bins_before, chosen.bins_after), np.flatnonzero(is_whole)
    position, misfit = np.full((2, len(power)), np.nan)
    for first in range(0, len(rows), _ECHOES_AT_ONCE):
        some = rows[first : first + _ECHOES_AT_ONCE]
        windows = power[some[:, None], edge[some, None] + lags] / peak[some, None]
        epoch, squares = _best(windows, table, chosen.max_mirror_residual)
        position[some], misfit[some] = edge[some] + epoch, squares / len(lags)
    return Retracked(position, peak, flag_if(np.isnan(position), Retracking.FIT_FAILED), misfit=misfit)


def _best(windows: Floats, table: _BasisTable, max_mirror_residual: float) -> tuple[Floats, Floats]:
    """The epoch, and the sum of squares. Speckle alone would often pass for a mirror, so that must fit far better."""
    plain = (windows**2).sum(axis=1, keepdims=True) - (windows @ table.tail) ** 2
    mixed = plain - np.maximum(windows @ table.mirror, 0) ** 2
    has_mirror = mixed.min(axis=1) < max_mirror_residual * plain.min(axis=1)
    squares = np.where(has_mirror[:, None], mixed, plain)
    return _EPOCHS[squares.argmin(axis=1) // len(_TAILS)], np.maximum(squares.min(axis=1), 0)


@lru_cache(maxsize=4)
def _table(bins_before: int, bins_after: int) -> _BasisTable:
    """From the spectra: a triangle for sinc², times 1/(1 + 2πi f τ) for the tail."""
    cycles = (np.arange(1024) + 0.5) / 1024  # per bin
    spectra = (1 - cycles[:, None]) / (1 + 2j * np.pi * cycles[:, None] * _TAILS)
    by_lag = np.exp(2j * np.pi * np.arange(-bins_before, bins_after + 1)[:, None] * cycles)
    by_epoch = np.exp(-2j * np.pi * _EPOCHS[:, None] * cycles)
    tail = np.array([((turn * by_epoch) @ spectra).real for turn in by_lag])
    tail /= np.linalg.norm(tail, axis=0)

    pulse = tail[:, :, :1]
    mirror = pulse - tail * (pulse * tail).sum(axis=0)
    mirror *= (_TAILS >= _LEAST_TAIL) / np.maximum(np.linalg.norm(mirror, axis=0), 1e-6)
    return _BasisTable(tail.reshape(len(tail), -1), mirror.reshape(len(tail), -1))
