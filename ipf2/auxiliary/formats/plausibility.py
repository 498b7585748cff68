"""A look at a grid's values before it is believed."""

from itertools import product

import numpy as np

from ipf2.auxiliary.grid import Grid
from ipf2.auxiliary.kinds import CODED, KINDS

_PLACES = (0.0, 0.3, 0.5, 0.7, 1.0)  # along each axis; the ends also find a file that is cut short
_PATCH_CELLS = 48
_READ_WHOLE = 2**18  # cells
_MOST_CODES = 8  # a few repeated values out of bounds are voids that the file does not declare
_MOST_WILD_SHARE = 0.05
_MARGIN = 0.2  # of the bounds: a raw concentration runs past 0 and 100 %
_LEAST_VOID = 250  # in the file's own unit: 251, 999, −9999 and the like
_DEEPEST_SEA_M = -11_100.0  # a DEM may have the sea floor in it


def require_plausible(grid: Grid, kind: str, per_unit: float) -> None:
    """Raise `ValueError` if a sample of the values cannot be of this kind. `per_unit` took them to SI."""
    values = _sample(grid)
    low, high = KINDS[kind].bounds
    margin = _MARGIN * (high - low)
    wild = values[(values < (_DEEPEST_SEA_M if kind == "dem" else low - margin)) | (values > high + margin)]
    is_spread = len(np.unique(wild)) > _MOST_CODES and len(wild) > _MOST_WILD_SHARE * np.count_nonzero(values)
    is_all = 0 < len(wild) == np.count_nonzero(values) and np.abs(wild).min() / per_unit < _LEAST_VOID
    if is_spread or is_all:
        ends = f"{values.min() / per_unit:.6g} to {values.max() / per_unit:.6g} {grid.about.unit}".strip()
        raise ValueError(f"its values run from {ends}, which cannot be those of a {kind} grid; is its unit right?")
    if kind in CODED and 2 * np.count_nonzero(values % 1) > len(values):
        raise ValueError(f"its values are not whole numbers, as those of a {kind} grid are")


def _sample(grid: Grid) -> np.ndarray:
    def patches(size: int) -> list[slice]:
        if grid.x.size * grid.y.size <= _READ_WHOLE:
            return [slice(0, size)]
        starts = {round(place * max(size - _PATCH_CELLS, 0)) for place in _PLACES}
        return [slice(start, min(start + _PATCH_CELLS, size)) for start in sorted(starts)]

    values = np.concatenate([grid.read(*at).ravel() for at in product(patches(grid.y.size), patches(grid.x.size))])
    return np.asarray(values[np.isfinite(values)])
