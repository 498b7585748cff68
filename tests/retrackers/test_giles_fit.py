"""The Giles fit."""

import numpy as np
import pytest

from ipf2 import retrackers
from validation import plain

BINS = np.arange(128.0)


@pytest.mark.parametrize(("peak", "width", "decay"), [(60.4, 1.1, 0.9), (30.8, 1.6, 0.4)])
def test_the_giles_fit_recovers_its_model(peak, width, decay):
    fit = retrackers.giles(plain.giles_model(BINS, peak, width, 60_000, decay))
    assert (fit.position[0], fit.width[0], fit.decay[0]) == pytest.approx((peak, width, decay), abs=1e-3)
