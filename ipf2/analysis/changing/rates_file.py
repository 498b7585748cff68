"""The variables of `ipf2 change`."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipf2.analysis.changing.fitting import Plan
from ipf2.analysis.changing.status import Status
from ipf2.analysis.heights.tiles import Tiles
from ipf2.analysis.maps.cells import extent_of
from ipf2.analysis.maps.writing import Frame, new_map
from ipf2.core.time import iso_second

_NOT_COVERED = (
    "It does not cover what drifts alike in all passes, such as the depth in the snow from which the echo comes."
)
_COUNT = {"standard_name": "number_of_observations", "units": "1"}
_OF_A_CELL: dict[str, dict[str, Any]] = {
    "height_rate": {
        "long_name": "rate of change of the height",
        "units": "m year-1",
        "ancillary_variables": "height_rate_count height_rate_uncertainty fit_status",
        "comment": "The straight line through the change of all the periods. A year is 365.25 days.",
    },
    "height_rate_uncertainty": {
        "long_name": "one-sigma error of the rate",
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
    "ascending_offset": {"long_name": "height on ascending passes less that on descending ones", "units": "m"},
}
_OF_A_PERIOD: dict[str, dict[str, Any]] = {
    "height_change": {
        "long_name": "change of the height",
        "units": "m",
        "cell_methods": "area: time: mean",
        "ancillary_variables": "height_change_count height_change_uncertainty",
        "comment": "At mid-period, from the line of height_rate at the reference_time. It is not smoothed.",
    },
    "height_change_uncertainty": {
        "long_name": "one-sigma error of the change",
        "units": "m",
        "comment": f"From the scatter of the heights and of the passes, and from the fitted surface. {_NOT_COVERED}",
    },
    "height_change_count": {"long_name": "number of heights in the period, less its blunders", **_COUNT},
}
_WHOLE_NUMBERS = ("height_rate_count", "height_change_count", "fit_status")


def write_rates(
    path: Path,
    plan: Plan,
    cells: NDArray[np.void],
    periods: Iterable[int],
    changes: Tiles,
    attributes: Mapping[str, Any],
) -> None:
    """`cells` are in the order of their numbers, and `changes` have the period as their key."""
    periods, coverage = sorted(periods), (plan.first, plan.last)
    extent = plan.lattice.framed(extent_of(cells["cell"]))
    frame = Frame(plan.lattice, extent, plan.calendar.bounds(periods, *coverage), coverage)
    labels = {"reference_time": f"{iso_second(plan.middle)}Z", "min_count": np.int32(plan.min_count), **attributes}

    with new_map(path, frame, "change", labels) as file:
        for name, meaning in (_OF_A_CELL | _OF_A_PERIOD).items():
            file.declare(name, meaning, is_count=name in _WHOLE_NUMBERS, has_periods=name in _OF_A_PERIOD)

        file.fill(None, cells["cell"], {name: cells[name] for name in _OF_A_CELL})
        for step, period in enumerate(periods):
            _, rows = changes.read([range(period, period + 1)])
            file.fill(step, rows["cell"], {name: rows[name] for name in _OF_A_PERIOD})
