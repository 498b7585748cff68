"""The maximum-coherence retracker for SARin over land ice."""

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


def _shipped(key: str) -> Any:
    return defaults()["retrackers"]["max_coherence"][key]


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
    first_return_bins: Bin = field(default_factory=lambda: _shipped("first_return_bins"))
    first_return_rise: Share = field(default_factory=lambda: _shipped("first_return_rise"))
    mixed_coherence: Share = field(default_factory=lambda: _shipped("mixed_coherence"))

    def check(self) -> None:
        require_odd(coherence_bins=self.coherence_bins)


def max_coherence(
    echoes: ArrayLike, settings: MaxCoherenceSettings | Options = None, context: Context | None = None
) -> Retracked:
    """Cryo-TEMPO's retracker for SARin: the bin of highest mean coherence in the upper half of the leading edge.

    On rough ground the first edge that is high enough may follow a weak return, and mix with it. Unlike Cryo-TEMPO's,
    this retracker then goes back to that first return.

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
        - mixed_coherence (0.8): an edge that is less coherent gives way to a first return that is more so.
        - first_return_bins (40): that return is so many bins from the echo's start. 0 does as Cryo-TEMPO.
        - first_return_rise (0.35): the share of its own peak that its edge must climb.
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

    main, main_coherence = _most_coherent(power, coherence, find_edges(power, chosen.edge), chosen.coherence_bins)
    if not chosen.first_return_bins:
        return main

    clean_edge = structs.replace(chosen.edge, min_rise=chosen.first_return_rise)
    edges = find_edges(power, clean_edge, chosen.first_return_bins)
    first, first_coherence = _most_coherent(power, coherence, edges, chosen.coherence_bins)

    is_passed_over = main.position - first.position >= chosen.first_return_bins
    is_mixed = main_coherence < np.minimum(first_coherence, chosen.mixed_coherence)
    return first.where(is_passed_over & is_mixed, main)


def _most_coherent(power: Power, coherence: Profiles, edges: Edges, mean_bins: int) -> tuple[Retracked, Floats]:
    """The best bin in the upper half of each edge, and the mean coherence around it."""
    first = np.ceil(np.nan_to_num(edges.middle)).astype(np.int64)
    span = np.nan_to_num(edges.end) - first
    steps, half = np.arange(int(span.max(initial=0)) + 1), mean_bins // 2

    around = coherence.as_shares().at(first[:, None] + np.arange(-half, len(steps) + half))
    total, known = (
        sliding_window_view(terms, mean_bins, axis=1).sum(axis=2)
        for terms in (np.nan_to_num(around), np.isfinite(around))
    )
    means = np.where(steps <= span[:, None], total / np.maximum(known, 1), -1)
    best = first + means.argmax(axis=1)

    found = Retracked(
        position=np.where(np.isfinite(edges.middle), best, np.nan),
        amplitude=power[np.arange(len(power)), best].astype(float),
        flags=edges.flags,
        uncertainty=(span + 1) / np.sqrt(12),  # any bin of the half edge may win
        width=(edges.end - edges.start) / 4,
    )
    return found, means.max(axis=1)
