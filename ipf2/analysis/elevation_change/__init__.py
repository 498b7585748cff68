"""Elevation change and dh/dt on a grid: the function behind `ipf2 change`.

The method is in `surface_fit`, and `cross_calibration` merges modes and missions. This module reads the heights, and
finds their time span and extent without isolated dates or positions.
"""

import logging
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from msgspec import to_builtins
from numpy.typing import NDArray

from ipf2.analysis.cells import (
    OUTSIDE,
    Calendar,
    Lattice,
    calendar_of,
    choose_lattices,
    rows_and_columns,
    warn_of_values_outside,
)
from ipf2.analysis.elevation_change.cross_calibration import OffsetTable
from ipf2.analysis.elevation_change.dhdt_map import fit_map, mode_offsets, warn_of_modes, with_dem_added, write_dhdt_map
from ipf2.analysis.elevation_change.surface_fit import CORRECTIONS, FitStatus
from ipf2.analysis.elevation_change.tile_fit import CHANGE, FitPlan
from ipf2.analysis.inputs.dem import open_auxiliary, with_dem_heights
from ipf2.analysis.inputs.heights import (
    ColumnNames,
    ColumnOptions,
    HeightInputs,
    HeightSources,
    StageProgress,
    stage_progress,
)
from ipf2.analysis.inputs.provenance import MAX_LISTED_INPUTS
from ipf2.analysis.inputs.tiles import Tiles
from ipf2.analysis.map_files import MapResult, StoredMap, checked_map_path
from ipf2.auxiliary.readers.any_format import Grids
from ipf2.configuration.load import Layer, load_config
from ipf2.core.arguments import checking_types
from ipf2.core.errors import ConfigError, InputError, one_line
from ipf2.core.heights import HEIGHT, Heights, Sensor, SurfaceKind, take_rows
from ipf2.core.table import Floats
from ipf2.core.time import DAY_S, iso, parse_time
from ipf2.products.regions import RegionLike
from ipf2.products.selection import Selection, TimeLike, selection_of
from ipf2.runtime.threads import limit_threads
from ipf2.settings.config import Config
from ipf2.storage.files import PathName, guarding_inputs
from ipf2.storage.temporary import Spool, open_spool

log = logging.getLogger(__name__)

_SPACING_M = 5000.0
_END_SHARE, _END_HEIGHTS = 0.005, 5  # only the earliest and the latest few can be outliers
_MIN_GAP_S, _GAP_RATIO = 120 * DAY_S, 3  # and only beyond a gap this long, and this many times the longest other gap
_GAP_CELLS = 10  # a cell that is more rows or columns than this from the rest is isolated


@dataclass
class Changed(MapResult):
    """The result of `ipf2.change`. `to_xarray()` gives the map.

    Attributes
    ----------
    path, grid
        The file that was written, if one was asked for, and the name of its map.
    cells
        The number of cells that are `fitted`, and of those that are empty for each reason.
    heights, blunders
        The number of heights that the fitted cells used, and of those that they rejected as outliers.
    median_rate, median_uncertainty
        The median dh/dt of the fitted cells, and their median uncertainty, in metres a year.
    failures
        An error for each input that could not be used.
    tables
        For each table of points, a line that says how its columns were interpreted, and its first row as read.
    mode_offsets
        The median offset of each further mode in metres, as in `{"ATL06 minus SARin": 0.3}`; NaN if it is unknown.
    """

    path: Path | None
    grid: str
    cells: dict[str, int]
    heights: int
    blunders: int
    median_rate: float
    median_uncertainty: float
    failures: list[InputError] = field(default_factory=list)
    tables: list[str] = field(default_factory=list)
    mode_offsets: dict[str, float] = field(default_factory=dict)


