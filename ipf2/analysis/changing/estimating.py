"""The rate, the change in each period, and their errors, from edited heights.

A height has its own noise σₑ, and an error σₚ that it shares with its pass. Both come from the cell's residuals, by
Henderson's third method. The n heights of a pass then count as one with the variance σₑ²/n + σₚ².
"""

from typing import NamedTuple

import numpy as np

from ipf2.analysis.changing.groups import Design, Groups, solved
from ipf2.analysis.changing.model import CYCLE, LEAST_NOISE_M, RATE, Cells
from ipf2.core.table import Floats, Ints

_ALONG_A_PASS = 3  # the terms that differ between the heights of one pass: slope, curvature and backscatter


class Estimate(NamedTuple):
    """For each cell. `spare_passes` are those beyond the number that the terms use up."""

    coefficients: Floats
    covariance: Floats
    rate_error: Floats
    own_variance: Floats
    pass_variance: Floats
    spare_passes: Floats

    @property
    def scatter(self) -> Floats:
        """The whole error of one height."""
        return np.sqrt(self.own_variance + self.pass_variance)


class ByPeriod(NamedTuple):
    """For each period of each cell. `row` is that of its first height."""

    row: Ints
    change: Floats
    error: Floats
    heights: Ints


def estimate(given: Cells, curve: Floats, scatter: Floats, usual_pass_error_m: float) -> Estimate:
    """Generalised least squares, of the heights less the `curve`."""
    cells, passes, height = given.cells, given.passes, given.height - curve
    of_cell, sums = Groups.of(cells.of_row[passes.starts]), passes.sum(given.terms)
    each_height, each_pass = Design(cells, given.terms), Design(of_cell, sums)
    products, moments = each_height.products(), each_height.moments(height)

    inverse = np.linalg.inv(products + given.ridge(scatter))
    residual = height - each_height.fitted(np.vecdot(inverse, moments[:, None]))
    leverage = each_pass.squares(inverse) / passes.sizes
    used, spare = np.vecdot(inverse, products).sum(axis=1), of_cell.sum(1 - leverage)

    total = cells.sum(residual**2)
    between, repeats = of_cell.sum(passes.sum(residual) ** 2 / passes.sizes), cells.sizes - of_cell.sizes
    free = repeats - (used - of_cell.sum(leverage))
    own = np.where(
        free >= _ALONG_A_PASS, (total - between) / np.maximum(free, 1), total / np.maximum(cells.sizes - used, 1)
    )
    own = np.maximum(own, LEAST_NOISE_M**2)
    shared = np.maximum(between - spare * own, 0) / np.maximum(of_cell.sum(passes.sizes * (1 - leverage)), 1)
    shared = (spare * shared + usual_pass_error_m**2) / (spare + 1)  # the usual error counts as one more pass

    discount = of_cell.each(shared) / (of_cell.each(own) + passes.sizes * of_cell.each(shared))
    normal = products - each_pass.products(discount) + given.ridge(np.sqrt(own))
    coefficients = solved(normal, moments - each_pass.moments(discount * passes.sum(height)))
    covariance = own[:, None, None] * np.linalg.inv(normal)

    student = 1 + 0.5 / np.maximum(spare, 1)  # Student's t at 68 %, since the variances are only estimates
    variance = np.abs(covariance[:, RATE, RATE]) + _of_curve(given, of_cell, curve)
    return Estimate(coefficients, covariance, student * np.sqrt(variance), own, shared, spare)


def by_period(given: Cells, found: Estimate, periods: Ints, middles: Floats, clip_sigmas: float) -> ByPeriod:
    """The mean of the heights less the static terms, each moved at the fitted rate to the middle of its period.

    `middles` are in years, by row. The fitted line is zero when the years are.
    """
    cells, terms = given.cells, given.terms.copy()
    terms[:, RATE], terms[:, CYCLE] = given.years - middles, 0
    change = given.height - np.vecdot(terms, cells.each(found.coefficients))

    parts = Groups(cells.is_first | (np.diff(periods, prepend=0) != 0))
    passes = Groups(given.passes.is_first | parts.is_first)
    own, shared = cells.each(found.own_variance), cells.each(found.pass_variance)
    middle, reach = parts.each(parts.median(change)), clip_sigmas * np.sqrt(own + shared)
    weights = 1 / (own + passes.each(passes.sizes) * shared)
    mean = parts.mean(np.clip(change, middle - reach, middle + reach), weights)

    where = parts.sum(terms * weights[:, None]) / parts.sum(weights)[:, None]
    of_fit = Design(Groups.of(cells.of_row[parts.starts]), where).squares(found.covariance)
    return ByPeriod(parts.starts, mean, np.sqrt(1 / parts.sum(weights) + np.abs(of_fit)), parts.sizes)


def _of_curve(given: Cells, of_cell: Groups, curve: Floats) -> Floats:
    """The variance of a line through change that is not one, if each pass is a sample of it."""
    years, curve = given.years[given.passes.starts], curve[given.passes.starts]
    years = years - of_cell.each(of_cell.sum(years) / of_cell.sizes)
    return np.asarray(of_cell.sum((years * curve) ** 2) / np.maximum(of_cell.sum(years**2), 1e-6) ** 2)
