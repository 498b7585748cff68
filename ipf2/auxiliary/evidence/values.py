"""A look at a grid's values before it is believed."""

from itertools import product

import numpy as np

from ipf2.auxiliary.evidence.codes import advice_on_codes
from ipf2.auxiliary.evidence.order import Hints
from ipf2.auxiliary.grid import About, Basis, Cells, Codes, Grid
from ipf2.auxiliary.kinds import MULTI_YEAR_SHARE, QUANTITIES

_PLACES = (0.0, 0.3, 0.5, 0.7, 1.0)  # along each axis; the ends also find a file that is cut short
_PATCH_CELLS = 48
_READ_WHOLE = 2**18  # cells
_MOST_CODES = 8  # a few repeated values out of bounds are voids that the file does not declare
_MOST_WILD_SHARE = 0.05
_MARGIN = 0.2  # of the bounds: a raw concentration runs past 0 and 100 %
_LEAST_VOID = 250  # in the file's own unit: 251, 999, −9999 and the like
_DEEPEST_SEA_M = -11_100.0  # a DEM may have the sea floor in it
# In SI. A whole grid below this was converted from a unit that it is not in.
_LEAST_PEAK = {"sic": 0.0101, MULTI_YEAR_SHARE: 0.0101, "snow": 0.0101}


class ImplausibleError(ValueError):
    """The file is sound, and its values are not what its labels say."""


def require_plausible(grid: Grid, hints: Hints) -> None:
    """Raise if a sample of the values cannot be what `grid.about` takes them for."""
    values = np.concatenate([patch[np.isfinite(patch)] for patch in patches_of(grid)])
    if grid.about.codes:
        _require_codes(values, grid.about.codes, hints)
    else:
        require_bounds(values, grid.about, hints)


def patches_of(grid: Grid) -> list[Cells]:
    """A small grid whole, or parts from all over a large one."""

    def parts(size: int) -> list[slice]:
        if grid.x.size * grid.y.size <= _READ_WHOLE:
            return [slice(0, size)]
        starts = {round(place * max(size - _PATCH_CELLS, 0)) for place in _PLACES}
        return [slice(start, min(start + _PATCH_CELLS, size)) for start in sorted(starts)]

    return [grid.read(*at) for at in product(parts(grid.y.size), parts(grid.x.size))]


def require_bounds(values: Cells, about: About, hints: Hints) -> None:
    quantity = QUANTITIES[about.quantity]
    (low, high), per_unit = quantity.bounds, quantity.units.get(about.unit.value.lower(), 1.0)
    margin, filled = _MARGIN * (high - low), np.count_nonzero(values)
    is_wild = (values < (_DEEPEST_SEA_M if hints.kind == "dem" else low - margin)) | (values > high + margin)
    wild, tame = values[is_wild], values[~is_wild]

    is_spread = len(np.unique(wild)) > _MOST_CODES and len(wild) > _MOST_WILD_SHARE * filled
    is_all = 0 < len(wild) == filled and np.abs(wild).min() / per_unit < _LEAST_VOID
    peak = tame[np.abs(tame) < _LEAST_VOID * per_unit].max(initial=0)
    is_tiny = per_unit < 1 and about.unit.basis != Basis.SET and 0 < peak < _LEAST_PEAK.get(about.quantity, 0)
    if is_spread or is_all or (is_tiny and peak == tame.max()):
        ends = f"{values.min() / per_unit:.6g} to {values.max() / per_unit:.6g}"
        told = f"its values run from {ends} in the unit {about.unit.value}, and cannot be those of {hints.kind}"
        raise ImplausibleError(f"{told}; is its unit right? If not, {hints.advice('units')}")


def _require_codes(values: Cells, codes: Codes, hints: Hints) -> None:
    advice = advice_on_codes(hints)
    if np.count_nonzero(values % 1) > _MOST_WILD_SHARE * np.count_nonzero(values):
        raise ImplausibleError(f"its values are not whole numbers, as codes are; {advice}")
    if hints.kind == "mask" or codes.basis == Basis.SET:  # they may list only the codes that matter
        return

    used = values[(values > 0) & (values < _LEAST_VOID // 2)]
    unknown = used[~np.isin(used, [code for code, _ in codes.meanings])]
    if len(unknown) > _MOST_WILD_SHARE * len(used):
        listed = ", ".join(f"{code:g}" for code in np.unique(unknown)[:_MOST_CODES])
        raise ImplausibleError(f"it holds the codes {listed}, and does not say what they mean; {advice}")
    if codes.basis == Basis.NAMED and len(used) and used.max() == 1 and not hints.file_name.startswith("ice_type_"):
        raise ImplausibleError(f"it holds no code above 1, and does not say what 1 means; {advice}")
