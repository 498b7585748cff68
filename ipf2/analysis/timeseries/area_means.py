"""Area-weighted means of a grid's cells over regions, with their uncertainties. The error model is ipf2's own.

For cells with the fractions wᵢ of the area that has data, and the uncertainties σᵢ,

    uncertainty² = (1 + ρ (m − 1)) Σ wᵢ² σᵢ² + (1 − coverage) max(s² − (1 − 1/n) Σ wᵢ σᵢ², 0) / (n − 1)

n = 1/Σwᵢ² is their effective number. A pass crosses m of them, and gives them errors that have the correlation ρ. The
second term is for the part of the region that has no data: s² is the cells' variance, of which their noise is a part.

Areas are on the ellipsoid. A region's outline is projected onto the grid and cut at the cells' edges. Each piece adds
the signed area to its right, so the fractions are exact, and their cost is proportional to the outline's length.
"""

import logging
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ipf2.auxiliary.grid import Grid
from ipf2.core.errors import join_names
from ipf2.core.geodesy import to_cartesian
from ipf2.core.process import raise_if_stopped
from ipf2.core.table import Floats, Ints, repeat_indices
from ipf2.products.region_shapes import Outline, outline_of
from ipf2.products.regions import Region

log = logging.getLogger(__name__)

UNCERTAINTIES = ("_uncertainty", "_systematic_uncertainty")
_STEP_DEG = 0.1  # an edge so short is straight on a map, to within a metre
_MIN_SHARE = 1e-9  # of a cell; less is rounding


class AreaMean(NamedTuple):
    """The area-weighted mean of each region, which is NaN where no cell has a value."""

    value: Floats
    variance: Floats
    spread: Floats  # the variance between the cells, without their noise
    km2: Floats  # that have data
    count: Floats  # type: ignore[assignment]

    def coverage(self, total_km2: Floats) -> Floats:
        return np.minimum(ratio(self.km2, total_km2), 1)

    def uncertainty(self, total_km2: Floats) -> Floats:
        """Return the uncertainty as a mean of the whole region, assuming that the gaps lie at random."""
        sampling = (1 - self.coverage(total_km2)) * self.spread / np.where(self.count > 1.001, self.count - 1, np.inf)
        return np.sqrt(self.variance + sampling)


class AreaWeights:
    """The km² that each cell represents in each region. `correlation` is ρ, and `crossed` is m, by default √n."""

    def __init__(self, km2: csr_array, correlation: float = 1.0, crossed: Floats | None = None) -> None:
        self.km2, self._squares, self._correlation, self._crossed = km2, km2.power(2), correlation, crossed

    def average(self, values: Floats, weight: Floats) -> Floats:
        """Return each region's mean, with the cells' areas multiplied by `weight`. A cell of weight 0 may be NaN."""
        return ratio(self.km2 @ np.where(weight > 0, weight * values, 0), self.km2 @ weight)

    def mean(self, values: Floats, uncertainty: Floats, weight: Floats | float = 1.0) -> AreaMean:
        has_data = np.isfinite(values)
        level = values[has_data.argmax()]  # subtracted first, so that rounding does not spoil the variance
        weight, values = np.where(has_data, weight, 0.0), np.where(has_data, values - level, 0)
        variance, total = np.where(has_data, uncertainty**2, 0), self.km2 @ weight
        mean, count = ratio(self.km2 @ (weight * values), total), ratio(total**2, self._squares @ weight**2)

        crossed = np.sqrt(count) if self._crossed is None else np.minimum(self._crossed, count)
        propagated = ratio(self._squares @ (weight**2 * variance), total**2) * (1 + self._correlation * (crossed - 1))
        scatter = ratio(self.km2 @ (weight * values**2), total) - mean**2
        spread = np.fmax(scatter - (1 - 1 / count) * ratio(self.km2 @ (weight * variance), total), 0)
        return AreaMean(level + mean, propagated, spread, self.km2 @ has_data, count)


def mean_columns(name: str, layers: dict[str, Floats], weights: AreaWeights, total_km2: Floats) -> dict[str, Floats]:
    """Return the table's columns for one quantity in one period. `layers` has each variable's values in the cells."""
    values, (random, systematic) = layers[name], (name + ending for ending in UNCERTAINTIES)
    mean = weights.mean(values, layers.get(random, np.full(len(values), np.nan)))
    columns = {name: mean.value}
    if random in layers:
        columns[random] = mean.uncertainty(total_km2)
    if systematic in layers:
        columns[systematic] = weights.average(layers[systematic], np.isfinite(values).astype(float))
    return columns | {f"{name}_coverage": np.nan_to_num(mean.coverage(total_km2))}


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """Divide, giving NaN where the denominator is not positive."""
    return np.asarray(numerator / np.where(denominator > 0, denominator, np.nan))


