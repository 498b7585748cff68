"""The surface fit for dh/dt (McMillan et al. 2014; Simonsen and Sørensen 2017), made for each mode in each cell.

    z = c₀ + c₁x + c₂y + c₃x² + c₄y² + c₅xy + c₆a + k Δσ⁰ + l Δw + (r + gX + hY) t + p cos 2πt + q sin 2πt

x and y are the offsets in the cell, a is ±½ on ascending and descending passes, and t is in years. Δσ⁰ and Δw are the
anomalies of the backscatter and of the leading edge's width. X and Y count from the centroid of the heights, so r is
the rate there.
"""

from typing import NamedTuple

import numpy as np

from ipf2.analysis.changing.groups import Groups
from ipf2.core.heights import Heights
from ipf2.core.table import Floats, Ints
from ipf2.core.time import DAY_S

YEAR_S = 365.25 * DAY_S
# The places of the terms. The corrections for the waveform follow them.
RATE, CYCLE, DIRECTION, LEVEL, GROUND, WAVEFORM = 0, slice(1, 3), 3, 4, slice(4, 10), slice(12, None)
CORRECTIONS = {"backscatter": "sigma0", "edge_width": "edge_width"}  # each with its column of `Heights`

# The size that each coefficient is expected to stay within. It matters only where the heights cannot tell two terms
# apart, and then keeps the fit finite and its errors honest.
_RATE_M_PER_YR, _CYCLE_M, _SURFACE_M, _CURVE_M, _DIRECTION_M, _M_PER_ANOMALY = 100, 1, 300, 100, 2, 1
_GRADIENT_M_PER_YR = 0.2  # of the rate, across a cell
LEAST_NOISE_M = 0.05  # of one height. With less, those limits would be lost in the rounding of the normal equations
_CYCLE_YEARS, _CYCLE_PASSES = 2.0, 16  # the least that tell an annual cycle, or a gradient, from a rate
_MOST_ANOMALY = 10.0  # dB, or bins
PASS_GAP_S = 3000.0  # half an orbit


class Cells(NamedTuple):
    """Heights, by cell and then by time. `terms` has a row for each height, and `limits` a size for each column.

    `stated` is the variance that each height states, or 0. `weights` have a mean of about 1 in each cell.
    """

    cells: Groups
    passes: Groups
    years: Floats
    height: Floats
    stated: Floats
    weights: Floats
    terms: Floats
    limits: Floats

    def ridge(self, noise_m: Floats) -> Floats:
        """What the `limits` add to each cell's normal equations."""
        return np.asarray(np.maximum(noise_m, LEAST_NOISE_M)[:, None, None] ** 2 * np.diag(self.limits**-2))

    def only(self, rows: Ints) -> "Cells":
        cells, passes = (Groups.of(groups.of_row[rows]) for groups in (self.cells, self.passes))
        columns = self.years, self.height, self.stated, self.weights, self.terms
        return Cells(cells, passes, *(column[rows] for column in columns), self.limits)  # type: ignore[call-arg]


def cells_of(
    cells: Groups, heights: Heights, height: Floats, places: tuple[Floats, Floats], zero: float, corrections: list[str]
) -> Cells:
    """`places` are x and y, in cells from the centre, and `zero` is the time from which the years count."""
    years, (x, y) = (heights["time"] - zero) / YEAR_S, places
    passes = Groups(cells.is_first | (np.diff(heights["time"], prepend=0) > PASS_GAP_S))

    is_long = (years[cells.ends] - years[cells.starts] >= _CYCLE_YEARS) & (cells.sum(passes.is_first) >= _CYCLE_PASSES)
    cycle = [cells.each(is_long) * wave(2 * np.pi * years) for wave in (np.cos, np.sin)]
    terms: list[tuple[Floats, float]]
    terms = [(years, _RATE_M_PER_YR), *((each, _CYCLE_M) for each in cycle), (heights["direction"] / 2, _DIRECTION_M)]
    terms += [(each, _SURFACE_M) for each in (np.ones(len(x)), x, y)]
    terms += [(each, _CURVE_M) for each in (x * x, y * y, x * y)]
    for offset in (x, y):
        from_centroid = offset - cells.each(cells.sum(offset) / cells.sizes)
        terms.append((cells.each(is_long) * from_centroid * years, _GRADIENT_M_PER_YR))
    for name in corrections:
        anomaly = _or_mean(cells, heights[CORRECTIONS[name]])
        anomaly -= cells.each(cells.sum(anomaly) / cells.sizes)
        terms.append((np.clip(anomaly, -_MOST_ANOMALY, _MOST_ANOMALY), _M_PER_ANOMALY))

    columns, limits = zip(*terms, strict=True)
    stated = _or_mean(cells, heights["error"] ** 2)
    return Cells(
        cells, passes, years, height, stated, np.ones(len(x)), np.column_stack(columns), np.array(limits, float)
    )


def _or_mean(cells: Groups, values: np.ndarray) -> Floats:
    """A missing value takes the mean of its cell, or else 0."""
    known = np.where(is_known := np.isfinite(values), values.astype(float), 0)
    return np.where(is_known, known, cells.each(cells.mean(known, is_known)))
