"""The function behind `ipf2 change`."""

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

from ipf2.analysis.changing.coverage import MapHeights, without_far_cells
from ipf2.analysis.changing.fitting import CHANGE, Plan
from ipf2.analysis.changing.joining import Offsets
from ipf2.analysis.changing.rates_file import mode_offsets, write_rates
from ipf2.analysis.changing.status import Status
from ipf2.analysis.changing.whole_map import fit_all, tell_of_modes, with_dem_added
from ipf2.analysis.dem import opened_grids, with_dem_heights
from ipf2.analysis.heights.reading import HeightInputs, HeightSources, Steps, step_of
from ipf2.analysis.heights.tables import ColumnNames, ColumnOptions
from ipf2.analysis.heights.tiles import Tiles
from ipf2.analysis.maps.cells import Lattice, lattices_of, warn_of_values_outside
from ipf2.analysis.maps.periods import Calendar, calendar_of
from ipf2.analysis.maps.results import MapResult, StoredMap
from ipf2.analysis.maps.writing import checked_target
from ipf2.analysis.provenance import MOST_NAMED
from ipf2.auxiliary.readers.any_format import Grids
from ipf2.core.arguments import checking_types
from ipf2.core.errors import ConfigError, InputError, one_line
from ipf2.core.heights import Ground, Sensor, taken
from ipf2.core.table import Floats
from ipf2.core.time import iso, parse_time
from ipf2.pipeline.configuration import Layer, load_config
from ipf2.products.regions import Given
from ipf2.products.selection import Moment, Selection, selection_of
from ipf2.runtime.threads import limit_threads
from ipf2.settings.config import Config
from ipf2.storage.files import PathName, guarding_inputs
from ipf2.storage.temporary import spooling

log = logging.getLogger(__name__)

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
