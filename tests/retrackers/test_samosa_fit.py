"""SAMOSA and SAMOSA+, beside the plain model."""

import numpy as np
import pytest

import ipf2
from ipf2.core.flags import Retracking, has
from ipf2.retrackers import Context, samosa, samosa_model
from validation import plain_sar

FIXED = {"gaussian_widths": [[0, 0.55]]}
BRIGHT = FIXED | {"bright": {"refit": True}}


def speckled(echo, count, looks=150):
    return (echo + 0.002) * np.random.default_rng(1).gamma(looks, 1 / looks, (count, len(echo)))


@pytest.mark.parametrize("weights", ["none", "model"])
@pytest.mark.parametrize("is_cut", [True, False])
@pytest.mark.parametrize(("epoch", "waves"), [(70.3, -0.3), (82.77, 0.7), (100.0, 3.0), (121.6, 12.0)])
def test_the_fit_recovers_the_plain_model(epoch, waves, is_cut, weights):
    echo = 100 + 50_000 * plain_sar.samosa_model(epoch, waves, 0.55, 0.002, -0.003, is_cut=is_cut)
    fit = samosa(echo, FIXED | {"weights": weights}, Context(pitch=0.002, roll=-0.003))
    assert (fit.position[0], fit.wave_height[0]) == pytest.approx((epoch, waves), abs=4e-3)
    assert fit.amplitude[0] == pytest.approx(50_000, rel=1e-3)


@pytest.mark.slow
def test_the_fit_finds_scipys_minimum_in_speckle():
    echoes = np.concatenate([speckled(plain_sar.samosa_model(60.4, waves, 0.55), 4) for waves in (0.0, 2.0, 6.0)])
    assert samosa(echoes, FIXED).position == pytest.approx([plain_sar.samosa(echo) for echo in echoes], abs=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("is_level_ahead", [True, False])
def test_the_derivatives_are_those_of_the_model(is_level_ahead):
    geometry = samosa_model.BeamGeometry(-20.0, 25.0, 0.15, 0.05, 0.1, 0.014, 0.1, 1.15e-6)
    work = samosa_model.Workspace(samosa_model.basis_table(), *(np.zeros(s) for s in ((3, 256), (6, 257), (4, 256), 1)))

    def curve(epoch, step):
        rates = np.array([1.0, 0.1, 0.2, 500.0])
        pairs = np.column_stack([np.array([2.0, 0.3, 0.3, 1e4]) + step * rates, rates]).ravel()
        samosa_model.evaluate(epoch, samosa_model.SurfaceTerms(*pairs, 1.0, is_level_ahead), geometry, True, work)
        return work.curve / work.curve[0].max(), work.curve[0].copy()

    slopes, values = curve(60.3, 0)
    for row, (by_epoch, by_shape) in ((1, (0.01, 0)), (2, (0, 0.01))):
        change = curve(60.3 + by_epoch, by_shape)[1] - curve(60.3 - by_epoch, -by_shape)[1]
        assert slopes[row] == pytest.approx(change / 0.02 / values.max(), abs=2e-3)


@pytest.mark.parametrize("gloss", [3e4, 3e5])
def test_a_bright_echo_is_fitted_as_a_glossy_calm_and_has_no_waves(gloss):
    echo = 0.001 + plain_sar.samosa_model(64.2, 0, 0.4235, gloss=gloss, widening=1.4705)
    fit = samosa(echo, BRIGHT)
    assert fit.position[0] == pytest.approx(64.2, abs=0.01)
    assert np.isnan(fit.wave_height[0])
    assert not abs(samosa(echo, FIXED).position[0] - 64.2) < 0.1


def test_a_high_sea_is_not_taken_for_a_bright_echo():
    echoes = speckled(plain_sar.samosa_model(90.0, 10.0, 0.55), 20)
    np.testing.assert_array_equal(samosa(echoes, BRIGHT).wave_height, samosa(echoes, FIXED).wave_height)


def test_an_impossible_orbit_fails_and_a_missing_attitude_does_not():
    echoes = np.tile(plain_sar.samosa_model(70.0, 2.0, 0.55), (5, 1))
    context = Context([730e3, np.nan, 0, 730e3, 730e3], speed=[7500, 7500, 7500, 0, np.nan], roll=np.nan)
    assert has(samosa(echoes, context=context).flags, Retracking.FIT_FAILED).tolist() == [False] + [True] * 4


@pytest.mark.parametrize(
    ("key", "value"), [("gaussian_widths", []), ("gaussian_widths", [[2, 0.5], [1, 0.5]]), ("noise_ranks", [9, 2])]
)
def test_contradictory_settings_are_refused(key, value):
    with pytest.raises(ipf2.ConfigError, match=key):
        ipf2.load_config("ocean", {f"retrackers.samosa.{key}": value})


def test_a_sarin_echo_is_fitted_around_its_edge_and_not_on_a_coast_behind_it():
    sea = 0.002 + plain_sar.samosa_model(90.4, 3.0, 0.55, is_cut=False)
    echo = np.concatenate([np.full(200, 0.002), sea, np.full(568, sea[-1])])
    echo[700:900] += 0.4
    fit = samosa(echo, FIXED)
    assert (fit.position[0], fit.wave_height[0]) == pytest.approx((290.4, 3.0), abs=0.02)


def test_widths_of_a_gaussian_response_choose_that_response():
    block = ipf2.load_config({"retrackers.samosa": FIXED}).retrackers["samosa"]
    assert (block["response"], block["weights"]) == ("gaussian", "none")
