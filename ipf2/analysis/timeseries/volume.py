"""A region's dh/dt, elevation change and volume change, from a map of `ipf2 change`.

The change in a period is the region's mean rate times the time, plus the mean departure of the visited cells from their
own lines. So it does not depend on whether the period's passes crossed the fast cells or the slow ones.

The volume of sea ice: thickness × concentration × area, summed over the ice's extent (Tilling et al. 2018).

The extent comes from a concentration grid, since a gap in the tracks may be open water. Ice that has no thickness,
between the tracks and in the pole hole, takes that of the ice around it.

Fill the gaps of a grid by ordinary kriging, with an uncertainty from cross-validation.

A gap is filled from its nearest cells. The error is measured by hiding each of those cells in turn,
and filling it likewise. What noise does not explain of those misses grows with the distance. Their size gives a random
error. Their sign gives a bias, which matters where gaps lie on the peaks, as on the fast and steep parts of a glacier.
"""

from collections.abc import Mapping
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array, hstack
from scipy.spatial import KDTree

from ipf2.analysis.cells import lattices_of
from ipf2.analysis.elevation_change import surface_fit as model
from ipf2.analysis.timeseries.area_means import ERRORS, Areas, AreaWeights, MapCells, ratio, warn_of
from ipf2.auxiliary.catalogue.grids import Library
from ipf2.auxiliary.grid import Axis, Grid
from ipf2.auxiliary.sampling import Models
from ipf2.core.table import Bools, Floats, Ints
from ipf2.core.time import DAY_S, iso
from ipf2.products.regions import Region

_NEIGHBOURS, _HIDDEN = 8, 4
_NOISE_SIGMAS = 2
_NUGGET = 0.01  # keeps the equations solvable where cells crowd together, as at the pole of a grid in degrees
_AT_ONCE = 2**12


class Filling(NamedTuple):
    """`weights` has a row for each gap and a column for each known cell. `distance` is to the nearest, in cells."""

    weights: csr_array
    error: Floats
    bias: Floats
    sharing: Floats  # the number of cells that have the same error
    distance: Floats

    def variance(self, km2: csr_array) -> Floats:
        """Of the sum over each region, in which the gaps have these areas."""
        apart = np.minimum(km2.power(2) @ (self.error**2 * self.sharing), (km2 @ self.error) ** 2)
        return np.asarray(apart + (km2 @ self.bias) ** 2)


