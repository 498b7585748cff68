"""Retrackers that take a share of the OCOG amplitude, √(Σp⁴/Σp²)."""

import numpy as np
from numpy.typing import ArrayLike

from ipf2.core.echoes import Power
from ipf2.core.flags import Retracking, flag_if
from ipf2.core.table import Floats, Floats2D
from ipf2.physics.waveform import ocog_moments
from ipf2.retrackers.base import Context, Options, Retracked, as_power, settings_for
from ipf2.retrackers.leading_edge import EdgeSettings, find_edges
from ipf2.runtime.kernels import kernel
from ipf2.runtime.threads import over_records
from ipf2.runtime.vector_math import crossing
from ipf2.settings.config import Bin, Count, Settings, Threshold


class OcogSettings(Settings, frozen=True):
    """All the settings of `ocog`, which gives their meanings, units and defaults, as one frozen object.

    Examples
    --------
    >>> block = ipf2.load_config().retrackers["ocog"]
    >>> retrackers.OcogSettings(**block).first_bin == block["first_bin"]
    True
    """

    first_bin: Bin
    threshold: Threshold


class TcogSettings(Settings, frozen=True):
    """All the settings of `tcog`, which gives their meanings, units and defaults, as one frozen object.

    Examples
    --------
    >>> block = ipf2.load_config().retrackers["tcog"]
    >>> retrackers.TcogSettings(**block).threshold == block["threshold"]
    True
    """

    threshold: Threshold
    oversampling: Count
    edge: EdgeSettings


def ocog(echoes: ArrayLike, settings: OcogSettings | Options = None, context: Context | None = None) -> Retracked:
    """ESA's retracker for land ice: the first crossing of a share of A = √(Σp⁴/Σp²), with no smoothing.

    Parameters
    ----------
    echoes
        Power in any unit, of shape (echoes, bins); or one echo.
    settings
        Any that differ from the defaults, as a dictionary; or a whole `OcogSettings`. Bins count from 0.

        - first_bin (4): earlier bins hold wrapped-around power, and are left out.
        - threshold (0.3): the share of A.
    context
        Not used.

    Returns
    -------
    Retracked
        `position` in bins, and A as `amplitude`. It fails on an echo that starts above the threshold.

    Examples
    --------
    >>> echo = np.interp(np.arange(128), [40, 50, 127], [0, 1000, 400])
    >>> retrackers.ocog(echo).position.round(1).tolist()
    [42.4]
    """
    power, chosen = as_power(echoes), settings_for("ocog", OcogSettings, settings)
    found = np.full((len(power), 2), np.nan)
    over_records(_ocog, (power, found), chosen.first_bin, chosen.threshold)
    position, amplitude = found.T
    return Retracked(position, amplitude, flag_if(np.isnan(position), Retracking.OUT_OF_RANGE))


def tcog(echoes: ArrayLike, settings: TcogSettings | Options = None, context: Context | None = None) -> Retracked:
    """Cryo-TEMPO's retracker for LRM: the first point above a share of the OCOG amplitude, on the first real edge.

    Parameters
    ----------
    echoes
        Power in any unit, of shape (echoes, bins); or one echo.
    settings
        Any that differ from the defaults, as a dictionary; or a whole `TcogSettings`. Bins count from 0.

        - threshold (0.2): the share of the OCOG amplitude.
        - oversampling (100): points for each bin; the result is one of them.
        - edge: how the leading edge is found. `smoothing_bins` (9) is the width of a Savitzky-Golay filter. The
          noise is the mean of the `noise_count` (6) lowest bins. As shares of the peak, the noise may reach
          `max_noise` (0.3), and an edge starts `start_above_noise` (0.05) and must climb `min_rise` (0.2).
          It starts `min_gap_bins` (1) or more after the first bin or a lesser peak.
    context
        Not used.

    Returns
    -------
    Retracked
        `position` and the edge's `width` in bins, and the OCOG `amplitude`.

    Examples
    --------
    >>> echo = np.interp(np.arange(128), [40, 50, 127], [0, 1000, 400])
    >>> retrackers.tcog(echo).position.round(1).tolist()
    [41.6]
    """
    power, chosen = as_power(echoes), settings_for("tcog", TcogSettings, settings)
    edges = find_edges(power, chosen.edge)
    found = np.full((len(power), 2), np.nan)
    step = (power.shape[1] - 1) / (chosen.oversampling * power.shape[1] - 1)
    after_start = (np.floor(edges.start / step) + 2) * step  # the edge's own first point does not count
    over_records(_tcog, (power, after_start, found), chosen.threshold)
    return Retracked(
        np.ceil(found[:, 0] / step - 1e-6) * step, found[:, 1], edges.flags, width=(edges.end - edges.start) / 4
    )


@kernel
def _ocog(power: Power, found: Floats2D, first: int, threshold: float) -> None:
    for row in range(len(power)):
        amplitude = ocog_moments(power[row, first:])[0]
        found[row, 0], found[row, 1] = crossing(power[row], threshold * amplitude, first), amplitude


@kernel
def _tcog(power: Power, starts: Floats, found: Floats2D, threshold: float) -> None:
    for row in range(len(power)):
        echo, start = power[row], starts[row]
        if not 0 <= start < len(echo) - 1:
            continue
        amplitude, i = ocog_moments(echo)[0], int(start)
        level, at_start = threshold * amplitude, echo[i] + (start - i) * (echo[i + 1] - echo[i])
        found[row, 0] = start if at_start > level else crossing(echo, level, i + (echo[i] > level))
        found[row, 1] = amplitude
