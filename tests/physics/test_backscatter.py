"""Backscatter."""

import numpy as np
import pytest

from ipf2.physics.backscatter import pulse_limited_amplitude
from scripts.studies import plain
from scripts.studies.kernel_speed import real_echoes


@pytest.mark.real
def test_the_quick_convolution_is_good_to_a_twentieth_of_a_decibel():
    echoes = real_echoes()["sar"]
    expected = [plain.pulse_limited_amplitude(echo) for echo in echoes.astype(float)]
    np.testing.assert_allclose(pulse_limited_amplitude(echoes), expected, 0.012)
