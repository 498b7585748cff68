"""Regional dh/dt, volume change and sea-ice volume, with gaps filled by kriging.

Land ice (ipf2's own method): the elevation change in a period is the region's mean dh/dt times the time, plus the mean
departure of the sampled cells from their own trends. So it does not depend on whether that period's passes crossed fast
or slow cells. Volume change is that times the area.

Sea ice: volume = Σ thickness × concentration × area over the ice extent, following Tilling et al. (2018). The extent
comes from a concentration grid, since a gap in the tracks may be open water. Ice that has no thickness, between the
tracks and in the pole hole, takes that of the ice around it.

Gaps: ordinary kriging from the nearest cells, with a linear variogram. The uncertainty comes from cross-validation,
in which each of those cells is withheld and predicted. Residuals beyond the noise are scaled with distance. Their size
gives a random error, and their sign a bias, which matters where gaps lie on peaks, as on a fast, steep glacier.
"""

from collections.abc import Mapping
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array, hstack
from scipy.spatial import KDTree

from ipf2.analysis.cells import choose_lattices
from ipf2.analysis.elevation_change import surface_fit
from ipf2.analysis.timeseries.area_means import UNCERTAINTIES, AreaWeights, MapCells, RegionAreas, ratio, warn_of
from ipf2.auxiliary.catalogue.grids import GridLibrary
from ipf2.auxiliary.grid import Axis, Grid
from ipf2.auxiliary.sampling import Models
from ipf2.core.table import Bools, Floats, Ints
from ipf2.core.time import DAY_S, iso
from ipf2.products.regions import Region

RATE, CHANGE = "height_rate", "height_change"
CORRECTIONS = [f"{name}_correction" for name in surface_fit.CORRECTIONS]
# Variables that are used if the map has them.
OPTIONAL_LAYERS = (
    "fit_scatter",
    "centroid_x",
    "centroid_y",
    *(f"{name}_offset_uncertainty" for name in (RATE, CHANGE)),
    *CORRECTIONS,
)

_RIM_CELLS = 2  # gaps are interpolated within the convex hull of the fitted cells, and this far beyond
_NOISY_QUARTILES, _AGREEING_SIGMAS = 20, 4
_FULL_WEIGHT_SCATTERS = 2
_CELLS_ACROSS = 1.5  # a pass touches this many times √n of n cells, since it runs obliquely and its POCAs scatter
_MIN_COVERAGE, _MIN_FILL_OF_CELLS = 0.5, 0.8


