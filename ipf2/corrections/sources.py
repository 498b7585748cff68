"""Open a job's auxiliary data: its grids, and the sources of each correction in order of priority."""

from bisect import bisect_left, insort
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ipf2.auxiliary.catalogue.dated_files import MAX_ORIGINS
from ipf2.auxiliary.catalogue.grids import GridLibrary
from ipf2.auxiliary.kinds import (
    CORRECTION_KINDS,
    L1B,
    Auxiliary,
    CorrectionSource,
    CorrectionValues,
    TrackPoints,
    without_fills,
)
from ipf2.auxiliary.metadata.quantities import is_other_quantity
from ipf2.auxiliary.readers.any_format import GridFile
from ipf2.core.errors import InputError, blaming
from ipf2.core.table import Floats
from ipf2.corrections.files import CorrectionFiles, FileTimes, GridSource, TableSource
from ipf2.corrections.tides import TideSource, is_tide_model
from ipf2.storage.files import digest, note_input, require_file
from ipf2.storage.finding import files_under

_TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".dat", ".parquet")
_ENDINGS = (".nc", ".nc4", *_TABLE_ENDINGS, *(f"{ending}.gz" for ending in _TABLE_ENDINGS))


class AuxiliaryData(GridLibrary):
    """A `GridLibrary` that also opens the sources of the corrections."""

    @property
    def tide_models(self) -> list[TideSource]:
        return [source for sources in self.sources.values() for source in sources if isinstance(source, TideSource)]

    def _add(self, kind: str, given: list[Auxiliary]) -> None:
        if not given or kind not in (*CORRECTION_KINDS, "snow_density"):
            return super()._add(kind, given)
        files = CorrectionFiles(kind, self._opener)
        self._owner.callback(files.close)

        # Grids of snow density are climatologies or daily maps, so they are read like grids of snow depth.
        as_sources = [entry for entry in given if kind in CORRECTION_KINDS or _is_along_track(entry, files)]
        super()._add(kind, [entry for entry in given if kind not in CORRECTION_KINDS and entry not in as_sources])
        self.sources[kind] = []
        for are_files, run in groupby(as_sources, _is_of_files):
            entries = list(run)
            self.sources[kind] += self._file_sources(entries, files) if are_files else self._other_sources(entries)
        return None

    def _other_sources(self, given: list[Auxiliary]) -> Iterator[CorrectionSource]:
        for entry in given:
            if entry.constant is not None:
                yield _Constant(entry)
            elif entry.function:
                yield _Function(entry)
            elif str(entry.path) == L1B:
                yield _Original(entry)
            else:
                with self.tolerating():
                    self._owner.callback((model := TideSource(entry)).close)
                    yield model

    def _file_sources(self, given: list[Auxiliary], files: CorrectionFiles) -> Iterator[CorrectionSource]:
        """Group files into sources: grids for different times form one, as do the tables of a folder or long list."""
        groups: list[_SourceFiles] = []
        for entry in given:
            for dated in self._times_of(entry, files):
                is_one_of_many = len(given) > MAX_ORIGINS or entry.origin or entry.path != dated.file.path
                for_a_table = groups[-1:] if is_one_of_many else []
                candidates = groups if dated.is_grid else for_a_table
                if not (group := next((each for each in candidates if each.accepts(entry, dated)), None)):
                    groups.append(group := _SourceFiles(entry, [], []))
                group.members.append(dated)
                insort(group.spans, dated.span)
        for first, members, _ in groups:
            with self.tolerating():
                yield (GridSource if members[0].is_grid else TableSource)(first, members, files, self.tolerating)

    def _times_of(self, given: Auxiliary, files: CorrectionFiles) -> list[FileTimes]:
        """Find the times of each file of an input, skipping files of other quantities, such as L1b, in a folder."""
        members, others = [], []
        with self.tolerating():
            for path in _files_in(given.path):
                note_input(path)
                self.source_files.append(file := GridFile(given.kind, path))
                try:
                    members.append(files.dated(file))
                except InputError as error:
                    if is_other_quantity(error):
                        others.append(error)
                    else:
                        self.problems.setdefault(error.source, error)
            if others and not members:
                raise others[0]
        return members


class _SourceFiles(NamedTuple):
    """The files of one source, with the `first` input that they came from and their sorted time spans."""

    first: Auxiliary
    members: list[FileTimes]
    spans: list[tuple[float, float]]

    def accepts(self, given: Auxiliary, new: FileTimes) -> bool:
        """True if a new file belongs to this source. A folder is always a source of its own."""
        if self.members[0].is_grid != new.is_grid or self.first.origin != given.origin:
            return False
        if self.first is not given and (self.first.path.is_dir() or given.path.is_dir()):
            return False
        place = bisect_left(self.spans, new.span)
        around = self.spans[max(place - 1, 0) : place + 1]
        return not new.is_grid or all(stop < new.span[0] or new.span[1] < start for start, stop in around)


def _is_of_files(given: Auxiliary) -> bool:
    return given.constant is None and not given.function and str(given.path) != L1B and not is_tide_model(given)


def _is_along_track(given: Auxiliary, files: CorrectionFiles) -> bool:
    if given.function or given.path.name.lower().removesuffix(".gz").endswith(_TABLE_ENDINGS):
        return True
    try:
        return given.path.suffix == ".nc" and files.is_table(GridFile(given.kind, given.path))
    except InputError:
        return False  # it is reported as a grid


def _files_in(path: Path) -> list[Path]:
    with blaming(path):
        if not path.is_dir():
            require_file(path)
            return [path]
        if files := files_under(path, lambda name: name.lower().endswith(_ENDINGS) and not name.startswith(".")):
            return files
    raise InputError(path, "the folder holds no table or netCDF file")


class _Constant(CorrectionSource):
    reading, may_be_idle = "a constant", True

    def sample(self, points: TrackPoints) -> CorrectionValues:
        values = np.full(len(points.time), self.given.constant, float)
        is_named = np.isfinite(values).any() or self.name.endswith("/")  # NaN stands for files that are for other times
        return CorrectionValues(values, [self.reference] if is_named else [])


class _Original(CorrectionSource):
    reading, may_be_idle = "the input's own", True

    def sample(self, points: TrackPoints) -> CorrectionValues:
        return CorrectionValues(points.original)


class _Function(CorrectionSource):
    reading = "a function"

    def sample(self, points: TrackPoints) -> CorrectionValues:
        function = self.given.function
        assert function
        returned = function(points.time, points.latitude, points.longitude)
        with blaming(self.name):
            values: Floats = np.ma.filled(np.ma.asarray(returned, float), np.nan)
            if returned is None or values.shape not in ((), points.time.shape):
                got = "nothing" if returned is None else f"the shape {values.shape}"
                raise ValueError(f"it returned {got} for {len(points.time)} records")
            values = without_fills(np.broadcast_to(values, points.time.shape), self.kind)
        return CorrectionValues(values, [self.reference._replace(digest=_digest_of(function))])


def _digest_of(function: object) -> str:
    """Hash a function's code and constants, so that two functions with one name can be told apart."""
    if (code := getattr(function, "__code__", None)) is None:
        return ""
    held = [cell.cell_contents for cell in getattr(function, "__closure__", None) or ()]
    numbers = [each for each in (*code.co_consts, *held) if isinstance(each, int | float | str)]
    return digest(repr((code.co_code, code.co_names, numbers)).encode())
