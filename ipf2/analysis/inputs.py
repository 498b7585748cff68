"""Find the products of an analysis, put them in time order, and read no more of each than is needed."""

import logging
import os
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from ipf2.analysis.copies import Rank, rank_of
from ipf2.analysis.maps.reading import is_map
from ipf2.core.arguments import PATH_TYPES
from ipf2.core.echoes import Echoes
from ipf2.core.errors import InputError, UnavailableError
from ipf2.core.track import Track
from ipf2.formats.reading import open_product, read_records
from ipf2.physics.validity import JUDGED_BY, with_verdicts
from ipf2.products.selection import Selection, cut_to
from ipf2.runtime.workers import side_by_side
from ipf2.settings.config import Config
from ipf2.storage.files import CHANGED, PathName, note_input
from ipf2.storage.finding import Source, find_products

log = logging.getLogger(__name__)

_SURVEYS_FOR_A_WORKER = 32


class Entry(NamedTuple):
    """One product, and the time of its first record."""

    start: float
    source: Source | Track


class Inputs:
    """The L2 and GDR that tracks, files, archives, folders or patterns stand for, in the order of their first records.

    One that cannot be used is logged and added to `failures`, and costs no other.
    """

    def __init__(self, given: Sequence[PathName | Source | Track], selection: Selection, config: Config) -> None:
        self.selection, self.config = selection, config
        self.failures: list[InputError] = []
        self.name = name_of(given)

        patterns = [each for each in given if isinstance(each, PATH_TYPES)]
        sources = list(find_products(patterns, self.fail, selection.is_named_outside))
        sources += [each for each in given if isinstance(each, Source) and not selection.is_named_outside(each.name)]
        entries: list[Entry | None] = [
            Entry(np.nanmin(each.time), each) for each in given if isinstance(each, Track) and len(each)
        ]
        for source, task in side_by_side(_entry_of, sources, len(sources) // _SURVEYS_FOR_A_WORKER, str):
            try:
                entries.append(entry := task.result())
                note_input(source.path, is_read=entry is not None)
            except InputError as error:
                self.fail(error)
        self.entries = sorted(filter(None, entries), key=lambda entry: (entry.start, str(entry.source)))

    def fail(self, error: InputError) -> None:
        log.error("%s", error)
        self.failures.append(InputError(error.source, error.cause))  # without the frames, which hold the file's bytes

    def read(self, entry: Entry, columns: Collection[str]) -> tuple[Track, Rank]:
        """A product's selected records with their verdicts, and its rank among copies. Use only the `columns`."""
        if isinstance(entry.source, Track):
            track: Echoes | Track = entry.source.select(np.argsort(entry.source.time, kind="stable"))
            rank = rank_of(track.header, is_netcdf=True)
        else:
            with open_product(entry.source) as opened:
                track = read_records(opened, self.config, {*columns, *(() if opened.stores_verdicts else JUDGED_BY)})
                rank = rank_of(opened.header, is_netcdf=opened.dataset is not None)
        if not isinstance(track, Track) or track.time[0] < entry.start:
            raise UnavailableError(entry.source, CHANGED)

        track = with_verdicts(track, self.config)  # before the cut, since a verdict looks at the neighbours
        return cut_to(track, self.selection.keeps(track.time, track.latitude, track.longitude)), rank


def name_of(inputs: Sequence[object]) -> str:
    """For an error that concerns them all."""
    return os.fspath(inputs[0]) if len(inputs) == 1 and isinstance(inputs[0], PATH_TYPES) else "inputs"


def _entry_of(source: Source) -> Entry | None:
    with open_product(source) as opened:
        if is_map(opened):  # that of an earlier run, beside its products
            return None
        if (found := opened.header.product_type).is_l1b:
            raise InputError(source, f"it is a {found}, not an L2; process it first")
        return Entry(opened.time_span()[0], source)
