"""The maximum-coherence retracker."""

import numpy as np

from ipf2 import retrackers
from ipf2.retrackers import Context

BINS = np.arange(128.0)


def test_max_coherence_looks_only_at_the_upper_half_of_the_edge():
    echo, coherence = np.interp(BINS, [0, 40, 60, 127], [1, 1, 100, 20]), np.exp(-(((BINS - 55) / 9) ** 2)) / 2
    coherence[:40] = coherence[75:] = 0.99
    assert retrackers.max_coherence(echo, context=Context(coherence=coherence)).position.tolist() == [55]
