"""Fit the cells of one tile, and say why any cannot be."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipf2.analysis.cells import PASS_GAP_S, Calendar, Lattice
from ipf2.analysis.elevation_change.cross_calibration import (
    Joined,
    JoinedTrend,
    ModeFits,
    Offsets,
    Shifts,
    joined_changes,
    line_of_whole_modes,
    shifts_of,
    with_all_the_change,
)
from ipf2.analysis.elevation_change.grouped import RowGroups
from ipf2.analysis.elevation_change.surface_fit import (
    CORRECTIONS,
    CYCLE,
    DIRECTION,
    GROUND,
    LEVEL,
    WAVEFORM,
    ByPeriod,
    CellHeights,
    Status,
    by_period,
    cells_of,
    edited,
    estimate,
)
from ipf2.analysis.inputs.tiles import in_order
from ipf2.core.constants import YEAR_S
from ipf2.core.heights import Heights, Sensor, taken
from ipf2.core.table import Bools, Floats, Ints
from ipf2.core.time import utc_datetimes
from ipf2.settings.config import Config

MOST_HEIGHTS = 250_000  # in a cell. The fit takes 600 bytes for each, and so many add nothing to it
_LEAST_SPARE_PASSES = 1.5  # with fewer, the fit has bent to every pass and nothing tells its error
_TOLD_SHARE = 0.9  # of its prior, which the uncertainty of a term that the heights tell is under
_MONTHS = Calendar(1)

_OF_A_FIT = """height_rate height_rate_uncertainty height_rate_offset_uncertainty surface_height
    surface_height_uncertainty centroid_x centroid_y annual_amplitude annual_peak_day ascending_offset fit_scatter"""
_REALS = [*_OF_A_FIT.split(), *(f"{name}_factor" for name in CORRECTIONS)]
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


class Plan(NamedTuple):
    """`first` and `last` are the times of the heights that are used, and the change is zero at the time `zero`."""

    lattice: Lattice
    calendar: Calendar
    first: float
    last: float
    zero: float
    span_s: float
    min_count: int
    on_dem: bool
    corrections: list[str]
    offsets: Offsets
    config: Config

    def middles(self, calendar: Calendar, periods: Ints) -> Floats:
        """Of these periods, in years from `zero`."""
        distinct, rows = np.unique(periods, return_inverse=True)
        bounds = calendar.bounds(distinct, self.first, self.last) - utc_datetimes(self.zero)
        return np.asarray((bounds / np.timedelta64(1, "s")).mean(axis=1)[rows] / YEAR_S)


class Fitted(NamedTuple):
    """A row of `cells` for each that has heights, and of `changes` for each of the `periods` of a fitted one.

    `passes` has the time and the residual of each pass over each fitted cell.
    """

    cells: NDArray[np.void]
    periods: Ints = np.empty(0, np.int64)
    changes: NDArray[np.void] = np.empty(0, CHANGE)
    passes: Floats = np.empty((0, 2))
    blunders: int = 0
    thinned_cells: int = 0


def fit_tile(numbers: Ints, heights: Heights, plan: Plan) -> Fitted:
    """`numbers` are those of the heights' cells."""
    order = in_order(numbers, heights)
    groups = RowGroups.of(numbers[order])
    if thinned_cells := int((groups.sizes > MOST_HEIGHTS).sum()):
        order = order[_thinned(groups, heights["time"][order], heights["sensor"][order])]
        groups = RowGroups.of(numbers[order])
    numbers, heights = numbers[order], taken(heights, order)

    cells = _blank_cells(numbers[groups.starts])
    cells["height_rate_count"] = groups.sizes
    cells["fit_status"] = _by_coverage(
        groups.sizes, heights["time"][groups.ends] - heights["time"][groups.starts], plan
    )
    if not (is_covered := cells["fit_status"] == Status.FITTED).any():
        return Fitted(cells)

    rows = np.flatnonzero(groups.each(is_covered))
    rows = rows[np.argsort(groups.of_row[rows] * len(Sensor) + heights["sensor"][rows], kind="stable")]
    fitted = _fit(numbers[rows], taken(heights, rows), plan)
    cells[is_covered] = fitted.cells
    return fitted._replace(cells=cells, thinned_cells=thinned_cells)


def _blank_cells(numbers: Ints) -> NDArray[np.void]:
    cells = np.zeros(len(numbers), CELL)
    cells["cell"] = numbers
    for name in (*_REALS, "offsets"):
        cells[name] = np.nan
    return cells


