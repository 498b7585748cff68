"""A region's dh/dt, elevation change and volume change, from a map of `ipf2 change`.

The change in a period is the region's mean rate times the time, plus the mean departure of the visited cells from their
own lines. So it does not depend on whether the period's passes crossed the fast cells or the slow ones.
"""

from collections.abc import Mapping
from itertools import compress

import numpy as np
from scipy.sparse import csr_array, diags_array

from ipf2.analysis.averaging.areas import Areas, Cells
from ipf2.analysis.averaging.filling import Known
from ipf2.analysis.averaging.means import Weights, ratio, warn_of
from ipf2.analysis.changing import model
from ipf2.core.table import Bools, Floats, Ints

RATE, CHANGE = "height_rate", "height_change"
CORRECTIONS = [f"{name}_correction" for name in model.CORRECTIONS]
# These are used if the map has them.
LAYERS = (
    "fit_scatter",
    "centroid_x",
    "centroid_y",
    *(f"{name}_offset_uncertainty" for name in (RATE, CHANGE)),
    *CORRECTIONS,
)

_RIM_CELLS = 2  # gaps are interpolated within the convex hull of the fitted cells, and so far beyond
_POOR_QUARTILES, _AGREEING_SIGMAS = 20, 4
_TRUSTED_SCATTERS = 2
_CELLS_ACROSS = 1.5  # a pass touches so many times √n of n cells, since it runs aslant and its POCA scatter
_LEAST_COVERAGE, _LEAST_FILL_OF_CELLS = 0.5, 0.8


def within_reach(fitted: Ints, shape: tuple[int, int]) -> Ints:
    """The numbers of the cells of a map that have a rate, or can be given one by interpolation."""
    import shapely

    rows, columns = np.divmod(fitted, shape[1])
    ends = (np.diff(rows, prepend=-1) != 0) | (np.diff(rows, append=-1) != 0)
    hull = shapely.multipoints(np.column_stack([columns[ends], rows[ends]])).convex_hull.buffer(_RIM_CELLS + 0.01)
    lines = np.arange(shape[0])
    chords = shapely.intersection(hull, shapely.linestrings([[0, shape[1] - 1]], np.column_stack([lines, lines])))
    left, row, right, _ = shapely.bounds(chords[~shapely.is_empty(chords)]).T
    first, last = row * shape[1] + np.ceil(left), row * shape[1] + np.floor(right)
    return np.concatenate([np.arange(*ends, dtype=np.int64) for ends in zip(first, last + 1, strict=True)])


class ElevationSeries:
    """`layers` hold the map's variables in the `cells`. `correlation` is that of one pass's errors in two cells."""

    def __init__(self, cells: Cells, areas: Areas, layers: Mapping[str, Floats], correlation: float) -> None:
        self._cells, self._areas = cells, areas
        self._rate, (error, of_offsets) = layers[RATE], _errors(layers, RATE)
        places, is_fitted = cells.places / cells.side_m, np.isfinite(self._rate)
        self._is_known = is_fitted & ~_is_poor(places, self._rate, error)
        known, gaps = np.flatnonzero(self._is_known), np.flatnonzero(~self._is_known & (areas.km2.sum(axis=0) > 0))

        of_known, of_gaps = areas.km2[:, known], areas.km2[:, gaps]
        self._coverage = np.minimum(of_known.sum(axis=1) / areas.whole_km2, 1)
        count = np.nan_to_num(ratio(of_known.sum(axis=1) ** 2, of_known.power(2).sum(axis=1)))
        crossed = _CELLS_ACROSS * np.sqrt(count)
        self._weights = Weights(areas.km2, correlation, crossed)

        # What is out of reach takes the mean of the measured cells, and may differ from it as much as a cell does.
        filling = Known(places[known], self._rate[known]).filling(places[gaps], error[known])
        beyond = np.maximum(1 - areas.km2.sum(axis=1) / areas.whole_km2, 0)
        scale = 1 + np.nan_to_num(ratio(beyond, self._coverage))
        weights = diags_array(scale) @ of_known + of_gaps @ filling.weights
        mean = Weights(weights, correlation, crossed).mean(self._rate[known], error[known])
        of_offsets = ratio(weights @ of_offsets[known], mean.km2)
        spread = np.fmax(mean.spread, np.where(mean.count < 2, np.var(self._rate[known]), 0))

        shift, of_shift = _within_cells(cells, areas, np.where(self._is_known, self._rate, np.nan), layers)
        self._of_filling = (filling.variance(of_gaps) + of_shift) / areas.whole_km2**2 + beyond**2 * spread
        self._mean_rate = np.where(self._coverage > 0, mean.value + shift / areas.whole_km2, np.nan)
        self._rate_error = np.where(
            self._coverage > 0, np.sqrt(mean.variance + self._of_filling + of_offsets**2), np.nan
        )

    def rate_columns(self) -> dict[str, Floats]:
        filled = np.where(self._coverage > 0, 1 - self._coverage, np.nan)
        columns = columns_with_volume(RATE, self._mean_rate, self._rate_error, self._coverage, self._areas.whole_km2)
        return columns | {f"{RATE}_filled_share": filled}

    def change_columns(self, layers: Mapping[str, Floats], years: float) -> dict[str, Floats]:
        """Of the period whose middle is so many `years` after the map's zero."""
        departure = np.where(self._is_known, layers[CHANGE] - self._rate * years, np.nan)
        error, of_offsets = _errors(layers, CHANGE)
        # A period that only a far noisier mode saw in a cell must not swamp the other cells.
        trust = np.fmin((_TRUSTED_SCATTERS * layers.get("fit_scatter", error) / error) ** 2, 1) * np.isfinite(departure)

        mean, whole_km2 = self._weights.mean(departure, error, trust), self._areas.whole_km2
        spread = mean.spread
        if (is_visited := trust == 1).any():  # the map counts as one more cell, since a few cannot tell their spread
            spread = spread + max(np.var(departure[is_visited]) - np.mean(error[is_visited] ** 2), 0) / mean.count
        coverage = mean.coverage(whole_km2)
        variance = mean.variance + (1 - coverage) * spread / mean.count
        variance += years**2 * self._of_filling + self._weights.average(of_offsets, trust) ** 2

        change = self._mean_rate * years + mean.value
        columns = columns_with_volume(CHANGE, change, np.sqrt(variance), coverage, whole_km2)
        return columns | {name: self._weights.average(layers[name], trust) for name in CORRECTIONS if name in layers}

    def warn(self, names: list[str]) -> None:
        """Of the regions whose means are doubtful."""
        km2: csr_array = self._areas.km2
        fill_of_cells = ratio(km2.power(2) @ (1 / self._cells.km2), km2.sum(axis=1))
        has_data = self._coverage > 0
        is_thin, is_small = self._coverage < _LEAST_COVERAGE, fill_of_cells < _LEAST_FILL_OF_CELLS
        warn_of(
            "under half of these regions has a rate, and the rest is filled in", compress(names, has_data & is_thin)
        )
        warn_of(
            "the cells are too large for these regions, so their change is mixed with that around them; "
            "run `ipf2 change` with a smaller --spacing",
            compress(names, has_data & is_small),
        )


