"""The quick convolutions, beside NumPy's."""

import numpy as np
import pytest

from ipf2.physics.waveform import pulse_limited, pulse_limited_as_esa
from validation import plain
from validation.against_scipy import real_echoes


@pytest.mark.real
def test_the_quick_convolution_is_good_to_a_twentieth_of_a_decibel():
    echoes = real_echoes()["sar"]
    expected = [plain.pulse_limited_amplitude(echo) for echo in echoes.astype(float)]
    np.testing.assert_allclose(pulse_limited(echoes).amplitude, expected, 0.012)


@pytest.mark.parametrize("bins", [128, 256, 1024])
def test_esas_kernel_is_followed_closely_and_each_waveform_is_worked_alone(bins):
    echoes = np.random.default_rng(1).exponential(size=(40, bins)).astype("f4") ** 6
    taps = [-0.0153, 0.0566, -0.1561, 1.4042, 1.2211, 0.6281, 0.6072, 0.4913, 0.4475]
    kernel = np.append(taps, 1.0007 / np.sqrt(np.arange(6, bins)))
    squares = np.array([np.convolve(echo, kernel)[3 : 3 + bins] for echo in echoes]) ** 2
    found = pulse_limited_as_esa(echoes)
    np.testing.assert_allclose(found.amplitude, np.sqrt((squares**2).sum(1) / squares.sum(1)), 2e-4)
    np.testing.assert_allclose(found.centre, squares @ np.arange(bins) / squares.sum(1), atol=0.03)
    np.testing.assert_array_equal(pulse_limited_as_esa(echoes[37:]).width, found.width[37:])
