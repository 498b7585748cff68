"""`diffuse` and `first_edge`."""

import numpy as np
import pytest

import ipf2
from ipf2 import retrackers
from validation import data, plain

BINS = np.arange(128.0)


@pytest.mark.real
def test_first_edge_finds_the_edge_of_real_sarin_echoes():
    echoes = data.sarin_echoes()
    found = retrackers.first_edge(echoes, {"noise_bins": [0, 9]}).position
    lag = found - [plain.tfmra(echo) for echo in echoes]
    assert np.isfinite(found).mean() > 0.98
    assert np.mean((lag > -0.5) & (lag < 5)) > 0.9  # on the same edge as TFMRA, and higher up


def test_first_edge_passes_over_a_spike_and_stops_before_a_higher_peak():
    echo = np.interp(np.arange(512), [0, 200, 210, 230, 300, 310, 511], [1, 1, 51, 30, 30, 100, 10])
    echo[100] = 40
    assert retrackers.first_edge(echo).position[0] == pytest.approx(200 + 0.84 * 10, abs=0.5)


def test_a_masked_peak_is_still_the_peak():
    echo = np.rint(plain.giles_model(BINS, 60, 1.1, 65_535, 0.9)).astype(np.uint16)
    assert ipf2.retrackers.diffuse(np.ma.masked_equal(echo, 65_535)).amplitude.tolist() == [65_535]
