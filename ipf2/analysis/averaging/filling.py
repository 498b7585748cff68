"""Fill the gaps of a grid by ordinary kriging, with an uncertainty from cross-validation.

A gap is filled from its nearest cells. The error is measured by hiding each of those cells in turn,
and filling it likewise. What noise does not explain of those misses grows with the distance. Their size gives a random
error. Their sign gives a bias, which matters where gaps lie on the peaks, as on the fast and steep parts of a glacier.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from ipf2.core.table import Floats, Ints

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
