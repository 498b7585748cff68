"""The dh/dt and elevation change of the cells in one tile.

Each mode gets its own `surface_fit`, and `cross_calibration` merges them. A cell that fails a check gets a `FitStatus`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipf2.analysis.cells import PASS_GAP_S, Calendar, Lattice
from ipf2.analysis.elevation_change.cross_calibration import (
    MergedSeries,
    MergedTrend,
    ModeFits,
    ModeShifts,
    OffsetTable,
    cross_calibrate,
    mean_trend,
    merge_series,
    refit_trend,
)
from ipf2.analysis.elevation_change.grouped import RowGroups
from ipf2.analysis.elevation_change.surface_fit import (
    CORRECTIONS,
    CYCLE,
    DIRECTION,
    LEVEL,
    TOPOGRAPHY,
    WAVEFORM,
    CellHeights,
    ChangeSeries,
    FitStatus,
    edit_outliers,
    fit_surface,
    model_terms,
    period_means,
)
from ipf2.analysis.inputs.tiles import sorted_without_duplicates
from ipf2.core.constants import YEAR_S
from ipf2.core.heights import Heights, Sensor, take_rows
from ipf2.core.table import Bools, Floats, Ints
from ipf2.core.time import utc_datetimes
from ipf2.settings.config import Config

MAX_HEIGHTS = 250_000  # in a cell. The fit takes 600 bytes for each, and gains nothing from more
_MIN_SPARE_PASSES = 1.5  # with fewer, the model fits every pass, and no residual shows its uncertainty
_CONSTRAINED_SHARE = 0.9  # a term is constrained if its uncertainty is below this fraction of its prior
_MONTHS = Calendar(1)

_FITTED_NAMES = """height_rate height_rate_uncertainty height_rate_offset_uncertainty surface_height
    surface_height_uncertainty centroid_x centroid_y annual_amplitude annual_peak_day ascending_offset fit_scatter"""
_REALS = [*_FITTED_NAMES.split(), *(f"{name}_factor" for name in CORRECTIONS)]
CELL = np.dtype(
    [
        ("cell", np.int64),
        *((name, np.int32) for name in ("fit_status", "height_rate_count", "reference_mode")),
        *((name, np.float32) for name in _REALS),
        ("offsets", np.float32, len(Sensor)),  # of each mode, from the reference
        ("modes", bool, len(Sensor)),  # which are used
        ("has_unknown_offset", bool),
        ("is_on_dem", bool),
    ]
)
CHANGE = np.dtype(
    [("cell", np.int64), ("height_change_count", np.int32)]
    + [(f"height_change{ending}", np.float32) for ending in ("", "_uncertainty", "_offset_uncertainty")]
    + [(f"{name}_correction", np.float32) for name in CORRECTIONS]
)


class FitPlan(NamedTuple):
    """The grid, time span and settings with which every tile is fitted."""

    lattice: Lattice
    calendar: Calendar
    first: float  # the times of the first and the last height that is used
    last: float
    reference_time: float  # at which the elevation change is zero
    span_s: float  # of the longest-lasting mode
    min_count: int
    on_dem: bool
    corrections: list[str]
    offsets: OffsetTable
    config: Config

    def middles(self, calendar: Calendar, periods: Ints) -> Floats:
        """Return the middles of these periods, in years from `reference_time`."""
        distinct, rows = np.unique(periods, return_inverse=True)
        bounds = calendar.bounds(distinct, self.first, self.last) - utc_datetimes(self.reference_time)
        return np.asarray((bounds / np.timedelta64(1, "s")).mean(axis=1)[rows] / YEAR_S)


class TileFit(NamedTuple):
    """The result of fitting one tile."""

    cells: NDArray[np.void]  # a row for each cell that has heights
    periods: Ints = np.empty(0, np.int64)  # of the `changes`
    changes: NDArray[np.void] = np.empty(0, CHANGE)  # a row for each period of each fitted cell
    passes: Floats = np.empty((0, 2))  # the time and the residual of each pass over each fitted cell
    outliers: int = 0
    thinned_cells: int = 0


def fit_tile(numbers: Ints, heights: Heights, plan: FitPlan) -> TileFit:
    """Fit the cells that have enough heights over a long enough time. `numbers` has the cell of each height."""
    order = sorted_without_duplicates(numbers, heights)
    groups = RowGroups.of(numbers[order])
    thinned_cells = int((groups.sizes > MAX_HEIGHTS).sum())
    if thinned_cells:
        order = order[_subsample(groups, heights["time"][order], heights["sensor"][order])]
        groups = RowGroups.of(numbers[order])
    numbers, heights = numbers[order], take_rows(heights, order)

    cells = _blank_cells(numbers[groups.starts])
    cells["height_rate_count"] = groups.sizes
    span_s = heights["time"][groups.ends] - heights["time"][groups.starts]
    cells["fit_status"] = _coverage_status(groups.sizes, span_s, plan)
    is_covered = cells["fit_status"] == FitStatus.FITTED
    if not is_covered.any():
        return TileFit(cells)

    rows = np.flatnonzero(groups.per_row(is_covered))
    rows = rows[np.argsort(groups.of_row[rows] * len(Sensor) + heights["sensor"][rows], kind="stable")]
    fitted = _fit(numbers[rows], take_rows(heights, rows), plan)
    cells[is_covered] = fitted.cells
    return fitted._replace(cells=cells, thinned_cells=thinned_cells)


def _blank_cells(numbers: Ints) -> NDArray[np.void]:
    cells = np.zeros(len(numbers), CELL)
    cells["cell"] = numbers
    for name in (*_REALS, "offsets"):
        cells[name] = np.nan
    return cells


def _subsample(cells: RowGroups, time: Floats, mode: Ints) -> Bools:
    """True for the heights to keep: in a cell with too many, every n-th of each dense pass, and all of a sparse one."""
    is_kept, passes = np.ones(len(time), bool), np.cumsum(np.diff(time, prepend=0) > PASS_GAP_S)
    for start, end in np.column_stack([cells.starts, cells.ends])[cells.sizes > MAX_HEIGHTS]:
        labels = passes[start : end + 1] * len(Sensor) + mode[start : end + 1]
        order = np.argsort(labels, kind="stable")
        groups = RowGroups.of(labels[order])
        steps = -(-groups.sizes * len(groups) // MAX_HEIGHTS)
        is_kept[start + order] = groups.ranks % groups.per_row(steps) == 0
    return is_kept


def _fit(numbers: Ints, heights: Heights, plan: FitPlan) -> TileFit:
    """Fit, check and merge the modes of each cell. The heights are sorted by cell, mode and time."""
    by_cell, height = RowGroups.of(numbers), heights["height"].astype(float)
    cells = _blank_cells(numbers[by_cell.starts])
    if plan.on_dem:  # only where it covers the whole cell, or its edge would be a cliff
        cells["is_on_dem"] = np.isfinite(by_cell.sum(heights["model"]))
        height = np.where(by_cell.per_row(cells["is_on_dem"]), height - heights["model"], height)

    by_mode = RowGroups.of(by_cell.of_row * len(Sensor) + heights["sensor"])
    rows, kept, fits = _fit_each_mode(by_cell, by_mode, heights, height, plan)
    surface, time = fits.surface, heights["time"][rows]
    has_passes = surface.spare_passes >= _MIN_SPARE_PASSES
    excess = surface.scatter**2 - kept.cells.mean(kept.variance, kept.weights)
    is_valid = has_passes & (excess <= plan.config.change.max_scatter_m**2)
    fits = fits._replace(is_used=is_valid | ~fits.cells.per_row(fits.cells.max(is_valid)))

    references = fits.references()

    def series_in(calendar: Calendar) -> ChangeSeries:
        periods, clip_sigmas = calendar.periods_of(time), plan.config.change.huber_sigmas
        middles = plan.middles(calendar, periods)
        series = period_means(kept, surface, periods, middles, fits.origins(references), clip_sigmas)
        return series.select(fits.is_used[series.cell])

    series, trend = series_in(plan.calendar), mean_trend(fits, references)
    has_one_mode = fits.is_used.sum() == len(cells)
    months = series if has_one_mode or plan.calendar == _MONTHS else series_in(_MONTHS)
    shifts = cross_calibrate(fits, references, months, plan.offsets)
    if not has_one_mode:
        merged = merge_series(fits, months, shifts)
        trend = refit_trend(trend, fits, references, merged, plan.middles(_MONTHS, merged.series.period))

    cells["height_rate_count"] = fits.cells.sum(kept.cells.sizes * fits.is_used)
    coverage = _coverage_status(cells["height_rate_count"], fits.span() * YEAR_S, plan)
    failed = {
        FitStatus.TOO_FEW_HEIGHTS: coverage == FitStatus.TOO_FEW_HEIGHTS,
        FitStatus.TOO_SHORT_A_TIME: coverage == FitStatus.TOO_SHORT_A_TIME,
        FitStatus.TOO_FEW_PASSES: ~fits.cells.max(has_passes),
        FitStatus.TOO_ROUGH: ~fits.cells.max(is_valid),
        FitStatus.TOO_UNCERTAIN: ~(trend.sigma <= plan.config.change.max_rate_error_m_per_yr),
        FitStatus.IMPOSSIBLE_RATE: ~(np.abs(trend.rate) <= plan.config.change.max_rate_m_per_yr),
    }
    cells["fit_status"] = np.select(list(failed.values()), list(failed), FitStatus.FITTED)
    cells["fit_scatter"] = surface.scatter[references]
    is_fitted = cells["fit_status"] == FitStatus.FITTED
    terms = _fitted_variables(kept, fits, references, trend, plan)
    for name, values in terms.items():
        cells[name][is_fitted] = values[is_fitted]

    fits = fits._replace(is_used=fits.is_used & fits.cells.per_row(is_fitted))
    _record_modes(cells, fits, shifts)
    merged = merge_series(fits, series.select(fits.is_used[series.cell]), shifts)
    passes = np.column_stack([time[kept.passes.starts], surface.pass_residuals])
    outliers = by_mode.sizes - kept.cells.sizes
    return TileFit(
        cells,
        merged.series.period,
        _change_rows(cells["cell"], merged, trend, plan),
        passes[np.isin(kept.cells.of_row[kept.passes.starts], references[is_fitted])],
        int(outliers[fits.is_used].sum()),
    )


def _fit_each_mode(
    by_cell: RowGroups, groups: RowGroups, heights: Heights, height: Floats, plan: FitPlan
) -> tuple[Ints, CellHeights, ModeFits]:
    """Return the rows that are not outliers, their terms, and the fits. `groups` are the modes of each cell."""
    level, xy = groups.median(height), plan.lattice.offsets(heights["latitude"], heights["longitude"])
    data = model_terms(groups, heights, height - groups.per_row(level), xy, plan.reference_time, plan.corrections)
    edit = edit_outliers(data, plan.config.change)

    rows = np.flatnonzero(edit.is_kept)
    kept = data._replace(height=edit.height, weights=edit.weights).select(rows)
    # A swath's uncertainty beyond the limit is due to terrain on the track's other side, which biases a whole pass.
    mode = heights["sensor"][groups.starts].astype(np.int64)
    excess = kept.cells.mean(kept.variance, kept.weights) - plan.config.change.max_scatter_m**2
    floor = np.where(mode == Sensor.SWATH, excess, 0)
    surface = fit_surface(kept, edit.curve[rows], edit.scatter, plan.config.cell_errors.pass_height_m, floor)
    surface.coefficients[:, LEVEL] += level

    fits = ModeFits(
        RowGroups.of(by_cell.of_row[groups.starts]),
        mode,
        np.ones(len(groups), bool),
        kept.years[kept.cells.starts],
        kept.years[kept.cells.ends],
        kept.cells.mean(kept.terms, kept.weights[:, None]),
        surface,
    )
    return rows, kept._replace(height=height[rows]), fits


def _fitted_variables(
    kept: CellHeights, fits: ModeFits, references: Ints, trend: MergedTrend, plan: FitPlan
) -> dict[str, Floats]:
    """Return the map's variables from each cell's reference fit. A term that the heights do not constrain is NaN."""
    sigmas = np.sqrt(np.abs(np.diagonal(fits.surface.covariance[references], axis1=1, axis2=2)))
    coefficients = np.where(sigmas < _CONSTRAINED_SHARE * kept.priors, fits.surface.coefficients[references], np.nan)
    cosine, sine = coefficients[:, CYCLE].T
    peak = utc_datetimes(plan.reference_time + np.nan_to_num(np.arctan2(sine, cosine)) / (2 * np.pi) * YEAR_S)
    peak_day = 1 + (peak - peak.astype("datetime64[Y]")) / np.timedelta64(1, "D")
    _, x, y, *_ = fits.centres[references, TOPOGRAPHY].T
    return {
        "height_rate": trend.rate,
        "height_rate_uncertainty": trend.sigma,
        "height_rate_offset_uncertainty": trend.unknown_rate,
        "surface_height": coefficients[:, LEVEL] + trend.level,
        "surface_height_uncertainty": np.where(np.isnan(coefficients[:, LEVEL]), np.nan, sigmas[:, LEVEL]),
        "centroid_x": x,
        "centroid_y": y,
        "annual_amplitude": np.hypot(cosine, sine),
        "annual_peak_day": np.where(np.isnan(sine), np.nan, peak_day),
        "ascending_offset": coefficients[:, DIRECTION],
        "reference_mode": fits.mode[references] + 1,
    } | {f"{name}_factor": each for name, each in zip(plan.corrections, coefficients[:, WAVEFORM].T, strict=True)}


def _record_modes(cells: NDArray[np.void], fits: ModeFits, shifts: ModeShifts) -> None:
    index = fits.cells.of_row[fits.is_used], fits.mode[fits.is_used]
    cells["modes"][index], cells["offsets"][index] = True, shifts.offset[fits.is_used]
    cells["has_unknown_offset"] = fits.cells.max(shifts.unknown * fits.is_used) > 0


def _change_rows(numbers: Ints, merged: MergedSeries, trend: MergedTrend, plan: FitPlan) -> NDArray[np.void]:
    series, changes = merged.series, np.zeros(len(merged.unknown), CHANGE)
    unknown = np.maximum(merged.unknown, trend.unknown_level[series.cell])
    columns = {
        "cell": numbers[series.cell],
        "height_change_count": series.heights,
        "height_change": series.change - trend.level[series.cell],
        "height_change_uncertainty": np.sqrt(series.variance + unknown**2),
        "height_change_offset_uncertainty": unknown,
    } | {f"{name}_correction": each for name, each in zip(plan.corrections, series.corrections.T, strict=True)}
    for name, column in columns.items():
        changes[name] = column
    return changes


def _coverage_status(heights: Ints, span_s: Floats, plan: FitPlan) -> Ints:
    is_few = heights < plan.min_count
    is_short = span_s < max(plan.config.change.min_span_share * plan.span_s, YEAR_S / 365)
    return np.select([is_few, is_short], [FitStatus.TOO_FEW_HEIGHTS, FitStatus.TOO_SHORT_A_TIME], FitStatus.FITTED)
