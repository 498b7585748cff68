"""The function behind `ipf2 change`.

Find the time span and the extent of the heights, without outliers in date or position.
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
    lattices_of,
    rows_and_columns,
    warn_of_values_outside,
)
from ipf2.analysis.elevation_change.cross_calibration import Offsets
from ipf2.analysis.elevation_change.dhdt_map import fit_all, mode_offsets, tell_of_modes, with_dem_added, write_rates
from ipf2.analysis.elevation_change.surface_fit import CORRECTIONS, Status
from ipf2.analysis.elevation_change.tile_fit import CHANGE, Plan
from ipf2.analysis.inputs.dem import opened_grids, with_dem_heights
from ipf2.analysis.inputs.heights import ColumnNames, ColumnOptions, HeightInputs, HeightSources, Steps, step_of
from ipf2.analysis.inputs.provenance import MOST_NAMED
from ipf2.analysis.inputs.tiles import Tiles
from ipf2.analysis.map_files import MapResult, StoredMap, checked_target
from ipf2.auxiliary.readers.any_format import Grids
from ipf2.configuration.load import Layer, load_config
from ipf2.core.arguments import checking_types
from ipf2.core.errors import ConfigError, InputError, one_line
from ipf2.core.heights import HEIGHT, Ground, Heights, Sensor, taken
from ipf2.core.table import Floats
from ipf2.core.time import DAY_S, iso, parse_time
from ipf2.products.regions import Given
from ipf2.products.selection import Moment, Selection, selection_of
from ipf2.runtime.threads import limit_threads
from ipf2.settings.config import Config
from ipf2.storage.files import PathName, guarding_inputs
from ipf2.storage.temporary import Spool, spooling

log = logging.getLogger(__name__)

_END_SHARE, _END_HEIGHTS = 0.005, 5  # only the earliest and the latest few can be outliers
_LEAST_GAP_S, _GAPS = 120 * DAY_S, 3  # and only beyond a gap this long, and so many times the longest among the others
_GAP_CELLS = 10


class MapHeights:
    """The heights that lie on one map. `corrections` are those for which some height has a value."""

    def __init__(self, lattice: Lattice, spool: Spool) -> None:
        self.lattice, self.tiles = lattice, Tiles(spool, HEIGHT)
        self.corrections = set[str]()
        self._days: dict[Sensor, list[Floats]] = {}  # the first time, the last time and the count of each day

    @property
    def modes(self) -> list[Sensor]:
        return sorted(self._days)

    def add(self, heights: Heights) -> None:
        cells = self.lattice.cells_of(heights["latitude"], heights["longitude"])
        if not len(inside := taken(heights, cells != OUTSIDE)):
            return
        self.tiles.add(cells[cells != OUTSIDE], inside)
        self.corrections |= {name for name, column in CORRECTIONS.items() if np.isfinite(inside[column]).any()}
        for mode in np.flatnonzero(np.bincount(inside["sensor"])).tolist():
            time = np.sort(inside["time"][inside["sensor"] == mode])
            starts = np.flatnonzero(np.diff(np.floor(time / DAY_S), prepend=np.nan) != 0)
            counts = np.diff(starts, append=len(time))
            self._days.setdefault(Sensor(mode), []).append(np.c_[time[starts], time[starts + counts - 1], counts])

    def times(self, selection: Selection) -> tuple[float, float, float]:
        """The first and the last without outliers; and the span of the middle 99 % of the mode that lasts longest.

        An end that the user chose has no outliers.
        """
        of_modes = [np.concatenate(days) for days in self._days.values()]
        days = np.concatenate(of_modes)
        # A small mode may be a short campaign long after the others; but a few heights are no mode.
        cores = np.array(
            [_core(each) for each in [days, *of_modes] if each is days or each[:, 2].sum() > 10 * _END_HEIGHTS]
        )
        times, early, late = np.unique(days[:, :2]), cores.min(), cores.max()
        longest_gap = np.diff(times[(times >= early) & (times <= late)]).max(initial=0)
        first, last = _reach(times, early, late, max(_LEAST_GAP_S, _GAPS * longest_gap))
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
        return float(first), float(last), float(np.ptp(cores[min(1, len(cores) - 1) :], axis=1).max())


def without_far_cells(cells: NDArray[np.void], lattice: Lattice) -> NDArray[np.void]:
    """Those that are fitted, and those that are linked to their block by others that have heights."""
    is_fitted, is_near = cells["fit_status"] == Status.FITTED, np.ones(len(cells), bool)
    for axis in rows_and_columns(cells["cell"]):
        low, high = _reach(np.unique(axis), axis[is_fitted].min(), axis[is_fitted].max(), _GAP_CELLS)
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


def _core(days: Floats) -> tuple[float, float]:
    """From the first time to the last of the days that hold all but the earliest and the latest few heights."""
    (first, last, counts), total = days.T, days[:, 2].sum()
    share = min(max(_END_SHARE, (_END_HEIGHTS + 0.5) / total), 0.1)
    early = np.quantile(first, share, weights=counts, method="inverted_cdf")
    late = -np.quantile(-last, share, weights=counts, method="inverted_cdf")
    return float(early), float(late)


def _reach(ordered: np.ndarray, low: float, high: float, gap: float) -> tuple[float, float]:
    """The ends of the values that are linked to those from `low` to `high` by steps of no more than the gap."""
    runs = np.cumsum(np.diff(ordered, prepend=ordered[0]) > gap)
    inner = runs[(ordered >= low) & (ordered <= high)]
    linked = ordered[(runs >= inner[0]) & (runs <= inner[-1])]
    return linked[0], linked[-1]


_SPACING_M = 5000.0


@dataclass
class Changed(MapResult):
    """What came of `ipf2.change`. `to_xarray()` gives the map.

    Attributes
    ----------
    path, grid
        The file that was written, if one was asked for, and the name of its map.
    cells
        The number of cells that are `fitted`, and of those that are empty for each reason.
    heights, blunders
        The number of heights that the fitted cells used, and that they dropped.
    median_rate, median_uncertainty
        Of the fitted cells, in metres a year.
    failures
        An error for each input that could not be used.
    tables
        For each table of points, a line on which column served what, and its first row as read.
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
    region: Given | None = None,
    start: Moment | None = None,
    stop: Moment | None = None,
    progress: Steps | None = None,
    columns: ColumnNames | None = None,
    threads: int | None = None,
) -> Changed:
    """Do what `ipf2 change` does: fit a surface to the heights over land in each cell, and write how it changed.

    The file is CF netCDF, with `height_rate(y, x)` in metres a year and `height_change(time, y, x)` in metres. Each
    has an `_uncertainty` and a `_count`, and `fit_status` says why a cell is empty. It also holds what was fitted: the
    surface, the annual cycle, each mode's offset, and the corrections for the waveform.

    Parameters
    ----------
    inputs
        L2, GDR and swaths, ours or ESA's; tables of points; and ATL06. Give files, archives, folders or patterns, a
        `Track` or a pandas DataFrame, or a list of them.
    output
        A netCDF file, which appears whole or not at all. The heights wait in its folder, at 64 bytes each. Without
        one they wait in TMPDIR, and the result holds the map.
    config, settings
        As for `process`. The limits of the fit, its corrections, the offsets of modes and the date of zero are
        in the block `change`.
    aux
        `{"dem": path}`, to take from the heights first. None is needed, but on rough ground it lowers the errors.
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
        Its `path`, and its counts of `cells`. A bad input is one of its `failures`, and costs no other.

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
    chosen, selection = load_config(config, settings), selection_of(region, start, stop)
    lattices, calendar = lattices_of(hemisphere, crs, spacing, _SPACING_M, whole=False), calendar_of(period)
    stored = StoredMap(target := checked_target(output))

    with (
        limit_threads(threads),
        opened_grids("dem", aux, chosen) as dems,
        stored.writing() as part,
        spooling(part.parent) as spool,
    ):
        given = HeightInputs(inputs, selection, chosen, named := ColumnOptions(columns))
        maps, on_land = [MapHeights(each, spool) for each in lattices], 0
        for heights in with_dem_heights(given.heights(part.parent, step_of(progress, "inputs")), dems, given.fail):
            on_land += len(heights := taken(heights, heights["ground"] <= Ground.LAND))
            for each in maps:
                each.add(heights)

        if not given.failures:
            named.require_used()
        best = max(maps, key=lambda each: each.tiles.count)
        if not best.tiles.count:
            raise InputError(given.name, _why_no_heights(given, on_land, best.lattice))
        warn_of_values_outside(on_land, best.lattice, {each.lattice.name: each.tiles.count for each in maps})
        if discord := given.discord("height_less_dem"):
            log.warning("the inputs were not made alike, and a step between them would pass for change: %s", discord)

        plan = _plan(best, selection, calendar, min_count, bool(dems), chosen)
        rates, blunders = fit_all(best.tiles, plan, Tiles(spool, CHANGE), step_of(progress, "tiles"))
        if not rates.periods:
            raise InputError(given.name, _why_no_rates(_counts(rates.cells), plan))
        cells = with_dem_added(without_far_cells(rates.cells, plan.lattice), plan.lattice, dems)
        tell_of_modes(cells, best.modes)
        write_rates(part, plan, rates._replace(cells=cells), _attributes(given, plan, discord))

    fitted = cells[cells["fit_status"] == Status.FITTED]
    rate, error = (float(np.median(fitted[name])) for name in ("height_rate", "height_rate_uncertainty"))
    base, offsets = mode_offsets(cells)
    return Changed(
        target,
        best.lattice.name,
        dict(_counts(cells)),
        int(fitted["height_rate_count"].sum()),
        blunders,
        rate,
        error,
        given.failures,
        given.tables.lines,
        {f"{mode.label} minus {base.label}": _median(values) for mode, values in offsets.items()},
        _map=stored,
    )


def _counts(cells: NDArray[np.void]) -> Counter[str]:
    return Counter(Status(code).name.lower() for code in np.sort(cells["fit_status"]).tolist())


def _median(values: Floats) -> float:
    return float(np.nanmedian(values)) if np.isfinite(values).any() else np.nan


def _plan(
    heights: MapHeights, selection: Selection, calendar: Calendar, min_count: int, on_dem: bool, config: Config
) -> Plan:
    settings, (first, last, span_s) = config.change, heights.times(selection)
    zero = (first + last) / 2
    if settings.reference_date != "middle":
        zero = parse_time(f"{date.fromisoformat(str(settings.reference_date))}T00:00:00")
    if settings.edge_width_correction and "edge_width" not in heights.corrections:
        log.warning("change.edge_width_correction has no effect, since no input gives the width of the leading edge")

    corrections = [name for name in sorted(heights.corrections) if getattr(settings, f"{name}_correction")]
    offsets = Offsets.given(settings.mode_offsets_m)
    for mode in (mode for mode in Sensor if offsets.is_fixed[mode] and mode not in heights.modes):
        modes = " and ".join(each.label for each in heights.modes)
        log.warning("change.mode_offsets_m.%s has no effect, since the inputs' modes are %s", mode.label.lower(), modes)
    return Plan(heights.lattice, calendar, first, last, zero, span_s, min_count, on_dem, corrections, offsets, config)


def _attributes(given: HeightInputs, plan: Plan, discord: str) -> dict[str, Any]:
    unnamed = len(given.others) - MOST_NAMED
    return {
        "change_settings": yaml.safe_dump(to_builtins(plan.config.change) | {"dem": plan.on_dem}, sort_keys=False),
        "inputs_not_used": len(given.failures),
        "input_tables": "\n".join(
            [*map(one_line, given.others[:MOST_NAMED])] + [f"and {unnamed} more"] * (unnamed > 0)
        ),
        **given.provenance.attributes(),
        **({"input_warning": f"The inputs were not made alike: {discord}."} if discord else {}),
    }


def _why_no_heights(given: HeightInputs, on_land: int, lattice: Lattice) -> str:
    if on_land:
        return f"none of the {on_land} valid heights lies on the grid ({lattice.name}); choose another CRS"
    if given.count:
        return f"all {given.count} valid heights are of the sea or of lakes, which `ipf2 grid` and `ipf2 series` follow"
    return given.why_none()


def _why_no_rates(counts: Counter[str], plan: Plan) -> str:
    reasons = ", ".join(f"{count} {reason}" for reason, count in counts.most_common())
    share, days = plan.config.change.min_span_share, f"{iso(plan.first)[:10]} to {iso(plan.last)[:10]}"
    return (
        f"no cell could be fitted ({reasons}), so nothing was written. A cell needs {plan.min_count} heights from "
        f"repeated passes over {share:.0%} of the time from {days}; give more passes or another --spacing, or narrow "
        "that time with --from and --to"
    )
