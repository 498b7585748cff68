"""Wind speed."""

import numpy as np
import pytest

from ipf2.physics.sea_state import wind_speed


def test_the_wind_model_is_continuous_and_falls_with_backscatter():
    wind = wind_speed(np.arange(7, 19, 0.001))
    assert (np.diff(wind) < 0.01).all() and np.abs(np.diff(wind)).max() < 0.01
    assert wind_speed(np.array([8.0]))[0] == pytest.approx(46.5 - 3.6 * 8, abs=0.01)
