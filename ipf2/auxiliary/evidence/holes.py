"""Holes in a grid of heights that its file fills with a number, and does not declare."""

from functools import cached_property

import numpy as np

from ipf2.auxiliary.evidence.values import patches_of
from ipf2.auxiliary.grid import Cells, Grid
from ipf2.core.table import Bools

# The least step from the rim of a hole to its filling. Smaller ones are coasts, ice fronts and real pits.
LEAST_STEP_M = {"dem": 30.0, "mss": 3.0, "geoid": 3.0}
_LONE_CELL_STEPS = 10  # a single cell must stand off by so many more
_BELOW_ALL_GROUND_M = -99.0  # nor is the geoid as low, but for a part of the Indian Ocean


class Holes:
    """A filling is 0, or a round number that is the lowest around. Unlike real ground, it is walled in all round."""

    def __init__(self, grid: Grid, kind: str) -> None:
        self._grid, self._step_m = grid, LEAST_STEP_M[kind]

    def among(self, cells: Cells) -> Bools:
        holes = np.zeros(cells.shape, bool)
        lowest = float(np.fmin.reduce(cells, axis=None, initial=0))
        for filling in {0.0, lowest if lowest.is_integer() or lowest < _BELOW_ALL_GROUND_M else 0.0}:
            count = np.count_nonzero(is_filling := cells == filling)
            if count and np.isnan(cells[~is_filling]).all():
                holes |= is_filling & (filling in self._fillings)
            elif count:
                holes |= self._walled_in(cells, is_filling, filling)
        return holes

    def _walled_in(self, cells: Cells, is_filling: Bools, filling: float) -> Bools:
        """Going along its row and its column, the first other values all lie far above it, or all far below."""
        rims = np.stack([_next_other(cells, is_filling, turn)[is_filling] for turn in range(4)]) - filling
        beside = np.stack([_shifted(is_filling, turn)[is_filling] for turn in range(4)])
        step_m = self._step_m * np.where(beside.any(axis=0), 1, _LONE_CELL_STEPS)
        is_walled = (np.fmin.reduce(rims) > step_m) | (np.fmax.reduce(rims) < -step_m)

        # The middle of a large hole may see no rim at all.
        is_blind = np.isnan(rims).all(axis=0)
        holes = np.zeros(cells.shape, bool)
        holes[is_filling] = is_walled | (is_blind & (2 * is_walled.sum() > (~is_blind).sum()))
        return holes

    @cached_property
    def _fillings(self) -> set[float]:
        """For a part that holds one value and nothing else: 0 and the lowest, if the grid is not flat all over.

        Above the geoid, 0 is the sea.
        """
        values = np.concatenate([patch[np.isfinite(patch)] for patch in patches_of(self._grid)])
        if len(np.unique(values)) < 3:
            return set()
        zero = set() if self._grid.about.datum.value == "geoid" else {0.0}
        return zero | ({float(values.min())} if values.min() < _BELOW_ALL_GROUND_M else set())


def _next_other(cells: Cells, is_filling: Bools, turn: int) -> Cells:
    """In one of four directions, the nearest value that is not the filling; NaN if a void or the edge comes first."""
    cells, is_filling = np.rot90(cells, turn), np.rot90(is_filling, turn)
    nearest = np.maximum.accumulate(np.where(is_filling, -1, np.arange(cells.shape[1])), axis=1)
    return np.rot90(np.where(nearest < 0, np.nan, np.take_along_axis(cells, nearest, axis=1)), -turn)


def _shifted(marks: Bools, turn: int) -> Bools:
    return np.rot90(np.pad(np.rot90(marks, turn), ((0, 0), (1, 0)))[:, :-1], -turn)