def fillable_cells(fitted: Ints, shape: tuple[int, int]) -> Ints:
    """Return the numbers of the cells of a map that have a dh/dt, or can be given one by interpolation."""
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
    """Regional dh/dt and elevation change, from the map's `layers` in these `cells` and its pass `correlation`."""

    def __init__(self, cells: MapCells, areas: RegionAreas, layers: Mapping[str, Floats], correlation: float) -> None:
        self._cells, self._areas = cells, areas
        self._rate, (sigma, offset_sigma) = layers[RATE], _split_uncertainty(layers, RATE)
        positions, is_fitted = cells.xyz / cells.side_m, np.isfinite(self._rate)
        self._is_known = is_fitted & ~_is_noisy(positions, self._rate, sigma)
        known, gaps = np.flatnonzero(self._is_known), np.flatnonzero(~self._is_known & (areas.km2.sum(axis=0) > 0))

        known_km2, gap_km2 = areas.km2[:, known], areas.km2[:, gaps]
        self._coverage = np.minimum(known_km2.sum(axis=1) / areas.total_km2, 1)
        count = np.nan_to_num(ratio(known_km2.sum(axis=1) ** 2, known_km2.power(2).sum(axis=1)))
        crossed = _CELLS_ACROSS * np.sqrt(count)
        self._weights = AreaWeights(areas.km2, correlation, crossed)

        # Area too distant to fill takes the mean of the measured cells, with the variance between cells.
        filling = Kriging(positions[known], self._rate[known]).fill(positions[gaps], sigma[known])
        beyond = np.maximum(1 - areas.km2.sum(axis=1) / areas.total_km2, 0)
        scale = 1 + np.nan_to_num(ratio(beyond, self._coverage))
        weights = diags_array(scale) @ known_km2 + gap_km2 @ filling.weights
        mean = AreaWeights(weights, correlation, crossed).mean(self._rate[known], sigma[known])
        offset_sigma = ratio(weights @ offset_sigma[known], mean.km2)
        spread = np.fmax(mean.spread, np.where(mean.count < 2, np.var(self._rate[known]), 0))

        shift, shift_variance = _gradient_term(cells, areas, np.where(self._is_known, self._rate, np.nan), layers)
        self._fill_variance = (filling.variance(gap_km2) + shift_variance) / areas.total_km2**2 + beyond**2 * spread
        self._mean_rate = np.where(self._coverage > 0, mean.value + shift / areas.total_km2, np.nan)
        variance = mean.variance + self._fill_variance + offset_sigma**2
        self._rate_sigma = np.where(self._coverage > 0, np.sqrt(variance), np.nan)

    def rate_columns(self) -> dict[str, Floats]:
        filled = np.where(self._coverage > 0, 1 - self._coverage, np.nan)
        columns = columns_with_volume(RATE, self._mean_rate, self._rate_sigma, self._coverage, self._areas.total_km2)
        return columns | {f"{RATE}_filled_share": filled}

    def change_columns(self, layers: Mapping[str, Floats], years: float) -> dict[str, Floats]:
        """Return the columns of the period whose middle is `years` after the map's reference time."""
        departure = np.where(self._is_known, layers[CHANGE] - self._rate * years, np.nan)
        sigma, offset_sigma = _split_uncertainty(layers, CHANGE)
        # A period that only a far noisier mode saw in a cell must not swamp the other cells.
        full_weight_sigma = _FULL_WEIGHT_SCATTERS * layers.get("fit_scatter", sigma)
        weight = np.fmin((full_weight_sigma / sigma) ** 2, 1) * np.isfinite(departure)

        mean, total_km2 = self._weights.mean(departure, sigma, weight), self._areas.total_km2
        spread = mean.spread
        is_visited = weight == 1
        if is_visited.any():  # the map counts as one more cell, since a few give a poor variance
            spread = spread + max(np.var(departure[is_visited]) - np.mean(sigma[is_visited] ** 2), 0) / mean.count
        coverage = mean.coverage(total_km2)
        variance = mean.variance + (1 - coverage) * spread / mean.count
        variance += years**2 * self._fill_variance + self._weights.average(offset_sigma, weight) ** 2

        change = self._mean_rate * years + mean.value
        columns = columns_with_volume(CHANGE, change, np.sqrt(variance), coverage, total_km2)
        return columns | {name: self._weights.average(layers[name], weight) for name in CORRECTIONS if name in layers}

    def warn(self, names: list[str]) -> None:
        """Warn of regions that are mostly filled in, or too small for the cells."""
        km2: csr_array = self._areas.km2
        fill_of_cells = ratio(km2.power(2) @ (1 / self._cells.km2), km2.sum(axis=1))
        has_data = self._coverage > 0
        is_sparse, is_small = self._coverage < _MIN_COVERAGE, fill_of_cells < _MIN_FILL_OF_CELLS
        text = "under half of these regions has a dh/dt, and the rest is filled in"
        warn_of(text, compress(names, has_data & is_sparse))
        warn_of(
            "the cells are too large for these regions, so their change is mixed with that around them; "
            "run `ipf2 change` with a smaller --spacing",
            compress(names, has_data & is_small),
        )


def columns_with_volume(name: str, mean: Floats, sigma: Floats, coverage: Floats, km2: Floats) -> dict[str, Floats]:
    """Return the columns of `RATE` or `CHANGE`, with the volume that it gives over regions of these areas."""
    volume = {RATE: "volume_rate_km3_per_yr", CHANGE: "volume_change_km3"}[name]
    columns = {name: mean, f"{name}_uncertainty": sigma, f"{name}_coverage": coverage}
    return columns | {volume: mean * km2 / 1000, f"{volume}_uncertainty": sigma * km2 / 1000}


def _split_uncertainty(layers: Mapping[str, Floats], name: str) -> tuple[Floats, Floats]:
    """Split each cell's uncertainty into its own part, and the part from an unknown offset, which all cells share."""
    offset_sigma = layers.get(f"{name}_offset_uncertainty", np.zeros(len(layers[name])))
    return np.sqrt(np.maximum(layers[f"{name}_uncertainty"] ** 2 - offset_sigma**2, 1e-12)), offset_sigma