@guarding_inputs()
@checking_types
def change(
    inputs: HeightSources,
    output: PathName | None = None,
    config: Layer | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    aux: Grids | None = None,
    hemisphere: str | None = None,
    crs: str | int | None = None,
    spacing: float | None = None,
    period: str = "month",
    min_count: int = 20,
    region: RegionLike | None = None,
    start: TimeLike | None = None,
    stop: TimeLike | None = None,
    progress: StageProgress | None = None,
    columns: ColumnNames | None = None,
    threads: int | None = None,
) -> Changed:
    """Map dh/dt and elevation change over land and ice by a surface fit in each cell, as `ipf2 change` does.

    The file is CF netCDF, with `height_rate(y, x)` in metres a year and `height_change(time, y, x)` in metres. Each
    has an `_uncertainty` and a `_count`, and `fit_status` says why a cell is empty. It also holds what was fitted: the
    surface, the annual cycle, each mode's offset, and the corrections for the waveform.

    Parameters
    ----------
    inputs
        L2, GDR and swaths, ours or ESA's; tables of points; and ATL06. Give files, archives, folders or patterns, a
        `Track` or a pandas DataFrame, or a list of them.
    output
        A netCDF file, which is written atomically. The heights are spooled in its folder, at 64 bytes each. Without
        one they are spooled in TMPDIR, and the result holds the map.
    config, settings
        As for `process`. The limits of the fit, its corrections, the offsets of modes and the reference date are
        in the block `change`.
    aux
        `{"dem": path}`, a DEM to subtract first. None is needed, but on rough terrain it lowers the uncertainty.
    hemisphere, crs, period, region, start, stop
        As for `grid`. The map is always only as large as the data.
    spacing
        The side of a cell in metres, 5000 if None. For a CRS of latitude and longitude, in degrees.
    min_count
        The fewest heights with which a cell is fitted.
    progress
        Called with the number done, the number in all, and what is counted: `inputs`, and then `tiles`.
    columns
        Which column of a table holds what, as in `{"height": "h_mean"}` or `"height=h_mean"`, or a list of such. Each
        applies to the tables that have its headings.
    threads
        The most cores to use. All if None; the result is the same.

    Returns
    -------
    Changed
        Its `path`, and its counts of `cells`. A bad input is one of its `failures`, and does not stop the others.

    Raises
    ------
    InputError
        If no cell can be fitted.
    ConfigError
        If an option is out of range.
    OutputError
        If the file cannot be written, or would replace an input or other data.

    Examples
    --------
    >>> result = ipf2.change("points.csv", period="year")
    >>> print(f"{result.median_rate:.1f} m/yr")
    -0.5 m/yr
    """
    if min_count < 1:
        raise ConfigError("min_count", f"{min_count} is less than 1")
    full_config, selection = load_config(config, settings), selection_of(region, start, stop)
    lattices, calendar = choose_lattices(hemisphere, crs, spacing, _SPACING_M, whole=False), calendar_of(period)
    target = checked_map_path(output)
    stored = StoredMap(target)

    with (
        limit_threads(threads),
        open_auxiliary("dem", aux, full_config) as dems,
        stored.writing() as part,
        open_spool(part.parent) as spool,
    ):
        column_options = ColumnOptions(columns)
        sources = HeightInputs(inputs, selection, full_config, column_options)
        maps, on_land = [MapHeights(each, spool) for each in lattices], 0
        for heights in with_dem_heights(
            sources.heights(part.parent, stage_progress(progress, "inputs")), dems, sources.fail
        ):
            heights = take_rows(heights, heights["ground"] <= SurfaceKind.LAND)
            on_land += len(heights)
            for each in maps:
                each.add(heights)

        if not sources.failures:
            column_options.require_used()
        used = max(maps, key=lambda each: each.tiles.count)
        if not used.tiles.count:
            raise InputError(sources.name, _why_no_heights(sources, on_land, used.lattice))
        warn_of_values_outside(on_land, used.lattice, {each.lattice.name: each.tiles.count for each in maps})
        if mismatch := sources.inconsistency("height_less_dem"):
            text = "the inputs were processed differently, and a step between them would pass for change: %s"
            log.warning(text, mismatch)

        plan = _plan(used, selection, calendar, min_count, bool(dems), full_config)
        rates, outliers = fit_map(used.tiles, plan, Tiles(spool, CHANGE), stage_progress(progress, "tiles"))
        if not rates.periods:
            raise InputError(sources.name, _why_no_rates(_status_counts(rates.cells), plan))
        cells = with_dem_added(_drop_isolated_cells(rates.cells, plan.lattice), plan.lattice, dems)
        warn_of_modes(cells, used.modes)
        write_dhdt_map(part, plan, rates._replace(cells=cells), _attributes(sources, plan, mismatch))

    fitted = cells[cells["fit_status"] == FitStatus.FITTED]
    rate, uncertainty = (float(np.median(fitted[name])) for name in ("height_rate", "height_rate_uncertainty"))
    base, offsets = mode_offsets(cells)
    return Changed(
        target,
        used.lattice.name,
        dict(_status_counts(cells)),
        int(fitted["height_rate_count"].sum()),
        outliers,
        rate,
        uncertainty,
        sources.failures,
        sources.tables.lines,
        {f"{mode.label} minus {base.label}": _median(values) for mode, values in offsets.items()},
        _map=stored,
    )


