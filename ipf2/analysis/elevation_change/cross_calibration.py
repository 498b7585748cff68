"""Cross-calibrate the modes and missions of each cell over their overlap in time, and merge their series.

Each has been fitted alone, so a noisy one cannot spoil a good one. One fit is the cell's reference, whose surface is
written. Another is shifted onto those before it by the weighted mean of their differences in the months that they
share. An offset fitted against a straight line would swallow real change.
"""

from typing import NamedTuple

import numpy as np

from ipf2.analysis.elevation_change.grouped import RowGroups
from ipf2.analysis.elevation_change.surface_fit import CYCLE, GROUND, RATE, ByPeriod, SurfaceFit
from ipf2.core.heights import Sensor
from ipf2.core.statistics import nmad
from ipf2.core.table import Bools, Floats, Ints
from ipf2.settings.config import ModeOffsets

_UNKNOWN_OFFSET_M = 1.0  # about how far apart two altimeters read over snow
_LONG_SHARE = 0.7  # a reference spans this share of the time of its cell's longest fit
_WHOLE_SHARE = 0.9  # of its cell's time
_ROUNDS = 4
_LEAST_CELLS = 5  # that tell a usual offset


class Offsets(NamedTuple):
    """For where two modes share no month: `metres[a, b]` is b minus a, or NaN if that is not known."""

    metres: Floats
    variance: Floats
    is_fixed: Bools  # by mode

    @classmethod
    def given(cls, settings: ModeOffsets) -> "Offsets":
        values = [getattr(settings, mode.label.lower()) for mode in Sensor]
        is_fixed = np.array([value != "fitted" for value in values])
        metres = np.array([0.0 if value == "fitted" else value for value in values])
        differences = np.where(is_fixed | is_fixed[:, None], metres - metres[:, None], np.nan)
        return cls(differences, np.zeros(differences.shape), is_fixed)

    def with_usual(self, of_cells: Floats) -> "Offsets":
        """Fill in each unknown one with its median over the cells. `of_cells` has a column for each mode."""
        metres, variance = self.metres.copy(), self.variance.copy()
        for one, other in np.argwhere(np.isnan(metres)):
            differences = of_cells[:, other] - of_cells[:, one]
            if len(differences := differences[np.isfinite(differences)]) >= _LEAST_CELLS:
                metres[one, other], variance[one, other] = np.median(differences), nmad(differences) ** 2
        return Offsets(metres, variance, self.is_fixed)


class ModeFits(NamedTuple):
    """One for each mode of each cell. `centres` are the means of its terms, and the times are in years."""

    cells: RowGroups
    mode: Ints
    is_used: Bools
    first: Floats
    last: Floats
    centres: Floats
    found: SurfaceFit

    def references(self) -> Ints:
        """For each cell, the fit with the best rate among those that span most of the time."""
        span = (self.last - self.first) * self.is_used
        is_long = self.is_used & (span >= _LONG_SHARE * self.cells.each(self.cells.max(span)))
        return np.lexsort((self.found.rate_error, ~is_long, self.cells.of_row))[self.cells.starts]

    def ends(self, among: Bools) -> tuple[Floats, Floats]:
        """The first and the last time of these fits in each cell."""
        before, after = (self.cells.max(np.where(among, end, -np.inf)) for end in (-self.first, self.last))
        return -before, after

    def span(self) -> Floats:
        first, last = self.ends(self.is_used)
        return last - first

    def is_whole(self) -> Bools:
        """Whether each is used, and spans nearly all the time of its cell."""
        return np.asarray(self.is_used & (self.last - self.first >= _WHOLE_SHARE * self.cells.each(self.span())))

    def origins(self, references: Ints) -> Floats:
        """A whole reference gives the change from its line. Any other gives heights at its centre, which is sure."""
        origins = self.centres.copy()
        origins[:, RATE], origins[:, CYCLE], origins[references[self.is_whole()[references]]] = 0, 0, 0
        return origins


class Shifts(NamedTuple):
    """For each fit, what turns its heights into change; and its mode's offset from the reference's, if that is known.

    `unknown` is the uncertainty of an offset that had to be taken as zero.
    """

    metres: Floats
    variance: Floats
    unknown: Floats
    offset: Floats


class Joined(NamedTuple):
    """The change in each period of each cell, and how uncertain the measured and the unknown offsets make it."""

    parts: ByPeriod
    of_offsets: Floats
    unknown: Floats


class JoinedTrend(NamedTuple):
    """Through each cell's joined change. `level` is that at year zero. The `unknown` uncertainties are of offsets."""

    rate: Floats
    error: Floats
    unknown_rate: Floats
    level: Floats
    unknown_level: Floats


def line_of_whole_modes(fits: ModeFits, references: Ints) -> JoinedTrend:
    """The weighted mean rate of the reference and of the fits that span the time. The zero is the reference's."""
    weights = fits.is_whole() / fits.found.rate_error**2
    weights[references] = fits.found.rate_error[references] ** -2
    rate = fits.cells.mean(fits.found.coefficients[:, RATE], weights)
    return JoinedTrend(rate, fits.cells.sum(weights) ** -0.5, *np.zeros((3, len(rate))))


