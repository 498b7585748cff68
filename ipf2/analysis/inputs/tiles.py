"""Sort more rows than fit in memory by a key, and give them back a tile at a time.

Rows go to disk in sorted runs, of which memory keeps only every 256th key. A tile is a range of keys. Those are cut
so that each holds about as many rows, however unevenly the rows lie.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ipf2.core.heights import HEIGHT, Heights, taken
from ipf2.core.process import Progress, raise_if_stopped
from ipf2.core.table import Ints
from ipf2.runtime.workers import side_by_side
from ipf2.storage.temporary import Spool

_Result = TypeVar("_Result")

_RUN_ROWS, _STRIDE = 2**19, 256
_LEAST_ROWS, _MOST_ROWS, _TILES = 2**15, 2**18, 32  # smaller tiles keep more cores busy, and larger ones read sooner
_SAME_S, _SAME_DEG, _SAME_M = 1e-3, 2e-6, 2e-3


class _SortedRun(NamedTuple):
    keys_at: int
    rows_at: int
    count: int  # type: ignore[assignment]
    marks: Ints
    last: int


class Tiles:
    """`add` all the rows, ask for the `ranges`, and then `read` each, from any thread or forked process."""

    def __init__(self, spool: Spool, row: np.dtype[Any]) -> None:
        self.count = 0
        self._spool, self._row, self._bytes = spool, row, np.dtype((np.void, row.itemsize))
        self._waiting: list[tuple[Ints, NDArray[np.void]]] = []
        self._runs: list[_SortedRun] = []
        self._written = 0

    def add(self, keys: Ints, rows: NDArray[np.void]) -> None:
        self._waiting.append((keys, rows.view(self._bytes)))
        self.count += len(keys)
        if self.count - self._written >= _RUN_ROWS:
            self.flush()

    def flush(self) -> None:
        if self.count > self._written:
            keys, rows = (np.concatenate(parts) for parts in zip(*self._waiting, strict=True))
            order = np.argsort(keys, kind="stable")
            keys = keys[order].astype(np.int64)
            places = self._spool.append(keys), self._spool.append(rows[order])
            self._runs.append(_SortedRun(*places, len(keys), keys[::_STRIDE].copy(), int(keys[-1])))
        self._waiting, self._written = [], self.count

    def ranges(self) -> list[range]:
        """Of the keys of each tile, in order. The rows of one key are never split."""
        self.flush()
        if not self._runs:
            return []
        marks = np.sort(np.concatenate([run.marks for run in self._runs]))
        starts = np.unique(marks[:: int(np.clip(self.count // _TILES, _LEAST_ROWS, _MOST_ROWS)) // _STRIDE])
        return [range(*ends) for ends in pairwise([*starts.tolist(), max(run.last for run in self._runs) + 1])]

    def results(self, of_tile: Callable[[range], _Result], progress: Progress | None) -> Iterator[_Result]:
        """What the function gives for each of the `ranges`, in order, worked out on all cores."""
        ranges = self.ranges()
        for done, (_, task) in enumerate(
            side_by_side(of_tile, ranges, len(ranges) // 2, lambda _: "a tile of heights"), 1
        ):
            raise_if_stopped()
            yield task.result()
            if progress:
                progress(done, len(ranges))

    def read(self, ranges: Iterable[range]) -> tuple[Ints, NDArray[np.void]]:
        """The keys and the rows in these ranges, which must not overlap. They are in no order."""
        keys, rows = [np.empty(0, np.int64)], [np.empty(0, self._bytes)]
        for wanted in ranges:
            for run in (run for run in self._runs if run.marks[0] < wanted.stop and run.last >= wanted.start):
                before, after = np.searchsorted(run.marks, [wanted.start, wanted.stop]).tolist()
                first, last = max(before - 1, 0) * _STRIDE, min(after * _STRIDE, run.count)
                near = self._spool.part(run.keys_at, np.dtype(np.int64), first, last)
                start, stop = np.searchsorted(near, [wanted.start, wanted.stop]).tolist()
                keys.append(near[start:stop])
                rows.append(self._spool.part(run.rows_at, self._bytes, first + start, first + stop))
        return np.concatenate(keys), np.concatenate(rows).view(self._row)


def in_order(groups: Ints, heights: Heights) -> Ints:
    """The rows by group and then by time, without those that repeat another's time, place and height.

    Of such copies, the one that tells most stays. The order in which the rows came decides nothing.
    """
    for keys in (["time"], ["latitude", "time"], ["height", "longitude", "latitude", "time"]):
        order = np.lexsort((*(heights[name] for name in keys), groups))
        if not np.all([np.diff(heights[name][order]) == 0 for name in keys], axis=0).any():
            break  # further keys only settle ties, as those of a swath's times

    rows = taken(heights, order)
    is_copy = np.diff(groups[order]) == 0
    for name, limit in (("time", _SAME_S), ("latitude", _SAME_DEG), ("longitude", _SAME_DEG), ("height", _SAME_M)):
        is_copy &= np.abs(np.diff(rows[name])) <= limit

    repeats = np.flatnonzero(is_copy) + 1
    copies = taken(rows, alike := np.union1d(repeats - 1, repeats))
    known = [np.isfinite(copies[name]) for name in ("sigma0", "error", "model")]
    known += [copies[name] != 0 for name in ("sensor", "ground", "direction")]
    sets = np.cumsum(~np.isin(alike, repeats))
    order[alike] = order[alike][np.lexsort((*(copies[name] for name in HEIGHT.names or ()), -np.sum(known, 0), sets))]
    return np.delete(order, repeats)
