"""The files of a kind that changes with time. Years of days may be given; only those near a pass are opened.

The files that the paths given for a kind of grid stand for.
"""

import os
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ipf2.auxiliary.catalogue.mosaic import Tile
from ipf2.auxiliary.dates import When, gap_days, spanning
from ipf2.auxiliary.grid import Grid
from ipf2.auxiliary.kinds import DATED, Auxiliary
from ipf2.auxiliary.metadata.known_products import companion_of
from ipf2.auxiliary.metadata.quantities import holds_something_else
from ipf2.auxiliary.metadata.times import whens_in_names
from ipf2.auxiliary.readers.any_format import GridFile, Opener
from ipf2.auxiliary.readers.point_lists import KINDS_AS_POINTS
from ipf2.core.errors import InputError, blaming
from ipf2.core.table import Floats
from ipf2.core.time import DAY_S, utc_months
from ipf2.storage.cache import Index
from ipf2.storage.files import note_input, require_file
from ipf2.storage.finding import files_under

_SUFFIXES = (".tif", ".tiff", ".nc", ".nc4", ".bin", ".dbl", ".vrt")
_TEXT_SUFFIXES = (".txt", ".xyz", ".dat", ".csv", ".asc", ".gz")  # only in a folder that has none of those
MOST_ORIGINS = 8  # files of a kind that each get their own line. More are a series or tiles, from a pattern


class SetAside(NamedTuple):
    """The faults of a job's grids, by their source; and the sound files that are not used, each with the reason."""

    problems: dict[str, InputError]
    passed_over: dict[GridFile, str]


def files_of(given: Sequence[Auxiliary], origins: Sequence[tuple[str, str]], aside: SetAside) -> list[list[GridFile]]:
    """For each path that was given for one kind, the files that may be used, as far as their names tell."""
    found: list[tuple[Auxiliary, str, list[Path]]] = []
    for entry, (origin, _) in zip(given, origins, strict=True):
        try:
            found.append(
                (entry, origin, _grid_files(entry.path, entry.kind) if entry.constant is None else [entry.path])
            )
        except InputError as error:
            aside.problems.setdefault(error.source, error)

    dated = [path for entry, _, paths in found for path in paths if entry.constant is None and entry.kind in DATED]
    whens = defaultdict(When, zip(dated, whens_in_names([path.name for path in dated]), strict=True))
    groups = [
        [
            GridFile(
                entry.kind, path, entry.month, entry.constant, entry.named or whens[path], origin, path != entry.path
            )
            for path in paths
        ]
        for entry, origin, paths in found
    ]

    files = list(dict.fromkeys(file for group in groups for file in group))
    for file in (file for file in files if file.constant is None):
        note_input(file.path)
    aside.passed_over.update(unused := _passed_over(files))
    if files and len(unused) == len(files):
        aside.problems[str(files[0].path)] = InputError(files[0].path, unused[files[0]])
    return [[file for file in group if file not in unused] for group in groups]


def _grid_files(path: Path, kind: str) -> list[Path]:
    """The file, the .DBL of a .HDR, or the grids in a folder and below it, by name."""
    with blaming(path):
        if path.suffix.upper() == ".HDR" and path.with_suffix(".DBL").is_file():
            return [path.with_suffix(".DBL")]
        if not path.is_dir():
            require_file(path)
            return [path]
        files = [file for file in files_under(path, lambda name: not name.startswith(".")) if file.is_file()]
    for suffixes in (_SUFFIXES, _TEXT_SUFFIXES) if kind in KINDS_AS_POINTS else (_SUFFIXES,):
        if found := [file for file in files if file.suffix.lower() in suffixes]:
            return found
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


