"""Cross-calibration of the modes and missions in each cell, from their overlap in time. The method is ipf2's own.

Each mode is fitted alone, so that a noisy one cannot degrade a precise one. One fit is the cell's reference, whose
surface is written. Each other is shifted onto those already merged, by Σ wₘdₘ / Σ wₘ. Here dₘ is their difference
in a common month, and wₘ its inverse variance. An offset fitted with a linear trend would absorb real change.
"""

from typing import NamedTuple

import numpy as np

from ipf2.analysis.elevation_change.grouped import RowGroups
from ipf2.analysis.elevation_change.surface_fit import CYCLE, RATE, TOPOGRAPHY, ChangeSeries, SurfaceFit
from ipf2.core.heights import Sensor
from ipf2.core.statistics import nmad
from ipf2.core.table import Bools, Floats, Ints
from ipf2.settings.config import ModeOffsets

_UNKNOWN_OFFSET_M = 1.0  # about how far apart two altimeters read over snow
_LONG_SHARE = 0.7  # a reference must span this fraction of its cell's longest fit
_FULL_SHARE = 0.9  # a fit that spans this fraction of its cell's record counts as spanning it all
_ITERATIONS = 4
_MIN_CELLS = 5  # for a median offset


class OffsetTable(NamedTuple):
    """The offsets to use where two modes have no common month. `metres[a, b]` is b minus a, or NaN if unknown."""

    metres: Floats
    variance: Floats
    is_fixed: Bools  # by mode

    @classmethod
    def from_settings(cls, settings: ModeOffsets) -> "OffsetTable":
        values = [getattr(settings, mode.label.lower()) for mode in Sensor]
        is_fixed = np.array([value != "fitted" for value in values])
        metres = np.array([0.0 if value == "fitted" else value for value in values])
        differences = np.where(is_fixed | is_fixed[:, None], metres - metres[:, None], np.nan)
        return cls(differences, np.zeros(differences.shape), is_fixed)

    def with_medians(self, by_cell: Floats) -> "OffsetTable":
        """Replace each unknown offset by its median over the cells. `by_cell` has a column for each mode."""
        metres, variance = self.metres.copy(), self.variance.copy()
        for one, other in np.argwhere(np.isnan(metres)):
            differences = by_cell[:, other] - by_cell[:, one]
            differences = differences[np.isfinite(differences)]
            if len(differences) >= _MIN_CELLS:
                metres[one, other], variance[one, other] = np.median(differences), nmad(differences) ** 2
        return OffsetTable(metres, variance, self.is_fixed)


class ModeFits(NamedTuple):
    """The surface fits of some cells: one for each mode in each cell."""

    cells: RowGroups
    mode: Ints
    is_used: Bools
    first: Floats  # in years, as is `last`
    last: Floats
    centres: Floats  # the mean of each term
    surface: SurfaceFit

    def references(self) -> Ints:
        """Return each cell's reference: the fit with the most precise dh/dt, of those that span most of the time."""
        span = (self.last - self.first) * self.is_used
        is_long = self.is_used & (span >= _LONG_SHARE * self.cells.per_row(self.cells.max(span)))
        return np.lexsort((self.surface.rate_sigma, ~is_long, self.cells.of_row))[self.cells.starts]

    def ends(self, mask: Bools) -> tuple[Floats, Floats]:
        """Return the first and the last time of the fits in `mask`, for each cell."""
        before, after = (self.cells.max(np.where(mask, end, -np.inf)) for end in (-self.first, self.last))
        return -before, after

    def span(self) -> Floats:
        first, last = self.ends(self.is_used)
        return last - first

    def is_full_span(self) -> Bools:
        """True where a fit is used, and spans nearly all of its cell's record."""
        return np.asarray(self.is_used & (self.last - self.first >= _FULL_SHARE * self.cells.per_row(self.span())))

    def origins(self, references: Ints) -> Floats:
        """Return each fit's origin: 0 for a full-span reference, or else its centre, where it is best constrained."""
        origins = self.centres.copy()
        origins[:, RATE], origins[:, CYCLE], origins[references[self.is_full_span()[references]]] = 0, 0, 0
        return origins


