"""Expand the given paths into files. Of a time series, which may span years, open only the files near a pass."""

import os
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ipf2.auxiliary.catalogue.mosaic import Tile
from ipf2.auxiliary.dates import TimeCoverage, gap_days, spanning
from ipf2.auxiliary.grid import Grid
from ipf2.auxiliary.kinds import DATED_KINDS, Auxiliary
from ipf2.auxiliary.metadata.known_products import companion_of
from ipf2.auxiliary.metadata.quantities import is_other_quantity
from ipf2.auxiliary.metadata.times import dates_in_names
from ipf2.auxiliary.readers.any_format import GridFile, GridOpener
from ipf2.auxiliary.readers.point_lists import KINDS_AS_POINTS
from ipf2.core.errors import InputError, blaming
from ipf2.core.table import Floats
from ipf2.core.time import DAY_S, utc_months
from ipf2.storage.cache import FileIndex
from ipf2.storage.files import note_input, require_file
from ipf2.storage.finding import files_under

_SUFFIXES = (".tif", ".tiff", ".nc", ".nc4", ".bin", ".dbl", ".vrt")
_TEXT_SUFFIXES = (".txt", ".xyz", ".dat", ".csv", ".asc", ".gz")  # only in a folder with no other grids
MAX_ORIGINS = 8  # up to this many files of a kind are reported singly; more are taken for a series or tiles


class UnusedFiles(NamedTuple):
    """The files that a job does not use: errors by their source, and intact files with the reason for skipping each."""

    problems: dict[str, InputError]
    passed_over: dict[GridFile, str]


def files_of(
    given: Sequence[Auxiliary], origins: Sequence[tuple[str, str]], aside: UnusedFiles
) -> list[list[GridFile]]:
    """Expand each path of one kind into the files that are usable, as far as their names tell."""
    listed: list[tuple[Auxiliary, str, list[Path]]] = []
    for entry, (origin, _) in zip(given, origins, strict=True):
        try:
            paths = _grid_files(entry.path, entry.kind) if entry.constant is None else [entry.path]
            listed.append((entry, origin, paths))
        except InputError as error:
            aside.problems.setdefault(error.source, error)

    dated = [
        path for entry, _, paths in listed for path in paths if entry.constant is None and entry.kind in DATED_KINDS
    ]
    dates = defaultdict(TimeCoverage, zip(dated, dates_in_names([path.name for path in dated]), strict=True))
    groups = [
        [
            GridFile(
                entry.kind, path, entry.month, entry.constant, entry.named or dates[path], origin, path != entry.path
            )
            for path in paths
        ]
        for entry, origin, paths in listed
    ]

    files = list(dict.fromkeys(file for group in groups for file in group))
    for file in (file for file in files if file.constant is None):
        note_input(file.path)
    unused = _passed_over(files)
    aside.passed_over.update(unused)
    if files and len(unused) == len(files):
        aside.problems[str(files[0].path)] = InputError(files[0].path, unused[files[0]])
    return [[file for file in group if file not in unused] for group in groups]


def origins_of(given: Sequence[Auxiliary]) -> list[tuple[str, str]]:
    """Return, for each input, the key under which its use is counted and its name in a summary.

    A key includes the folder only if it must, since a campaign's grids may be moved between runs.
    """
    files = [entry.path for entry in given if entry.constant is None and not entry.is_built_in]
    files = [path for path in files if not os.path.isdir(path)]  # noqa: PTH112 (it raises no error)
    together = {*files} if len(files) > MAX_ORIGINS else set()
    folder = os.path.commonpath([path.absolute() for path in together]) if together else ""
    names = Counter(path.name for path in {entry.path for entry in given})

    def origin(entry: Auxiliary) -> tuple[str, str]:
        if entry.path in together:
            return f"{entry.kind} files", folder
        return f"{entry.kind} {entry.path.name if names[entry.path.name] == 1 else entry.path}", str(entry.path)

    return [(entry.origin or key, name) for entry, (key, name) in zip(given, map(origin, given), strict=True)]


def _grid_files(path: Path, kind: str) -> list[Path]:
    """Return the file itself, the .DBL of a .HDR, or the grids in and below a folder, sorted by name."""
    with blaming(path):
        if path.suffix.upper() == ".HDR" and path.with_suffix(".DBL").is_file():
            return [path.with_suffix(".DBL")]
        if not path.is_dir():
            require_file(path)
            return [path]
        files = [file for file in files_under(path, lambda name: not name.startswith(".")) if file.is_file()]
    for suffixes in (_SUFFIXES, _TEXT_SUFFIXES) if kind in KINDS_AS_POINTS else (_SUFFIXES,):
        if grids := [file for file in files if file.suffix.lower() in suffixes]:
            return grids
    raise InputError(path, "the folder holds no .tif, .vrt, .nc or .bin")


