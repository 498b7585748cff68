"""The maximum-coherence retracker for SARin over land ice, as described for ESA's Cryo-TEMPO products.

The surface is the bin of highest mean coherence in the upper half of the leading edge, which is found as in TCOG.
Going back to a weak but more coherent first return is ipf2's own addition.
"""

from typing import Any

import numpy as np
from msgspec import field, structs
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from ipf2.core.echoes import Power, Profiles
from ipf2.core.table import Floats
from ipf2.retrackers.base import Context, OddWidth, Options, Retracked, as_power, require_odd, settings_for
from ipf2.retrackers.leading_edge import Edges, EdgeSettings, find_edges
from ipf2.settings.config import Bin, Settings, Share
from ipf2.settings.layers import defaults


def _default(key: str) -> Any:
    return defaults()["retrackers"]["max_coherence"][key]


class MaxCoherenceSettings(Settings, frozen=True):
    """The complete, frozen settings of `max_coherence`. See that function for their meanings, units and defaults.

    Examples
    --------
    >>> retrackers.MaxCoherenceSettings(**ipf2.load_config().retrackers["max_coherence"]).coherence_bins
    9
    """

    coherence_bins: OddWidth
    edge: EdgeSettings
    first_return_bins: Bin = field(default_factory=lambda: _default("first_return_bins"))
    first_return_rise: Share = field(default_factory=lambda: _default("first_return_rise"))
    mixed_coherence: Share = field(default_factory=lambda: _default("mixed_coherence"))

    def check(self) -> None:
        require_odd(coherence_bins=self.coherence_bins)


def max_coherence(
    echoes: ArrayLike, settings: MaxCoherenceSettings | Options = None, context: Context | None = None
) -> Retracked:
    """Retrack SARin waveforms at the highest mean coherence in the upper half of the leading edge, as Cryo-TEMPO.

    On rough terrain the first significant edge may follow a weak return, and mix with it. Unlike Cryo-TEMPO's, this
    retracker then goes back to that first return.

    Parameters
    ----------
    echoes
        Waveforms in any unit of power, of shape (waveforms, bins); or one waveform.
    settings
        A dictionary of changes to the defaults, or a complete `MaxCoherenceSettings`. Bins count from 0.

        - coherence_bins (9): the width of the running mean of the coherence; odd.
        - edge: how the leading edge is found. `smoothing_bins` (9) is the width of a Savitzky-Golay filter. The
          noise is the mean of the `noise_count` (6) lowest bins. As fractions of the peak, the noise may reach
          `max_noise` (0.3), and an edge starts `start_above_noise` (0.05) and must climb `min_rise` (0.2).
          It starts `min_gap_bins` (1) or more after the first bin or a lesser peak.
        - mixed_coherence (0.8): below this coherence, the edge is replaced by a more coherent first return.
        - first_return_bins (40): that return lies within this many bins of the echo's start; 0 is as Cryo-TEMPO.
        - first_return_rise (0.35): the fraction of its own peak that its edge must climb.
    context
        Must hold the `coherence`. A bin whose coherence is missing, below 0 or above 1 has no weight.

    Returns
    -------
    Retracked
        A whole bin as `position`, the power there as `amplitude`, and the edge's `width`.

    Examples
    --------
    >>> waveform = np.interp(np.arange(128), [40, 50, 127], [0, 1000, 400])
    >>> coherence = np.exp(-(((np.arange(128) - 48) / 20) ** 2))
    >>> retrackers.max_coherence(waveform, context=retrackers.Context(coherence=coherence)).position.tolist()
    [48.0]
    """
    power, settings = as_power(echoes), settings_for("max_coherence", MaxCoherenceSettings, settings)
    if context is None or context.coherence is None:
        raise ValueError("max_coherence needs the coherence of SARin waveforms")
    coherence = context.coherence
    if not isinstance(coherence, Profiles):
        coherence = Profiles.of(np.atleast_2d(np.asarray(coherence)))

    main, main_coherence = _most_coherent(power, coherence, find_edges(power, settings.edge), settings.coherence_bins)
    if not settings.first_return_bins:
        return main

    first_return = structs.replace(settings.edge, min_rise=settings.first_return_rise)
    edges = find_edges(power, first_return, settings.first_return_bins)
    first, first_coherence = _most_coherent(power, coherence, edges, settings.coherence_bins)

    is_earlier = main.position - first.position >= settings.first_return_bins
    is_mixed = main_coherence < np.minimum(first_coherence, settings.mixed_coherence)
    return first.where(is_earlier & is_mixed, main)


def _most_coherent(power: Power, coherence: Profiles, edges: Edges, mean_bins: int) -> tuple[Retracked, Floats]:
    """Return the most coherent bin in the upper half of each edge, and the mean coherence around it."""
    first = np.ceil(np.nan_to_num(edges.middle)).astype(np.int64)
    span = np.nan_to_num(edges.end) - first
    steps, half = np.arange(int(span.max(initial=0)) + 1), mean_bins // 2

    around = coherence.as_shares().at(first[:, None] + np.arange(-half, len(steps) + half))
    total, count = (
        sliding_window_view(terms, mean_bins, axis=1).sum(axis=2)
        for terms in (np.nan_to_num(around), np.isfinite(around))
    )
    means = np.where(steps <= span[:, None], total / np.maximum(count, 1), -1)
    best = first + means.argmax(axis=1)

    result = Retracked(
        position=np.where(np.isfinite(edges.middle), best, np.nan),
        amplitude=power[np.arange(len(power)), best].astype(float),
        flags=edges.flags,
        uncertainty=(span + 1) / np.sqrt(12),  # any bin of the half edge may win
        width=(edges.end - edges.start) / 4,
    )
    return result, means.max(axis=1)
