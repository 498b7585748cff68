"""The surface fit for dh/dt (McMillan et al. 2014; Simonsen and Sørensen 2017), made for each mode in each cell.

    z = c₀ + c₁x + c₂y + c₃x² + c₄y² + c₅xy + c₆a + k Δσ⁰ + l Δw + (r + gX + hY) t + p cos 2πt + q sin 2πt

x and y are the offsets in the cell, a is ±½ on ascending and descending passes, and t is in years. Δσ⁰ and Δw are the
anomalies of the backscatter and of the leading edge's width. X and Y count from the centroid of the heights, so r is
the rate there.

Tell blunders from real change.

Editing about a straight line would drop a lake that fills, or a glacier that starts to thin. So each round also
draws a curve through time, as a running median of visits, and a height is kept if it lies near either.

The rate, the change in each period, and their errors, from edited heights.

A height has its own noise σₑ, and an error σₚ that it shares with its pass. Both come from the cell's residuals, by
Henderson's third method. The heights of a pass, whose weights add up to n, then count as one with the variance
σₑ²/n + σₚ².

The codes of `fit_status`.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ipf2.analysis.cells import PASS_GAP_S
from ipf2.analysis.elevation_change.grouped import Design, RowGroups, solved
from ipf2.core.constants import YEAR_S
from ipf2.core.heights import Heights
from ipf2.core.statistics import MAD_TO_SIGMA
from ipf2.core.table import Bools, Floats, Ints
from ipf2.settings.config import ChangeConfig

# The places of the terms. The corrections for the waveform follow them.
RATE, CYCLE, DIRECTION, LEVEL, GROUND, WAVEFORM = 0, slice(1, 3), 3, 4, slice(4, 10), slice(12, None)
CORRECTIONS = {"backscatter": "sigma0", "edge_width": "edge_width"}  # each with its column of `Heights`

# The size that each coefficient is expected to stay within. It matters only where the heights cannot tell two terms
# apart, and then keeps the fit finite and its errors honest.
_RATE_M_PER_YR, _CYCLE_M, _SURFACE_M, _CURVE_M, _DIRECTION_M, _M_PER_ANOMALY = 100, 1, 300, 100, 2, 1
_GRADIENT_M_PER_YR = 0.2  # of the rate, across a cell
LEAST_NOISE_M = 0.05  # of one height. With less, those limits would be lost in the rounding of the normal equations
_CYCLE_YEARS, _CYCLE_PASSES = 2.0, 16  # the least that tell an annual cycle, or a gradient, from a rate
_MOST_ANOMALY = 10.0  # dB, or bins


class CellHeights(NamedTuple):
    """Heights, by cell and then by time. `terms` has a row for each height, and `limits` a size for each column.

    `stated` is the variance that each height states, or 0. `weights` have a mean of about 1 in each cell.
    """

    cells: RowGroups
    passes: RowGroups
    years: Floats
    height: Floats
    stated: Floats
    weights: Floats
    terms: Floats
    limits: Floats

    def ridge(self, noise_m: Floats) -> Floats:
        """What the `limits` add to each cell's normal equations."""
        return np.asarray(np.maximum(noise_m, LEAST_NOISE_M)[:, None, None] ** 2 * np.diag(self.limits**-2))

    def only(self, rows: Ints) -> "CellHeights":
        cells, passes = (RowGroups.of(groups.of_row[rows]) for groups in (self.cells, self.passes))
        columns = self.years, self.height, self.stated, self.weights, self.terms
        return CellHeights(cells, passes, *(column[rows] for column in columns), self.limits)  # type: ignore[call-arg]


def cells_of(
    cells: RowGroups,
    heights: Heights,
    height: Floats,
    places: tuple[Floats, Floats],
    zero: float,
    corrections: list[str],
) -> CellHeights:
    """`places` are x and y, in cells from the centre, and `zero` is the time from which the years count."""
    years, (x, y) = (heights["time"] - zero) / YEAR_S, places
    passes = RowGroups(cells.is_first | (np.diff(heights["time"], prepend=0) > PASS_GAP_S))

    is_long = (years[cells.ends] - years[cells.starts] >= _CYCLE_YEARS) & (cells.sum(passes.is_first) >= _CYCLE_PASSES)
    cycle = [cells.each(is_long) * wave(2 * np.pi * years) for wave in (np.cos, np.sin)]
    terms: list[tuple[Floats, float]]
    terms = [(years, _RATE_M_PER_YR), *((each, _CYCLE_M) for each in cycle), (heights["direction"] / 2, _DIRECTION_M)]
    terms += [(each, _SURFACE_M) for each in (np.ones(len(x)), x, y)]
    terms += [(each, _CURVE_M) for each in (x * x, y * y, x * y)]
    for offset in (x, y):
        from_centroid = offset - cells.each(cells.sum(offset) / cells.sizes)
        terms.append((cells.each(is_long) * from_centroid * years, _GRADIENT_M_PER_YR))
    for name in corrections:
        anomaly = _or_mean(cells, heights[CORRECTIONS[name]])
        anomaly -= cells.each(cells.sum(anomaly) / cells.sizes)
        terms.append((np.clip(anomaly, -_MOST_ANOMALY, _MOST_ANOMALY), _M_PER_ANOMALY))

    columns, limits = zip(*terms, strict=True)
    stated = _or_mean(cells, heights["error"] ** 2)
    return CellHeights(
        cells, passes, years, height, stated, np.ones(len(x)), np.column_stack(columns), np.array(limits, float)
    )