def with_all_the_change(
    line: JoinedTrend, fits: ModeFits, references: Ints, months: Joined, years: Floats
) -> JoinedTrend:
    """Where the reference saw only part of the time, the line through the joined `months`, whose middles are `years`.

    A month's variance includes that of the change about the line, so a precise mode does not outweigh the other years.
    """
    change, cells, curve = months.parts.change, RowGroups.of(months.parts.cell), np.zeros(len(years))
    for _ in range(_ROUNDS):
        weights = 1 / (months.parts.variance + curve)
        later = years - cells.each(cells.mean(years, weights))
        spread = np.maximum(cells.sum(weights * later**2), 1e-12)
        rate = cells.sum(weights * later * change) / spread
        residual = change - cells.each(cells.mean(change, weights)) - cells.each(rate) * later
        curve = cells.each(np.maximum(cells.mean(residual**2 - months.parts.variance, weights**2), 0))

    of_offsets, unknown = (np.abs(cells.sum(weights * later * each)) / spread for each in months[1:])
    error, known = np.sqrt(1 / spread + of_offsets**2 + unknown**2), months.parts.cell[cells.starts]
    # The reference's own rate stands if the other modes neither improve on it nor contradict it.
    stands = (line.error[known] <= error) & (np.abs(rate - line.rate[known]) <= line.error[known])
    rate, error, unknown = np.where(stands, np.array(line[:3])[:, known], [rate, error, unknown])
    level = cells.mean(change - cells.each(rate) * years, weights)

    found, is_part = np.array(line), ~fits.is_whole()[references[known]]
    found[:, known[is_part]] = np.array([rate, error, unknown, level, cells.mean(months.unknown, weights)])[:, is_part]
    return JoinedTrend(*found)


def shifts_of(fits: ModeFits, references: Ints, months: ByPeriod, offsets: Offsets) -> Shifts:
    """`months` are those of the fits that are used."""
    cells, found, reference = fits.cells, fits.found, fits.cells.each(references)
    place = fits.centres[:, GROUND]
    ground = np.vecdot(place, found.coefficients[reference, GROUND])
    of_ground = np.einsum("fi,fij,fj->f", place, found.covariance[reference, GROUND, GROUND], place)

    # What each would get if it shared no month. An unknown offset may be all of the step from the reference's line.
    pair = fits.mode[reference], fits.mode
    line = ground + found.coefficients[reference, RATE] * fits.centres[:, RATE]
    step = np.abs(np.vecdot(fits.centres, found.coefficients) - line)
    unshared = np.stack(
        [
            ground + np.nan_to_num(offsets.metres[pair]),
            np.abs(of_ground) + found.pass_variance[reference] + offsets.variance[pair],
            np.where(np.isnan(offsets.metres[pair]), np.maximum(step, _UNKNOWN_OFFSET_M), 0),
        ]
    )

    shifts, is_waiting = np.zeros(unshared.shape), fits.is_used.copy()
    is_waiting[references] = False
    shifts[0, references] = np.vecdot(fits.origins(references), found.coefficients)[references]
    is_next = (is_waiting & offsets.is_fixed[fits.mode]) | (_first(cells, is_waiting) & offsets.is_fixed[pair[0]])
    while is_waiting.any():
        shifts[:, is_next], is_waiting = unshared[:, is_next], is_waiting & ~is_next
        shared = _from_shared_months(cells, months, shifts, is_waiting)
        first, last = (cells.each(ends) for ends in fits.ends(fits.is_used & ~is_waiting))
        is_joined = np.isfinite(shared[0]) & (fits.first < last) & (fits.last > first)  # not one just after the other
        shifts[:, is_joined], is_waiting = shared[:, is_joined], is_waiting & ~is_joined
        is_next = _first(cells, is_waiting) & ~cells.each(cells.max(is_joined))

    metres, variance, unknown = shifts
    offset = np.where(fits.is_used & (unknown == 0), metres - ground, np.nan)
    offset[references] = 0
    return Shifts(metres, variance, unknown, offset)


def joined_changes(fits: ModeFits, parts: ByPeriod, shifts: Shifts) -> Joined:
    """The weighted mean of each cell's fits in each period."""
    parts = parts.only(np.lexsort((parts.period, fits.cells.of_row[parts.cell])))
    fit, cell = parts.cell, fits.cells.of_row[parts.cell]
    same = RowGroups((np.diff(cell, prepend=-1) != 0) | (np.diff(parts.period, prepend=0) != 0))

    weights = 1 / (parts.variance + shifts.variance[fit])
    joined = ByPeriod(
        cell[same.starts],
        parts.period[same.starts],
        same.mean(parts.change - shifts.metres[fit], weights),
        1 / same.sum(weights),
        same.sum(parts.heights).astype(np.int64),
        same.mean(parts.corrections, weights[:, None]),
    )
    return Joined(joined, same.mean(np.sqrt(shifts.variance[fit]), weights), same.mean(shifts.unknown[fit], weights))


def _first(cells: RowGroups, is_waiting: Bools) -> Bools:
    """In each cell, the first fit that is waiting."""
    count = np.cumsum(is_waiting)
    return np.asarray(is_waiting & (count - cells.each((count - is_waiting)[cells.starts]) == 1))


def _from_shared_months(cells: RowGroups, months: ByPeriod, shifts: Floats, is_waiting: Bools) -> Floats:
    """As `shifts`, for the waiting fits that share a month with those that are joined. NaN for the others."""
    fit, (metres, variance, unknown) = months.cell, shifts[:, months.cell]
    _, slot = np.unique(cells.of_row[fit] << 20 | months.period - months.period.min(), return_inverse=True)

    weights = ~is_waiting[fit] / (months.variance + variance)
    total = np.maximum(np.bincount(slot, weights), 1e-300)[slot]
    change, inherited = (np.bincount(slot, weights * each)[slot] / total for each in (months.change - metres, unknown))

    weights = is_waiting[fit] * (total > 1e-300) / (months.variance + 1 / total)
    sums = np.stack([np.bincount(fit, weights * each, len(is_waiting)) for each in (months.change - change, inherited)])
    total = np.bincount(fit, weights, len(is_waiting))
    return np.asarray(np.insert(sums, 1, 1, axis=0) / np.where(total > 0, total, np.nan))