class ModeShifts(NamedTuple):
    """The shift that turns each fit's heights into its cell's elevation change."""

    metres: Floats
    variance: Floats
    unknown: Floats  # the uncertainty of an offset that had to be taken as zero
    offset: Floats  # its mode minus the reference's, or NaN if that is unknown


class MergedSeries(NamedTuple):
    """The elevation change of all modes together, and its uncertainty from measured and from unknown offsets."""

    series: ChangeSeries
    measured: Floats
    unknown: Floats


class MergedTrend(NamedTuple):
    """The linear trend of each cell's merged series. `unknown_…` are the uncertainties due to unknown offsets."""

    rate: Floats
    sigma: Floats
    unknown_rate: Floats
    level: Floats  # at the reference time
    unknown_level: Floats


def mean_trend(fits: ModeFits, references: Ints) -> MergedTrend:
    """Return the weighted mean dh/dt of the reference and the full-span fits, with the reference's zero level."""
    weights = fits.is_full_span() / fits.surface.rate_sigma**2
    weights[references] = fits.surface.rate_sigma[references] ** -2
    rate = fits.cells.mean(fits.surface.coefficients[:, RATE], weights)
    return MergedTrend(rate, fits.cells.sum(weights) ** -0.5, *np.zeros((3, len(rate))))


def refit_trend(
    trend: MergedTrend, fits: ModeFits, references: Ints, months: MergedSeries, years: Floats
) -> MergedTrend:
    """Refit the trend through the merged `months`, centred on `years`, where the reference spans part of the record.

    A month's variance includes that of the change about the trend, so a precise mode does not outweigh the other years.
    """
    change, cells, curve = months.series.change, RowGroups.of(months.series.cell), np.zeros(len(years))
    for _ in range(_ITERATIONS):
        weights = 1 / (months.series.variance + curve)
        centred = years - cells.per_row(cells.mean(years, weights))
        spread = np.maximum(cells.sum(weights * centred**2), 1e-12)
        rate = cells.sum(weights * centred * change) / spread
        residual = change - cells.per_row(cells.mean(change, weights)) - cells.per_row(rate) * centred
        curve = cells.per_row(np.maximum(cells.mean(residual**2 - months.series.variance, weights**2), 0))

    measured, unknown = (np.abs(cells.sum(weights * centred * each)) / spread for each in months[1:])
    sigma, cell = np.sqrt(1 / spread + measured**2 + unknown**2), months.series.cell[cells.starts]
    # The reference's own dh/dt is kept if the other modes neither improve on it nor contradict it.
    is_kept = (trend.sigma[cell] <= sigma) & (np.abs(rate - trend.rate[cell]) <= trend.sigma[cell])
    rate, sigma, unknown = np.where(is_kept, np.array(trend[:3])[:, cell], [rate, sigma, unknown])
    level = cells.mean(change - cells.per_row(rate) * years, weights)

    columns, is_partial = np.array(trend), ~fits.is_full_span()[references[cell]]
    refitted = np.array([rate, sigma, unknown, level, cells.mean(months.unknown, weights)])
    columns[:, cell[is_partial]] = refitted[:, is_partial]
    return MergedTrend(*columns)


