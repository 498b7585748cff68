"""The maximum-coherence retracker for SARin over land ice."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from ipf2.core.config import Settings
from ipf2.core.echoes import Profiles
from ipf2.retrackers.base import Context, OddWidth, Options, Retracked, as_power, require_odd, settings_for
from ipf2.retrackers.leading_edge import EdgeSettings, find_edges


class MaxCoherenceSettings(Settings, frozen=True):
    coherence_bins: OddWidth
    edge: EdgeSettings

    def check(self) -> None:
        require_odd(coherence_bins=self.coherence_bins)


def max_coherence(
    echoes: ArrayLike, settings: MaxCoherenceSettings | Options = None, context: Context | None = None
) -> Retracked:
    """The whole bin in the upper half of the leading edge where the mean coherence is highest."""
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

    around = np.nan_to_num(coherence.at(first[:, None] + np.arange(-half, len(steps) + half)))
    means = sliding_window_view(around, chosen.coherence_bins, axis=1).mean(axis=2)
    best = first + np.where(steps <= span[:, None], means, -1).argmax(axis=1)
    return Retracked(
        position=np.where(np.isfinite(edges.middle), best, np.nan),
        amplitude=power[np.arange(len(power)), best].astype(float),
        flags=edges.flags,
        uncertainty=(span + 1) / np.sqrt(12),  # any bin of the half edge may win
        width=(edges.end - edges.start) / 4,
    )
