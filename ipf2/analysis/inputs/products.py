"""Stream the valid values of many L2 products in time order.

Each measurement counts once, however many products hold it. Only the columns that are needed are read, and memory
does not grow with the number of products.
"""

import logging
import math
import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ipf2.analysis.inputs.values import Points, RecordPositions, Values
from ipf2.analysis.map_files import is_map
from ipf2.core.arguments import PATH_TYPES
from ipf2.core.echoes import Echoes
from ipf2.core.errors import InputError, UnavailableError
from ipf2.core.header import NAME_VERSION, Header, ProductType
from ipf2.core.process import Progress, raise_if_stopped
from ipf2.core.swath import Swath
from ipf2.core.track import Track
from ipf2.formats.reading import open_product, read_records
from ipf2.physics.validity import RULE_COLUMNS
from ipf2.products.orbits import is_duplicate, is_duplicate_point, precedence
from ipf2.products.selection import Selection, cut_to
from ipf2.products.upgrade import with_validity_flags
from ipf2.runtime.workers import map_in_workers
from ipf2.settings.config import Config
from ipf2.storage.files import CHANGED, PathName, note_input
from ipf2.storage.finding import Source, find_products

log = logging.getLogger(__name__)

_FIRST_PASSES = (ProductType.SAR_2A, ProductType.GDR_2A)
_HEADERS_PER_WORKER = 32
_ALWAYS_READ = ("mode", "latitude", "longitude")
_PRODUCTS_PER_WORKER = 4

Extractor = Callable[[Track], Iterable[tuple[str, Values]]]  # each with the name of its quantity


class ProductRank(NamedTuple):
    """The order of preference among duplicates: the lowest rank is used. Earlier fields count first."""

    l1b_baseline: int  # negated, as are the versions, the release and the time, so that the latest comes first
    l1b_version: int
    release: float  # of ipf2; 0 for ESA's
    is_binary: bool  # only netCDF has uncertainties
    is_first_pass: bool
    version: int
    created: float
    name: str


class ProductEntry(NamedTuple):
    """One product, and the time of its first record."""

    start: float
    source: Source | Track


