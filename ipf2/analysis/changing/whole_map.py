"""Fit every tile; then estimate the median inter-mode offsets and the along-track correlation of the errors."""

import logging
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ipf2.analysis.changing.fitting import MOST_HEIGHTS, Fitted, Plan, fit_tile
from ipf2.analysis.changing.rates_file import Rates
from ipf2.analysis.heights.tiles import Tiles
from ipf2.analysis.maps.cells import Lattice
from ipf2.auxiliary.catalogue.grids import Library
from ipf2.auxiliary.sampling import Models
from ipf2.core.heights import Sensor, taken
from ipf2.core.table import Floats, Ints, Rows
from ipf2.pipeline.job import Progress

log = logging.getLogger(__name__)

_SEGMENT_S = 10.0  # 70 km of a pass
_HEIGHTS_FOR_CORRELATION = 10**7  # of more, only some segments are taken


def fit_all(heights: Tiles, plan: Plan, changes: Tiles, progress: Progress | None) -> tuple[Rates, int]:
    """Returns the map, whose changes are added to `changes`, and the number of blunders."""
    cells, periods, passes, blunders, thinned = [], set[int](), [], 0, 0
    stride = heights.count // _HEIGHTS_FOR_CORRELATION + 1

    def fit(tile: range, plan: Plan = plan, wanted: Ints | None = None) -> Fitted:
        is_wanted = wanted is None or ((wanted >= tile.start) & (wanted < tile.stop)).any()
        numbers, rows = heights.read([tile] if is_wanted else [])
        is_used = (rows["time"] >= plan.first) & (rows["time"] <= plan.last)
        is_used &= wanted is None or np.isin(numbers, wanted)
        return fit_tile(numbers[is_used], taken(rows, is_used), plan)

    def keep(fitted: Fitted, rows: Rows) -> None:
        changes.add(fitted.periods[rows], fitted.changes[rows])
        periods.update(np.unique(fitted.periods).tolist())

    for fitted in heights.results(fit, progress):
        cells.append(fitted.cells)
        keep(fitted, ~np.isin(fitted.changes["cell"], fitted.cells["cell"][fitted.cells["has_unknown_offset"]]))
        passes.append(fitted.passes[fitted.passes[:, 0] // _SEGMENT_S % stride == 0])
        blunders, thinned = blunders + fitted.blunders, thinned + fitted.thinned_cells
    found = np.concatenate(cells)

    # Where two modes do not overlap in a cell, they get the offset that they have in the other cells.
    if len(wanted := found["cell"][found["has_unknown_offset"]]):
        again = partial(fit, plan=plan._replace(offsets=plan.offsets.with_usual(found["offsets"])), wanted=wanted)
        for fitted in heights.results(again, None):
            found[np.searchsorted(found["cell"], fitted.cells["cell"])] = fitted.cells
            keep(fitted, slice(None))

    if thinned:
        text = "the limit is %d heights in a cell, so %d of them use an even sample of each pass; try smaller cells"
        log.warning(text, MOST_HEIGHTS, thinned)
    changes.flush()
    return Rates(found, sorted(periods), changes, _along_a_pass(*np.concatenate(passes).T)), blunders


def _along_a_pass(time: Floats, residuals: Floats) -> float:
    """The correlation between the residuals of one pass in any two cells of a segment. 1 if there are no two."""
    _, segment, cells = np.unique(time // _SEGMENT_S, return_inverse=True, return_counts=True)
    sums, squares = np.bincount(segment, residuals), np.bincount(segment, residuals**2)
    if not (most := squares @ (cells - 1)):
        return 1.0
    return float(np.clip((sums**2 - squares).sum() / most, 0, 1))


def with_dem_added(cells: NDArray[np.void], lattice: Lattice, dems: Library | None) -> NDArray[np.void]:
    """The fit was of the heights above it."""
    if dems and (rows := cells["is_on_dem"]).any():
        cells["surface_height"][rows] += Models(dems).sample("dem", *lattice.positions(cells["cell"][rows])).values
    return cells


def tell_of_modes(cells: NDArray[np.void], given: list[Sensor]) -> None:
    if unused := [mode.label for mode in given if not cells["modes"][:, mode].any()]:
        text = "no cell has enough passes of %s, with little enough scatter, to fit them, so those heights are not used"
        log.warning(text, " or ".join(unused))
    if len(apart := cells[cells["has_unknown_offset"]]):
        modes = [mode for mode in Sensor if apart["modes"][:, mode].any()]
        log.warning(
            "%s do not overlap in any month in %d of the cells, so their offset is unknown. It is taken as zero, "
            "and the uncertainty of the change covers that. If you know it, set change.mode_offsets_m.%s",
            " and ".join(mode.label for mode in modes),
            len(apart),
            modes[-1].label.lower(),
        )