def warn_of(text: str, names: Iterable[object]) -> None:
    """Log a warning that names each of these regions or periods once, if there are any."""
    if distinct := list(dict.fromkeys(map(str, names))):
        log.warning("%s: %s", text, join_names(distinct))


class RegionAreas(NamedTuple):
    """The overlap of regions and cells. `km2` has a row for each region and a column for each cell.

    A region's `total_km2` may reach beyond the cells. `moments` are the overlaps times their centroid's distance from
    the cell's centre, in columns and in rows.
    """

    km2: csr_array
    total_km2: Floats
    moments: tuple[csr_array, ...]


class MapCells:
    """A subset of a grid's cells, by their sorted row-major `numbers`. `xyz` has their Earth-fixed positions."""

    def __init__(self, grid: Grid, numbers: Ints) -> None:
        self.grid, self.numbers = grid, numbers
        self.rows, self.columns = np.divmod(numbers, grid.x.size)
        self.latitude, self.longitude = self._positions(self.rows, self.columns)

        # A cell's area comes from small steps along its row and its column, which works in any projection.
        self.xyz = to_cartesian(self.latitude, self.longitude, np.zeros(len(numbers)))
        down = to_cartesian(*self._positions(self.rows + 1e-4, self.columns), np.zeros(len(numbers))) - self.xyz
        right = to_cartesian(*self._positions(self.rows, self.columns + 1e-4), np.zeros(len(numbers))) - self.xyz
        self.km2: Floats = np.linalg.norm(np.cross(down, right), axis=1) * 1e8 / 1e6
        self.side_m = 1e3 * np.sqrt(np.median(self.km2))  # of a typical cell

    def areas_of(self, regions: Iterable[Region] | None) -> RegionAreas:
        """Return the area of each cell in each region. With no regions, all the cells form one."""
        if regions is None:
            no_moments = (csr_array((1, len(self.km2))),) * 2
            return RegionAreas(csr_array(self.km2[None]), self.km2.sum(keepdims=True), no_moments)

        cells, km2, total_km2, bounds = [], [], [], self._bounds()
        for outline in map(outline_of, regions):
            raise_if_stopped()
            inside, shares = self._shares_of(*self._project(*_edges_of(outline), bounds))
            cells.append(inside)
            km2.append(shares * self.km2[inside])
            total_km2.append(outline.area_km2)

        starts, shape = np.cumsum([0, *map(len, cells)]), (len(cells), len(self.numbers))
        areas, *moments = (csr_array((each, np.concatenate(cells), starts), shape) for each in np.hstack(km2))
        return RegionAreas(areas, np.array(total_km2), tuple(moments))

    def find(self, rows: np.ndarray, columns: np.ndarray) -> Ints:
        """Return the index among these cells of each row and column, or −1."""
        numbers = np.where((columns >= 0) & (columns < self.grid.x.size), rows * self.grid.x.size + columns, -1)
        index = np.searchsorted(self.numbers, numbers).clip(max=len(self.numbers) - 1)
        return np.where(self.numbers[index] == numbers, index, -1)

    def _positions(self, rows: np.ndarray, columns: np.ndarray) -> tuple[Floats, Floats]:
        return self.grid.projection.inverse(self.grid.x.at(columns), self.grid.y.at(rows))

    def _indices(self, latitude: Floats, longitude: Floats) -> Floats:
        """Return the fractional column and row, which are whole numbers at the cells' edges."""
        projected = zip(self.grid.projection.forward(latitude, longitude), (self.grid.x, self.grid.y), strict=True)
        return np.stack([(position - axis.first) / axis.step + 0.5 for position, axis in projected], axis=-1)

    def _bounds(self) -> Floats:
        """Return [[west, south], [east, north]] of the block that holds the cells."""
        corners = [(each.min() - 0.499_999_9, each.max() + 0.499_999_9) for each in (self.rows, self.columns)]
        around = np.linspace(0, 4, 4001)
        rows = np.interp(around, range(5), np.take(corners[0], [0, 0, 1, 1, 0]))
        columns = np.interp(around, range(5), np.take(corners[1], [0, 1, 1, 0, 0]))
        latitude, longitude = self._positions(rows, columns)
        is_real = np.abs(self._indices(latitude, longitude)[:, 0] - columns - 0.5) < 0.1  # not past the map's edge
        if not is_real.any():
            return np.array([[-180, self.latitude.min()], [180, self.latitude.max()]])

        latitude, longitude = latitude[is_real], np.unwrap(longitude[is_real], period=360)
        west, south, north = longitude.min(), latitude.min(), latitude.max()
        if is_real.all() and abs(longitude[-1] - longitude[0]) > 180:  # around a pole
            south, north = (south, 90) if self.latitude.mean() > 0 else (-90, north)
        return np.array([[west, south], [min(longitude.max(), west + 360), north]])

    def _project(self, edges: Floats, signs: Floats, bounds: Floats) -> tuple[Floats, Floats]:
        """Project the edges, clamped to the bounds, beyond which a projection may tear. No cell's fraction changes."""
        (west, _), (east, _) = bounds
        turns = range(int(np.ceil((west - edges[..., 0].max()) / 360)), int((east - edges[..., 0].min()) // 360) + 1)
        clamped = np.concatenate([edges[:0], *(np.clip(edges + np.array([360 * turn, 0]), *bounds) for turn in turns)])
        return self._indices(clamped[..., 1], clamped[..., 0]), np.tile(signs, len(turns))

    def _shares_of(self, edges: Floats, signs: Floats) -> tuple[Ints, Floats]:
        """Return the indices of the cells inside these closed rings, and each one's area fraction and moments."""
        if not len(edges):
            return np.empty(0, np.int64), np.empty((3, 0))
        corner = np.floor(edges.min(axis=(0, 1)))
        (left, top), (width, height) = corner.astype(int), np.floor(edges.max(axis=(0, 1)) - corner).astype(int) + 2

        edge, (x, y), down = _cut_at_cells(edges - corner)
        cell, down = y.astype(int) * width + x.astype(int), down * signs[edge]

        def to_the_right(amounts: Floats) -> Floats:
            parts = np.append(amounts * (1 - x % 1), amounts * (x % 1))
            steps = np.bincount(np.append(cell, cell + 1), parts, width * height)
            return np.cumsum(steps.reshape(height, width), axis=1)

        along_rows = np.bincount(cell, down * (x % 1) * (1 - x % 1) / 2, width * height).reshape(height, width)
        near = np.arange(*np.searchsorted(self.rows, [top, top + height]))
        near = near[(self.columns[near] >= left) & (self.columns[near] < left + width)]
        index = self.rows[near] - top, self.columns[near] - left
        integrals = to_the_right(down), along_rows, to_the_right(down * (y % 1 - 0.5))
        shares = np.stack([each[index] for each in integrals])

        # The sign depends on which way the axes run. Parts that overlap beyond the date line count once.
        is_inside = np.abs(shares[0]) > _MIN_SHARE
        shares = shares[:, is_inside]
        return near[is_inside], shares * np.sign(shares[0]) / np.maximum(np.abs(shares[0]), 1)


def _edges_of(outline: Outline) -> tuple[Floats, Floats]:
    """Return the outline as short edges in longitude and latitude, with signs that make holes subtract their area."""
    points, ring = outline.points, outline.ring
    joined = np.flatnonzero(np.diff(ring) == 0)
    edges, of_edge = [np.stack([points[joined], points[joined + 1]], axis=1)], [ring[joined]]

    firsts, lasts = points[np.diff(ring, prepend=-1) > 0], points[np.diff(ring, append=-1) != 0]
    for number in np.flatnonzero(np.abs(lasts - firsts)[:, 0] > 180):  # close it by way of the pole that it circles
        first, last, pole = firsts[number], lasts[number], np.copysign(90, points[ring == number, 1].mean())
        path = np.array([last, [last[0], pole], [first[0], pole], first])
        edges.append(np.stack([path[:-1], path[1:]], axis=1))
        of_edge.append(np.full(3, number))

    (start, end), ring = np.concatenate(edges).swapaxes(0, 1), np.concatenate(of_edge)
    turning = np.bincount(ring, (start[:, 0] + end[:, 0]) * (end[:, 1] - start[:, 1]))
    signs = np.sign(turning) * np.where(outline.is_hole, -1, 1)

    parts = (np.abs(end - start).max(axis=1) // _STEP_DEG).astype(int) + 1
    edge, rank = repeat_indices(parts)
    shares = (rank[:, None] + [0, 1]) / parts[edge, None]
    return start[edge, None] + shares[..., None] * (end - start)[edge, None], signs[ring[edge]]


def _cut_at_cells(edges: Floats) -> tuple[Ints, Floats, Floats]:
    """Cut the edges at whole x and y. Return each piece's edge, the x and y of its middle, and its step in y."""
    start, step, every = edges[:, 0], edges[:, 1] - edges[:, 0], np.arange(len(edges))
    cut, shares = [every, every], [np.zeros(len(edges)), np.ones(len(edges))]
    for axis in (0, 1):
        low, high = np.floor(np.sort(edges[..., axis], axis=1)).T
        edge, rank = repeat_indices((high - low).astype(int))
        cut.append(edge)
        shares.append((low[edge] + 1 + rank - start[edge, axis]) / step[edge, axis])

    edge, share = np.concatenate(cut), np.concatenate(shares)
    order = np.lexsort((share, edge))
    edge, share = edge[order], share[order]
    piece = np.flatnonzero(np.diff(edge) == 0)
    edge, middle, length = edge[piece], (share[piece] + share[piece + 1]) / 2, share[piece + 1] - share[piece]
    return edge, (start[edge] + middle[:, None] * step[edge]).T, length * step[edge, 1]
