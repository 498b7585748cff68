"""Fit the cells of one tile, and say why any cannot be."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipf2.analysis.changing.editing import edited
from ipf2.analysis.changing.estimating import by_period, estimate
from ipf2.analysis.changing.groups import Groups
from ipf2.analysis.changing.model import DIRECTION, RATE, YEAR_S, cells_of
from ipf2.analysis.changing.status import Status
from ipf2.analysis.heights.tiles import in_order
from ipf2.analysis.maps.cells import Lattice
from ipf2.analysis.maps.periods import Calendar
from ipf2.core.heights import Heights, taken
from ipf2.core.table import Floats, Ints
from ipf2.core.time import utc_datetimes
from ipf2.settings.config import Config

_LEAST_SPARE_PASSES = 1.5  # with fewer, the fit has bent to every pass and nothing tells its error

_OF_A_FIT = ("height_rate", "height_rate_uncertainty", "ascending_offset")
CELL = np.dtype(
    [("cell", np.int64), ("fit_status", np.int32), ("height_rate_count", np.int32)]
    + [(name, np.float32) for name in (*_OF_A_FIT, "fit_scatter")]
)
CHANGE = np.dtype(
    [("cell", np.int64), ("height_change_count", np.int32)]
    + [(name, np.float32) for name in ("height_change", "height_change_uncertainty")]
)


class Plan(NamedTuple):
    """`first` and `last` are the times of all the heights on the map, and `span_s` leaves out strays."""

    lattice: Lattice
    calendar: Calendar
    first: float
    last: float
    span_s: float
    min_count: int
    on_dem: bool
    config: Config

    @property
    def middle(self) -> float:
        return (self.first + self.last) / 2

    def middles(self, periods: Ints) -> Floats:
        """Of these periods, in years from the middle of all the heights."""
        distinct, rows = np.unique(periods, return_inverse=True)
        bounds = self.calendar.bounds(distinct, self.first, self.last) - utc_datetimes(self.middle)
        return np.asarray((bounds / np.timedelta64(1, "s")).mean(axis=1)[rows] / YEAR_S)


class Fitted(NamedTuple):
    """A row of `cells` for each that has heights, and of `changes` for each of the `periods` of a fitted one."""

    cells: NDArray[np.void]
    periods: Ints
    changes: NDArray[np.void]
    blunders: int


def fit_tile(numbers: Ints, heights: Heights, plan: Plan) -> Fitted:
    """`numbers` are those of the heights' cells."""
    order = in_order(numbers, heights)
    numbers, heights, groups = numbers[order], taken(heights, order), Groups.of(numbers[order])

    cells = np.zeros(len(groups), CELL)
    cells[[*_OF_A_FIT, "fit_scatter"]] = (np.nan,) * 4
    cells["cell"], cells["height_rate_count"] = numbers[groups.starts], groups.sizes
    cells["fit_status"] = _by_coverage(groups, heights["time"], plan)
    if not (is_covered := cells["fit_status"] == Status.FITTED).any():
        return Fitted(cells, np.empty(0, np.int64), np.empty(0, CHANGE), 0)

    rows = groups.each(is_covered)
    fitted = _fit(numbers[rows], taken(heights, rows), plan)
    cells[is_covered] = fitted.cells
    return fitted._replace(cells=cells)


def _fit(numbers: Ints, heights: Heights, plan: Plan) -> Fitted:
    settings = plan.config.change
    x, y = plan.lattice.offsets(heights["latitude"], heights["longitude"])
    given = cells_of(numbers, heights, x, y, plan.middle, plan.on_dem)
    sound = edited(given, settings)

    rows = np.flatnonzero(sound.is_kept)
    kept, time = given.only(rows), heights["time"][rows]
    pulled_in = kept._replace(height=sound.height[rows])
    found = estimate(pulled_in, sound.curve[rows], sound.scatter, plan.config.cell_errors.pass_height_m)

    rate, coverage = found.coefficients[:, RATE], _by_coverage(kept.cells, time, plan)
    faults = {
        Status.TOO_FEW_HEIGHTS: coverage == Status.TOO_FEW_HEIGHTS,
        Status.TOO_SHORT_A_TIME: coverage == Status.TOO_SHORT_A_TIME,
        Status.TOO_FEW_PASSES: found.spare_passes < _LEAST_SPARE_PASSES,
        Status.TOO_ROUGH: found.scatter > settings.max_scatter_m,
        Status.TOO_UNCERTAIN: ~(found.rate_error <= settings.max_rate_error_m_per_yr),
        Status.IMPOSSIBLE_RATE: ~(np.abs(rate) <= settings.max_rate_m_per_yr),
    }
    cells = np.zeros(len(rate), CELL)
    cells["cell"], cells["height_rate_count"] = numbers[given.cells.starts], kept.cells.sizes
    cells["fit_status"] = np.select(list(faults.values()), list(faults), Status.FITTED)
    cells["fit_scatter"] = found.scatter

    is_fitted, direction = cells["fit_status"] == Status.FITTED, heights["direction"][rows]
    has_both = (kept.cells.sum(direction > 0) > 0) & (kept.cells.sum(direction < 0) > 0)
    offset = np.where(has_both, found.coefficients[:, DIRECTION], np.nan)
    for name, values in zip(_OF_A_FIT, (rate, found.rate_error, offset), strict=True):
        cells[name] = np.where(is_fitted, values, np.nan)

    periods = plan.calendar.periods_of(time)
    parts = by_period(kept, found, periods, plan.middles(periods), settings.huber_sigmas)
    changes, cell = np.zeros(len(parts.row), CHANGE), kept.cells.of_row[parts.row]
    for name, column in zip(
        CHANGE.names or (), (cells["cell"][cell], parts.heights, parts.change, parts.error), strict=True
    ):
        changes[name] = column

    blunders = int((given.cells.sizes - kept.cells.sizes)[is_fitted].sum())
    return Fitted(cells, periods[parts.row][is_fitted[cell]], changes[is_fitted[cell]], blunders)


def _by_coverage(cells: Groups, time: Floats, plan: Plan) -> Ints:
    span_s = time[cells.ends] - time[cells.starts]
    is_short = span_s < max(plan.config.change.min_span_share * plan.span_s, YEAR_S / 365)
    return np.select(
        [cells.sizes < plan.min_count, is_short], [Status.TOO_FEW_HEIGHTS, Status.TOO_SHORT_A_TIME], Status.FITTED
    )
