import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from scipy.sparse import csr_array

from ipf2.analysis.timeseries.volume import Kriging

PLACES = np.indices((40, 40)).reshape(2, -1).T.astype(float)


@pytest.mark.parametrize("gap_cells", [0.01, 1, 3])
@pytest.mark.parametrize("scales", [[3], [0.7, 2, 6]], ids=["smooth", "rough"])
def test_the_uncertainty_of_a_filled_sum_is_right_within_a_factor_of_three(scales, gap_cells):
    random, sigmas = np.random.default_rng(0), []
    for _ in range(40):
        field = sum(gaussian_filter(random.normal(size=(40, 40)), scale) * scale**1.5 for scale in scales).ravel()
        pattern = gaussian_filter(random.normal(size=(40, 40)), gap_cells).ravel()
        is_gap = pattern > np.quantile(pattern, 0.85)
        filling = Kriging(PLACES[~is_gap], field[~is_gap]).fill(PLACES[is_gap], np.zeros(len(field)))
        miss = np.sum(filling.weights @ field[~is_gap] - field[is_gap])
        sigmas.append(miss / np.sqrt(filling.variance(csr_array(np.ones((1, is_gap.sum()))))))
    assert 1 / 3 < np.sqrt(np.mean(np.square(sigmas))) < 1.3


@pytest.mark.parametrize("count", [1, 2, 9])
def test_a_few_cells_are_enough(count):
    filling = Kriging(PLACES[:count], np.full(count, 2.0)).fill(PLACES[100:105], np.ones(count))
    assert filling.weights @ np.full(count, 2.0) == pytest.approx(2)
