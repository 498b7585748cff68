"""The variables of `ipf2 change`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipf2.analysis.changing.fitting import Plan
from ipf2.analysis.changing.status import Status
from ipf2.analysis.heights.tiles import Tiles
from ipf2.analysis.maps.cells import extent_of
from ipf2.analysis.maps.writing import Frame, new_map
from ipf2.core.heights import Sensor
from ipf2.core.table import Floats
from ipf2.core.time import iso_second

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
    frame = Frame(plan.lattice, extent, plan.calendar.bounds(rates.periods, *coverage), coverage)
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