def _gradient_term(cells: MapCells, areas: RegionAreas, rate: Floats, layers: Mapping[str, Floats]) -> Floats:
    """Return what the gradient of dh/dt adds to each region's sum of dh/dt × km², and the variance of that.

    A cell's dh/dt refers to the centroid of its heights, and a region needs it at the centroid of its part of the cell.
    The gradient has van Leer's limiter, so that a step between two cells leaks into neither.
    """
    total, padded = np.zeros((2, len(areas.total_km2))), np.append(rate, np.nan)
    axes = ("x", cells.grid.x, 0, 1), ("y", cells.grid.y, 1, 0)
    for (name, axis, down, right), moments in zip(axes, areas.moments, strict=True):
        ahead, behind = (
            sign * (padded[cells.find(cells.rows + sign * down, cells.columns + sign * right)] - rate)
            for sign in (1, -1)
        )
        gradient_sigma = (np.nan_to_num(ahead) - np.nan_to_num(behind)) / 2
        ahead, behind = np.where(np.isnan(ahead), behind, ahead), np.where(np.isnan(behind), ahead, behind)
        limit = 2 * np.minimum(np.abs(ahead), np.abs(behind)) * (ahead * behind > 0)
        gradient = np.nan_to_num(np.clip((ahead + behind) / 2, -limit, limit))

        centroid = np.nan_to_num(layers.get(f"centroid_{name}", 0 * rate)) * np.sign(axis.step)
        levers = moments - areas.km2 @ diags_array(centroid)
        total += levers @ gradient, levers.power(2) @ gradient_sigma**2
    return total


def _is_noisy(positions: Floats, rate: Floats, sigma: Floats) -> Bools:
    """True where a cell's dh/dt agrees with its precise neighbours, and is so uncertain that they predict it better."""
    is_noisy = sigma > _NOISY_QUARTILES * np.nanquantile(sigma, 0.25)
    good, noisy = np.flatnonzero(np.isfinite(rate) & ~is_noisy), np.flatnonzero(is_noisy)
    if len(noisy):
        distances, around = Kriging(positions[good], rate[good]).nearest(positions[noisy])
        rates, sigma = rate[good][around], sigma[noisy]
        agrees = np.abs(rate[noisy] - rates.mean(axis=1)) < _AGREEING_SIGMAS * sigma
        is_noisy[noisy] = agrees & (distances[:, 0] <= _RIM_CELLS) & (sigma > 2 * rates.std(axis=1))
    return is_noisy


THICKNESS, CONCENTRATION, VOLUME = "sea_ice_thickness", "sea_ice_concentration", "sea_ice_volume_km3"
_ICE_EDGE = 0.15  # the concentration at which the extent ends
_REACH_M = 300e3  # ice further than this from any thickness takes its region's mean
_STEP_DAYS = 5  # between the days on which the concentration is sampled


def measured_volume(layers: Mapping[str, Floats], weights: AreaWeights, total_km2: Floats) -> dict[str, Floats]:
    """Return the sea-ice volume of only the cells that have data, for when the ice extent is unknown."""
    thickness, sic, missing = layers[THICKNESS], layers[CONCENTRATION], np.full(len(layers[THICKNESS]), np.nan)
    random, systematic = (
        np.hypot(sic * layers.get(THICKNESS + ending, missing), thickness * layers.get(CONCENTRATION + ending, missing))
        for ending in UNCERTAINTIES
    )
    mean = weights.mean(thickness * sic, random)
    metres = mean.value, np.sqrt(mean.variance), weights.average(systematic, np.isfinite(thickness * sic) * 1.0)
    columns = {
        VOLUME + ending: each * mean.km2 / 1000 for ending, each in zip(("", *UNCERTAINTIES), metres, strict=True)
    }
    return columns | {f"{VOLUME}_coverage": mean.coverage(total_km2)}


class _SeaCells(NamedTuple):
    """The 25 km EASE2 cells that lie in some region, and the km² of each cell in each region."""

    latitude: Floats
    longitude: Floats
    xyz: Floats
    km2: csr_array


