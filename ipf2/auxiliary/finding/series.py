"""The files of a kind that changes with time. Years of days may be given; only those near a pass are opened."""

from contextlib import ExitStack
from typing import NamedTuple

import numpy as np

from ipf2.auxiliary.dates import DAY_S, Period, gap_days, period_in_name
from ipf2.auxiliary.finding.mosaic import Tile
from ipf2.auxiliary.formats.opening import GridFile, Opener
from ipf2.auxiliary.grid import Grid
from ipf2.core.errors import InputError
from ipf2.core.table import Floats
from ipf2.core.time import utc_months
from ipf2.storage.index import Index

_FILES_KEPT_OPEN = 16
_ALWAYS: Period = (-1e18, 1e18)


class _Opened(NamedTuple):
    grids: list[Grid]
    owner: ExitStack


class Series:
    """The dated files of one kind. Faults go into `problems`.

    A file is picked by the dates in its name. Once it is open, its own time axis counts instead.
    """

    def __init__(
        self, files: list[GridFile], opener: Opener, max_age_days: float, problems: dict[str, InputError]
    ) -> None:
        self.files, self._opener, self._max_age_days, self._problems = files, opener, max_age_days, problems
        self._index = Index(f"dates {files and files[0].kind} {opener.settings}", tuple[float, float])
        self._open: dict[GridFile, _Opened] = {}
        self._spans = {file: _span_in_name(file) for file in files}
        self._unchecked = dict.fromkeys(file for file in files if file.constant is None)
        self._faults: dict[GridFile, InputError] = {}

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1].owner.close()

    def near(self, start: float, stop: float) -> list[GridFile]:
        """The files that may serve some of this time, as far as is known."""
        return [file for file, span in self._spans.items() if gap_days(span, start, stop) <= self._max_age_days]

    def undated(self) -> list[GridFile]:
        """The files that, as far as is known, serve any time."""
        return [file for file, span in self._spans.items() if span == _ALWAYS and not file.month]

    def drop(self, files: set[GridFile]) -> None:
        self._spans = {file: span for file, span in self._spans.items() if file not in files}
        self._unchecked = {file: None for file in self._unchecked if file not in files}

    def tiles(self, start: float, stop: float) -> list[Tile]:
        """The layers that may serve some of this time. Of two that are equally near, a day's goes before a month's."""
        tiles = self._tiles(start, stop)
        periods = [tile.grid.period or _ALWAYS for tile in tiles]
        if self._unchecked and not all(
            any(gap_days(period, end, end) == 0 for period in periods) for end in (start, stop)
        ):
            self.check_dates()  # no name has this day, but a misnamed file may hold it
            tiles = self._tiles(start, stop)
        return sorted(tiles, key=_rank)

    def check_dates(self) -> None:
        """Replace what the names suggest by what the files say. A bad file keeps the dates of its name."""
        for file in list(self._unchecked):
            if not file.month and (span := self._index.get(file.path)):
                self._spans[file] = span
                del self._unchecked[file]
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
                    self._open[file] = _Opened(grids, owner.pop_all())
            except InputError as error:
                self._faults[file] = error
                if report:
                    self._problems.setdefault(error.source, error)
                return []
            starts, stops = zip(*(grid.period or _ALWAYS for grid in grids), strict=True)
            self._spans[file] = min(starts), max(stops)
            if not file.month and file.constant is None:
                self._index.put(file.path, self._spans[file])
        self._open[file] = self._open.pop(file)
        while len(self._open) > _FILES_KEPT_OPEN:
            self._open.pop(next(iter(self._open))).owner.close()
        return self._open[file].grids

    def _tiles(self, start: float, stop: float) -> list[Tile]:
        months = {0, *utc_months([start, stop]).tolist()}
        files = [file for file in self.near(start, stop) if file.month in months]
        return [
            Tile(file, grid)
            for file in files
            for grid in self.grids(file)
            if grid.about.month in months and gap_days(grid.period or _ALWAYS, start, stop) <= self._max_age_days
        ]


def _span_in_name(file: GridFile) -> Period:
    return _ALWAYS if file.month or file.constant is not None else period_in_name(file.path.name) or _ALWAYS


def ages_in_days(grid: Grid, time: Floats, max_age_days: float) -> Floats:
    """How far each time lies from the grid's dates. One without dates counts as the oldest that may serve."""
    if grid.period:
        return np.maximum(np.maximum(grid.period[0] - time, time - grid.period[1]), 0) / DAY_S
    return np.where(
        not grid.about.month or utc_months(time) == grid.about.month, max_age_days, np.full(len(time), np.inf)
    )


def _rank(tile: Tile) -> tuple[float, bool, bool]:
    start, stop = tile.grid.period or _ALWAYS
    named = period_in_name(tile.file.path.name)
    return (
        round((stop - start) / DAY_S),
        not tile.grid.about.month,
        bool(named and gap_days(named, start + 1, stop - 1)),
    )