class Known:
    """The cells that have a value. Their `places` are in units of a cell."""

    def __init__(self, places: Floats, values: Floats) -> None:
        self._tree, self._values = KDTree(places, balanced_tree=False, compact_nodes=False), values

    def nearest(self, places: Floats, skip: int = 0) -> tuple[Floats, Ints]:
        """The distances and numbers of the nearest cells after the first `skip`, or else of the farthest."""
        count = len(self._values)
        distances, cells = self._tree.query(places, np.arange(min(skip + 1, count), min(skip + _NEIGHBOURS, count) + 1))
        return distances, cells

    def filling(self, gaps: Floats, uncertainty: Floats) -> Filling:
        """The known cells' `uncertainty` reaches a sum through the weights, so it is not counted here again."""
        distances, cells = self.nearest(gaps)
        weights = self._kriging(distances, cells)

        # The gaps that are nearer than the hidden cells share an error. Where there are many, they also have a bias:
        # twice that of a hidden cell, which has them on one side only. Each is then hidden with those around it.
        hidden, distance = cells[:, :_HIDDEN], distances[:, 0]
        sharing = np.maximum(np.pi * distances[:, :_HIDDEN].max(axis=1) ** 2 - _HIDDEN, 1)
        misses = np.empty(hidden.shape)
        for count, rows in ((1, sharing < _NEIGHBOURS), (1 + _NEIGHBOURS, sharing >= _NEIGHBOURS)):
            distinct, of_cell = np.unique(hidden[rows], return_inverse=True)
            misses[rows] = self._misses(distinct, count, uncertainty)[of_cell] * distance[rows, None]
        misses = np.clip(misses, -np.ptp(self._values), np.ptp(self._values))

        starts, shape = cells.shape[1] * np.arange(len(gaps) + 1), (len(gaps), len(self._values))
        return Filling(
            csr_array((weights.ravel(), cells.ravel(), starts), shape),
            np.sqrt(np.mean(misses**2, axis=1)),
            2 * (1 - 1 / sharing) * np.mean(misses, axis=1),
            sharing,
            distance,
        )

    def _misses(self, cells: Ints, hidden: int, uncertainty: Floats) -> Floats:
        """Of filling each with so many `hidden`, beyond its noise, and for each cell of distance."""
        apart, around = self.nearest(self._tree.data[cells], skip=hidden)
        misses = self._values[cells] - np.vecdot(self._kriging(apart, around), self._values[around])
        beyond_noise = np.sqrt(np.maximum(misses**2 - np.nan_to_num(_NOISE_SIGMAS * uncertainty[cells]) ** 2, 0))
        return np.asarray(np.sign(misses) * beyond_noise / np.maximum(apart[:, 0], 1))

    def _kriging(self, distances: Floats, cells: Ints) -> Floats:
        """The weights of these cells, which add up to 1, for a variogram that is the distance."""
        weights = np.empty(distances.shape)
        for part in (slice(first, first + _AT_ONCE) for first in range(0, len(cells), _AT_ONCE)):
            places = self._tree.data[cells[part]]
            places = places - places[:, :1]
            squares = np.vecdot(places, places)
            apart = np.sqrt(np.abs(squares[:, :, None] + squares[:, None] - 2 * places @ places.mT))
            system = np.pad(apart - _NUGGET * np.eye(cells.shape[1]), ((0, 0), (0, 1), (0, 1)), constant_values=1)
            system[:, -1, -1] = 0
            wanted = np.pad(distances[part], ((0, 0), (0, 1)), constant_values=1)
            weights[part] = np.linalg.solve(system, wanted[..., None])[:, :-1, 0]
        return weights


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

    def __init__(self, cells: MapCells, areas: Areas, layers: Mapping[str, Floats], correlation: float) -> None:
        self._cells, self._areas = cells, areas
        self._rate, (error, of_offsets) = layers[RATE], _errors(layers, RATE)
        places, is_fitted = cells.places / cells.side_m, np.isfinite(self._rate)
        self._is_known = is_fitted & ~_is_poor(places, self._rate, error)
        known, gaps = np.flatnonzero(self._is_known), np.flatnonzero(~self._is_known & (areas.km2.sum(axis=0) > 0))

        of_known, of_gaps = areas.km2[:, known], areas.km2[:, gaps]
        self._coverage = np.minimum(of_known.sum(axis=1) / areas.whole_km2, 1)
        count = np.nan_to_num(ratio(of_known.sum(axis=1) ** 2, of_known.power(2).sum(axis=1)))
        crossed = _CELLS_ACROSS * np.sqrt(count)
        self._weights = AreaWeights(areas.km2, correlation, crossed)

        # What is out of reach takes the mean of the measured cells, and may differ from it as much as a cell does.
        filling = Known(places[known], self._rate[known]).filling(places[gaps], error[known])
        beyond = np.maximum(1 - areas.km2.sum(axis=1) / areas.whole_km2, 0)
        scale = 1 + np.nan_to_num(ratio(beyond, self._coverage))
        weights = diags_array(scale) @ of_known + of_gaps @ filling.weights
        mean = AreaWeights(weights, correlation, crossed).mean(self._rate[known], error[known])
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


def _within_cells(cells: MapCells, areas: Areas, rate: Floats, layers: Mapping[str, Floats]) -> Floats:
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


THICKNESS, CONCENTRATION, VOLUME = "sea_ice_thickness", "sea_ice_concentration", "sea_ice_volume_km3"
_EDGE = 0.15  # the concentration at which the extent ends
_REACH_M = 300e3  # ice further from any thickness takes its region's mean
_STEP_DAYS = 5  # between the days on which the concentration is sampled


def measured_volume(layers: Mapping[str, Floats], weights: AreaWeights, whole_km2: Floats) -> dict[str, Floats]:
    """Only of the cells that have data, for when the extent is not known."""
    thickness, share, none = layers[THICKNESS], layers[CONCENTRATION], np.full(len(layers[THICKNESS]), np.nan)
    random, systematic = (
        np.hypot(share * layers.get(THICKNESS + ending, none), thickness * layers.get(CONCENTRATION + ending, none))
        for ending in ERRORS
    )
    mean = weights.mean(thickness * share, random)
    metres = mean.value, np.sqrt(mean.variance), weights.average(systematic, np.isfinite(thickness * share) * 1.0)
    columns = {VOLUME + ending: each * mean.km2 / 1000 for ending, each in zip(("", *ERRORS), metres, strict=True)}
    return columns | {f"{VOLUME}_coverage": mean.coverage(whole_km2)}


class _SeaCells(NamedTuple):
    """The cells of EASE2 at 25 km that lie in some region, and the km² of each in each."""

    latitude: Floats
    longitude: Floats
    places: Floats
    km2: csr_array


