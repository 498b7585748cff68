"""Sums, medians and least squares for thousands of small groups of rows at once, which is far faster than a loop."""

from functools import cached_property

import numpy as np

from ipf2.core.table import Bools, Floats, Ints

_MEDIAN_LIMIT = 1e4  # `RowGroups.median` clips its values to ± this


class RowGroups:
    """Groups of consecutive rows. `of_row` has the number of each row's group."""

    def __init__(self, is_first: Bools) -> None:
        self.is_first, self.starts = is_first, np.flatnonzero(is_first)
        self.sizes = np.diff(self.starts, append=len(is_first))
        self.of_row: Ints = np.cumsum(is_first) - 1

    @classmethod
    def of(cls, labels: Ints) -> "RowGroups":
        return cls(np.diff(labels, prepend=labels[:1] - 1) != 0)

    def __len__(self) -> int:
        return len(self.starts)

    @cached_property
    def ends(self) -> Ints:
        """The last row of each group."""
        return self.starts + self.sizes - 1

    @cached_property
    def ranks(self) -> Ints:
        """The index of each row within its group."""
        return np.asarray(np.arange(len(self.of_row)) - self.per_row(self.starts))

    def per_row(self, values: np.ndarray) -> np.ndarray:
        """Repeat each group's value for all its rows."""
        return np.repeat(values, self.sizes, axis=0)

    def sum(self, values: np.ndarray) -> Floats:
        return np.add.reduceat(values, self.starts, axis=0, dtype=float)

    def max(self, values: np.ndarray) -> np.ndarray:
        return np.maximum.reduceat(values, self.starts)

    def mean(self, values: Floats | Bools, weights: Floats | Bools) -> Floats:
        """Return the weighted mean of each group, or 0 if it has no weight."""
        return self.sum(values * weights) / np.maximum(self.sum(weights), 1e-300)

    def median(self, values: Floats, weights: Floats | None = None) -> Floats:
        shifts = 4 * _MEDIAN_LIMIT * np.arange(len(self))  # so that one sort orders every group
        shifted = np.clip(values, -_MEDIAN_LIMIT, _MEDIAN_LIMIT) + self.per_row(shifts)
        if weights is None:
            ordered, middles = np.sort(shifted), (self.starts + (self.sizes - 1) // 2, self.starts + self.sizes // 2)
        else:
            order = np.argsort(shifted)
            ordered, shares = shifted[order], np.cumsum(weights[order] / self.per_row(self.sum(weights)))
            halves = np.arange(len(self)) + 0.5
            middles = np.searchsorted(shares, halves - 1e-7), np.searchsorted(shares, halves + 1e-7)
        return np.asarray((ordered[middles[0]] + ordered[middles[1]]) / 2 - shifts)

    def running_median(self, values: Floats, reach: int) -> Floats:
        """Return the median of each row and `reach` rows either side. Each group is mirrored at its ends."""
        last = self.per_row(self.sizes - 1)[:, None]
        indices = np.abs(self.ranks[:, None] + np.arange(-reach, reach + 1))
        mirrored = np.maximum(last - np.abs(last - indices), 0)
        return np.asarray(np.sort(values[self.per_row(self.starts)[:, None] + mirrored], axis=1)[:, reach])


class DesignMatrix:
    """The design matrix X of a linear model that each group of rows fits with its own coefficients.

    The rows are padded into equal blocks, none of which spans two groups, so that NumPy multiplies all in one call.
    """

    def __init__(self, groups: RowGroups, terms: Floats) -> None:
        self._rows = int(np.clip(3 * np.sqrt(groups.sizes.mean()), 4, 256))  # few blocks, and yet little padding
        blocks = -(-groups.sizes // self._rows)
        self._blocks = RowGroups.of(np.repeat(np.arange(len(groups)), blocks))
        self._slots = groups.per_row(self._blocks.starts * self._rows) + groups.ranks
        self._terms = self._in_blocks(terms)

    def products(self, weights: Floats | None = None) -> Floats:
        """Return XᵀWX for each group."""
        weighted = self._terms if weights is None else self._terms * self._in_blocks(weights[:, None])
        return self._blocks.sum(weighted.mT @ self._terms)

    def moments(self, values: Floats) -> Floats:
        """Return Xᵀz for each group."""
        return self._blocks.sum((self._in_blocks(values[:, None]).mT @ self._terms)[:, 0])

    def predict(self, coefficients: Floats) -> Floats:
        """Return Xβ for each row."""
        return np.asarray((self._terms @ self._blocks.per_row(coefficients)[:, :, None]).ravel()[self._slots])

    def quadratic_form(self, matrices: np.ndarray) -> Floats:
        """Return xᵀMx for each row x, where M is its group's matrix."""
        return np.asarray(np.vecdot(self._terms @ self._blocks.per_row(matrices), self._terms).ravel()[self._slots])

    def _in_blocks(self, columns: Floats) -> Floats:
        padded = np.zeros((len(self._blocks.of_row) * self._rows, columns.shape[1]))
        padded[self._slots] = columns
        return padded.reshape(-1, self._rows, columns.shape[1])


def solve(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray(np.linalg.solve(matrices, vectors[:, :, None])[:, :, 0])