def cross_calibrate(fits: ModeFits, references: Ints, months: ChangeSeries, offsets: OffsetTable) -> ModeShifts:
    """Return the shift of each fit. `months` has the monthly series of the fits that are used."""
    cells, surface, reference = fits.cells, fits.surface, fits.cells.per_row(references)
    position = fits.centres[:, TOPOGRAPHY]
    topography = np.vecdot(position, surface.coefficients[reference, TOPOGRAPHY])
    covariance = surface.covariance[reference, TOPOGRAPHY, TOPOGRAPHY]
    topography_variance = np.einsum("fi,fij,fj->f", position, covariance, position)

    # The shift of a fit with no common month. An unknown offset may be all of its step from the reference's trend.
    pair = fits.mode[reference], fits.mode
    trend = topography + surface.coefficients[reference, RATE] * fits.centres[:, RATE]
    step = np.abs(np.vecdot(fits.centres, surface.coefficients) - trend)
    fallback = np.stack(
        [
            topography + np.nan_to_num(offsets.metres[pair]),
            np.abs(topography_variance) + surface.pass_variance[reference] + offsets.variance[pair],
            np.where(np.isnan(offsets.metres[pair]), np.maximum(step, _UNKNOWN_OFFSET_M), 0),
        ]
    )

    shifts, is_waiting = np.zeros(fallback.shape), fits.is_used.copy()
    is_waiting[references] = False
    shifts[0, references] = np.vecdot(fits.origins(references), surface.coefficients)[references]
    is_next = is_waiting & offsets.is_fixed[fits.mode]
    is_next |= _first_waiting(cells, is_waiting) & offsets.is_fixed[pair[0]]
    while is_waiting.any():
        shifts[:, is_next], is_waiting = fallback[:, is_next], is_waiting & ~is_next
        overlap = _overlap_shifts(cells, months, shifts, is_waiting)
        first, last = (cells.per_row(ends) for ends in fits.ends(fits.is_used & ~is_waiting))
        is_merged = np.isfinite(overlap[0]) & (fits.first < last) & (fits.last > first)  # not one just after the other
        shifts[:, is_merged], is_waiting = overlap[:, is_merged], is_waiting & ~is_merged
        is_next = _first_waiting(cells, is_waiting) & ~cells.per_row(cells.max(is_merged))

    metres, variance, unknown = shifts
    offset = np.where(fits.is_used & (unknown == 0), metres - topography, np.nan)
    offset[references] = 0
    return ModeShifts(metres, variance, unknown, offset)


def merge_series(fits: ModeFits, series: ChangeSeries, shifts: ModeShifts) -> MergedSeries:
    """Return the weighted mean of each cell's shifted fits in each period."""
    series = series.select(np.lexsort((series.period, fits.cells.of_row[series.cell])))
    fit, cell = series.cell, fits.cells.of_row[series.cell]
    groups = RowGroups((np.diff(cell, prepend=-1) != 0) | (np.diff(series.period, prepend=0) != 0))

    weights = 1 / (series.variance + shifts.variance[fit])
    merged = ChangeSeries(
        cell[groups.starts],
        series.period[groups.starts],
        groups.mean(series.change - shifts.metres[fit], weights),
        1 / groups.sum(weights),
        groups.sum(series.heights).astype(np.int64),
        groups.mean(series.corrections, weights[:, None]),
    )
    measured = groups.mean(np.sqrt(shifts.variance[fit]), weights)
    return MergedSeries(merged, measured, groups.mean(shifts.unknown[fit], weights))


def _first_waiting(cells: RowGroups, is_waiting: Bools) -> Bools:
    """True for the first waiting fit of each cell."""
    count = np.cumsum(is_waiting)
    return np.asarray(is_waiting & (count - cells.per_row((count - is_waiting)[cells.starts]) == 1))


def _overlap_shifts(cells: RowGroups, months: ChangeSeries, shifts: Floats, is_waiting: Bools) -> Floats:
    """Return the `shifts` of the waiting fits that have a month in common with merged ones; NaN for the others."""
    fit, (metres, variance, unknown) = months.cell, shifts[:, months.cell]
    _, slot = np.unique(cells.of_row[fit] << 20 | months.period - months.period.min(), return_inverse=True)

    weights = ~is_waiting[fit] / (months.variance + variance)
    total = np.maximum(np.bincount(slot, weights), 1e-300)[slot]
    change = np.bincount(slot, weights * (months.change - metres))[slot] / total
    inherited = np.bincount(slot, weights * unknown)[slot] / total

    weights = is_waiting[fit] * (total > 1e-300) / (months.variance + 1 / total)
    sums = np.stack([np.bincount(fit, weights * each, len(is_waiting)) for each in (months.change - change, inherited)])
    total = np.bincount(fit, weights, len(is_waiting))
    return np.asarray(np.insert(sums, 1, 1, axis=0) / np.where(total > 0, total, np.nan))