def _thinned(cells: RowGroups, time: Floats, mode: Ints) -> Bools:
    """In a cell with too many heights, every n-th of each dense pass. Sparse passes and modes keep all of theirs."""
    is_kept, passes = np.ones(len(time), bool), np.cumsum(np.diff(time, prepend=0) > PASS_GAP_S)
    for start, end in np.column_stack([cells.starts, cells.ends])[cells.sizes > MOST_HEIGHTS]:
        labels = passes[start : end + 1] * len(Sensor) + mode[start : end + 1]
        lots = RowGroups.of(labels[order := np.argsort(labels, kind="stable")])
        steps = -(-lots.sizes * len(lots) // MOST_HEIGHTS)
        is_kept[start + order] = lots.ranks % lots.each(steps) == 0
    return is_kept


def _fit(numbers: Ints, heights: Heights, plan: Plan) -> Fitted:
    """The heights are by cell, then by mode, and then by time."""
    of_cell, height = RowGroups.of(numbers), heights["height"].astype(float)
    cells = _blank_cells(numbers[of_cell.starts])
    if plan.on_dem:  # only where it covers the whole cell, or its edge would be a cliff
        cells["is_on_dem"] = np.isfinite(of_cell.sum(heights["model"]))
        height = np.where(of_cell.each(cells["is_on_dem"]), height - heights["model"], height)

    of_mode = RowGroups.of(of_cell.of_row * len(Sensor) + heights["sensor"])
    rows, kept, fits = _fit_each_mode(of_cell, of_mode, heights, height, plan)
    found, time = fits.found, heights["time"][rows]
    has_passes = found.spare_passes >= _LEAST_SPARE_PASSES
    unstated = found.scatter**2 - kept.cells.mean(kept.stated, kept.weights)
    is_sound = has_passes & (unstated <= plan.config.change.max_scatter_m**2)
    fits = fits._replace(is_used=is_sound | ~fits.cells.each(fits.cells.max(is_sound)))

    references = fits.references()

    def periods_of(calendar: Calendar) -> ByPeriod:
        periods, clip_sigmas = calendar.periods_of(time), plan.config.change.huber_sigmas
        parts = by_period(kept, found, periods, plan.middles(calendar, periods), fits.origins(references), clip_sigmas)
        return parts.only(fits.is_used[parts.cell])

    parts, line = periods_of(plan.calendar), line_of_whole_modes(fits, references)
    has_one_mode = fits.is_used.sum() == len(cells)
    months = parts if has_one_mode or plan.calendar == _MONTHS else periods_of(_MONTHS)
    shifts = shifts_of(fits, references, months, plan.offsets)
    if not has_one_mode:
        joined = joined_changes(fits, months, shifts)
        line = with_all_the_change(line, fits, references, joined, plan.middles(_MONTHS, joined.parts.period))

    cells["height_rate_count"] = fits.cells.sum(kept.cells.sizes * fits.is_used)
    coverage = _by_coverage(cells["height_rate_count"], fits.span() * YEAR_S, plan)
    faults = {
        Status.TOO_FEW_HEIGHTS: coverage == Status.TOO_FEW_HEIGHTS,
        Status.TOO_SHORT_A_TIME: coverage == Status.TOO_SHORT_A_TIME,
        Status.TOO_FEW_PASSES: ~fits.cells.max(has_passes),
        Status.TOO_ROUGH: ~fits.cells.max(is_sound),
        Status.TOO_UNCERTAIN: ~(line.error <= plan.config.change.max_rate_error_m_per_yr),
        Status.IMPOSSIBLE_RATE: ~(np.abs(line.rate) <= plan.config.change.max_rate_m_per_yr),
    }
    cells["fit_status"] = np.select(list(faults.values()), list(faults), Status.FITTED)
    cells["fit_scatter"] = found.scatter[references]
    is_fitted = cells["fit_status"] == Status.FITTED
    terms = _terms_of(kept, fits, references, line, plan)
    for name, values in terms.items():
        cells[name][is_fitted] = values[is_fitted]

    fits = fits._replace(is_used=fits.is_used & fits.cells.each(is_fitted))
    _note_modes(cells, fits, shifts)
    joined = joined_changes(fits, parts.only(fits.is_used[parts.cell]), shifts)
    passes = np.column_stack([time[kept.passes.starts], found.pass_residuals])
    dropped = of_mode.sizes - kept.cells.sizes
    return Fitted(
        cells,
        joined.parts.period,
        _changes(cells["cell"], joined, line, plan),
        passes[np.isin(kept.cells.of_row[kept.passes.starts], references[is_fitted])],
        int(dropped[fits.is_used].sum()),
    )


def _fit_each_mode(
    of_cell: RowGroups, groups: RowGroups, heights: Heights, height: Floats, plan: Plan
) -> tuple[Ints, CellHeights, ModeFits]:
    """The rows that are no blunders, their terms, and the fits. `groups` has the rows of each mode in each cell."""
    level, places = groups.median(height), plan.lattice.offsets(heights["latitude"], heights["longitude"])
    given = cells_of(groups, heights, height - groups.each(level), places, plan.zero, plan.corrections)
    sound = edited(given, plan.config.change)

    rows = np.flatnonzero(sound.is_kept)
    kept = given._replace(height=sound.height, weights=sound.weights).only(rows)
    # Where a swath states more than the limit, it is for ground on the other side, which biases the whole pass.
    mode = heights["sensor"][groups.starts].astype(np.int64)
    of_other_side = kept.cells.mean(kept.stated, kept.weights) - plan.config.change.max_scatter_m**2
    least_shared = np.where(mode == Sensor.SWATH, of_other_side, 0)
    found = estimate(kept, sound.curve[rows], sound.scatter, plan.config.cell_errors.pass_height_m, least_shared)
    found.coefficients[:, LEVEL] += level

    fits = ModeFits(
        RowGroups.of(of_cell.of_row[groups.starts]),
        mode,
        np.ones(len(groups), bool),
        kept.years[kept.cells.starts],
        kept.years[kept.cells.ends],
        kept.cells.mean(kept.terms, kept.weights[:, None]),
        found,
    )
    return rows, kept._replace(height=height[rows]), fits


def _terms_of(kept: CellHeights, fits: ModeFits, references: Ints, line: JoinedTrend, plan: Plan) -> dict[str, Floats]:
    """What each cell's reference fitted. NaN for a term that its heights cannot tell."""
    errors = np.sqrt(np.abs(np.diagonal(fits.found.covariance[references], axis1=1, axis2=2)))
    coefficients = np.where(errors < _TOLD_SHARE * kept.limits, fits.found.coefficients[references], np.nan)
    cosine, sine = coefficients[:, CYCLE].T
    peak = utc_datetimes(plan.zero + np.nan_to_num(np.arctan2(sine, cosine)) / (2 * np.pi) * YEAR_S)
    peak_day = 1 + (peak - peak.astype("datetime64[Y]")) / np.timedelta64(1, "D")
    _, x, y, *_ = fits.centres[references, GROUND].T
    return {
        "height_rate": line.rate,
        "height_rate_uncertainty": line.error,
        "height_rate_offset_uncertainty": line.unknown_rate,
        "surface_height": coefficients[:, LEVEL] + line.level,
        "surface_height_uncertainty": np.where(np.isnan(coefficients[:, LEVEL]), np.nan, errors[:, LEVEL]),
        "centroid_x": x,
        "centroid_y": y,
        "annual_amplitude": np.hypot(cosine, sine),
        "annual_peak_day": np.where(np.isnan(sine), np.nan, peak_day),
        "ascending_offset": coefficients[:, DIRECTION],
        "reference_mode": fits.mode[references] + 1,
    } | {f"{name}_factor": each for name, each in zip(plan.corrections, coefficients[:, WAVEFORM].T, strict=True)}


def _note_modes(cells: NDArray[np.void], fits: ModeFits, shifts: Shifts) -> None:
    places = fits.cells.of_row[fits.is_used], fits.mode[fits.is_used]
    cells["modes"][places], cells["offsets"][places] = True, shifts.offset[fits.is_used]
    cells["has_unknown_offset"] = fits.cells.max(shifts.unknown * fits.is_used) > 0


def _changes(numbers: Ints, joined: Joined, line: JoinedTrend, plan: Plan) -> NDArray[np.void]:
    parts, changes = joined.parts, np.zeros(len(joined.unknown), CHANGE)
    unknown = np.maximum(joined.unknown, line.unknown_level[parts.cell])
    columns = {
        "cell": numbers[parts.cell],
        "height_change_count": parts.heights,
        "height_change": parts.change - line.level[parts.cell],
        "height_change_uncertainty": np.sqrt(parts.variance + unknown**2),
        "height_change_offset_uncertainty": unknown,
    } | {f"{name}_correction": each for name, each in zip(plan.corrections, parts.corrections.T, strict=True)}
    for name, column in columns.items():
        changes[name] = column
    return changes


def _by_coverage(heights: Ints, span_s: Floats, plan: Plan) -> Ints:
    is_short = span_s < max(plan.config.change.min_span_share * plan.span_s, YEAR_S / 365)
    return np.select(
        [heights < plan.min_count, is_short], [Status.TOO_FEW_HEIGHTS, Status.TOO_SHORT_A_TIME], Status.FITTED
    )