def columns_with_volume(name: str, mean: Floats, error: Floats, coverage: Floats, km2: Floats) -> dict[str, Floats]:
    """For the `RATE` or the `CHANGE` of regions that have these areas."""
    volume = {RATE: "volume_rate_km3_per_yr", CHANGE: "volume_change_km3"}[name]
    columns = {name: mean, f"{name}_uncertainty": error, f"{name}_coverage": coverage}
    return columns | {volume: mean * km2 / 1000, f"{volume}_uncertainty": error * km2 / 1000}


def _errors(layers: Mapping[str, Floats], name: str) -> tuple[Floats, Floats]:
    """The part of each cell's uncertainty that is its own, and the part that all share, from an unknown offset."""
    of_offsets = layers.get(f"{name}_offset_uncertainty", np.zeros(len(layers[name])))
    return np.sqrt(np.maximum(layers[f"{name}_uncertainty"] ** 2 - of_offsets**2, 1e-12)), of_offsets


def _within_cells(cells: Cells, areas: Areas, rate: Floats, layers: Mapping[str, Floats]) -> Floats:
    """What the rate's gradient adds to each region's sum of rate × km², and the variance of that.

    A cell's rate is that at the centroid of its heights, and a region needs it at the centroid of its part of the cell.
    The gradient is limited as by van Leer, so that a step between two cells leaks into neither.
    """
    total, padded = np.zeros((2, len(areas.whole_km2))), np.append(rate, np.nan)
    axes = ("x", cells.grid.x, 0, 1), ("y", cells.grid.y, 1, 0)
    for (name, axis, down, right), moments in zip(axes, areas.moments, strict=True):
        ahead, behind = (
            sign * (padded[cells.find(cells.rows + sign * down, cells.columns + sign * right)] - rate)
            for sign in (1, -1)
        )
        doubt = (np.nan_to_num(ahead) - np.nan_to_num(behind)) / 2
        ahead, behind = np.where(np.isnan(ahead), behind, ahead), np.where(np.isnan(behind), ahead, behind)
        limit = 2 * np.minimum(np.abs(ahead), np.abs(behind)) * (ahead * behind > 0)
        gradient = np.nan_to_num(np.clip((ahead + behind) / 2, -limit, limit))

        centroid = np.nan_to_num(layers.get(f"centroid_{name}", 0 * rate)) * np.sign(axis.step)
        levers = moments - areas.km2 @ diags_array(centroid)
        total += levers @ gradient, levers.power(2) @ doubt**2
    return total


def _is_poor(places: Floats, rate: Floats, error: Floats) -> Bools:
    """Whether a cell is so uncertain that the good cells beside it tell its rate better, and it agrees with them."""
    is_poor = error > _POOR_QUARTILES * np.nanquantile(error, 0.25)
    good, doubtful = np.flatnonzero(np.isfinite(rate) & ~is_poor), np.flatnonzero(is_poor)
    if len(doubtful):
        distances, around = Known(places[good], rate[good]).nearest(places[doubtful])
        rates, error = rate[good][around], error[doubtful]
        agrees = np.abs(rate[doubtful] - rates.mean(axis=1)) < _AGREEING_SIGMAS * error
        is_poor[doubtful] = agrees & (distances[:, 0] <= _RIM_CELLS) & (error > 2 * rates.std(axis=1))
    return is_poor
