"""The kernels against their plain versions on real echoes, and against the models that they fit."""

import numpy as np
import pytest

import ipf2
from ipf2 import retrackers
from ipf2.core.flags import Retracking, has
from ipf2.physics.backscatter import pulse_limited_amplitude
from ipf2.physics.sea_state import wind_speed
from ipf2.retrackers import Context
from scripts.studies import data, plain
from scripts.studies.kernel_speed import real_echoes

BINS = np.arange(128.0)


@pytest.mark.real
@pytest.mark.parametrize(
    ("name", "surface", "slack_bins"),
    [("ocog", "ice", 1e-5), ("diffuse", "sar", 1e-5), ("tfmra", "sar", 1e-5), ("tcog", "ice", 0.011)],
)
def test_a_threshold_kernel_equals_its_plain_version(name, surface, slack_bins):
    echoes = real_echoes()[surface]
    expected = [getattr(plain, name)(echo) for echo in echoes.astype(float)]
    assert np.isfinite(expected).mean() > 0.95
    np.testing.assert_allclose(getattr(retrackers, name)(echoes).position, expected, 0, slack_bins)


@pytest.mark.real
def test_the_quick_convolution_is_good_to_a_twentieth_of_a_decibel():
    echoes = real_echoes()["sar"]
    expected = [plain.pulse_limited_amplitude(echo) for echo in echoes.astype(float)]
    np.testing.assert_allclose(pulse_limited_amplitude(echoes), expected, 0.012)


@pytest.mark.real
def test_first_edge_finds_the_edge_of_real_sarin_echoes():
    echoes = data.sarin_echoes()
    found = retrackers.first_edge(echoes, {"noise_bins": [0, 9]}).position
    lag = found - [plain.tfmra(echo) for echo in echoes]
    assert np.isfinite(found).mean() > 0.98
    assert np.mean((lag > -0.5) & (lag < 5)) > 0.9  # on the same edge as TFMRA, and higher up


@pytest.mark.parametrize("weights", ["model", "echo", "none"])
@pytest.mark.parametrize(("epoch", "width"), [(34.3, 0.6), (50.77, 1.5), (61.0, 4.5)])
def test_the_brown_fit_recovers_its_model(epoch, width, weights):
    fit = retrackers.brown(200 + plain.brown_model(BINS, epoch, width, 50_000), {"weights": weights})
    assert (fit.position[0], fit.width[0]) == pytest.approx((epoch, width), abs=2e-3)
    assert fit.amplitude[0] == pytest.approx(50_000, rel=1e-3)


def test_mle4_recovers_the_mispointing():
    squared = np.radians(0.2) ** 2
    echo = 200 + plain.brown_model(BINS, 45.2, 1.3, 50_000, plain.DECAY_PER_BIN * (1 - (4 / 2.7825e-4 + 2) * squared))
    free, told = retrackers.brown(echo, {"model": "mle4"}), retrackers.brown(echo, None, Context(730e3, squared))
    assert free.mispointing_squared[0] == pytest.approx(squared, rel=0.01)
    assert (free.position[0], told.position[0]) == pytest.approx((45.2, 45.2), abs=2e-3)


@pytest.mark.parametrize(("peak", "width", "decay"), [(60.4, 1.1, 0.9), (30.8, 1.6, 0.4)])
def test_the_giles_fit_recovers_its_model(peak, width, decay):
    fit = retrackers.giles(plain.giles_model(BINS, peak, width, 60_000, decay))
    assert (fit.position[0], fit.width[0], fit.decay[0]) == pytest.approx((peak, width, decay), abs=1e-3)


def test_first_edge_passes_over_a_spike_and_stops_before_a_higher_peak():
    echo = np.interp(np.arange(512), [0, 200, 210, 230, 300, 310, 511], [1, 1, 51, 30, 30, 100, 10])
    echo[100] = 40
    assert retrackers.first_edge(echo).position[0] == pytest.approx(200 + 0.84 * 10, abs=0.5)


def test_max_coherence_looks_only_at_the_upper_half_of_the_edge():
    echo, coherence = np.interp(BINS, [0, 40, 60, 127], [1, 1, 100, 20]), np.exp(-(((BINS - 55) / 9) ** 2)) / 2
    coherence[:40] = coherence[75:] = 0.99
    assert retrackers.max_coherence(echo, context=Context(coherence=coherence)).position.tolist() == [55]


def test_a_masked_peak_is_still_the_peak():
    echo = np.rint(plain.giles_model(BINS, 60, 1.1, 65_535, 0.9)).astype(np.uint16)
    assert ipf2.retrackers.diffuse(np.ma.masked_equal(echo, 65_535)).amplitude.tolist() == [65_535]


def test_an_echo_that_starts_above_the_threshold_fails():
    found = retrackers.ocog(np.linspace(100, 50, 128))
    assert np.isnan(found.position).all() and has(found.flags, Retracking.OUT_OF_RANGE).all()


def test_the_wind_model_is_continuous_and_falls_with_backscatter():
    wind = wind_speed(np.arange(7, 19, 0.001))
    assert (np.diff(wind) < 0.01).all() and np.abs(np.diff(wind)).max() < 0.01
    assert wind_speed(np.array([8.0]))[0] == pytest.approx(46.5 - 3.6 * 8, abs=0.01)
