"""The surface fit for dh/dt of McMillan et al. (2014), with waveform terms as in Simonsen and Sørensen (2017).

    z = c₀ + c₁x + c₂y + c₃x² + c₄y² + c₅xy + c₆a + k Δσ⁰ + l Δw + (r + gX + hY) t + p cos 2πt + q sin 2πt

x and y are the position in the cell, a is ±½ on ascending and descending passes, and t is in years. Δσ⁰ and Δw are the
anomalies of backscatter and leading-edge width. X and Y are measured from the centroid of the heights, so r is dh/dt
there. Each mode in each cell is fitted separately, so a "cell" in this module is one mode of one cell.

The outlier editing and the error model are ipf2's own. A height has a noise σₑ, and an error σₚ that is common to its
pass. Both are estimated from the residuals by Henderson's third method. The heights of a pass, whose weights add up to
n, then count as one observation with the variance σₑ²/n + σₚ².
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ipf2.analysis.cells import PASS_GAP_S
from ipf2.analysis.elevation_change.grouped import DesignMatrix, RowGroups, solve
from ipf2.core.constants import YEAR_S
from ipf2.core.heights import Heights
from ipf2.core.statistics import MAD_TO_SIGMA
from ipf2.core.table import Bools, Floats, Ints
from ipf2.settings.config import ChangeConfig

# The columns of the design matrix. Columns 10 and 11 are the gradient of dh/dt.
RATE, CYCLE, DIRECTION, LEVEL, TOPOGRAPHY, WAVEFORM = 0, slice(1, 3), 3, 4, slice(4, 10), slice(12, None)
CORRECTIONS = {"backscatter": "sigma0", "edge_width": "edge_width"}  # each with its column of `Heights`

# The prior standard deviation of each coefficient. It matters only where the heights cannot separate two terms, and
# then keeps the fit finite and its uncertainties realistic.
_RATE_M_PER_YR, _CYCLE_M, _SURFACE_M, _CURVE_M, _DIRECTION_M, _M_PER_ANOMALY = 100, 1, 300, 100, 2, 1
_GRADIENT_M_PER_YR = 0.2  # of dh/dt, across a cell
_MIN_NOISE_M = 0.05  # of one height. With less, the priors would be lost in the rounding of the normal equations
_CYCLE_YEARS, _CYCLE_PASSES = 2.0, 16  # needed to separate an annual cycle, or a gradient, from dh/dt
_MAX_ANOMALY = 10.0  # dB, or bins


class FitStatus(IntEnum):
    """The codes of `fit_status`: whether a cell has a dh/dt, or else the first reason why not."""

    NO_HEIGHTS = 0
    FITTED = 1
    TOO_FEW_HEIGHTS = 2
    TOO_SHORT_A_TIME = 3
    TOO_FEW_PASSES = 4
    TOO_ROUGH = 5
    TOO_UNCERTAIN = 6
    IMPOSSIBLE_RATE = 7


class CellHeights(NamedTuple):
    """Heights sorted by cell and time, with their design matrix `terms` and a prior for each of its columns.

    `variance` is the square of each height's own uncertainty, or 0. `weights` average about 1 in each cell.
    """

    cells: RowGroups
    passes: RowGroups
    years: Floats
    height: Floats
    variance: Floats
    weights: Floats
    terms: Floats
    priors: Floats

    def ridge(self, noise_m: Floats) -> Floats:
        """Return what the `priors` add to each cell's normal equations."""
        return np.asarray(np.maximum(noise_m, _MIN_NOISE_M)[:, None, None] ** 2 * np.diag(self.priors**-2))

    def select(self, rows: Ints) -> "CellHeights":
        cells, passes = (RowGroups.of(groups.of_row[rows]) for groups in (self.cells, self.passes))
        columns = self.years, self.height, self.variance, self.weights, self.terms
        return CellHeights(cells, passes, *(column[rows] for column in columns), self.priors)  # type: ignore[call-arg]


