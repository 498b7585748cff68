"""The maximum-coherence retracker for SARin over land ice."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from ipf2.core.echoes import Profiles
from ipf2.retrackers.base import Context, OddWidth, Options, Retracked, as_power, require_odd, settings_for
from ipf2.retrackers.thresholds.leading_edge import EdgeSettings, find_edges
from ipf2.settings.config import Settings


class MaxCoherenceSettings(Settings, frozen=True):
    """All the settings of `max_coherence`, which gives their meanings, units and defaults, as one frozen object.

    Examples
    --------
    >>> block = ipf2.load_config().retrackers["max_coherence"]
    >>> retrackers.MaxCoherenceSettings(**block).coherence_bins == block["coherence_bins"]
    True
    """

    coherence_bins: OddWidth
    edge: EdgeSettings

    def check(self) -> None:
        require_odd(coherence_bins=self.coherence_bins)


def max_coherence(
    echoes: ArrayLike, settings: MaxCoherenceSettings | Options = None, context: Context | None = None
) -> Retracked:
    """Cryo-TEMPO's retracker for SARin: the bin of highest mean coherence in the upper half of the leading edge.

    Parameters
    ----------
    echoes
        Power in any unit, of shape (echoes, bins); or one echo.
    settings
        Any that differ from the defaults, as a dictionary; or a whole `MaxCoherenceSettings`. Bins count from 0.

        - coherence_bins (9): the width of the running mean of the coherence; odd.
        - edge: how the leading edge is found. `smoothing_bins` (9) is the width of a Savitzky-Golay filter. The
          noise is the mean of the `noise_count` (6) lowest bins. As shares of the peak, the noise may reach
          `max_noise` (0.3), and an edge starts `start_above_noise` (0.05) and must climb `min_rise` (0.2).
          It starts `min_gap_bins` (1) or more after the first bin or a lesser peak.
    context
        Must hold the `coherence`. A bin whose coherence is missing, below 0 or above 1 has no weight.

    Returns
    -------
    Retracked
        A whole bin as `position`, the power there as `amplitude`, and the edge's `width`.

    Examples
    --------
    >>> echo = np.interp(np.arange(128), [40, 50, 127], [0, 1000, 400])
    >>> coherence = np.exp(-(((np.arange(128) - 48) / 20) ** 2))
    >>> retrackers.max_coherence(echo, context=retrackers.Context(coherence=coherence)).position.tolist()
    [48.0]
    """
    power, chosen = as_power(echoes), settings_for("max_coherence", MaxCoherenceSettings, settings)
    coherence = context and context.coherence
    if coherence is None:
        raise ValueError("max_coherence needs the coherence of SARin echoes")
    if not isinstance(coherence, Profiles):
        coherence = Profiles.of(np.atleast_2d(np.asarray(coherence)))
    edges = find_edges(power, chosen.edge)
    first = np.ceil(np.nan_to_num(edges.middle)).astype(np.int64)
    span = np.nan_to_num(edges.end) - first
    steps, half = np.arange(int(span.max(initial=0)) + 1), chosen.coherence_bins // 2

    around = coherence.as_shares().at(first[:, None] + np.arange(-half, len(steps) + half))
    total, known = (
        sliding_window_view(terms, chosen.coherence_bins, axis=1).sum(axis=2)
        for terms in (np.nan_to_num(around), np.isfinite(around))
    )
    means = total / np.maximum(known, 1)
    best = first + np.where(steps <= span[:, None], means, -1).argmax(axis=1)
    return Retracked(
        position=np.where(np.isfinite(edges.middle), best, np.nan),
        amplitude=power[np.arange(len(power)), best].astype(float),
        flags=edges.flags,
        uncertainty=(span + 1) / np.sqrt(12),  # any bin of the half edge may win
        width=(edges.end - edges.start) / 4,
    )
