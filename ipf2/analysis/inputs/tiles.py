"""An external sort: order more rows than fit in memory by a key, and return them a tile at a time.

Rows go to disk in sorted runs, of which memory keeps only every 256th key. A tile is a range of keys, cut so that
all tiles hold about as many rows, however unevenly the keys are spread.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ipf2.core.heights import HEIGHT, Heights, take_rows
from ipf2.core.process import Progress, raise_if_stopped
from ipf2.core.table import Ints
from ipf2.runtime.workers import map_in_workers
from ipf2.storage.temporary import Spool

_Result = TypeVar("_Result")

_RUN_ROWS, _STRIDE = 2**19, 256
_LEAST_ROWS, _MOST_ROWS, _TILES = 2**15, 2**18, 32  # small tiles keep more cores busy; large ones read faster
_SAME_S, _SAME_DEG, _SAME_M = 1e-3, 2e-6, 2e-3


class _SortedRun(NamedTuple):
    keys_at: int
    rows_at: int
    count: int  # type: ignore[assignment]
    sampled_keys: Ints
    last: int


class Tiles:
    """Rows sorted on disk. `add` them all, get the `ranges`, and then `read` each from any thread or forked process."""

    def __init__(self, spool: Spool, row: np.dtype[Any]) -> None:
        self.count = 0
        self._spool, self._row, self._bytes = spool, row, np.dtype((np.void, row.itemsize))
        self._pending: list[tuple[Ints, NDArray[np.void]]] = []
        self._runs: list[_SortedRun] = []
        self._written = 0

    def add(self, keys: Ints, rows: NDArray[np.void]) -> None:
        self._pending.append((keys, rows.view(self._bytes)))
        self.count += len(keys)
        if self.count - self._written >= _RUN_ROWS:
            self.flush()

    def flush(self) -> None:
        if self.count > self._written:
            keys, rows = (np.concatenate(parts) for parts in zip(*self._pending, strict=True))
            order = np.argsort(keys, kind="stable")
            keys = keys[order].astype(np.int64)
            offsets = self._spool.append(keys), self._spool.append(rows[order])
            self._runs.append(_SortedRun(*offsets, len(keys), keys[::_STRIDE].copy(), int(keys[-1])))
        self._pending, self._written = [], self.count

    def ranges(self) -> list[range]:
        """Return the range of keys of each tile, in order. The rows of one key are never split."""
        self.flush()
        if not self._runs:
            return []
        sampled_keys = np.sort(np.concatenate([run.sampled_keys for run in self._runs]))
        starts = np.unique(sampled_keys[:: int(np.clip(self.count // _TILES, _LEAST_ROWS, _MOST_ROWS)) // _STRIDE])
        return [range(*ends) for ends in pairwise([*starts.tolist(), max(run.last for run in self._runs) + 1])]

    def results(self, process_tile: Callable[[range], _Result], progress: Progress | None) -> Iterator[_Result]:
        """Yield the function's result for each of the `ranges`, in order, computed on all cores."""
        ranges = self.ranges()
        tasks = map_in_workers(process_tile, ranges, len(ranges) // 2, lambda _: "a tile of heights")
        for done, (_, task) in enumerate(tasks, 1):
            raise_if_stopped()
            yield task.result()
            if progress:
                progress(done, len(ranges))

    def read(self, ranges: Iterable[range]) -> tuple[Ints, NDArray[np.void]]:
        """Return the keys and rows in these ranges, which must not overlap. The rows are in no order."""
        keys, rows = [np.empty(0, np.int64)], [np.empty(0, self._bytes)]
        for key_range in ranges:
            for run in (
                run for run in self._runs if run.sampled_keys[0] < key_range.stop and run.last >= key_range.start
            ):
                before, after = np.searchsorted(run.sampled_keys, [key_range.start, key_range.stop]).tolist()
                first, last = max(before - 1, 0) * _STRIDE, min(after * _STRIDE, run.count)
                near = self._spool.part(run.keys_at, np.dtype(np.int64), first, last)
                start, stop = np.searchsorted(near, [key_range.start, key_range.stop]).tolist()
                keys.append(near[start:stop])
                rows.append(self._spool.part(run.rows_at, self._bytes, first + start, first + stop))
        return np.concatenate(keys), np.concatenate(rows).view(self._row)


def sorted_without_duplicates(groups: Ints, heights: Heights) -> Ints:
    """Return the row indices by group and then by time, without duplicates in time, position and height.

    Of duplicates, the most complete is kept. The result does not depend on the order of the input.
    """
    for keys in (["time"], ["latitude", "time"], ["height", "longitude", "latitude", "time"]):
        order = np.lexsort((*(heights[name] for name in keys), groups))
        if not np.all([np.diff(heights[name][order]) == 0 for name in keys], axis=0).any():
            break  # further keys only break ties, such as the equal times of a swath

    rows = take_rows(heights, order)
    is_copy = np.diff(groups[order]) == 0
    for name, limit in (("time", _SAME_S), ("latitude", _SAME_DEG), ("longitude", _SAME_DEG), ("height", _SAME_M)):
        is_copy &= np.abs(np.diff(rows[name])) <= limit

    repeats = np.flatnonzero(is_copy) + 1
    involved = np.union1d(repeats - 1, repeats)
    copies = take_rows(rows, involved)
    known = [np.isfinite(copies[name]) for name in ("sigma0", "error", "model")]
    known += [copies[name] != 0 for name in ("sensor", "ground", "direction")]
    copy_set = np.cumsum(~np.isin(involved, repeats))
    best_first = np.lexsort((*(copies[name] for name in HEIGHT.names or ()), -np.sum(known, 0), copy_set))
    order[involved] = order[involved][best_first]
    return np.delete(order, repeats)