class IceVolume:
    """For a map whose thickness is in these `cells`. With no `regions`, it is of each hemisphere that they reach."""

    def __init__(self, cells: MapCells, regions: list[Region] | None, library: Library) -> None:
        self._cells, self._library = cells, library
        self.thinly_served: list[str] = []  # the first days of periods in which most days have no concentration
        seas = [
            _sea(side, regions) for side, sign in (("north", 1), ("south", -1)) if (sign * cells.latitude > 0).any()
        ]
        *positions, km2 = zip(*seas, strict=True)
        self._sea = _SeaCells(*map(np.concatenate, positions), hstack(km2, "csr"))  # type: ignore[call-arg]

        self._within = cells.find(*np.floor(np.add(cells.grid.place(self._sea.latitude, self._sea.longitude), 0.5)))

    def columns(self, layers: Mapping[str, Floats], period: tuple[float, float] | None) -> dict[str, Floats]:
        """They are NaN if the period has no thickness or no concentration."""
        names = [VOLUME + ending for ending in ("", *ERRORS, "_coverage", "_filled_share")] + ["sea_ice_extent_km2"]
        share, known = self._concentration(period), np.flatnonzero(np.isfinite(layers[THICKNESS]))
        if not len(known):
            return dict.fromkeys(names, np.full(self._sea.km2.shape[0], np.nan))

        ice = np.flatnonzero(share >= _EDGE)
        extent_km2 = self._sea.km2[:, ice]
        area_km2 = extent_km2 @ diags_array(share[ice])
        is_measured = np.isin(self._within[ice], known)
        measured, gaps = np.flatnonzero(is_measured), np.flatnonzero(~is_measured)

        none = np.full(len(self._cells.numbers), np.nan)
        thickness, random, systematic = (layers.get(THICKNESS + ending, none)[known] for ending in ("", *ERRORS))
        side_m = self._cells.side_m
        places = self._cells.places[known] / side_m
        filling = Known(places, thickness).filling(self._sea.places[ice[gaps]] / side_m, random)
        of_gaps = area_km2[:, gaps] @ diags_array(1.0 * (filling.distance * side_m <= _REACH_M))
        own = np.searchsorted(known, self._within[ice[measured]])
        copying = csr_array((np.ones(len(own)), own, np.arange(len(own) + 1)), (len(own), len(known)))
        weights = AreaWeights(area_km2[:, measured] @ copying + of_gaps @ filling.weights)

        mean, ice_km2, whole_km2 = weights.mean(thickness, random), area_km2.sum(axis=1), extent_km2.sum(axis=1)
        of_filling = (
            ratio(filling.variance(of_gaps), mean.km2**2) + ratio(ice_km2 - mean.km2, ice_km2) ** 2 * mean.spread
        )
        of_concentration = mean.value * self._library.config.cell_errors.concentration_share * whole_km2
        volumes = (
            mean.value * ice_km2,
            np.sqrt(mean.variance + of_filling) * ice_km2,
            np.hypot(weights.average(systematic, np.ones(len(known))) * ice_km2, of_concentration),
        )
        coverage = ratio(extent_km2 @ is_measured, whole_km2)
        filled = np.where(np.isnan(mean.value), np.nan, 1 - coverage)
        values = (*(np.where(whole_km2 > 0, each / 1000, 0) for each in volumes), coverage, filled, whole_km2)
        is_served = self._sea.km2 @ np.isfinite(share) > 0
        return {name: np.where(is_served, each, np.nan) for name, each in zip(names, values, strict=True)}

    def _concentration(self, period: tuple[float, float] | None) -> Floats:
        """The mean over the days that have a grid. It is NaN on land."""
        sea, total, days = self._sea, np.zeros(len(self._within)), np.zeros(len(self._within))
        if period and len(total):
            steps = int(np.ceil((period[1] - period[0]) / (_STEP_DAYS * DAY_S)))
            for time in period[0] + (np.arange(steps) + 0.5) / steps * (period[1] - period[0]):
                times, needed = np.full(len(total), time), np.zeros(len(total), bool)
                share, _ = Models(self._library).concentration(times, sea.latitude, sea.longitude, needed)
                total, days = total + np.nan_to_num(share), days + np.isfinite(share)
            self._library.raise_problems()
            if 0 < days.max() < steps / 2:
                self.thinly_served.append(iso(period[0] + 1)[:10])
        return ratio(total, days)


def _sea(side: str, regions: list[Region] | None) -> _SeaCells:
    (lattice,) = lattices_of(side, None, None)
    assert lattice.fixed
    x, y = (Axis.of(centres, side) for centres in lattice.centres(lattice.fixed))
    cells = MapCells(Grid(x, y, lattice.projection, lambda *_: np.empty(0)), np.arange(x.size * y.size))
    km2 = cells.areas_of(regions).km2
    used = np.flatnonzero(km2.sum(axis=0))
    return _SeaCells(cells.latitude[used], cells.longitude[used], cells.places[used], km2[:, used])