def _or_mean(cells: RowGroups, values: np.ndarray) -> Floats:
    """A missing value takes the mean of its cell, or else 0."""
    known = np.where(is_known := np.isfinite(values), values.astype(float), 0)
    return np.where(is_known, known, cells.each(cells.mean(known, is_known)))


_ROUNDS = 7
_VISIT_HEIGHTS = 3  # passes are joined until they have about so many, so that lone blunders cannot form a curve
_VISITS_EITHER_SIDE = 2
# Of white noise, a median of five keeps 0.29 of the variance and leaves 0.89. A curve counts above twice that ratio.
_LEAST_CURVE_RATIO = 2 * 0.29 / 0.89
_LAG_PER_CURVE = 2.0  # a median cuts off real peaks, so the limit widens by so many times the r.m.s. of the curve
_LEAST_SCATTER_M = 0.001
_MOST_SIGMAS = 3.0  # a residual counts towards a variance as if it were no larger


class Edited(NamedTuple):
    """`height` has those far from the fit pulled in, and `curve` is the change that is not a line. Both are by row."""

    is_kept: Bools
    height: Floats
    weights: Floats
    curve: Floats
    scatter: Floats  # the NMAD of a height of weight 1, by cell


def edited(given: CellHeights, settings: ChangeConfig) -> Edited:
    """Huber's weights, and no weight at all beyond a limit. A height's variance is its stated one plus its cell's."""
    cells, design, visits = given.cells, Design(given.cells, given.terms), _visits(given)
    residual, curve, nearest = given.height, np.zeros(len(given.height)), np.abs(given.height)
    weights, spread = given.weights, given.weights  # the spread of a height is 1/√weight
    is_stated = given.stated.any()

    for number in range(_ROUNDS + 1):
        distance = np.abs(residual - curve)
        scatter = np.maximum(MAD_TO_SIGMA * cells.median(distance / spread), _LEAST_SCATTER_M)
        sigma = cells.each(scatter) * spread
        limit = np.maximum(settings.blunder_sigmas * sigma, settings.least_blunder_m)
        lag = _LAG_PER_CURVE * np.sqrt(cells.sum(curve**2) / cells.sizes)
        is_kept = nearest <= limit + cells.each(lag)
        if number == _ROUNDS:
            break

        if is_stated:
            weights = _weights(given, np.minimum(distance, _MOST_SIGMAS * sigma), weights**2 * is_kept)
            spread = weights**-0.5
        bend = settings.huber_sigmas * sigma
        robust = weights * is_kept * bend / np.maximum(distance, bend)
        moments = design.moments(robust * (given.height - curve))
        residual = given.height - design.fitted(solved(design.products(robust) + given.ridge(scatter), moments))

        course, curve = _curve(given, visits, residual, limit[visits.starts])
        nearest = np.minimum(np.abs(residual), np.abs(residual - course))

    # With these in their place, plain least squares gives Huber's estimate and its error.
    bend, left = settings.huber_sigmas * sigma, residual - curve
    inside = np.maximum(cells.mean(np.abs(left) <= bend, is_kept), 0.5)
    pulled_in = given.height - left + np.clip(left, -bend, bend) / cells.each(inside)
    return Edited(is_kept, pulled_in, weights, curve, scatter)


def _weights(given: CellHeights, distance: Floats, squared_weights: Floats) -> Floats:
    """One step of Fisher's scoring for the variance that a cell's heights have beyond what they state."""
    cells = given.cells
    unstated = np.maximum(cells.mean(distance**2 - given.stated, squared_weights), LEAST_NOISE_M**2)
    weights = 1 / (given.stated + cells.each(unstated))
    return np.asarray(weights / cells.each(cells.sum(weights) / cells.sizes))


def _visits(given: CellHeights) -> RowGroups:
    passes, is_first = given.passes, given.cells.is_first.copy()
    lots = given.cells.ranks[passes.starts] // _VISIT_HEIGHTS
    is_first[passes.starts[1:][np.diff(lots) > 0]] = True
    return RowGroups(is_first)