def model_terms(
    cells: RowGroups,
    heights: Heights,
    height: Floats,
    xy: tuple[Floats, Floats],
    reference_time: float,
    corrections: list[str],
) -> CellHeights:
    """Build the design matrix. `xy` is in cells from the centre, and the years count from `reference_time`."""
    years, (x, y) = (heights["time"] - reference_time) / YEAR_S, xy
    passes = RowGroups(cells.is_first | (np.diff(heights["time"], prepend=0) > PASS_GAP_S))

    is_long = (years[cells.ends] - years[cells.starts] >= _CYCLE_YEARS) & (cells.sum(passes.is_first) >= _CYCLE_PASSES)
    cycle = [cells.per_row(is_long) * wave(2 * np.pi * years) for wave in (np.cos, np.sin)]
    terms: list[tuple[Floats, float]]
    terms = [(years, _RATE_M_PER_YR), *((each, _CYCLE_M) for each in cycle), (heights["direction"] / 2, _DIRECTION_M)]
    terms += [(each, _SURFACE_M) for each in (np.ones(len(x)), x, y)]
    terms += [(each, _CURVE_M) for each in (x * x, y * y, x * y)]
    for offset in (x, y):
        from_centroid = offset - cells.per_row(cells.sum(offset) / cells.sizes)
        terms.append((cells.per_row(is_long) * from_centroid * years, _GRADIENT_M_PER_YR))
    for name in corrections:
        anomaly = _fill_with_mean(cells, heights[CORRECTIONS[name]])
        anomaly -= cells.per_row(cells.sum(anomaly) / cells.sizes)
        terms.append((np.clip(anomaly, -_MAX_ANOMALY, _MAX_ANOMALY), _M_PER_ANOMALY))

    columns, priors = zip(*terms, strict=True)
    variance, weights = _fill_with_mean(cells, heights["error"] ** 2), np.ones(len(x))
    matrix = np.column_stack(columns)
    return CellHeights(cells, passes, years, height, variance, weights, matrix, np.array(priors, float))


def _fill_with_mean(cells: RowGroups, values: np.ndarray) -> Floats:
    """Replace each missing value by the mean of its cell, or else by 0."""
    is_known = np.isfinite(values)
    known = np.where(is_known, values.astype(float), 0)
    return np.where(is_known, known, cells.per_row(cells.mean(known, is_known)))


# Outlier editing.
_ITERATIONS = 7
_VISIT_HEIGHTS = 3  # passes are grouped into visits of about this size, so that lone outliers cannot form a curve
_VISITS_EITHER_SIDE = 2
# A median of five has 0.29 of white noise's variance, and its residuals 0.89. A curve counts above twice that ratio.
_MIN_CURVE_RATIO = 2 * 0.29 / 0.89
_LAG_PER_CURVE = 2.0  # a median cuts off real peaks, so the limit widens by this multiple of the curve's r.m.s.
_MIN_SCATTER_M = 0.001
_MAX_SIGMAS = 3.0  # residuals are clipped to this when a variance is estimated


class EditedHeights(NamedTuple):
    """The heights after outlier editing. All but `scatter` have a value for each row."""

    is_kept: Bools
    height: Floats  # winsorised
    weights: Floats
    curve: Floats  # the non-linear part of the elevation change
    scatter: Floats  # the NMAD of a height of weight 1, by cell


def edit_outliers(data: CellHeights, settings: ChangeConfig) -> EditedHeights:
    """Fit iteratively with Huber weights, and reject the heights beyond a limit.

    Editing about a straight line would reject a lake that fills, or a glacier that starts to thin. So a height is also
    kept if it lies near a running median through time. Its variance is its own plus one that is fitted for its cell.
    """
    cells, design, visits = data.cells, DesignMatrix(data.cells, data.terms), _visits(data)
    residual, curve, nearest = data.height, np.zeros(len(data.height)), np.abs(data.height)
    weights, spread = data.weights, data.weights  # the spread of a height is 1/√weight
    has_variance = data.variance.any()

    for iteration in range(_ITERATIONS + 1):
        distance = np.abs(residual - curve)
        scatter = np.maximum(MAD_TO_SIGMA * cells.median(distance / spread), _MIN_SCATTER_M)
        sigma = cells.per_row(scatter) * spread
        limit = np.maximum(settings.blunder_sigmas * sigma, settings.least_blunder_m)
        lag = _LAG_PER_CURVE * np.sqrt(cells.sum(curve**2) / cells.sizes)
        is_kept = nearest <= limit + cells.per_row(lag)
        if iteration == _ITERATIONS:
            break

        if has_variance:
            weights = _weights(data, np.minimum(distance, _MAX_SIGMAS * sigma), weights**2 * is_kept)
            spread = weights**-0.5
        huber_limit = settings.huber_sigmas * sigma
        robust = weights * is_kept * huber_limit / np.maximum(distance, huber_limit)
        moments = design.moments(robust * (data.height - curve))
        residual = data.height - design.predict(solve(design.products(robust) + data.ridge(scatter), moments))

        smoothed, curve = _nonlinear_change(data, visits, residual, limit[visits.starts])
        nearest = np.minimum(np.abs(residual), np.abs(residual - smoothed))

    # Ordinary least squares on these winsorised heights gives Huber's estimate and its uncertainty.
    huber_limit, misfit = settings.huber_sigmas * sigma, residual - curve
    inlier_share = np.maximum(cells.mean(np.abs(misfit) <= huber_limit, is_kept), 0.5)
    winsorised = data.height - misfit + np.clip(misfit, -huber_limit, huber_limit) / cells.per_row(inlier_share)
    return EditedHeights(is_kept, winsorised, weights, curve, scatter)


