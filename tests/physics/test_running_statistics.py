import numpy as np

from ipf2.physics.running_statistics import running_median


def test_the_running_median_is_numpys_over_each_window():
    random = np.random.default_rng(0)
    time = np.cumsum(random.choice([0.05, 0.05, 3.0], 9000, p=[0.5, 0.49, 0.01]))
    values, among = random.integers(0, 30, 9000).astype(float), random.random(9000) < 0.7
    values[::17] = np.nan
    windows = (values[among & np.isfinite(values) & (np.abs(time - moment) < 0.26)] for moment in time)
    expected = [np.median(window) if len(window) else np.nan for window in windows]
    np.testing.assert_array_equal(running_median(time, values, among, 0.26), expected)
