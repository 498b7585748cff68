"""Threshold retrackers on the offset centre of gravity (OCOG) amplitude of Wingham et al. (1986), A = √(Σp⁴/Σp²).

`ocog` takes the first crossing of a fraction of A, as ESA does. `tcog`, the threshold centre of gravity (TCOG)
retracker of CLEV2ER, takes it on the first significant leading edge.
"""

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
from ipf2.runtime.vector_math import threshold_crossing
from ipf2.settings.config import Bin, Count, Settings, Threshold


class OcogSettings(Settings, frozen=True):
    """The complete, frozen settings of `ocog`. See that function for their meanings, units and defaults.

    Examples
    --------
    >>> retrackers.OcogSettings(**ipf2.load_config().retrackers["ocog"]).first_bin
    4
    """

    first_bin: Bin
    threshold: Threshold


class TcogSettings(Settings, frozen=True):
    """The complete, frozen settings of `tcog`. See that function for their meanings, units and defaults.

    Examples
    --------
    >>> retrackers.TcogSettings(**ipf2.load_config().retrackers["tcog"]).threshold
    0.2
    """

    threshold: Threshold
    oversampling: Count
    edge: EdgeSettings


def ocog(echoes: ArrayLike, settings: OcogSettings | Options = None, context: Context | None = None) -> Retracked:
    """Retrack at the first crossing of a fraction of A = √(Σp⁴/Σp²), with no smoothing, as ESA does over land ice.

    Parameters
    ----------
    echoes
        Waveforms in any unit of power, of shape (waveforms, bins); or one waveform.
    settings
        A dictionary of changes to the defaults, or a complete `OcogSettings`. Bins count from 0.

        - first_bin (4): earlier bins hold wrapped-around power, and are left out.
        - threshold (0.3): the fraction of A.
    context
        Not used.

    Returns
    -------
    Retracked
        `position` in bins, and A as `amplitude`. It fails on a waveform that starts above the threshold.

    Examples
    --------
    >>> waveform = np.interp(np.arange(128), [40, 50, 127], [0, 1000, 400])
    >>> retrackers.ocog(waveform).position.round(1).tolist()
    [42.4]
    """
    power, settings = as_power(echoes), settings_for("ocog", OcogSettings, settings)
    out = np.full((len(power), 2), np.nan)
    over_records(_ocog, (power, out), settings.first_bin, settings.threshold)
    position, amplitude = out.T
    return Retracked(position, amplitude, flag_if(np.isnan(position), Retracking.OUT_OF_RANGE))


def tcog(echoes: ArrayLike, settings: TcogSettings | Options = None, context: Context | None = None) -> Retracked:
    """Retrack LRM waveforms at a fraction of the OCOG amplitude on the first significant edge, as Cryo-TEMPO does.

    Parameters
    ----------
    echoes
        Waveforms in any unit of power, of shape (waveforms, bins); or one waveform.
    settings
        A dictionary of changes to the defaults, or a complete `TcogSettings`. Bins count from 0.

        - threshold (0.2): the fraction of the OCOG amplitude.
        - oversampling (100): interpolated points per bin; the result is one of them.
        - edge: how the leading edge is found. `smoothing_bins` (9) is the width of a Savitzky-Golay filter. The
          noise is the mean of the `noise_count` (6) lowest bins. As fractions of the peak, the noise may reach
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
    >>> waveform = np.interp(np.arange(128), [40, 50, 127], [0, 1000, 400])
    >>> retrackers.tcog(waveform).position.round(1).tolist()
    [41.6]
    """
    power, settings = as_power(echoes), settings_for("tcog", TcogSettings, settings)
    edges = find_edges(power, settings.edge)
    out = np.full((len(power), 2), np.nan)
    step = (power.shape[1] - 1) / (settings.oversampling * power.shape[1] - 1)
    after_start = (np.floor(edges.start / step) + 2) * step  # the edge's own first point does not count
    over_records(_tcog, (power, after_start, out), settings.threshold)
    position = np.ceil(out[:, 0] / step - 1e-6) * step  # the next oversampled point
    return Retracked(position, out[:, 1], edges.flags, width=(edges.end - edges.start) / 4)


@kernel
def _ocog(power: Power, out: Floats2D, first: int, threshold: float) -> None:
    for row in range(len(power)):
        amplitude = ocog_moments(power[row, first:])[0]
        out[row, 0], out[row, 1] = threshold_crossing(power[row], threshold * amplitude, first), amplitude


@kernel
def _tcog(power: Power, starts: Floats, out: Floats2D, threshold: float) -> None:
    for row in range(len(power)):
        waveform, start = power[row], starts[row]
        if not 0 <= start < len(waveform) - 1:
            continue
        amplitude, i = ocog_moments(waveform)[0], int(start)
        level, at_start = threshold * amplitude, waveform[i] + (start - i) * (waveform[i + 1] - waveform[i])
        out[row, 0] = start if at_start > level else threshold_crossing(waveform, level, i + (waveform[i] > level))
        out[row, 1] = amplitude
