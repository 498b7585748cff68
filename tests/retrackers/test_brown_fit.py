"""The Brown fit."""

import numpy as np
import pytest

from ipf2 import retrackers
from ipf2.retrackers import Context
from validation import plain

BINS = np.arange(128.0)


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