def origins_of(given: Sequence[Auxiliary]) -> list[tuple[str, str]]:
    """For each entry, the key under which its use is counted, and its name in a summary.

    A key holds no folder unless it must, since a campaign's grids may be moved between its runs.
    """
    files = [entry.path for entry in given if entry.constant is None and not entry.is_built_in]
    files = [path for path in files if not os.path.isdir(path)]  # noqa: PTH112 (it raises no error)
    together = {*files} if len(files) > MOST_ORIGINS else set()
    folder = os.path.commonpath([path.absolute() for path in together]) if together else ""
    names = Counter(path.name for path in {entry.path for entry in given})

    def origin(entry: Auxiliary) -> tuple[str, str]:
        if entry.path in together:
            return f"{entry.kind} files", folder
        return f"{entry.kind} {entry.path.name if names[entry.path.name] == 1 else entry.path}", str(entry.path)

    return [(entry.origin or key, name) for entry, (key, name) in zip(given, map(origin, given), strict=True)]


_FILES_KEPT_OPEN = 16
_MOST_REPORTED = 16
_ALIKE = 3  # this many files of one area and one vague date are taken for a series whose names were not understood
_LONGEST_MONTH_S = 32 * DAY_S


class _OpenGrids(NamedTuple):
    grids: list[Grid]
    owner: ExitStack


