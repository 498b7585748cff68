"""Find the time span and the extent of the heights, without outliers in date or position."""

import logging

import numpy as np
from numpy.typing import NDArray

from ipf2.analysis.changing.model import CORRECTIONS
from ipf2.analysis.changing.status import Status
from ipf2.analysis.heights.tiles import Tiles
from ipf2.analysis.maps.cells import OUTSIDE, Lattice, rows_and_columns
from ipf2.core.heights import HEIGHT, Heights, Sensor, taken
from ipf2.core.table import Floats
from ipf2.core.time import DAY_S, iso
from ipf2.products.selection import Selection
from ipf2.storage.temporary import Spool

log = logging.getLogger(__name__)

_END_SHARE, _END_HEIGHTS = 0.005, 5  # only the earliest and the latest few can be outliers
_LEAST_GAP_S, _GAPS = 120 * DAY_S, 3  # and only beyond a gap this long, and so many times the longest among the others
_GAP_CELLS = 10


class MapHeights:
    """The heights that lie on one map. `corrections` are those for which some height has a value."""

    def __init__(self, lattice: Lattice, spool: Spool) -> None:
        self.lattice, self.tiles = lattice, Tiles(spool, HEIGHT)
        self.corrections = set[str]()
        self._days: dict[Sensor, list[Floats]] = {}  # the first time, the last time and the count of each day

    @property
    def modes(self) -> list[Sensor]:
        return sorted(self._days)

    def add(self, heights: Heights) -> None:
        cells = self.lattice.cells_of(heights["latitude"], heights["longitude"])
        if not len(inside := taken(heights, cells != OUTSIDE)):
            return
        self.tiles.add(cells[cells != OUTSIDE], inside)
        self.corrections |= {name for name, column in CORRECTIONS.items() if np.isfinite(inside[column]).any()}
        for mode in np.flatnonzero(np.bincount(inside["sensor"])).tolist():
            time = np.sort(inside["time"][inside["sensor"] == mode])
            starts = np.flatnonzero(np.diff(np.floor(time / DAY_S), prepend=np.nan) != 0)
            counts = np.diff(starts, append=len(time))
            self._days.setdefault(Sensor(mode), []).append(np.c_[time[starts], time[starts + counts - 1], counts])

    def times(self, selection: Selection) -> tuple[float, float, float]:
        """The first and the last without outliers; and the span of the middle 99 % of the mode that lasts longest.

        An end that the user chose has no outliers.
        """
        of_modes = [np.concatenate(days) for days in self._days.values()]
        days = np.concatenate(of_modes)
        # A small mode may be a short campaign long after the others; but a few heights are no mode.
        cores = np.array(
            [_core(each) for each in [days, *of_modes] if each is days or each[:, 2].sum() > 10 * _END_HEIGHTS]
        )
        times, early, late = np.unique(days[:, :2]), cores.min(), cores.max()
        longest_gap = np.diff(times[(times >= early) & (times <= late)]).max(initial=0)
        first, last = _reach(times, early, late, max(_LEAST_GAP_S, _GAPS * longest_gap))
        first = times[0] if np.isfinite(selection.start) else first
        last = times[-1] if np.isfinite(selection.stop) else last

        if len(outliers := days[(days[:, 1] < first) | (days[:, 0] > last)]):
            log.warning(
                "heights whose dates lie far outside %s to %s are left out: %d, the first on %s. "
                "Give --from or --to to keep them",
                iso(first)[:10],
                iso(last)[:10],
                outliers[:, 2].sum(),
                iso(outliers[:, 0].min())[:10],
            )
        return float(first), float(last), float(np.ptp(cores[min(1, len(cores) - 1) :], axis=1).max())


def without_far_cells(cells: NDArray[np.void], lattice: Lattice) -> NDArray[np.void]:
    """Those that are fitted, and those that are linked to their block by others that have heights."""
    is_fitted, is_near = cells["fit_status"] == Status.FITTED, np.ones(len(cells), bool)
    for axis in rows_and_columns(cells["cell"]):
        low, high = _reach(np.unique(axis), axis[is_fitted].min(), axis[is_fitted].max(), _GAP_CELLS)
        is_near &= (axis >= low) & (axis <= high)

    if len(far := cells[~is_near]):
        latitude, longitude = lattice.positions(far["cell"][:1])
        log.warning(
            "heights that lie far from any fitted cell are left off the map: %d, as at latitude %s, longitude %s",
            far["height_rate_count"].sum(),
            f"{latitude[0]:z.1f}",
            f"{longitude[0]:z.1f}",
        )
    return cells[is_near]


def _core(days: Floats) -> tuple[float, float]:
    """From the first time to the last of the days that hold all but the earliest and the latest few heights."""
    (first, last, counts), total = days.T, days[:, 2].sum()
    share = min(max(_END_SHARE, (_END_HEIGHTS + 0.5) / total), 0.1)
    early = np.quantile(first, share, weights=counts, method="inverted_cdf")
    late = -np.quantile(-last, share, weights=counts, method="inverted_cdf")
    return float(early), float(late)


def _reach(ordered: np.ndarray, low: float, high: float, gap: float) -> tuple[float, float]:
    """The ends of the values that are linked to those from `low` to `high` by steps of no more than the gap."""
    runs = np.cumsum(np.diff(ordered, prepend=ordered[0]) > gap)
    inner = runs[(ordered >= low) & (ordered <= high)]
    linked = ordered[(runs >= inner[0]) & (runs <= inner[-1])]
    return linked[0], linked[-1]
