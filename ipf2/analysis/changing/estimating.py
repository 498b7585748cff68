"""The rate, the change in each period, and their errors, from edited heights.

A height has its own noise σₑ, and an error σₚ that it shares with its pass. Both come from the cell's residuals, by
Henderson's third method. The heights of a pass, whose weights add up to n, then count as one with the variance
σₑ²/n + σₚ².
"""

from typing import NamedTuple

import numpy as np

from ipf2.analysis.changing.groups import Design, Groups, solved
from ipf2.analysis.changing.model import CYCLE, LEAST_NOISE_M, RATE, WAVEFORM, Cells
from ipf2.core.table import Bools, Floats, Ints

_ALONG_A_PASS = 3  # the terms that differ between the heights of one pass: slope, curvature and backscatter
# The slope within a pass counts as if it had no more heights than this. Neighbours in a swath share their errors, which
# tilt it; the passes beside it then give the true slope.
_MOST_INDEPENDENT = 30


class Estimate(NamedTuple):
    """For each cell. `spare_passes` are those beyond the number that the terms use up."""

    coefficients: Floats
    covariance: Floats
    rate_error: Floats
    own_variance: Floats
    pass_variance: Floats
    scatter: Floats  # the whole error of a height of weight 1, as measured
    spare_passes: Floats
    pass_residuals: Floats  # for each pass of each cell, in units of its uncertainty


class ByPeriod(NamedTuple):
    """For each period of each cell. `corrections` has a column for each term of the waveform, in metres taken out."""

    cell: Ints
    period: Ints
    change: Floats
    variance: Floats
    heights: Ints
    corrections: Floats

    def only(self, rows: Ints | Bools) -> "ByPeriod":
        return ByPeriod._make(column[rows] for column in self)


def estimate(given: Cells, curve: Floats, scatter: Floats, usual_pass_error_m: float, least_shared: Floats) -> Estimate:
    """Generalised least squares, of the heights minus the `curve`. A pass has at least the variance `least_shared`."""
    cells, passes, height, weights = given.cells, given.passes, given.height - curve, given.weights
    of_cell, sizes = Groups.of(cells.of_row[passes.starts]), passes.sum(weights)
    each_height, each_pass = Design(cells, given.terms), Design(of_cell, passes.sum(given.terms * weights[:, None]))
    products, moments = each_height.products(weights), each_height.moments(weights * height)

    inverse = np.linalg.inv(products + given.ridge(scatter))
    residual = height - each_height.fitted(np.vecdot(inverse, moments[:, None]))
    leverage = each_pass.squares(inverse) / sizes
    used, spare = np.vecdot(inverse, products).sum(axis=1), of_cell.sum(1 - leverage)

    total, repeats = cells.sum(weights * residual**2), cells.sizes - of_cell.sizes
    between = of_cell.sum(passes.sum(weights * residual) ** 2 / sizes)
    free = repeats - (used - of_cell.sum(leverage))
    own = np.where(
        free >= _ALONG_A_PASS, (total - between) / np.maximum(free, 1), total / np.maximum(cells.sizes - used, 1)
    )
    own = np.maximum(own, LEAST_NOISE_M**2)
    shared = np.maximum(between - spare * own, 0) / np.maximum(of_cell.sum(sizes * (1 - leverage)), 1)
    shared = (spare * shared + usual_pass_error_m**2) / (spare + 1)  # the usual error counts as one more pass
    scatter, shared = np.sqrt(own + shared), np.maximum(shared, least_shared)

    of_pass, sums = of_cell.each(own) / sizes + of_cell.each(shared), passes.sum(weights * height)
    if (trust := np.minimum(_MOST_INDEPENDENT / passes.sizes, 1)).min() < 1:
        along = weights * passes.each(trust)
        products, moments = each_height.products(along), each_height.moments(along * height)
    discount = (trust - of_cell.each(own) / (sizes * of_pass)) / sizes
    normal = products - each_pass.products(discount) + given.ridge(np.sqrt(own))
    coefficients = solved(normal, moments - each_pass.moments(discount * sums))
    covariance = own[:, None, None] * np.linalg.inv(normal)

    student = 1 + 0.5 / np.maximum(spare, 1)  # Student's t at 68 %, since the variances are only estimates
    variance = np.abs(covariance[:, RATE, RATE]) + _of_curve(given, of_cell, curve)
    pass_residuals = (sums - each_pass.fitted(coefficients)) / sizes / np.sqrt(of_pass)
    return Estimate(coefficients, covariance, student * np.sqrt(variance), own, shared, scatter, spare, pass_residuals)


def by_period(
    given: Cells, found: Estimate, periods: Ints, middles: Floats, origins: Floats, clip_sigmas: float
) -> ByPeriod:
    """The mean height in each period, moved to its middle at the fitted rate and to the cell's origin by the fit.

    `middles` are in years, by row. An origin has a value for each term; if all are 0, the mean is the change from the
    fitted line at year zero.
    """
    cells, terms = given.cells, given.terms.copy()
    terms[:, RATE], terms[:, CYCLE] = given.years - middles, 0
    change = given.height - np.vecdot(terms, cells.each(found.coefficients))

    parts = Groups(cells.is_first | (np.diff(periods, prepend=0) != 0))
    passes, cell = Groups(given.passes.is_first | parts.is_first), cells.of_row[parts.starts]
    own, shared = cells.each(found.own_variance), cells.each(found.pass_variance)
    middle = parts.each(parts.median(change, given.weights if given.stated.any() else None))
    reach = clip_sigmas * np.sqrt(own / given.weights + shared)
    weights = given.weights / (own + passes.each(passes.sum(given.weights)) * shared)
    mean = parts.mean(np.clip(change, middle - reach, middle + reach), weights)

    where = parts.sum(terms * weights[:, None]) / parts.sum(weights)[:, None]
    of_fit = Design(Groups.of(cell), where - origins[cell]).squares(found.covariance)
    return ByPeriod(
        cell,
        periods[parts.starts],
        mean + np.vecdot(origins, found.coefficients)[cell],
        1 / parts.sum(weights) + np.abs(of_fit),
        parts.sizes,
        where[:, WAVEFORM] * found.coefficients[cell, WAVEFORM],
    )


def _of_curve(given: Cells, of_cell: Groups, curve: Floats) -> Floats:
    """The variance of a line through change that is not one, if each pass is a sample of it."""
    years, curve = given.years[given.passes.starts], curve[given.passes.starts]
    years = years - of_cell.each(of_cell.sum(years) / of_cell.sizes)
    return np.asarray(of_cell.sum((years * curve) ** 2) / np.maximum(of_cell.sum(years**2), 1e-6) ** 2)
