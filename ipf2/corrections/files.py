"""Corrections from files: tables along the track, and time series of grids. Years of either may be given."""

import logging
import os
import re
from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, ExitStack
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ipf2.auxiliary.catalogue.descriptions import reading_of
from ipf2.auxiliary.catalogue.mosaic import Tile
from ipf2.auxiliary.dates import describe_period
from ipf2.auxiliary.grid import Grid
from ipf2.auxiliary.kinds import Auxiliary, CorrectionSource, CorrectionValues, TrackPoints, median_step
from ipf2.auxiliary.metadata.quantities import Hints, OtherQuantityError
from ipf2.auxiliary.readers.any_format import GridFile, GridOpener
from ipf2.core.errors import InputError, blaming
from ipf2.core.header import Reference
from ipf2.core.table import Floats
from ipf2.core.time import DAY_S, from_utc_seconds, parse_time
from ipf2.formats.names import times_in_file_name
from ipf2.storage import netcdf
from ipf2.storage.cache import FileIndex

if TYPE_CHECKING:
    from ipf2.corrections.tables import AlongTrackValues

log = logging.getLogger(__name__)

_COARSE_WARNING = "%s: its times are %.0f hours apart, and a straight line between them misses all that is quicker"
_LONGEST_TABLE_STEP_S = 3600
_SLACK_S = 3.0  # the times in a product's name are rounded
_BRIDGED_STEPS, _BRIDGED_BETWEEN_FILES_S = 1.5, 1.5 * DAY_S
_FILES_KEPT_OPEN = 4
_DAYS_1950_TO_2000 = 18_262
_HOUR_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)-?(\d\d)-?(\d\d)[-_.T]?([012]\d)(?::?00){0,2}(?!\d)", re.IGNORECASE)
_AVISO_NAME = re.compile(r"dac_dif_(\d{5})_(\d\d)")  # days since 1950, and the hour

Tolerating = Callable[[], AbstractContextManager[None]]


class FileTimes(NamedTuple):
    """A file and its `times`: a table's first and last, or each step of a grid. A grid for any time has none."""

    file: GridFile
    is_grid: bool
    times: list[float]

    @property
    def span(self) -> tuple[float, float]:
        return min(self.times, default=-np.inf), max(self.times, default=np.inf)


class CorrectionFiles:
    """An opener of the files of one correction, which keeps the last few open."""

    def __init__(self, kind: str, opener: GridOpener) -> None:
        self._opener, self._open = opener, dict[GridFile, tuple[list[Grid], ExitStack]]()
        self._index = FileIndex(f"times of {kind} {opener.config.grids}", tuple[bool, list[float]])
        self._trusted: dict[str, bool] = {}  # the name patterns whose times proved right, and whether each is a grid's
        self.series: Callable[[GridFile], AlongTrackValues] = lru_cache(maxsize=2)(self._read_series)

    def close(self) -> None:
        self._index.save()
        while self._open:
            self._open.popitem()[1][1].close()

    def dated(self, file: GridFile) -> FileTimes:
        """Find a file's times. Once a name's times prove right, files named like it need not be opened."""
        name, shape = file.path.name, re.sub(r"\d", "0", file.path.name)
        if shape in self._trusted and (named := _times_in_name(name, self._trusted[shape])):
            return FileTimes(file, self._trusted[shape], named)
        if not (inside := self._index.get(file.path)):
            self._index.put(file.path, inside := self._times_inside(file))
        (is_grid, times), named = inside, _times_in_name(name, inside[0])
        if named and len(named) == len(times) and np.allclose(named, times, rtol=0, atol=2 * _SLACK_S):
            self._trusted[shape] = is_grid
        return FileTimes(file, is_grid, times)

    def is_table(self, file: GridFile) -> bool:
        """True for a table, and False for a grid. Raise `InputError` if a netCDF file lacks the kind's variable."""
        hints = self._opener.hints_for(file)
        with blaming(file.path):
            if not netcdf.is_netcdf_file(file.path):
                return True
            with netcdf.Dataset(file.path) as dataset:
                return _is_along_track(dataset, hints)

    def grids(self, file: GridFile) -> list[Grid]:
        if file not in self._open:
            if len(self._open) == _FILES_KEPT_OPEN:
                self._open.pop(next(iter(self._open)))[1].close()
            with ExitStack() as owner:
                self._open[file] = self._opener.grids(file, owner), owner.pop_all()
        return self._open[file][0]

    def _times_inside(self, file: GridFile) -> tuple[bool, list[float]]:
        if file.path.suffix.lower() == ".json":
            raise InputError(file.path, "a tide model can give only ocean_tide and load_tide")
        if self.is_table(file):
            return False, self.series(file).time[[0, -1]].tolist()
        if file.kind == "altitude":
            raise InputError(file.path, "an altitude cannot be a grid; give a table along the track")
        times = [grid.when.period[0] for grid in self.grids(file) if grid.when.period]
        self.grids(file)[0].read(slice(0, 1), slice(0, 1))  # which checks its values
        times = times or _times_in_name(file.path.name, is_grid=True)
        if not times and self._opener.hints_for(file).settings.dates.lower() != "any":
            advice = f"if it holds at any time, set auxiliary.grids.{file.kind}.dates to any"
            raise InputError(file.path, f"it has no time, and its name no date and hour; {advice}")
        return True, times

    def _read_series(self, file: GridFile) -> "AlongTrackValues":
        from ipf2.corrections.tables import read_series  # only now, since pyarrow takes 0.1 s to import

        with blaming(file.path):
            return read_series(file.path, self._opener.hints_for(file))


