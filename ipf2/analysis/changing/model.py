"""The terms that are fitted in a cell.

    z = c₀ + c₁x + c₂y + c₃x² + c₄y² + c₅xy + c₆a + Σₘ (bₘ + kₘ Δσ⁰) + r t + p cos 2πt + q sin 2πt

x and y are the offsets in the cell, a is ±½ on ascending and descending passes, m is the mode, and t is in years.
"""

from typing import NamedTuple

import numpy as np

from ipf2.analysis.changing.groups import Groups
from ipf2.core.heights import Heights
from ipf2.core.table import Floats, Ints
from ipf2.core.time import DAY_S

YEAR_S = 365.25 * DAY_S
RATE, CYCLE, DIRECTION = 0, slice(1, 3), 3  # the places of these terms

# The size that each coefficient is expected to stay within. It matters only where the heights cannot tell two terms
# apart, and then keeps the fit finite and its errors honest.
_RATE_M_PER_YR, _CYCLE_M, _SURFACE_M, _CURVE_M = 100, 1, 300, 100
_DIRECTION_M, _MODE_M, _BACKSCATTER_M_PER_DB = 2, 10, 1
LEAST_NOISE_M = 0.05  # of one height. With less, those limits would be lost in the rounding of the normal equations
_CYCLE_YEARS, _CYCLE_PASSES = 2.0, 16  # the least that tell an annual cycle from a rate
_MOST_ANOMALY_DB = 10.0
_PASS_GAP_S = 3000.0  # half an orbit


class Cells(NamedTuple):
    """Heights, by cell and then by time. `terms` has a row for each height, and `limits` a size for each column."""

    cells: Groups
    passes: Groups
    years: Floats
    height: Floats
    terms: Floats
    limits: Floats

    def ridge(self, noise_m: Floats) -> Floats:
        """What the `limits` add to each cell's normal equations."""
        return np.asarray(np.maximum(noise_m, LEAST_NOISE_M)[:, None, None] ** 2 * np.diag(self.limits**-2))

    def only(self, rows: Ints) -> "Cells":
        cells, passes = (Groups.of(groups.of_row[rows]) for groups in (self.cells, self.passes))
        return Cells(cells, passes, self.years[rows], self.height[rows], self.terms[rows], self.limits)


def cells_of(numbers: Ints, heights: Heights, x: Floats, y: Floats, middle: float, on_dem: bool) -> Cells:
    """x and y are in cells from the centre, and `middle` is the time from which the years count."""
    cells, years = Groups.of(numbers), (heights["time"] - middle) / YEAR_S
    passes = Groups(cells.is_first | (np.diff(heights["time"], prepend=0) > _PASS_GAP_S))

    height = heights["height"].astype(float)
    if on_dem:  # only where it covers the whole cell, or its edge would be a cliff
        height = np.where(cells.each(np.isfinite(cells.sum(heights["model"]))), height - heights["model"], height)

    is_long = (years[cells.ends] - years[cells.starts] >= _CYCLE_YEARS) & (cells.sum(passes.is_first) >= _CYCLE_PASSES)
    cycle = [cells.each(is_long) * wave(2 * np.pi * years) for wave in (np.cos, np.sin)]
    terms = [(years, _RATE_M_PER_YR), *((each, _CYCLE_M) for each in cycle), (heights["direction"] / 2, _DIRECTION_M)]
    terms += [(each, _SURFACE_M) for each in (np.ones(len(x)), x, y)]
    terms += [(each, _CURVE_M) for each in (x * x, y * y, x * y)]
    terms += _of_modes(cells, heights)

    columns, limits = zip(*terms, strict=True)
    level = cells.each(cells.median(height))
    return Cells(cells, passes, years, height - level, np.column_stack(columns), np.array(limits, float))


def _of_modes(cells: Groups, heights: Heights) -> list[tuple[Floats, int]]:
    """Each mode's offset from the mean of the cell, and the anomaly of its backscatter. Zero where there is none."""
    terms, sigma0 = [], heights["sigma0"].astype(float)
    for sensor in (sensors := np.flatnonzero(np.bincount(heights["sensor"]))):
        is_of_mode = heights["sensor"] == sensor
        if len(sensors) > 1:
            terms.append((is_of_mode - cells.each(cells.sum(is_of_mode) / cells.sizes), _MODE_M))
        if (is_known := is_of_mode & np.isfinite(sigma0)).any():
            known = np.where(is_known, sigma0, 0)
            anomaly = np.clip(known - cells.each(cells.mean(known, is_known)), -_MOST_ANOMALY_DB, _MOST_ANOMALY_DB)
            terms.append((anomaly * is_known, _BACKSCATTER_M_PER_DB))
    return terms
