"""Fit every tile; then estimate the median inter-mode offsets and the along-track correlation of the errors.

The variables of `ipf2 change`.
"""

import logging
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipf2.analysis.cells import Lattice, extent_of
from ipf2.analysis.elevation_change.surface_fit import Status
from ipf2.analysis.elevation_change.tile_fit import MOST_HEIGHTS, Fitted, Plan, fit_tile
from ipf2.analysis.inputs.tiles import Tiles
from ipf2.analysis.map_files import MapAxes, new_map
from ipf2.auxiliary.catalogue.grids import Library
from ipf2.auxiliary.sampling import Models
from ipf2.core.heights import Sensor, taken
from ipf2.core.process import Progress
from ipf2.core.table import Floats, Ints, Rows
from ipf2.core.time import iso_second

log = logging.getLogger(__name__)

_NOT_COVERED = (
    "It does not cover what drifts alike in all passes, such as the depth in the snow from which the echo comes."
)
_COUNT = {"standard_name": "number_of_observations", "units": "1"}
_OF_A_CELL: dict[str, dict[str, Any]] = {
    "height_rate": {
        "long_name": "elevation change rate, dh/dt",
        "units": "m year-1",
        "ancillary_variables": "height_rate_count height_rate_uncertainty fit_status",
        "comment": "The straight line through the change of all the periods. A year is 365.25 days.",
    },
    "height_rate_uncertainty": {
        "long_name": "one-sigma uncertainty of dh/dt",
        "units": "m year-1",
        "comment": f"From the scatter of the heights, of the passes, and of the change about a line. {_NOT_COVERED}",
    },
    "height_rate_count": {"long_name": "number of heights in the cell, less its blunders", **_COUNT},
    "fit_status": {
        "long_name": "why a cell has a rate, or has none",
        "flag_values": np.array(list(Status), np.int32),
        "flag_meanings": " ".join(status.name.lower() for status in Status),
    },
    "fit_scatter": {"long_name": "one-sigma error of a height, from the scatter about the fit", "units": "m"},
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
_OF_SEVERAL_MODES = {
    "reference_mode": {
        "long_name": "mode of the surface, the annual cycle and the factors",
        "flag_values": np.arange(len(Sensor) + 1, dtype=np.int32),
        "flag_meanings": " ".join(["none", *(mode.label for mode in Sensor)]),
    }
}
_OF_AN_UNKNOWN_OFFSET = {
    "long_name": "uncertainty from an unknown offset between modes",
    "comment": "A part of the whole uncertainty. All cells share it, so it does not fall in a mean.",
}
_CORRECTED = {
    "backscatter": ("backscatter", "dB"),
    "edge_width": ("the leading edge's width", "bin, or other unit of the input"),
}
_OF_A_PERIOD: dict[str, dict[str, Any]] = {
    "height_change": {
        "long_name": "elevation change",
        "units": "m",
        "cell_methods": "area: time: mean",
        "ancillary_variables": "height_change_count height_change_uncertainty",
        "comment": "At mid-period, from the line of height_rate at the reference_time. It is not smoothed.",
    },
    "height_change_uncertainty": {
        "long_name": "one-sigma uncertainty of the elevation change",
        "units": "m",
        "comment": f"From the scatter of the heights and of the passes, and from the fitted surface. {_NOT_COVERED}",
    },
    "height_change_count": {"long_name": "number of heights in the period, less its blunders", **_COUNT},
}
_WHOLE_NUMBERS = ("height_rate_count", "height_change_count", "fit_status", "reference_mode")


class Rates(NamedTuple):
    """`cells` are in the order of their numbers, and `changes` have the period as their key."""

    cells: NDArray[np.void]
    periods: list[int]
    changes: Tiles
    pass_correlation: float  # between the errors of one pass in two cells


def mode_offsets(cells: NDArray[np.void]) -> tuple[Sensor, dict[Sensor, Floats]]:
    """The first of the modes that are widely used, and each other's offset from it in each cell."""
    counts = cells["modes"].sum(axis=0)
    base = Sensor(int(np.argmax(counts >= counts.max() / 2)))
    others = [mode for mode in Sensor if counts[mode] and mode != base]
    return base, {mode: cells["offsets"][:, mode] - cells["offsets"][:, base] for mode in others}


def write_rates(path: Path, plan: Plan, rates: Rates, attributes: Mapping[str, Any]) -> None:
    cells, coverage, (base, offsets) = rates.cells, (plan.first, plan.last), mode_offsets(rates.cells)
    of_a_cell = _OF_A_CELL | (_OF_SEVERAL_MODES if offsets else {})
    of_a_period = dict(_OF_A_PERIOD)
    if cells["has_unknown_offset"].any():
        of_a_cell["height_rate_offset_uncertainty"] = _OF_AN_UNKNOWN_OFFSET | {"units": "m year-1"}
        of_a_period["height_change_offset_uncertainty"] = _OF_AN_UNKNOWN_OFFSET | {"units": "m"}
    for name in plan.corrections:
        what, unit = _CORRECTED[name]
        of_a_cell[f"{name}_factor"] = {"long_name": f"height that follows {what}, for each {unit}", "units": "m"}
        of_a_period[f"{name}_correction"] = {
            "long_name": f"correction for {what}",
            "units": "m",
            "comment": "It has been taken out of height_change.",
        }

    values = {name: cells[name] for name in of_a_cell}
    for mode, offset in offsets.items():
        name = f"mode_offset_{mode.label.lower()}"
        of_a_cell[name] = {"long_name": f"height in {mode.label} minus {base.label}", "units": "m"}
        values[name] = offset

    extent = plan.lattice.framed(extent_of(cells["cell"]))
    frame = MapAxes(plan.lattice, extent, plan.calendar.bounds(rates.periods, *coverage), coverage)
    labels = {
        "reference_time": f"{iso_second(plan.zero)}Z",
        "min_count": np.int32(plan.min_count),
        "pass_correlation": round(rates.pass_correlation, 4),
        **attributes,
    }
    with new_map(path, frame, "change", labels) as file:
        for name, meaning in (of_a_cell | of_a_period).items():
            file.declare(name, meaning, is_count=name in _WHOLE_NUMBERS, has_periods=name in of_a_period)

        file.fill(None, cells["cell"], values)
        for step, period in enumerate(rates.periods):
            _, rows = rates.changes.read([range(period, period + 1)])
            rows = rows[np.argsort(rows["cell"], kind="stable")]
            file.fill(step, rows["cell"], {name: rows[name] for name in of_a_period})


_SEGMENT_S = 10.0  # 70 km of a pass
_HEIGHTS_FOR_CORRELATION = 10**7  # of more, only some segments are taken


def fit_all(heights: Tiles, plan: Plan, changes: Tiles, progress: Progress | None) -> tuple[Rates, int]:
    """Returns the map, whose changes are added to `changes`, and the number of blunders."""
    cells, periods, passes, blunders, thinned = [], set[int](), [], 0, 0
    stride = heights.count // _HEIGHTS_FOR_CORRELATION + 1

    def fit(tile: range, plan: Plan = plan, wanted: Ints | None = None) -> Fitted:
        is_wanted = wanted is None or ((wanted >= tile.start) & (wanted < tile.stop)).any()
        numbers, rows = heights.read([tile] if is_wanted else [])
        is_used = (rows["time"] >= plan.first) & (rows["time"] <= plan.last)
        is_used &= wanted is None or np.isin(numbers, wanted)
        return fit_tile(numbers[is_used], taken(rows, is_used), plan)

    def keep(fitted: Fitted, rows: Rows) -> None:
        changes.add(fitted.periods[rows], fitted.changes[rows])
        periods.update(np.unique(fitted.periods).tolist())

    for fitted in heights.results(fit, progress):
        cells.append(fitted.cells)
        keep(fitted, ~np.isin(fitted.changes["cell"], fitted.cells["cell"][fitted.cells["has_unknown_offset"]]))
        passes.append(fitted.passes[fitted.passes[:, 0] // _SEGMENT_S % stride == 0])
        blunders, thinned = blunders + fitted.blunders, thinned + fitted.thinned_cells
    found = np.concatenate(cells)

    # Where two modes do not overlap in a cell, they get the offset that they have in the other cells.
    if len(wanted := found["cell"][found["has_unknown_offset"]]):
        again = partial(fit, plan=plan._replace(offsets=plan.offsets.with_usual(found["offsets"])), wanted=wanted)
        for fitted in heights.results(again, None):
            found[np.searchsorted(found["cell"], fitted.cells["cell"])] = fitted.cells
            keep(fitted, slice(None))

    if thinned:
        text = "the limit is %d heights in a cell, so %d of them use an even sample of each pass; try smaller cells"
        log.warning(text, MOST_HEIGHTS, thinned)
    changes.flush()
    return Rates(found, sorted(periods), changes, _along_a_pass(*np.concatenate(passes).T)), blunders


def _along_a_pass(time: Floats, residuals: Floats) -> float:
    """The correlation between the residuals of one pass in any two cells of a segment. 1 if there are no two."""
    _, segment, cells = np.unique(time // _SEGMENT_S, return_inverse=True, return_counts=True)
    sums, squares = np.bincount(segment, residuals), np.bincount(segment, residuals**2)
    if not (most := squares @ (cells - 1)):
        return 1.0
    return float(np.clip((sums**2 - squares).sum() / most, 0, 1))


def with_dem_added(cells: NDArray[np.void], lattice: Lattice, dems: Library | None) -> NDArray[np.void]:
    """The fit was of the heights above it."""
    if dems and (rows := cells["is_on_dem"]).any():
        cells["surface_height"][rows] += Models(dems).sample("dem", *lattice.positions(cells["cell"][rows])).values
    return cells


def tell_of_modes(cells: NDArray[np.void], given: list[Sensor]) -> None:
    if unused := [mode.label for mode in given if not cells["modes"][:, mode].any()]:
        text = "no cell has enough passes of %s, with little enough scatter, to fit them, so those heights are not used"
        log.warning(text, " or ".join(unused))
    if len(apart := cells[cells["has_unknown_offset"]]):
        modes = [mode for mode in Sensor if apart["modes"][:, mode].any()]
        log.warning(
            "%s do not overlap in any month in %d of the cells, so their offset is unknown. It is taken as zero, "
            "and the uncertainty of the change covers that. If you know it, set change.mode_offsets_m.%s",
            " and ".join(mode.label for mode in modes),
            len(apart),
            modes[-1].label.lower(),
        )
