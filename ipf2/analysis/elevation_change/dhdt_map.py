"""The dh/dt map of `ipf2 change`: fit all its tiles, and write its netCDF variables."""

import logging
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipf2.analysis.cells import Lattice, extent_of
from ipf2.analysis.elevation_change.surface_fit import FitStatus
from ipf2.analysis.elevation_change.tile_fit import MAX_HEIGHTS, FitPlan, TileFit, fit_tile
from ipf2.analysis.inputs.tiles import Tiles
from ipf2.analysis.map_files import MapAxes, new_map
from ipf2.auxiliary.catalogue.grids import GridLibrary
from ipf2.auxiliary.sampling import Models
from ipf2.core.heights import Sensor, take_rows
from ipf2.core.process import Progress
from ipf2.core.table import Floats, Ints, Rows
from ipf2.core.time import iso_second

log = logging.getLogger(__name__)

_SEGMENT_S = 10.0  # 70 km of a pass
_HEIGHTS_FOR_CORRELATION = 10**7  # with more, only a sample of the segments is used

_NOT_COVERED = "It excludes drifts common to all passes, such as a change in the radar's penetration into snow."
_COUNT = {"standard_name": "number_of_observations", "units": "1"}
_CELL_VARIABLES: dict[str, dict[str, Any]] = {
    "height_rate": {
        "long_name": "elevation change rate, dh/dt",
        "units": "m year-1",
        "ancillary_variables": "height_rate_count height_rate_uncertainty fit_status",
        "comment": "The linear trend of the elevation change in all periods. A year is 365.25 days.",
    },
    "height_rate_uncertainty": {
        "long_name": "one-sigma uncertainty of dh/dt",
        "units": "m year-1",
        "comment": f"From the scatter of the heights, of the passes, and of the change about the trend. {_NOT_COVERED}",
    },
    "height_rate_count": {"long_name": "number of heights in the cell, excluding outliers", **_COUNT},
    "fit_status": {
        "long_name": "status of the surface fit",
        "flag_values": np.array(list(FitStatus), np.int32),
        "flag_meanings": " ".join(status.name.lower() for status in FitStatus),
    },
    "fit_scatter": {"long_name": "one-sigma uncertainty of a height, from the residuals", "units": "m"},
    "surface_height": {
        "long_name": "height of the fitted surface at the cell's centre",
        "standard_name": "height_above_reference_ellipsoid",
        "units": "m",
        "comment": "Above WGS84, at the reference_time. Add height_change for the height in a period.",
    },
    "surface_height_uncertainty": {"long_name": "one-sigma uncertainty of the surface's height", "units": "m"},
    **{
        f"centroid_{axis}": {"long_name": f"mean {axis} of the heights, in cells from the centre", "units": "1"}
        for axis in "xy"
    },
    "annual_amplitude": {"long_name": "amplitude of the annual cycle", "units": "m"},
    "annual_peak_day": {"long_name": "day of the year on which the annual cycle is highest", "units": "1"},
    "ascending_offset": {"long_name": "height on ascending passes minus that on descending ones", "units": "m"},
}
_REFERENCE_MODE = {
    "reference_mode": {
        "long_name": "mode of the surface, the annual cycle and the factors",
        "flag_values": np.arange(len(Sensor) + 1, dtype=np.int32),
        "flag_meanings": " ".join(["none", *(mode.label for mode in Sensor)]),
    }
}
_OFFSET_UNCERTAINTY = {
    "long_name": "uncertainty from an unknown offset between modes",
    "comment": "Part of the total uncertainty. It is common to all cells, so averaging does not reduce it.",
}
_CORRECTED = {
    "backscatter": ("backscatter", "dB"),
    "edge_width": ("leading-edge width", "bin, or other unit of the input"),
}
_PERIOD_VARIABLES: dict[str, dict[str, Any]] = {
    "height_change": {
        "long_name": "elevation change",
        "units": "m",
        "cell_methods": "area: time: mean",
        "ancillary_variables": "height_change_count height_change_uncertainty",
        "comment": "At mid-period, relative to the trend line at the reference_time. It is not smoothed.",
    },
    "height_change_uncertainty": {
        "long_name": "one-sigma uncertainty of the elevation change",
        "units": "m",
        "comment": f"From the scatter of the heights and of the passes, and from the fitted surface. {_NOT_COVERED}",
    },
    "height_change_count": {"long_name": "number of heights in the period, excluding outliers", **_COUNT},
}
_INTEGERS = ("height_rate_count", "height_change_count", "fit_status", "reference_mode")


