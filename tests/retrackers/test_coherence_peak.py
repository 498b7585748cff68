"""The maximum-coherence retracker."""

import numpy as np
import pytest

from ipf2 import retrackers
from ipf2.retrackers import Context

BINS = np.arange(128.0)


def test_max_coherence_looks_only_at_the_upper_half_of_the_edge():
    echo, coherence = np.interp(BINS, [0, 40, 60, 127], [1, 1, 100, 20]), np.exp(-(((BINS - 55) / 9) ** 2)) / 2
    coherence[:40] = coherence[75:] = 0.99
    assert retrackers.max_coherence(echo, context=Context(coherence=coherence)).position.tolist() == [55]


def two_returns(first_coherence, main_coherence, **settings):
    """A weak return whose edge ends at bin 110, and one of ten times its power whose edge ends at bin 310."""
    bins = np.arange(512.0)
    echo = np.interp(bins, [0, 100, 110, 200, 300, 310, 511], [0.1, 0.1, 10, 5, 5, 100, 20])
    context = Context(coherence=np.where(bins < 250, first_coherence, main_coherence))
    return retrackers.max_coherence(echo, settings, context).position[0]


def test_a_mixed_edge_gives_way_to_a_weak_first_return_that_is_coherent():
    assert 105 <= two_returns(0.95, 0.7) <= 112
    assert 305 <= two_returns(0.95, 0.7, first_return_bins=0) <= 312


@pytest.mark.parametrize(("first", "main"), [(0.99, 0.85), (0.6, 0.7)])
def test_the_main_edge_is_kept_if_it_is_coherent_or_the_first_return_is_less_so(first, main):
    assert 305 <= two_returns(first, main) <= 312
