"""Between a format's reader and the sampler: check the values, blank the voids, and translate the codes."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ipf2.auxiliary.evidence.codes import decoded
from ipf2.auxiliary.evidence.holes import Holes
from ipf2.auxiliary.evidence.order import Hints
from ipf2.auxiliary.evidence.values import require_plausible
from ipf2.auxiliary.grid import Cells, Grid
from ipf2.auxiliary.kinds import HEIGHTS, QUANTITIES
from ipf2.core.constants import GRID_AXIS_CELLS
from ipf2.core.errors import InputError, blaming
from ipf2.storage.cache import Index
from ipf2.storage.files import GEOID, digest


def checked(grid: Grid, path: Path, hints: Hints, known: Index[list[str]] | None) -> Grid:
    """Its values are looked at before they are first read. `known` remembers the readings of a file that passed."""
    if max(grid.x.size, grid.y.size) > GRID_AXIS_CELLS:
        raise ValueError(f"it has {grid.y.size} by {grid.x.size} cells; the limit is {GRID_AXIS_CELLS}")
    if path == GEOID:
        return replace(grid, read=blaming(path)(grid.read))
    error, weight = (each and replace(each, read=blaming(path)(each.read)) for each in (grid.error, grid.warren_weight))
    return replace(grid, read=_Reader(grid, path, hints, known), error=error, warren_weight=weight)


class _Reader:
    def __init__(self, grid: Grid, path: Path, hints: Hints, known: Index[list[str]] | None) -> None:
        self._grid, self._path, self._hints, self._known = grid, path, hints, known
        may_hide_holes = hints.kind in HEIGHTS and hints.settings.nodata is None
        self._holes = Holes(replace(grid, read=self._in_bounds), hints.kind) if may_hide_holes else None

    def __call__(self, rows: slice, columns: slice) -> Cells:
        if self._fault:
            raise self._fault
        with blaming(self._path):
            cells = self._in_bounds(rows, columns)
            if self._holes:
                cells[self._holes.among(cells)] = np.nan
        return decoded(cells, self._grid.about)

    def _in_bounds(self, rows: slice, columns: slice) -> Cells:
        """Impossible values are voids that the file did not declare."""
        cells, (low, high) = self._grid.read(rows, columns), QUANTITIES[self._grid.about.quantity].bounds
        return np.where((cells >= low) & (cells <= high * (1 + 1e-6)), cells, np.float32("nan"))

    @cached_property
    def _fault(self) -> InputError | None:
        reading = digest(repr((self._grid.about, self._grid.when, self._hints.settings)).encode())
        passed = (self._known and self._known.get(self._path)) or []
        if reading in passed:
            return None
        try:
            with blaming(self._path):
                require_plausible(self._grid, self._hints)
        except InputError as error:
            return error
        if self._known:
            self._known.put(self._path, [*passed, reading])
        return None
