"""Stream the valid values of many products. Each measurement comes once, and memory does not grow with their number."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ipf2.analysis.copies import Rank, Waiting
from ipf2.analysis.inputs import Entry, Inputs
from ipf2.analysis.points import Points, Records, Values
from ipf2.core.errors import InputError
from ipf2.core.process import raise_if_stopped
from ipf2.core.swath import Swath
from ipf2.core.track import Track
from ipf2.pipeline.job import Progress
from ipf2.runtime.workers import side_by_side

_ALWAYS_READ = ("mode", "latitude", "longitude")
_PRODUCTS_FOR_A_WORKER = 4

ValuesOf = Callable[[Track], Iterable[tuple[str, Values]]]  # each with the name of its quantity


class Batch(NamedTuple):
    """What one more product has settled. No later batch has a point from before the time `complete_before`."""

    points: list[Points]
    complete_before: float


def valid_points(
    inputs: Inputs,
    columns: Collection[str],
    values_of: ValuesOf,
    progress: Progress | None = None,
    on_read: Callable[[list[Points]], None] | None = None,
    on_all_cores: bool = False,
) -> Iterator[Batch]:
    """A batch for each product. `values_of` takes the quantities from a track, of which it may use the `columns`.

    `on_read` is shown each product's points, valid or not, before any gives way to a better copy. `on_all_cores`
    reads the products in workers, and is only for a `values_of` that changes nothing.
    """
    entries, window_s = inputs.entries, inputs.config.product.duplicate_window_s
    waiting = Waiting(window_s)

    def read(entry: Entry) -> tuple[list[Points], Rank]:
        track, rank = inputs.read(entry, {*columns, *_ALWAYS_READ})
        return list(_points_of(track, values_of)), rank

    def take(found: list[Points], rank: Rank) -> None:
        if on_read:
            on_read(found)
        for points in found:
            waiting.add(points, rank)

    workers = len(entries) // _PRODUCTS_FOR_A_WORKER if on_all_cores else 0
    for done, (_, task) in enumerate(side_by_side(read, entries, workers, lambda entry: entry.source), 1):
        raise_if_stopped()
        try:
            take(*task.result())
        except InputError as error:
            inputs.fail(error)

        settled = entries[done].start - window_s if done < len(entries) else math.inf
        yield Batch(list(waiting.release(settled)), settled)
        if progress:
            progress(done, len(entries))


def _points_of(track: Track, values_of: ValuesOf) -> Iterator[Points]:
    bins = track.bin if isinstance(track, Swath) else None
    records = Records(track.header, track.time, track.mode, track.latitude, track.longitude, bins)
    for quantity, values in values_of(track) if len(track) else ():
        if len(rows := np.flatnonzero(np.isfinite(values.value))):
            yield Points(quantity, records, rows, values.select(rows))