class ProductInputs:
    """The L2 and GDR products in tracks, files, archives, folders or patterns, ordered by their first records.

    An unusable product is logged and added to `failures`, and does not affect the others.
    """

    def __init__(self, given: Sequence[PathName | Source | Track], selection: Selection, config: Config) -> None:
        self.selection, self.config = selection, config
        self.failures: list[InputError] = []
        self.name = name_of(given)

        patterns = [each for each in given if isinstance(each, PATH_TYPES)]
        sources = list(find_products(patterns, self.fail, selection.is_named_outside))
        sources += [each for each in given if isinstance(each, Source) and not selection.is_named_outside(each.name)]
        entries: list[ProductEntry | None] = [
            ProductEntry(np.nanmin(each.time), each) for each in given if isinstance(each, Track) and len(each)
        ]
        for source, task in map_in_workers(_entry_of, sources, len(sources) // _HEADERS_PER_WORKER, str):
            try:
                entries.append(entry := task.result())
                note_input(source.path, is_read=entry is not None)
            except InputError as error:
                self.fail(error)
        self.entries = sorted(filter(None, entries), key=lambda entry: (entry.start, str(entry.source)))

    def fail(self, error: InputError) -> None:
        log.error("%s", error)
        self.failures.append(
            InputError(error.source, error.cause)
        )  # without the traceback, which holds the file's bytes

    def read(self, entry: ProductEntry, columns: Collection[str]) -> tuple[Track, ProductRank]:
        """Return a product's selected records, with validity flags, and its rank. Only the `columns` may be used."""
        if isinstance(entry.source, Track):
            track: Echoes | Track = entry.source.select(np.argsort(entry.source.time, kind="stable"))
            rank = rank_of(track.header, is_netcdf=True)
        else:
            with open_product(entry.source) as opened:
                track = read_records(
                    opened, self.config, {*columns, *(() if opened.stores_validity_flags else RULE_COLUMNS)}
                )
                rank = rank_of(opened.header, is_netcdf=opened.dataset is not None)
        if not isinstance(track, Track) or track.time[0] < entry.start:
            raise UnavailableError(entry.source, CHANGED)

        track = with_validity_flags(track, self.config)  # before the cut, since validity depends on the neighbours
        return cut_to(track, self.selection.keeps(track.time, track.latitude, track.longitude)), rank


class PointBatch(NamedTuple):
    """The points that became final with one more product. No later batch has any from before `complete_before`."""

    points: list[Points]
    complete_before: float


def valid_points(
    inputs: ProductInputs,
    columns: Collection[str],
    extract: Extractor,
    progress: Progress | None = None,
    on_read: Callable[[list[Points]], None] | None = None,
    on_all_cores: bool = False,
) -> Iterator[PointBatch]:
    """Yield a batch for each product. `extract` takes the quantities from a track, and may use only the `columns`.

    `on_read` is called with each product's points, valid or not, before duplicates are removed. `on_all_cores`
    reads the products in workers, so `extract` must then have no side effects.
    """
    entries, window_s = inputs.entries, inputs.config.product.duplicate_window_s
    duplicates = DuplicateFilter(window_s)

    def read(entry: ProductEntry) -> tuple[list[Points], ProductRank]:
        track, rank = inputs.read(entry, {*columns, *_ALWAYS_READ})
        return list(_points_of(track, extract)), rank

    def accept(product: list[Points], rank: ProductRank) -> None:
        if on_read:
            on_read(product)
        for points in product:
            duplicates.add(points, rank)

    workers = len(entries) // _PRODUCTS_PER_WORKER if on_all_cores else 0
    for done, (_, task) in enumerate(map_in_workers(read, entries, workers, lambda entry: entry.source), 1):
        raise_if_stopped()
        try:
            accept(*task.result())
        except InputError as error:
            inputs.fail(error)

        complete_before = entries[done].start - window_s if done < len(entries) else math.inf
        yield PointBatch(list(duplicates.release(complete_before)), complete_before)
        if progress:
            progress(done, len(entries))


def rank_of(header: Header, is_netcdf: bool) -> ProductRank:
    baseline, l1b_version, *_ = precedence(header)
    release, version = re.match(r"IPF2/(\d+\.\d+)", header.software), header.name[NAME_VERSION]
    return ProductRank(
        l1b_baseline=baseline,
        l1b_version=l1b_version,
        release=-float(release[1]) if release else 0,
        is_binary=not is_netcdf,
        is_first_pass=header.product_type in _FIRST_PASSES,
        version=-int(version) if version.isdecimal() else 0,
        created=-(header.created or 0),
        name=header.name,
    )


class DuplicateFilter:
    """A buffer that holds points for as long as a later product may have a better copy of them.

    Rejected points are held too: if the better product rejects a value, the worse one's copy must not count.
    """

    def __init__(self, window_s: float) -> None:
        self._window_s = window_s
        self._held: list[tuple[Points, ProductRank]] = []

    def add(self, new: Points, rank: ProductRank) -> None:
        for index, (held, held_rank) in enumerate(self._held):
            if held.quantity != new.quantity:
                continue
            if rank < held_rank:
                self._held[index] = self._without(held, new), held_rank
            else:
                new = self._without(new, held)
        self._held.append((new, rank))

    def release(self, before: float) -> Iterator[Points]:
        """Yield the valid points from before this time, and drop the rejected ones."""
        held, self._held = self._held, []
        for points, rank in held:
            is_due = points.time < before
            if not is_due.all():
                self._held.append((points.select(~is_due), rank))
            if (rows := is_due & points.values.valid).any():
                yield points.select(rows)

    def _without(self, worse: Points, better: Points) -> Points:
        bins, better_bins, window_s = worse.records.bin, better.records.bin, self._window_s
        if bins is None and better_bins is None:
            repeated = is_duplicate(worse.time, worse.mode, better.time, better.mode, window_s)
        elif bins is None or better_bins is None:  # a swath does not duplicate the POCA heights of its waveforms
            return worse
        else:
            repeated = is_duplicate_point(worse.time, bins[worse.rows], better.time, better_bins[better.rows], window_s)
        return worse.select(~repeated) if repeated.any() else worse


def name_of(inputs: Sequence[object]) -> str:
    """Return a name for all the inputs together, to use in an error."""
    return os.fspath(inputs[0]) if len(inputs) == 1 and isinstance(inputs[0], PATH_TYPES) else "inputs"


def _entry_of(source: Source) -> ProductEntry | None:
    with open_product(source) as opened:
        if is_map(opened):  # the output of an earlier run, beside its products
            return None
        if (product_type := opened.header.product_type).is_l1b:
            raise InputError(source, f"it is a {product_type}, not an L2; process it first")
        return ProductEntry(opened.time_span()[0], source)


def _points_of(track: Track, extract: Extractor) -> Iterator[Points]:
    bins = track.bin if isinstance(track, Swath) else None
    records = RecordPositions(track.header, track.time, track.mode, track.latitude, track.longitude, bins)
    for quantity, values in extract(track) if len(track) else ():
        if len(rows := np.flatnonzero(np.isfinite(values.value))):
            yield Points(quantity, records, rows, values.select(rows))