class DhdtMap(NamedTuple):
    """The fitted cells of a whole map, and their elevation change in each period."""

    cells: NDArray[np.void]  # in the order of their numbers
    periods: list[int]
    changes: Tiles  # keyed by period
    pass_correlation: float  # between the errors of one pass in two cells


def fit_map(heights: Tiles, plan: FitPlan, changes: Tiles, progress: Progress | None) -> tuple[DhdtMap, int]:
    """Fit every tile. Return the map, whose changes are added to `changes`, and the number of outliers."""
    cells, periods, passes, outliers, thinned = [], set[int](), [], 0, 0
    stride = heights.count // _HEIGHTS_FOR_CORRELATION + 1

    def fit(tile: range, plan: FitPlan = plan, wanted: Ints | None = None) -> TileFit:
        is_wanted = wanted is None or ((wanted >= tile.start) & (wanted < tile.stop)).any()
        numbers, rows = heights.read([tile] if is_wanted else [])
        is_used = (rows["time"] >= plan.first) & (rows["time"] <= plan.last)
        is_used &= wanted is None or np.isin(numbers, wanted)
        return fit_tile(numbers[is_used], take_rows(rows, is_used), plan)

    def keep(fitted: TileFit, rows: Rows) -> None:
        changes.add(fitted.periods[rows], fitted.changes[rows])
        periods.update(np.unique(fitted.periods).tolist())

    for fitted in heights.results(fit, progress):
        cells.append(fitted.cells)
        keep(fitted, ~np.isin(fitted.changes["cell"], fitted.cells["cell"][fitted.cells["has_unknown_offset"]]))
        passes.append(fitted.passes[fitted.passes[:, 0] // _SEGMENT_S % stride == 0])
        outliers, thinned = outliers + fitted.outliers, thinned + fitted.thinned_cells
    all_cells = np.concatenate(cells)

    # Where two modes do not overlap in a cell, fit it again with their median offset in the other cells.
    if len(wanted := all_cells["cell"][all_cells["has_unknown_offset"]]):
        offsets = plan.offsets.with_medians(all_cells["offsets"])
        refit = partial(fit, plan=plan._replace(offsets=offsets), wanted=wanted)
        for fitted in heights.results(refit, None):
            all_cells[np.searchsorted(all_cells["cell"], fitted.cells["cell"])] = fitted.cells
            keep(fitted, slice(None))

    if thinned:
        text = "the limit is %d heights in a cell, so %d of them use an even sample of each pass; try smaller cells"
        log.warning(text, MAX_HEIGHTS, thinned)
    changes.flush()
    return DhdtMap(all_cells, sorted(periods), changes, _pass_correlation(*np.concatenate(passes).T)), outliers


def _pass_correlation(time: Floats, residuals: Floats) -> float:
    """Return the correlation between the residuals of one pass in two cells of a segment; 1 if no segment has two."""
    _, segment, cells = np.unique(time // _SEGMENT_S, return_inverse=True, return_counts=True)
    sums, squares = np.bincount(segment, residuals), np.bincount(segment, residuals**2)
    if_correlated = squares @ (cells - 1)
    if not if_correlated:
        return 1.0
    return float(np.clip((sums**2 - squares).sum() / if_correlated, 0, 1))


def with_dem_added(cells: NDArray[np.void], lattice: Lattice, dems: GridLibrary | None) -> NDArray[np.void]:
    """Add the DEM back to the surface heights, since it was subtracted before the fit."""
    rows = cells["is_on_dem"]
    if dems and rows.any():
        cells["surface_height"][rows] += Models(dems).sample("dem", *lattice.positions(cells["cell"][rows])).values
    return cells


def warn_of_modes(cells: NDArray[np.void], input_modes: list[Sensor]) -> None:
    """Warn of input modes that no cell used, and of modes whose offset is unknown."""
    if unused := [mode.label for mode in input_modes if not cells["modes"][:, mode].any()]:
        text = "no cell has enough passes of %s, with little enough scatter, to fit them, so those heights are not used"
        log.warning(text, " or ".join(unused))
    if len(unknown := cells[cells["has_unknown_offset"]]):
        modes = [mode for mode in Sensor if unknown["modes"][:, mode].any()]
        log.warning(
            "%s do not overlap in any month in %d of the cells, so their offset is unknown. It is taken as zero, "
            "and the uncertainty allows for that. If you know it, set change.mode_offsets_m.%s",
            " and ".join(mode.label for mode in modes),
            len(unknown),
            modes[-1].label.lower(),
        )


def mode_offsets(cells: NDArray[np.void]) -> tuple[Sensor, dict[Sensor, Floats]]:
    """Return the first of the widely used modes, and each other mode's offset from it in each cell."""
    counts = cells["modes"].sum(axis=0)
    base = Sensor(int(np.argmax(counts >= counts.max() / 2)))
    others = [mode for mode in Sensor if counts[mode] and mode != base]
    return base, {mode: cells["offsets"][:, mode] - cells["offsets"][:, base] for mode in others}


def write_dhdt_map(path: Path, plan: FitPlan, rates: DhdtMap, attributes: Mapping[str, Any]) -> None:
    cells, coverage, (base, offsets) = rates.cells, (plan.first, plan.last), mode_offsets(rates.cells)
    cell_variables = _CELL_VARIABLES | (_REFERENCE_MODE if offsets else {})
    period_variables = dict(_PERIOD_VARIABLES)
    if cells["has_unknown_offset"].any():
        cell_variables["height_rate_offset_uncertainty"] = _OFFSET_UNCERTAINTY | {"units": "m year-1"}
        period_variables["height_change_offset_uncertainty"] = _OFFSET_UNCERTAINTY | {"units": "m"}
    for name in plan.corrections:
        what, unit = _CORRECTED[name]
        cell_variables[f"{name}_factor"] = {"long_name": f"sensitivity of height to {what}, per {unit}", "units": "m"}
        period_variables[f"{name}_correction"] = {
            "long_name": f"correction for {what}",
            "units": "m",
            "comment": "It has been subtracted from height_change.",
        }

    values = {name: cells[name] for name in cell_variables}
    for mode, offset in offsets.items():
        name = f"mode_offset_{mode.label.lower()}"
        cell_variables[name] = {"long_name": f"height in {mode.label} minus {base.label}", "units": "m"}
        values[name] = offset

    extent = plan.lattice.output_extent(extent_of(cells["cell"]))
    axes = MapAxes(plan.lattice, extent, plan.calendar.bounds(rates.periods, *coverage), coverage)
    labels = {
        "reference_time": f"{iso_second(plan.reference_time)}Z",
        "min_count": np.int32(plan.min_count),
        "pass_correlation": round(rates.pass_correlation, 4),
        **attributes,
    }
    with new_map(path, axes, "change", labels) as file:
        for name, description in (cell_variables | period_variables).items():
            file.declare(name, description, is_count=name in _INTEGERS, has_periods=name in period_variables)

        file.fill(None, cells["cell"], values)
        for step, period in enumerate(rates.periods):
            _, rows = rates.changes.read([range(period, period + 1)])
            rows = rows[np.argsort(rows["cell"], kind="stable")]
            file.fill(step, rows["cell"], {name: rows[name] for name in period_variables})
