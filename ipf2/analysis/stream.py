"""Stream the valid values of many products. Each measurement comes once, and memory does not grow with their number."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ipf2.analysis.copies import Waiting
from ipf2.analysis.inputs import Entry, Inputs
from ipf2.analysis.points import Points, Records, Values
from ipf2.core.errors import InputError
from ipf2.core.stopping import raise_if_stopped
from ipf2.core.swath import Swath
from ipf2.core.track import Track
from ipf2.pipeline.job import Progress

_ALWAYS_READ = ("mode", "latitude", "longitude")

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
) -> Iterator[Batch]:
    """A batch for each product. `values_of` takes the quantities from a track, of which it may use the `columns`.

    `on_read` is shown each product's points, valid or not, before any gives way to a better copy.
    """
    entries, window_s = inputs.entries, inputs.config.product.duplicate_window_s
    waiting = Waiting(window_s)

    def take(entry: Entry) -> None:
        track, rank = inputs.read(entry, {*columns, *_ALWAYS_READ})
        found = list(_points_of(track, values_of))
        if on_read:
            on_read(found)
        for points in found:
            waiting.add(points, rank)

    for done, entry in enumerate(entries, 1):
        raise_if_stopped()
        try:
            take(entry)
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