class MapHeights:
    """The heights that lie on one map. `corrections` names the waveform terms for which some height has a value."""

    def __init__(self, lattice: Lattice, spool: Spool) -> None:
        self.lattice, self.tiles = lattice, Tiles(spool, HEIGHT)
        self.corrections = set[str]()
        self._days: dict[Sensor, list[Floats]] = {}  # the first time, the last time and the count of each day

    @property
    def modes(self) -> list[Sensor]:
        return sorted(self._days)

    def add(self, heights: Heights) -> None:
        cells = self.lattice.cells_of(heights["latitude"], heights["longitude"])
        inside = take_rows(heights, cells != OUTSIDE)
        if not len(inside):
            return
        self.tiles.add(cells[cells != OUTSIDE], inside)
        self.corrections |= {name for name, column in CORRECTIONS.items() if np.isfinite(inside[column]).any()}
        for mode in np.flatnonzero(np.bincount(inside["sensor"])).tolist():
            time = np.sort(inside["time"][inside["sensor"] == mode])
            starts = np.flatnonzero(np.diff(np.floor(time / DAY_S), prepend=np.nan) != 0)
            counts = np.diff(starts, append=len(time))
            self._days.setdefault(Sensor(mode), []).append(np.c_[time[starts], time[starts + counts - 1], counts])

    def times(self, selection: Selection) -> tuple[float, float, float]:
        """Return the first and last time without outliers, and the longest span of the middle 99 % of any mode.

        Nothing is left out at an end that the user chose.
        """
        by_mode = [np.concatenate(days) for days in self._days.values()]
        days = np.concatenate(by_mode)
        # A small mode may be a short campaign long after the others, but a handful of heights does not count as one.
        large_modes = [each for each in by_mode if each[:, 2].sum() > 10 * _END_HEIGHTS]
        cores = np.array([_central_span(each) for each in [days, *large_modes]])
        times, early, late = np.unique(days[:, :2]), cores.min(), cores.max()
        longest_gap = np.diff(times[(times >= early) & (times <= late)]).max(initial=0)
        first, last = _extend_to_gap(times, early, late, max(_MIN_GAP_S, _GAP_RATIO * longest_gap))
        first = times[0] if np.isfinite(selection.start) else first
        last = times[-1] if np.isfinite(selection.stop) else last

        if len(outliers := days[(days[:, 1] < first) | (days[:, 0] > last)]):
            log.warning(
                "heights whose dates lie far outside %s to %s are left out: %d, the first on %s. "
                "Give --from or --to to keep them",
                iso(first)[:10],
                iso(last)[:10],
                outliers[:, 2].sum(),
                iso(outliers[:, 0].min())[:10],
            )
        spans = np.ptp(cores[1:] if large_modes else cores, axis=1)
        return float(first), float(last), float(spans.max())


def _drop_isolated_cells(cells: NDArray[np.void], lattice: Lattice) -> NDArray[np.void]:
    """Drop the cells that a wide gap separates from the block of fitted cells."""
    is_fitted, is_near = cells["fit_status"] == FitStatus.FITTED, np.ones(len(cells), bool)
    for axis in rows_and_columns(cells["cell"]):
        low, high = _extend_to_gap(np.unique(axis), axis[is_fitted].min(), axis[is_fitted].max(), _GAP_CELLS)
        is_near &= (axis >= low) & (axis <= high)

    if len(far := cells[~is_near]):
        latitude, longitude = lattice.positions(far["cell"][:1])
        log.warning(
            "heights that lie far from any fitted cell are left off the map: %d, as at latitude %s, longitude %s",
            far["height_rate_count"].sum(),
            f"{latitude[0]:z.1f}",
            f"{longitude[0]:z.1f}",
        )
    return cells[is_near]