def _weights(data: CellHeights, distance: Floats, squared_weights: Floats) -> Floats:
    """Return new weights, by one step of Fisher scoring for the variance in excess of the heights' own."""
    cells = data.cells
    excess = np.maximum(cells.mean(distance**2 - data.variance, squared_weights), _MIN_NOISE_M**2)
    weights = 1 / (data.variance + cells.per_row(excess))
    return np.asarray(weights / cells.per_row(cells.sum(weights) / cells.sizes))


def _visits(data: CellHeights) -> RowGroups:
    passes, is_first = data.passes, data.cells.is_first.copy()
    visit = data.cells.ranks[passes.starts] // _VISIT_HEIGHTS
    is_first[passes.starts[1:][np.diff(visit) > 0]] = True
    return RowGroups(is_first)


def _nonlinear_change(data: CellHeights, visits: RowGroups, residual: Floats, limit: Floats) -> tuple[Floats, Floats]:
    """Return the running median of the visits, and its detrended part that stands out from the noise."""
    cells, levels = RowGroups.of(data.cells.of_row[visits.starts]), visits.median(residual)
    smoothed = cells.running_median(levels, _VISITS_EITHER_SIDE)

    ones, is_inlier = np.ones(len(levels)), np.abs(levels - smoothed) <= limit
    years = data.years[visits.starts] - cells.per_row(cells.mean(data.years[visits.starts], ones))
    slope = cells.sum(years * smoothed) / np.maximum(cells.sum(years**2), 1e-12)
    curve = smoothed - cells.per_row(cells.mean(smoothed, ones)) - cells.per_row(slope) * years

    noise, signal = cells.mean((levels - smoothed) ** 2, is_inlier), cells.mean(curve**2, ones)
    share = np.clip(1 - _MIN_CURVE_RATIO * noise / np.maximum(signal, 1e-12), 0, 1)
    return visits.per_row(smoothed), visits.per_row(cells.per_row(share) * curve)


_TERMS_WITHIN_PASS = 3  # terms that differ between the heights of one pass: slope, curvature and backscatter
# At most this many heights count towards the slope within a pass. Neighbouring swath points have correlated errors,
# which tilt that slope; adjacent passes then give the true one.
_MAX_INDEPENDENT = 30


class SurfaceFit(NamedTuple):
    """The fitted model of each cell, with its uncertainties."""

    coefficients: Floats
    covariance: Floats
    rate_sigma: Floats
    noise_variance: Floats
    pass_variance: Floats
    scatter: Floats  # the total uncertainty of a height of weight 1, from the residuals
    spare_passes: Floats  # the degrees of freedom between passes
    pass_residuals: Floats  # for each pass of each cell, in units of its uncertainty


class ChangeSeries(NamedTuple):
    """The elevation change in each period of each cell. `corrections` has the metres removed by each waveform term."""

    cell: Ints
    period: Ints
    change: Floats
    variance: Floats
    heights: Ints
    corrections: Floats

    def select(self, rows: Ints | Bools) -> "ChangeSeries":
        return ChangeSeries._make(column[rows] for column in self)