def _is_along_track(dataset: netcdf.Dataset, hints: Hints) -> bool:
    names = "|".join(map(re.escape, hints.variable_names))
    named = [each for name, each in dataset.variables.items() if re.fullmatch(f"(?i)({names})(_20(_ku)?)?", name)]
    if not named:
        advice = f"{hints.advice('variable')} to one of its variables: {', '.join(dataset.variables)[:300]}"
        if {"amplitude", "phase"} <= dataset.variables.keys():
            advice = "it is one constituent of a tide model; give pyTMD's name for that model, or a definition file"
        raise OtherQuantityError(f"it has no {hints.variable_names[0]}; {advice}")
    return len(named[0].shape) == 1


def _times_in_name(name: str, is_grid: bool) -> list[float]:
    if not is_grid:
        span = times_in_file_name(name)
        return [span[0] - _SLACK_S, span[1] + _SLACK_S] if span else []
    if match := _AVISO_NAME.match(name):
        return [from_utc_seconds((int(match[1]) - _DAYS_1950_TO_2000) * DAY_S + int(match[2]) * 3600)]
    try:
        return [parse_time("{}-{}-{}T{}:00:00".format(*hour)) for hour in _HOUR_IN_NAME.findall(name)[:1]]
    except ValueError:
        return []


class FileSource(CorrectionSource):
    """Several files that act as one source. `tolerating` records a file that fails, and continues without it."""

    def __init__(
        self, given: Auxiliary, members: Sequence[FileTimes], files: CorrectionFiles, tolerating: Tolerating
    ) -> None:
        paths = [member.file.path for member in members]
        if given.path.is_dir():
            name = f"{given.path.resolve().name}/"
        else:
            name = f"{Path(os.path.commonpath([path.absolute() for path in paths])).name}/*" if paths[1:] else ""
        super().__init__(given, name)
        self._members, self._files, self._tolerating = members, files, tolerating
        times = [time for member in members for time in member.times]
        dates = f"for {describe_period((min(times) - 1, max(times) + 1))}" if times else "for any time"
        count = f"; {len(paths)} files" if len(paths) > 1 else ""
        self.reading = f"{self._reading(members[0].file)}; {dates}{count}"

    @abstractmethod
    def _reading(self, file: GridFile) -> str: ...

    @abstractmethod
    def _near(self, start: float, stop: float) -> list[GridFile]: ...

    def files_for(self, start: float, stop: float) -> list[Path]:
        return [file.path for file in self._near(start, stop)]

    def inputs_for(self, start: float, stop: float) -> list[Auxiliary]:
        """Return the files for these times or, with none, a NaN constant, so that the L1b's values stay unused."""
        part = [Auxiliary(self.kind, path, origin=self.name) for path in self.files_for(start, stop)]
        return part or [self.given._replace(constant=np.nan, origin=self.name)]

    def _references(self, files: Iterable[GridFile]) -> list[Reference]:
        """Return the files' references, after that of a given folder, which all products of a job have in common."""
        folder = [self.reference] if self.name.endswith("/") else []
        return folder + [file.reference for file in files]


