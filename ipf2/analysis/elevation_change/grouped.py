"""Sums, medians and least squares for thousands of small groups at once. A loop over them would be far slower."""

from functools import cached_property

import numpy as np

from ipf2.core.table import Bools, Floats, Ints

_WIDEST = 1e4  # a median takes any value beyond this as this


class RowGroups:
    """Runs of consecutive rows. `of_row` has the number of each row's group."""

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
        """The last row of each."""
        return self.starts + self.sizes - 1

    @cached_property
    def ranks(self) -> Ints:
        """The place of each row in its group, from 0."""
        return np.asarray(np.arange(len(self.of_row)) - self.each(self.starts))

    def each(self, of_group: np.ndarray) -> np.ndarray:
        """A group's value, for each of its rows."""
        return np.repeat(of_group, self.sizes, axis=0)

    def sum(self, values: np.ndarray) -> Floats:
        return np.add.reduceat(values, self.starts, axis=0, dtype=float)

    def max(self, values: np.ndarray) -> np.ndarray:
        return np.maximum.reduceat(values, self.starts)

    def mean(self, values: Floats | Bools, weights: Floats | Bools) -> Floats:
        """0 for a group that has no weight."""
        return self.sum(values * weights) / np.maximum(self.sum(weights), 1e-300)

    def median(self, values: Floats, weights: Floats | None = None) -> Floats:
        shifts = 4 * _WIDEST * np.arange(len(self))  # so that one sort orders every group
        shifted = np.clip(values, -_WIDEST, _WIDEST) + self.each(shifts)
        if weights is None:
            ordered, middles = np.sort(shifted), (self.starts + (self.sizes - 1) // 2, self.starts + self.sizes // 2)
        else:
            order = np.argsort(shifted)
            ordered, shares = shifted[order], np.cumsum(weights[order] / self.each(self.sum(weights)))
            halves = np.arange(len(self)) + 0.5
            middles = np.searchsorted(shares, halves - 1e-7), np.searchsorted(shares, halves + 1e-7)
        return np.asarray((ordered[middles[0]] + ordered[middles[1]]) / 2 - shifts)

    def running_median(self, values: Floats, reach: int) -> Floats:
        """Of each row and `reach` either side, with its group mirrored at the ends."""
        last = self.each(self.sizes - 1)[:, None]
        places = np.abs(self.ranks[:, None] + np.arange(-reach, reach + 1))
        mirrored = np.maximum(last - np.abs(last - places), 0)
        return np.asarray(np.sort(values[self.each(self.starts)[:, None] + mirrored], axis=1)[:, reach])


class Design:
    """The terms of a linear model for each row, of which each group has its own coefficients.

    The rows lie in blocks of one size, of which none spans two groups, so that NumPy can multiply all in one call.
    """

    def __init__(self, groups: RowGroups, terms: Floats) -> None:
        self._rows = int(np.clip(3 * np.sqrt(groups.sizes.mean()), 4, 256))  # few blocks, and yet little padding
        blocks = -(-groups.sizes // self._rows)
        self._blocks = RowGroups.of(np.repeat(np.arange(len(groups)), blocks))
        self._places = groups.each(self._blocks.starts * self._rows) + groups.ranks
        self._terms = self._in_blocks(terms)

    def products(self, weights: Floats | None = None) -> Floats:
        """XᵀWX of each group."""
        weighted = self._terms if weights is None else self._terms * self._in_blocks(weights[:, None])
        return self._blocks.sum(weighted.mT @ self._terms)

    def moments(self, values: Floats) -> Floats:
        """Xᵀz of each group."""
        return self._blocks.sum((self._in_blocks(values[:, None]).mT @ self._terms)[:, 0])

    def fitted(self, coefficients: Floats) -> Floats:
        """Xβ of each row."""
        return np.asarray((self._terms @ self._blocks.each(coefficients)[:, :, None]).ravel()[self._places])

    def squares(self, matrices: np.ndarray) -> Floats:
        """xᵀMx of each row."""
        return np.asarray(np.vecdot(self._terms @ self._blocks.each(matrices), self._terms).ravel()[self._places])

    def _in_blocks(self, columns: Floats) -> Floats:
        padded = np.zeros((len(self._blocks.of_row) * self._rows, columns.shape[1]))
        padded[self._places] = columns
        return padded.reshape(-1, self._rows, columns.shape[1])


def solved(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray(np.linalg.solve(matrices, vectors[:, :, None])[:, :, 0])
