import numpy as np
import pytest
from scipy.ndimage import median_filter

from ipf2.analysis.elevation_change.grouped import DesignMatrix, RowGroups, solve


def test_each_group_gets_what_numpy_and_scipy_give_it_alone():
    random, labels = np.random.default_rng(0), np.repeat([3, 4, 9, 12, 13], [5, 16, 17, 40, 4])
    groups, terms, (values, weights) = RowGroups.of(labels), random.random((82, 3)), random.random((2, 82))
    design = DesignMatrix(groups, terms)
    coefficients = solve(design.products(weights), design.moments(weights * values))

    for number, rows in enumerate(labels == label for label in np.unique(labels)):
        root = np.sqrt(weights[rows])
        expected = np.linalg.lstsq(terms[rows] * root[:, None], values[rows] * root)[0]
        np.testing.assert_allclose(design.predict(coefficients)[rows], terms[rows] @ expected)
        np.testing.assert_equal(groups.running_median(values, 2)[rows], median_filter(values[rows], 5, mode="mirror"))
        assert groups.median(values)[number] == pytest.approx(np.median(values[rows]))
        weighted = np.quantile(values[rows], 0.5, weights=weights[rows], method="inverted_cdf")
        assert groups.median(values, weights)[number] == pytest.approx(weighted)