def _curve(given: CellHeights, visits: RowGroups, residual: Floats, limit: Floats) -> tuple[Floats, Floats]:
    """The running median; and as much of it as stands out from the noise, less the line through that."""
    cells, levels = RowGroups.of(given.cells.of_row[visits.starts]), visits.median(residual)
    course = cells.running_median(levels, _VISITS_EITHER_SIDE)

    everywhere, is_sound = np.ones(len(levels)), np.abs(levels - course) <= limit
    years = given.years[visits.starts] - cells.each(cells.mean(given.years[visits.starts], everywhere))
    slope = cells.sum(years * course) / np.maximum(cells.sum(years**2), 1e-12)
    curve = course - cells.each(cells.mean(course, everywhere)) - cells.each(slope) * years

    noise, signal = cells.mean((levels - course) ** 2, is_sound), cells.mean(curve**2, everywhere)
    share = np.clip(1 - _LEAST_CURVE_RATIO * noise / np.maximum(signal, 1e-12), 0, 1)
    return visits.each(course), visits.each(cells.each(share) * curve)


_ALONG_A_PASS = 3  # the terms that differ between the heights of one pass: slope, curvature and backscatter
# The slope within a pass counts as if it had no more heights than this. Neighbours in a swath share their errors, which
# tilt it; the passes beside it then give the true slope.
_MOST_INDEPENDENT = 30


class SurfaceFit(NamedTuple):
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


def estimate(
    given: CellHeights, curve: Floats, scatter: Floats, usual_pass_error_m: float, least_shared: Floats
) -> SurfaceFit:
    """Generalised least squares, of the heights minus the `curve`. A pass has at least the variance `least_shared`."""
    cells, passes, height, weights = given.cells, given.passes, given.height - curve, given.weights
    of_cell, sizes = RowGroups.of(cells.of_row[passes.starts]), passes.sum(weights)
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
    return SurfaceFit(
        coefficients, covariance, student * np.sqrt(variance), own, shared, scatter, spare, pass_residuals
    )


def by_period(
    given: CellHeights, found: SurfaceFit, periods: Ints, middles: Floats, origins: Floats, clip_sigmas: float
) -> ByPeriod:
    """The mean height in each period, moved to its middle at the fitted rate and to the cell's origin by the fit.

    `middles` are in years, by row. An origin has a value for each term; if all are 0, the mean is the change from the
    fitted line at year zero.
    """
    cells, terms = given.cells, given.terms.copy()
    terms[:, RATE], terms[:, CYCLE] = given.years - middles, 0
    change = given.height - np.vecdot(terms, cells.each(found.coefficients))

    parts = RowGroups(cells.is_first | (np.diff(periods, prepend=0) != 0))
    passes, cell = RowGroups(given.passes.is_first | parts.is_first), cells.of_row[parts.starts]
    own, shared = cells.each(found.own_variance), cells.each(found.pass_variance)
    middle = parts.each(parts.median(change, given.weights if given.stated.any() else None))
    reach = clip_sigmas * np.sqrt(own / given.weights + shared)
    weights = given.weights / (own + passes.each(passes.sum(given.weights)) * shared)
    mean = parts.mean(np.clip(change, middle - reach, middle + reach), weights)

    where = parts.sum(terms * weights[:, None]) / parts.sum(weights)[:, None]
    of_fit = Design(RowGroups.of(cell), where - origins[cell]).squares(found.covariance)
    return ByPeriod(
        cell,
        periods[parts.starts],
        mean + np.vecdot(origins, found.coefficients)[cell],
        1 / parts.sum(weights) + np.abs(of_fit),
        parts.sizes,
        where[:, WAVEFORM] * found.coefficients[cell, WAVEFORM],
    )


def _of_curve(given: CellHeights, of_cell: RowGroups, curve: Floats) -> Floats:
    """The variance of a line through change that is not one, if each pass is a sample of it."""
    years, curve = given.years[given.passes.starts], curve[given.passes.starts]
    years = years - of_cell.each(of_cell.sum(years) / of_cell.sizes)
    return np.asarray(of_cell.sum((years * curve) ** 2) / np.maximum(of_cell.sum(years**2), 1e-6) ** 2)


class Status(IntEnum):
    """Why a cell has a rate, or has none. The first reason that holds is given."""

    NO_HEIGHTS = 0
    FITTED = 1
    TOO_FEW_HEIGHTS = 2
    TOO_SHORT_A_TIME = 3
    TOO_FEW_PASSES = 4
    TOO_ROUGH = 5
    TOO_UNCERTAIN = 6
    IMPOSSIBLE_RATE = 7