class TableSource(FileSource):
    """Tables along the track. Each time takes its value from the first table that has one."""

    def _reading(self, file: GridFile) -> str:
        series = self._files.series(file)
        if series.step_s > _LONGEST_TABLE_STEP_S:
            log.warning(_COARSE_WARNING, file.path, series.step_s / 3600)
        return f"a table, with {series.reading}, in steps of {series.step_s:.3g} s"

    def _near(self, start: float, stop: float) -> list[GridFile]:
        return [
            file for file, _, (first, last) in self._members if first - _SLACK_S <= stop and start <= last + _SLACK_S
        ]

    def sample(self, points: TrackPoints) -> CorrectionValues:
        from ipf2.corrections.tables import values_at

        values, used = np.full(len(points.time), np.nan), []
        for file in self._near(points.time.min(), points.time.max()):
            if (lacking := np.isnan(values)).any():
                with self._tolerating():
                    values[lacking] = values_at(self._files.series(file), points.time[lacking], self.kind == "altitude")
                if np.isfinite(values[lacking]).any():
                    used.append(file)
        return CorrectionValues(values, self._references(used))


class GridSource(FileSource):
    """A time series of grids, interpolated bilinearly in space and linearly in time, but not across missing steps."""

    def __init__(
        self, given: Auxiliary, members: Sequence[FileTimes], files: CorrectionFiles, tolerating: Tolerating
    ) -> None:
        super().__init__(given, members, files, tolerating)
        steps = sorted(
            (time, place, step) for place, each in enumerate(members) for step, time in enumerate(each.times)
        )
        self._times = np.array([time for time, _, _ in steps])
        self._layers = [(members[place].file, step) for _, place, step in steps] or [(members[0].file, 0)]
        gap_s, is_in_one_file = np.diff(self._times), np.diff([place for _, place, _ in steps]) == 0
        step_s = median_step(self._times)
        is_usual = gap_s <= _BRIDGED_STEPS * step_s
        self._is_bridged = is_usual & (is_in_one_file | (gap_s <= _BRIDGED_BETWEEN_FILES_S))
        if self._is_bridged.any() and step_s > _BRIDGED_BETWEEN_FILES_S:
            log.warning(_COARSE_WARNING, members[0].file.path, step_s / 3600)

    def _reading(self, file: GridFile) -> str:
        return f"grids of {reading_of(Tile(file, self._files.grids(file)[0]))}"

    def _near(self, start: float, stop: float) -> list[GridFile]:
        steps = self._intervals(start, stop)
        layers = [layer for step in steps for layer in (step, step + 1)] if len(self._times) else [0]
        return list(dict.fromkeys(self._layers[layer][0] for layer in layers))

    def _intervals(self, start: float, stop: float) -> list[int]:
        """Return the first step of each interpolated interval that overlaps these times."""
        return list(np.flatnonzero(self._is_bridged & (self._times[:-1] <= stop) & (self._times[1:] >= start)).tolist())

    def sample(self, points: TrackPoints) -> CorrectionValues:
        time, values = points.time, np.full(len(points.time), np.nan)
        if not len(self._times):
            values = self._sample_layer(0, points.latitude, points.longitude)
            return CorrectionValues(values, self._references(self._near(0, 0)))

        for interval in self._intervals(time.min(), time.max()):
            start, stop = self._times[interval : interval + 2]
            rows = (time >= start) & (time <= stop)
            before, after = (
                self._sample_layer(each, points.latitude[rows], points.longitude[rows])
                for each in (interval, interval + 1)
            )
            values[rows] = before + (after - before) * (time[rows] - start) / (stop - start)
        served = time[np.isfinite(values)]
        return CorrectionValues(values, self._references(self._near(served.min(), served.max()) if len(served) else []))

    def _sample_layer(self, layer: int, latitude: Floats, longitude: Floats) -> Floats:
        file, step = self._layers[layer]
        with self._tolerating():
            return self._files.grids(file)[step].sample(latitude, longitude)
        return np.full(len(latitude), np.nan)
