"""The fit of water without waves, on echoes that are summed point by point."""

import numpy as np
import pytest

from ipf2.core.flags import Retracking, has
from ipf2.retrackers import calm

BINS = np.arange(128)


def smooth(epoch, tail_bins):
    lags = (np.arange(20_000) + 0.5) / 200
    echo = np.sinc(BINS[:, None] - epoch - lags) ** 2 @ np.exp(-lags / tail_bins)
    return echo / echo.max()


@pytest.mark.parametrize("tail_bins", [0.5, 3, 60])
@pytest.mark.parametrize("epoch", [40.2, 51.5, 62.8])
def test_a_smooth_surface_is_found_ahead_of_its_peak(epoch, tail_bins):
    assert calm(smooth(epoch, tail_bins)).position == pytest.approx([epoch], abs=0.03)


def test_a_mirror_amid_ruffled_water_is_found_at_its_pulse():
    echo = np.sinc(BINS - 60.2) ** 2 + 0.2 * smooth(60.2, 5)
    assert calm(echo).position == pytest.approx([60.2], abs=0.03)
    assert calm(echo, {"max_mirror_residual": 0}).position[0] < 60


def test_an_echo_at_an_end_of_the_window_or_without_power_fails():
    echoes = [*(np.sinc(BINS - peak) ** 2 for peak in (1, 125, 60)), np.zeros(128)]
    assert has(calm(echoes).flags, Retracking.FIT_FAILED).tolist() == [True, True, False, True]
