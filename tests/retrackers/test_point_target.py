"""The pulse is a sinc², and the Brown model's is a Gaussian."""

import numpy as np
import pytest

import ipf2
from ipf2.simulate.dataset import truth_residuals
from ipf2.simulate.ground import Sea
from ipf2.simulate.radar import ViewingGeometry, mean_waveform
from tests.support import l1b


def test_the_pulses_shape_alone_makes_the_waves_too_high():
    view, lags = ViewingGeometry(730e3, (6378e3, 6378e3), 0, 0, 730e3 + 7.5), np.fft.fftfreq(512, 1 / 128)
    cells = mean_waveform(ipf2.flags.Mode.LRM, view, lambda ahead, _: 0 * ahead, Sea(2.0).scatterer).power[0]
    pulses = [np.exp(-0.5 * (lags / 0.513) ** 2), np.sinc(lags) ** 2]
    echoes = np.fft.irfft(np.fft.rfft(cells / cells.max()) * np.fft.rfft(pulses))[:, ::4]
    waves = 4 * 0.4684 * np.sqrt(ipf2.retrackers.brown(echoes).width ** 2 - 0.513**2)
    assert waves == pytest.approx([2.0, 2.23], abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("metres", [1.0, 2.0, 4.0, 8.0])
@pytest.mark.parametrize("settings", [{}, {"retrackers.brown.weights": "none"}], ids=["weighted", "unweighted"])
def test_simulated_waves_and_heights_come_out_true(metres, settings):
    echoes, truth = l1b.simulated(seconds=12.0, ground=Sea(metres), draws=300)
    track = ipf2.process(echoes, settings=settings)
    assert np.median(track.wave_height) == pytest.approx(metres, abs=0.1)
    assert truth_residuals(track, truth).height.mean() == pytest.approx(0, abs=0.02)
