"""The threshold retrackers, beside their plain versions."""

import numpy as np
import pytest

from ipf2 import retrackers
from ipf2.core.flags import Retracking, has
from validation import plain
from validation.against_scipy import real_echoes


@pytest.mark.slow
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


def test_an_echo_that_starts_above_the_threshold_fails():
    found = retrackers.ocog(np.linspace(100, 50, 128))
    assert np.isnan(found.position).all() and has(found.flags, Retracking.OUT_OF_RANGE).all()