class IceVolume:
    """The sea-ice volume from the thickness in these `cells`. With no `regions`, it is for their whole hemispheres."""

    def __init__(self, cells: MapCells, regions: list[Region] | None, library: GridLibrary) -> None:
        self._cells, self._library = cells, library
        self.sparse_periods: list[str] = []  # the first days of periods in which most days have no concentration
        sides = [side for side, sign in (("north", 1), ("south", -1)) if (sign * cells.latitude > 0).any()]
        *positions, km2 = zip(*(_sea_cells(side, regions) for side in sides), strict=True)
        self._sea = _SeaCells(*map(np.concatenate, positions), hstack(km2, "csr"))  # type: ignore[call-arg]

        self._within = cells.find(*np.floor(np.add(cells.grid.place(self._sea.latitude, self._sea.longitude), 0.5)))

    def columns(self, layers: Mapping[str, Floats], period: tuple[float, float] | None) -> dict[str, Floats]:
        """Return the columns of volume and extent, which are NaN if the period has no thickness or concentration."""
        names = [VOLUME + ending for ending in ("", *UNCERTAINTIES, "_coverage", "_filled_share")] + [
            "sea_ice_extent_km2"
        ]
        sic, known = self._concentration(period), np.flatnonzero(np.isfinite(layers[THICKNESS]))
        if not len(known):
            return dict.fromkeys(names, np.full(self._sea.km2.shape[0], np.nan))

        ice = np.flatnonzero(sic >= _ICE_EDGE)
        extent_km2 = self._sea.km2[:, ice]
        area_km2 = extent_km2 @ diags_array(sic[ice])
        is_measured = np.isin(self._within[ice], known)
        measured, gaps = np.flatnonzero(is_measured), np.flatnonzero(~is_measured)

        missing = np.full(len(self._cells.numbers), np.nan)
        thickness, random, systematic = (
            layers.get(THICKNESS + ending, missing)[known] for ending in ("", *UNCERTAINTIES)
        )
        side_m = self._cells.side_m
        positions = self._cells.xyz[known] / side_m
        filling = Kriging(positions, thickness).fill(self._sea.xyz[ice[gaps]] / side_m, random)
        gap_km2 = area_km2[:, gaps] @ diags_array(1.0 * (filling.distance * side_m <= _REACH_M))
        own = np.searchsorted(known, self._within[ice[measured]])
        copying = csr_array((np.ones(len(own)), own, np.arange(len(own) + 1)), (len(own), len(known)))
        weights = AreaWeights(area_km2[:, measured] @ copying + gap_km2 @ filling.weights)

        mean, ice_km2, total_km2 = weights.mean(thickness, random), area_km2.sum(axis=1), extent_km2.sum(axis=1)
        unfilled = ratio(ice_km2 - mean.km2, ice_km2)
        fill_variance = ratio(filling.variance(gap_km2), mean.km2**2) + unfilled**2 * mean.spread
        sic_sigma = mean.value * self._library.config.cell_errors.concentration_share * total_km2
        volumes = (
            mean.value * ice_km2,
            np.sqrt(mean.variance + fill_variance) * ice_km2,
            np.hypot(weights.average(systematic, np.ones(len(known))) * ice_km2, sic_sigma),
        )
        coverage = ratio(extent_km2 @ is_measured, total_km2)
        filled = np.where(np.isnan(mean.value), np.nan, 1 - coverage)
        values = (*(np.where(total_km2 > 0, each / 1000, 0) for each in volumes), coverage, filled, total_km2)
        has_sic = self._sea.km2 @ np.isfinite(sic) > 0
        return {name: np.where(has_sic, each, np.nan) for name, each in zip(names, values, strict=True)}

    def _concentration(self, period: tuple[float, float] | None) -> Floats:
        """Return the mean concentration over the days that have a grid. It is NaN on land."""
        sea, total, days = self._sea, np.zeros(len(self._within)), np.zeros(len(self._within))
        if period and len(total):
            steps = int(np.ceil((period[1] - period[0]) / (_STEP_DAYS * DAY_S)))
            for time in period[0] + (np.arange(steps) + 0.5) / steps * (period[1] - period[0]):
                times, needed = np.full(len(total), time), np.zeros(len(total), bool)
                sic, _ = Models(self._library).concentration(times, sea.latitude, sea.longitude, needed)
                total, days = total + np.nan_to_num(sic), days + np.isfinite(sic)
            self._library.raise_problems()
            if 0 < days.max() < steps / 2:
                self.sparse_periods.append(iso(period[0] + 1)[:10])
        return ratio(total, days)


def _sea_cells(side: str, regions: list[Region] | None) -> _SeaCells:
    (lattice,) = choose_lattices(side, None, None)
    assert lattice.fixed
    x, y = (Axis.of(centres, side) for centres in lattice.centres(lattice.fixed))
    cells = MapCells(Grid(x, y, lattice.projection, lambda *_: np.empty(0)), np.arange(x.size * y.size))
    km2 = cells.areas_of(regions).km2
    used = np.flatnonzero(km2.sum(axis=0))
    return _SeaCells(cells.latitude[used], cells.longitude[used], cells.xyz[used], km2[:, used])


_NEIGHBOURS, _WITHHELD = 8, 4  # the cells that fill a gap, and those of them that are cross-validated
_NOISE_SIGMAS = 2
_NUGGET = 0.01  # keeps the equations solvable where cells crowd together, as at the pole of a grid in degrees
_BATCH = 2**12