def fit_surface(
    data: CellHeights, curve: Floats, scatter: Floats, prior_pass_sigma_m: float, min_pass_variance: Floats
) -> SurfaceFit:
    """Fit the heights minus the `curve` by generalised least squares. σₚ² is at least `min_pass_variance`."""
    cells, passes, height, weights = data.cells, data.passes, data.height - curve, data.weights
    cell_passes, sizes = RowGroups.of(cells.of_row[passes.starts]), passes.sum(weights)
    by_height = DesignMatrix(cells, data.terms)
    by_pass = DesignMatrix(cell_passes, passes.sum(data.terms * weights[:, None]))
    products, moments = by_height.products(weights), by_height.moments(weights * height)

    # A first fit, whose residuals give the two variances.
    inverse = np.linalg.inv(products + data.ridge(scatter))
    residual = height - by_height.predict(np.vecdot(inverse, moments[:, None]))
    leverage = by_pass.quadratic_form(inverse) / sizes
    rank, spare = np.vecdot(inverse, products).sum(axis=1), cell_passes.sum(1 - leverage)

    total, repeats = cells.sum(weights * residual**2), cells.sizes - cell_passes.sizes
    between = cell_passes.sum(passes.sum(weights * residual) ** 2 / sizes)
    dof = repeats - (rank - cell_passes.sum(leverage))
    within_passes, overall = (total - between) / np.maximum(dof, 1), total / np.maximum(cells.sizes - rank, 1)
    noise = np.maximum(np.where(dof >= _TERMS_WITHIN_PASS, within_passes, overall), _MIN_NOISE_M**2)
    common = np.maximum(between - spare * noise, 0) / np.maximum(cell_passes.sum(sizes * (1 - leverage)), 1)
    common = (spare * common + prior_pass_sigma_m**2) / (spare + 1)  # the prior counts as one more pass
    scatter, common = np.sqrt(noise + common), np.maximum(common, min_pass_variance)

    # The final fit, in which the heights of a pass are correlated.
    mean_variance, sums = cell_passes.per_row(noise) / sizes + cell_passes.per_row(common), passes.sum(weights * height)
    independent = np.minimum(_MAX_INDEPENDENT / passes.sizes, 1)
    if independent.min() < 1:
        along = weights * passes.per_row(independent)
        products, moments = by_height.products(along), by_height.moments(along * height)
    discount = (independent - cell_passes.per_row(noise) / (sizes * mean_variance)) / sizes
    normal = products - by_pass.products(discount) + data.ridge(np.sqrt(noise))
    coefficients = solve(normal, moments - by_pass.moments(discount * sums))
    covariance = noise[:, None, None] * np.linalg.inv(normal)

    student = 1 + 0.5 / np.maximum(spare, 1)  # Student's t at 68 %, since the variances are only estimates
    variance = np.abs(covariance[:, RATE, RATE]) + _curve_variance(data, cell_passes, curve)
    pass_residuals = (sums - by_pass.predict(coefficients)) / sizes / np.sqrt(mean_variance)
    rate_sigma = student * np.sqrt(variance)
    return SurfaceFit(coefficients, covariance, rate_sigma, noise, common, scatter, spare, pass_residuals)


def period_means(
    data: CellHeights, fit: SurfaceFit, periods: Ints, middles: Floats, origins: Floats, clip_sigmas: float
) -> ChangeSeries:
    """Return the mean height in each period, moved by the fitted model to mid-period and to the cell's origin.

    `middles` are in years, by row. An origin has a value for each term; if all are 0, the mean is the elevation change
    from the fitted trend at the reference time.
    """
    cells, terms = data.cells, data.terms.copy()
    terms[:, RATE], terms[:, CYCLE] = data.years - middles, 0
    change = data.height - np.vecdot(terms, cells.per_row(fit.coefficients))

    groups = RowGroups(cells.is_first | (np.diff(periods, prepend=0) != 0))
    passes, cell = RowGroups(data.passes.is_first | groups.is_first), cells.of_row[groups.starts]
    noise, common = cells.per_row(fit.noise_variance), cells.per_row(fit.pass_variance)
    median = groups.per_row(groups.median(change, data.weights if data.variance.any() else None))
    limit = clip_sigmas * np.sqrt(noise / data.weights + common)
    weights = data.weights / (noise + passes.per_row(passes.sum(data.weights)) * common)
    mean = groups.mean(np.clip(change, median - limit, median + limit), weights)

    mean_terms = groups.sum(terms * weights[:, None]) / groups.sum(weights)[:, None]
    fit_variance = DesignMatrix(RowGroups.of(cell), mean_terms - origins[cell]).quadratic_form(fit.covariance)
    return ChangeSeries(
        cell,
        periods[groups.starts],
        mean + np.vecdot(origins, fit.coefficients)[cell],
        1 / groups.sum(weights) + np.abs(fit_variance),
        groups.sizes,
        mean_terms[:, WAVEFORM] * fit.coefficients[cell, WAVEFORM],
    )


def _curve_variance(data: CellHeights, groups: RowGroups, curve: Floats) -> Floats:
    """Return the variance that non-linear change adds to dh/dt, if each pass is a sample of that change."""
    years, curve = data.years[data.passes.starts], curve[data.passes.starts]
    years = years - groups.per_row(groups.sum(years) / groups.sizes)
    return np.asarray(groups.sum((years * curve) ** 2) / np.maximum(groups.sum(years**2), 1e-6) ** 2)