def _passed_over(files: list[GridFile]) -> dict[GridFile, str]:
    reasons = {
        file: f"its name is that of a companion of {product}, not of a {file.kind} grid"
        for file in files
        if (product := companion_of(file.kind, file.path.name))
    }
    indexes = [file for file in files if file.is_from_a_folder and file.path.suffix.lower() == ".vrt"]
    if len(reasons) + len(indexes) < len(files):
        reasons |= dict.fromkeys(indexes, "a VRT in a folder of grids; name it to have it read")
    return reasons


_FILES_KEPT_OPEN = 16
_MAX_REPORTED = 16
_MIN_ALIKE = 3  # this many files with one area and one vague date are taken for a series with unparsed dates
_LONGEST_MONTH_S = 32 * DAY_S


class _OpenGrids(NamedTuple):
    grids: list[Grid]
    owner: ExitStack


class DatedFiles:
    """The time series of files of one kind. Unused files are recorded in `aside`.

    A file is selected by the dates in its name until it is opened, and then by those in its metadata. `dates` holds the
    best known dates of each file.
    """

    def __init__(self, files: list[GridFile], opener: GridOpener, aside: UnusedFiles) -> None:
        self.files, self._opener, self._aside = files, opener, aside
        self._max_age_days = opener.config.concentration_max_age_days
        self.dates = {file: [file.expected] for file in files}
        topic = f"dates and seasons {files and files[0].kind} {opener.config.grids}"
        self._index = FileIndex(topic, tuple[TimeCoverage, list[TimeCoverage]])  # a file's expected and actual dates
        self._open: dict[GridFile, _OpenGrids] = {}
        self._unchecked = dict.fromkeys(file for file in files if file.constant is None)
        self._errors: dict[GridFile, InputError] = {}
        self._is_usable = False

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1].owner.close()

    def vet(self) -> None:
        """Report errors that affect the whole series. An error in one day is reported when a track needs that day."""
        self._is_usable = self.has_usable_file()
        if self._is_usable:
            self._refuse_indistinguishable()
            return
        for file in self.files[:_MAX_REPORTED]:
            if error := self._error_of(file):
                self._aside.problems.setdefault(error.source, error)

    def has_usable_file(self) -> bool:
        return any(str(file.path) not in self._aside.problems and not self._error_of(file) for file in self.files)

    def near(self, start: float, stop: float, months_around: bool = False) -> list[GridFile]:
        """Return the files that may cover this interval; with `months_around`, a climatology's adjacent months too."""
        months = set(utc_months([start, stop]).tolist())
        months |= {0} | {(month + step - 1) % 12 + 1 for month in months for step in (-1, 1) if months_around}
        return [
            file for file, dates in self.dates.items() if any(self._may_serve(w, start, stop, months) for w in dates)
        ]

    def tiles(self, start: float, stop: float) -> list[Tile]:
        """Return the layers that may cover this interval. A daily layer comes before an equally near monthly one."""
        tiles = self._tiles(start, stop)
        if self._unchecked and not all(any(_covers(tile.grid.when, end) for tile in tiles) for end in (start, stop)):
            self.check_dates()  # no name has this day, but a misnamed file may hold it
            tiles = self._tiles(start, stop)
        return sorted(tiles, key=_rank)

    def check_dates(self, among: list[GridFile] | None = None) -> None:
        """Replace the dates in the names by those in the files. An unreadable file keeps those of its name."""
        for file in [file for file in (self.files if among is None else among) if file in self._unchecked]:
            expected, actual = self._index.get(file.path) or (None, [])
            if expected == file.expected:
                self.dates[file] = actual
                self._unchecked.pop(file, None)
            else:
                self.grids(file, report=False)
        self._index.save()

    def grids(self, file: GridFile, report: bool = True) -> list[Grid]:
        """Return a file's grid for each time step, or none if the file is unusable."""
        if file not in self._open:
            self._unchecked.pop(file, None)
            try:
                if file in self._errors:  # reopening a corrupt file might hang the netCDF or GDAL library
                    raise self._errors[file]
                with ExitStack() as owner:
                    grids = self._opener.grids(file, owner)
                    self._open[file] = _OpenGrids(grids, owner.pop_all())
            except InputError as error:
                self._errors[file] = error
                if self._is_usable and file.is_from_a_folder and is_other_quantity(error):
                    self._aside.passed_over[file] = error.cause
                elif report:
                    self._aside.problems.setdefault(error.source, error)
                return []
            self.dates[file] = _condensed([grid.when for grid in grids])
            if file.constant is None:
                self._index.put(file.path, (file.expected, self.dates[file]))
        self._open[file] = self._open.pop(file)
        while len(self._open) > _FILES_KEPT_OPEN:
            self._open.pop(next(iter(self._open))).owner.close()
        return self._open[file].grids

    def _error_of(self, file: GridFile) -> InputError | None:
        """Return the error from opening a file or checking its values, if any."""
        try:
            for grid in self.grids(file, report=False)[:1]:
                grid.read(slice(0, 1), slice(0, 1))
        except InputError as error:
            return error
        return self._errors.get(file)

    def _refuse_indistinguishable(self) -> None:
        """Refuse files with one area and one vague date, or the first of a year's files would serve all of it."""
        self.check_dates([file for files in self._sharing_a_vague_date() for file in files])
        for files in self._sharing_a_vague_date():
            areas: dict[object, list[GridFile]] = {}
            for file in files:
                for grid in self.grids(file, report=False)[:1]:
                    areas.setdefault((grid.x, grid.y, grid.projection.identity), []).append(file)
            for alike in (alike for alike in areas.values() if len(alike) >= _MIN_ALIKE):
                folder, kind = alike[0].path.parent, alike[0].kind
                cause = (
                    f"{len(alike)} grids of {kind} cover one area, and their days or months cannot be told; "
                    "name them like clim-01.nc or 2021-01-31.nc, or set auxiliary.grids.PATTERN.dates for each"
                )
                self._aside.problems[str(folder)] = InputError(folder, cause)
                self.dates |= {file: [] for file in alike}

    def _sharing_a_vague_date(self) -> list[list[GridFile]]:
        sharing: dict[TimeCoverage, list[GridFile]] = {}
        for file, (when, *others) in ((file, dates) for file, dates in self.dates.items() if dates):
            is_vague = not when.period or when.period[1] - when.period[0] > _LONGEST_MONTH_S
            if is_vague and not others and file.constant is None and file not in self._errors:
                sharing.setdefault(when, []).append(file)
        return [files for files in sharing.values() if len(files) >= _MIN_ALIKE]

    def _may_serve(self, when: TimeCoverage, start: float, stop: float, months: set[int]) -> bool:
        return gap_days(when.period, start, stop) <= self._max_age_days if when.period else when.month in months

    def _tiles(self, start: float, stop: float) -> list[Tile]:
        months = {0, *utc_months([start, stop]).tolist()}
        files = self._without_far_days(self.near(start, stop), np.array([start, stop]))
        tiles = [Tile(file, grid) for file in files for grid in self.grids(file)]
        return [tile for tile in tiles if self._may_serve(tile.grid.when, start, stop, months)]

    def _without_far_days(self, files: list[GridFile], times: Floats) -> list[GridFile]:
        """Keep only the nearest days of a daily climatology that has more files for a month than can stay open."""
        daily = {file: dates[0] for file in files if len(dates := self.dates[file]) == 1 and dates[0].day}
        if len(daily) <= _FILES_KEPT_OPEN:
            return files
        away = {file: when.days_from(times) for file, when in daily.items()}
        limit = np.min([*away.values()], axis=0) + self._max_age_days
        return [file for file in files if file not in away or (away[file] <= limit).any()]


def _condensed(dates: list[TimeCoverage]) -> list[TimeCoverage]:
    """Reduce dated layers to their span. A file with several satellites repeats each date."""
    periods = [when.period for when in dates if when.period]
    return [TimeCoverage(spanning(periods))] if periods else list(dict.fromkeys(dates))


def _covers(when: TimeCoverage, time: float) -> bool:
    return bool(np.isfinite(when.ages_days(np.array([time]), 0)).all())


def _rank(tile: Tile) -> tuple[float, bool]:
    """Return a sort key that puts shorter periods first, and then a file whose name does not contradict its dates."""
    period, named = tile.grid.when.period, tile.file.named.period
    if not period:
        return np.inf, False
    return round((period[1] - period[0]) / DAY_S), bool(named and gap_days(named, period[0] + 1, period[1] - 1))