class DatedFiles:
    """The dated files of one kind. Those that are not used go `aside`.

    A file is picked by the dates in its name. Once it is open, those that were settled for it count instead.
    `whens` holds the best that is known of each.
    """

    def __init__(self, files: list[GridFile], opener: Opener, aside: SetAside) -> None:
        self.files, self._opener, self._aside = files, opener, aside
        self._max_age_days = opener.config.concentration_max_age_days
        self.whens = {file: [file.expected] for file in files}
        topic = f"dates and seasons {files and files[0].kind} {opener.config.grids}"
        self._index = Index(topic, tuple[When, list[When]])  # what was expected of a file, and what was found
        self._open: dict[GridFile, _OpenGrids] = {}
        self._unchecked = dict.fromkeys(file for file in files if file.constant is None)
        self._faults: dict[GridFile, InputError] = {}
        self._is_sound = False

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1].owner.close()

    def vet(self) -> None:
        """Report now what spoils the series as a whole. A fault of one day waits until a track needs that day."""
        self._is_sound = self.has_a_good_file()
        if self._is_sound:
            self._refuse_those_alike()
            return
        for file in self.files[:_MOST_REPORTED]:
            if fault := self._fault_of(file):
                self._aside.problems.setdefault(fault.source, fault)

    def has_a_good_file(self) -> bool:
        return any(str(file.path) not in self._aside.problems and not self._fault_of(file) for file in self.files)

    def near(self, start: float, stop: float, months_around: bool = False) -> list[GridFile]:
        """The files that may serve some of this time, as far as is known; with a climatology's `months_around` too."""
        months = set(utc_months([start, stop]).tolist())
        months |= {0} | {(month + step - 1) % 12 + 1 for month in months for step in (-1, 1) if months_around}
        return [
            file for file, whens in self.whens.items() if any(self._may_serve(w, start, stop, months) for w in whens)
        ]

    def tiles(self, start: float, stop: float) -> list[Tile]:
        """The layers that may serve some of this time. Of two that are equally near, a day's goes before a month's."""
        tiles = self._tiles(start, stop)
        if self._unchecked and not all(any(_holds(tile.grid.when, end) for tile in tiles) for end in (start, stop)):
            self.check_dates()  # no name has this day, but a misnamed file may hold it
            tiles = self._tiles(start, stop)
        return sorted(tiles, key=_rank)

    def check_dates(self, among: list[GridFile] | None = None) -> None:
        """Replace what the names suggest by what the files say. A bad file keeps the dates of its name."""
        for file in [file for file in (self.files if among is None else among) if file in self._unchecked]:
            expected, found = self._index.get(file.path) or (None, [])
            if expected == file.expected:
                self.whens[file] = found
                self._unchecked.pop(file, None)
            else:
                self.grids(file, report=False)
        self._index.save()

    def grids(self, file: GridFile, report: bool = True) -> list[Grid]:
        """One for each step of time; none if the file is unusable."""
        if file not in self._open:
            self._unchecked.pop(file, None)
            try:
                if file in self._faults:  # it is not opened again, since it may hang the library
                    raise self._faults[file]
                with ExitStack() as owner:
                    grids = self._opener.grids(file, owner)
                    self._open[file] = _OpenGrids(grids, owner.pop_all())
            except InputError as error:
                self._faults[file] = error
                if self._is_sound and file.is_from_a_folder and holds_something_else(error):
                    self._aside.passed_over[file] = error.cause
                elif report:
                    self._aside.problems.setdefault(error.source, error)
                return []
            self.whens[file] = _in_short([grid.when for grid in grids])
            if file.constant is None:
                self._index.put(file.path, (file.expected, self.whens[file]))
        self._open[file] = self._open.pop(file)
        while len(self._open) > _FILES_KEPT_OPEN:
            self._open.pop(next(iter(self._open))).owner.close()
        return self._open[file].grids

    def _fault_of(self, file: GridFile) -> InputError | None:
        """In opening it, or in its values."""
        try:
            for grid in self.grids(file, report=False)[:1]:
                grid.read(slice(0, 1), slice(0, 1))
        except InputError as error:
            return error
        return self._faults.get(file)

    def _refuse_those_alike(self) -> None:
        """Or the first of a year of files would serve for all of it."""
        self.check_dates([file for files in self._sharing_a_vague_date() for file in files])
        for files in self._sharing_a_vague_date():
            areas: dict[object, list[GridFile]] = {}
            for file in files:
                for grid in self.grids(file, report=False)[:1]:
                    areas.setdefault((grid.x, grid.y, grid.projection.identity), []).append(file)
            for alike in (alike for alike in areas.values() if len(alike) >= _ALIKE):
                folder, kind = alike[0].path.parent, alike[0].kind
                cause = (
                    f"{len(alike)} grids of {kind} cover one area, and their days or months cannot be told; "
                    "name them like clim-01.nc or 2021-01-31.nc, or set auxiliary.grids.PATTERN.dates for each"
                )
                self._aside.problems[str(folder)] = InputError(folder, cause)
                self.whens |= {file: [] for file in alike}

    def _sharing_a_vague_date(self) -> list[list[GridFile]]:
        sharing: dict[When, list[GridFile]] = {}
        for file, (when, *others) in ((file, whens) for file, whens in self.whens.items() if whens):
            is_vague = not when.period or when.period[1] - when.period[0] > _LONGEST_MONTH_S
            if is_vague and not others and file.constant is None and file not in self._faults:
                sharing.setdefault(when, []).append(file)
        return [files for files in sharing.values() if len(files) >= _ALIKE]

    def _may_serve(self, when: When, start: float, stop: float, months: set[int]) -> bool:
        return gap_days(when.period, start, stop) <= self._max_age_days if when.period else when.month in months

    def _tiles(self, start: float, stop: float) -> list[Tile]:
        months = {0, *utc_months([start, stop]).tolist()}
        files = self._without_far_days(self.near(start, stop), np.array([start, stop]))
        tiles = [Tile(file, grid) for file in files for grid in self.grids(file)]
        return [tile for tile in tiles if self._may_serve(tile.grid.when, start, stop, months)]

    def _without_far_days(self, files: list[GridFile], times: Floats) -> list[GridFile]:
        """A climatology may have more files for a month than stay open. Then only its nearest days are used."""
        daily = {file: whens[0] for file in files if len(whens := self.whens[file]) == 1 and whens[0].day}
        if len(daily) <= _FILES_KEPT_OPEN:
            return files
        away = {file: when.days_from(times) for file, when in daily.items()}
        limit = np.min([*away.values()], axis=0) + self._max_age_days
        return [file for file in files if file not in away or (away[file] <= limit).any()]


def _in_short(whens: list[When]) -> list[When]:
    """Dated layers as their span. A file of several satellites has each date several times."""
    periods = [when.period for when in whens if when.period]
    return [When(spanning(periods))] if periods else list(dict.fromkeys(whens))


def _holds(when: When, time: float) -> bool:
    return bool(np.isfinite(when.ages_days(np.array([time]), 0)).all())


def _rank(tile: Tile) -> tuple[float, bool]:
    """The shorter first, and then one whose name has its dates."""
    period, named = tile.grid.when.period, tile.file.named.period
    if not period:
        return np.inf, False
    return round((period[1] - period[0]) / DAY_S), bool(named and gap_days(named, period[0] + 1, period[1] - 1))