def _central_span(days: Floats) -> tuple[float, float]:
    """Return the first and last time of the days that hold all but the earliest and the latest few heights."""
    (first, last, counts), total = days.T, days[:, 2].sum()
    share = min(max(_END_SHARE, (_END_HEIGHTS + 0.5) / total), 0.1)
    early = np.quantile(first, share, weights=counts, method="inverted_cdf")
    late = -np.quantile(-last, share, weights=counts, method="inverted_cdf")
    return float(early), float(late)


def _extend_to_gap(ordered: np.ndarray, low: float, high: float, gap: float) -> tuple[float, float]:
    """Extend the range from `low` to `high` through the sorted values, until a step is larger than `gap`."""
    runs = np.cumsum(np.diff(ordered, prepend=ordered[0]) > gap)
    inner = runs[(ordered >= low) & (ordered <= high)]
    linked = ordered[(runs >= inner[0]) & (runs <= inner[-1])]
    return linked[0], linked[-1]


def _status_counts(cells: NDArray[np.void]) -> Counter[str]:
    return Counter(FitStatus(code).name.lower() for code in np.sort(cells["fit_status"]).tolist())


def _median(values: Floats) -> float:
    return float(np.nanmedian(values)) if np.isfinite(values).any() else np.nan


def _plan(
    heights: MapHeights, selection: Selection, calendar: Calendar, min_count: int, on_dem: bool, config: Config
) -> FitPlan:
    settings, (first, last, span_s) = config.change, heights.times(selection)
    epoch = (first + last) / 2
    if settings.reference_date != "middle":
        epoch = parse_time(f"{date.fromisoformat(str(settings.reference_date))}T00:00:00")
    if settings.edge_width_correction and "edge_width" not in heights.corrections:
        log.warning("change.edge_width_correction has no effect, since no input gives the width of the leading edge")

    corrections = [name for name in sorted(heights.corrections) if getattr(settings, f"{name}_correction")]
    offsets = OffsetTable.from_settings(settings.mode_offsets_m)
    modes = " and ".join(mode.label for mode in heights.modes)
    for unused in [mode.label.lower() for mode in Sensor if offsets.is_fixed[mode] and mode not in heights.modes]:
        log.warning("change.mode_offsets_m.%s has no effect, since the inputs' modes are %s", unused, modes)
    return FitPlan(
        heights.lattice, calendar, first, last, epoch, span_s, min_count, on_dem, corrections, offsets, config
    )


def _attributes(sources: HeightInputs, plan: FitPlan, mismatch: str) -> dict[str, Any]:
    tables = [one_line(table) for table in sources.others[:MAX_LISTED_INPUTS]]
    if len(sources.others) > MAX_LISTED_INPUTS:
        tables.append(f"and {len(sources.others) - MAX_LISTED_INPUTS} more")
    return {
        "change_settings": yaml.safe_dump(to_builtins(plan.config.change) | {"dem": plan.on_dem}, sort_keys=False),
        "inputs_not_used": len(sources.failures),
        "input_tables": "\n".join(tables),
        **sources.provenance.attributes(),
        **({"input_warning": f"The inputs were processed differently: {mismatch}."} if mismatch else {}),
    }


def _why_no_heights(sources: HeightInputs, on_land: int, lattice: Lattice) -> str:
    if on_land:
        return f"none of the {on_land} valid heights lies on the grid ({lattice.name}); choose another CRS"
    if sources.count:
        return f"all {sources.count} valid heights are of the sea or of lakes; use `ipf2 grid` and `ipf2 series`"
    return sources.why_none()


def _why_no_rates(counts: Counter[str], plan: FitPlan) -> str:
    reasons = ", ".join(f"{count} {reason}" for reason, count in counts.most_common())
    share, days = plan.config.change.min_span_share, f"{iso(plan.first)[:10]} to {iso(plan.last)[:10]}"
    return (
        f"no cell could be fitted ({reasons}), so nothing was written. A cell needs {plan.min_count} heights from "
        f"repeated passes over {share:.0%} of the time from {days}; give more passes or another --spacing, or narrow "
        "that time with --from and --to"
    )