class GapFill(NamedTuple):
    """The kriging weights that fill some gaps, and the random `error` and the `bias` of each filled value."""

    weights: csr_array  # a row for each gap, and a column for each cell that has a value
    error: Floats
    bias: Floats
    sharing: Floats  # the number of cells that have the same error
    distance: Floats  # to the nearest value, in cells

    def variance(self, km2: csr_array) -> Floats:
        """Return the variance of the sum over each region, in which the gaps have these areas."""
        random = np.minimum(km2.power(2) @ (self.error**2 * self.sharing), (km2 @ self.error) ** 2)
        return np.asarray(random + (km2 @ self.bias) ** 2)


class Kriging:
    """Ordinary kriging from the cells that have a value. Their `positions` are in units of a cell."""

    def __init__(self, positions: Floats, values: Floats) -> None:
        self._tree, self._values = KDTree(positions, balanced_tree=False, compact_nodes=False), values

    def nearest(self, positions: Floats, skip: int = 0) -> tuple[Floats, Ints]:
        """Return the distances and indices of the nearest cells after the first `skip`, or else of the farthest."""
        count = len(self._values)
        ranks = np.arange(min(skip + 1, count), min(skip + _NEIGHBOURS, count) + 1)
        distances, cells = self._tree.query(positions, ranks)
        return distances, cells

    def fill(self, gaps: Floats, uncertainty: Floats) -> GapFill:
        """Fill the `gaps`. The cells' own `uncertainty` reaches a sum through the weights, so it is left out here."""
        distances, cells = self.nearest(gaps)
        weights = self._weights(distances, cells)

        # Gaps that are nearer than the withheld cells share an error. A large gap also has a bias: twice that of a
        # withheld cell, which has it on one side only. Each such cell is then withheld together with its neighbours.
        withheld, distance = cells[:, :_WITHHELD], distances[:, 0]
        sharing = np.maximum(np.pi * distances[:, :_WITHHELD].max(axis=1) ** 2 - _WITHHELD, 1)
        residuals = np.empty(withheld.shape)
        for count, rows in ((1, sharing < _NEIGHBOURS), (1 + _NEIGHBOURS, sharing >= _NEIGHBOURS)):
            distinct, of_cell = np.unique(withheld[rows], return_inverse=True)
            residuals[rows] = self._cross_validate(distinct, count, uncertainty)[of_cell] * distance[rows, None]
        residuals = np.clip(residuals, -np.ptp(self._values), np.ptp(self._values))

        starts, shape = cells.shape[1] * np.arange(len(gaps) + 1), (len(gaps), len(self._values))
        return GapFill(
            csr_array((weights.ravel(), cells.ravel(), starts), shape),
            np.sqrt(np.mean(residuals**2, axis=1)),
            2 * (1 - 1 / sharing) * np.mean(residuals, axis=1),
            sharing,
            distance,
        )

    def _cross_validate(self, cells: Ints, skip: int, uncertainty: Floats) -> Floats:
        """Return the cross-validation residuals of `cells` with `skip` withheld, beyond noise and per unit distance."""
        distances, around = self.nearest(self._tree.data[cells], skip=skip)
        residuals = self._values[cells] - np.vecdot(self._weights(distances, around), self._values[around])
        beyond_noise = np.sqrt(np.maximum(residuals**2 - np.nan_to_num(_NOISE_SIGMAS * uncertainty[cells]) ** 2, 0))
        return np.asarray(np.sign(residuals) * beyond_noise / np.maximum(distances[:, 0], 1))

    def _weights(self, distances: Floats, cells: Ints) -> Floats:
        """Return the kriging weights of these cells, which add up to 1, for a linear variogram."""
        weights = np.empty(distances.shape)
        for part in (slice(first, first + _BATCH) for first in range(0, len(cells), _BATCH)):
            positions = self._tree.data[cells[part]]
            positions = positions - positions[:, :1]
            squares = np.vecdot(positions, positions)
            separation = np.sqrt(np.abs(squares[:, :, None] + squares[:, None] - 2 * positions @ positions.mT))
            system = np.pad(separation - _NUGGET * np.eye(cells.shape[1]), ((0, 0), (0, 1), (0, 1)), constant_values=1)
            system[:, -1, -1] = 0
            targets = np.pad(distances[part], ((0, 0), (0, 1)), constant_values=1)
            weights[part] = np.linalg.solve(system, targets[..., None])[:, :-1, 0]
        return weights
