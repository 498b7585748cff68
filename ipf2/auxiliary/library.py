"""The grid files of a job. Each is opened once, and a bad one is set aside."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ipf2.auxiliary.dates import Period, is_near, period_in_name
from ipf2.auxiliary.grid import Grid
from ipf2.auxiliary.kinds import KINDS, Auxiliary
from ipf2.auxiliary.opening import grid_files, open_grids
from ipf2.auxiliary.slopes import slopes_of
from ipf2.core.config import Config, GridSettings
from ipf2.core.errors import ConfigError, InputError, blaming, suggestion
from ipf2.core.header import Reference
from ipf2.core.table import Floats
from ipf2.storage.digest import file_digest
from ipf2.storage.resources import GEOID

_FILES_KEPT_OPEN = 32


@dataclass(frozen=True)
class GridFile:
    """One file. A DEM appears again, as the source of slopes, with `derived` set."""

    kind: str
    path: Path
    month: int = 0
    derived: bool = False

    @cached_property
    def named_period(self) -> Period | None:
        """What tells, without opening it, that a file of a long series is of no use."""
        return period_in_name(self.path.name) if self.kind == "sic" else None

    @cached_property
    def reference(self) -> Reference:
        with blaming(self.path):
            return Reference(KINDS[self.kind].role, self.path.name, file_digest(self.path))


class Library:
    """Not for two threads at once. `problems` collects the files that could not be used."""

    def __init__(self, given: Iterable[Auxiliary], config: Config) -> None:
        self.config = config
        self.problems: dict[str, InputError] = {}
        self.files: dict[str, list[GridFile]] = {kind: [] for kind in KINDS}
        self._open: dict[GridFile, list[Grid]] = {}
        for kind, path, month in given:
            if kind not in KINDS:
                raise ConfigError(kind, f"not a kind of grid ({', '.join(KINDS)}){suggestion(kind, KINDS)}")
            with self.tolerating():
                self.files[kind] += [GridFile(kind, file, month or _month_in(file)) for file in grid_files(path)]
        for key in config.auxiliary.grids:
            if key.isalpha() and key.lower() not in KINDS:
                raise ConfigError(
                    f"auxiliary.grids.{key}", f"not a kind of grid or a file's name{suggestion(key, KINDS)}"
                )
        self.files["geoid"].append(GridFile("geoid", GEOID))
        self.files["slope"] += [GridFile("dem", dem.path, derived=True) for dem in self.files["dem"]]
        # Find a bad file before any work is done; but of a long series, try only the first.
        for files in self.files.values():
            for file in files if len(files) <= _FILES_KEPT_OPEN else files[:1]:
                self.grids(file)

    @contextmanager
    def tolerating(self) -> Iterator[None]:
        """Note a fault of a grid, and go on without it."""
        try:
            yield
        except InputError as error:
            self.problems.setdefault(error.source, error)

    def raise_problems(self) -> None:
        """For callers that would rather stop than go on without a grid."""
        for problem in self.problems.values():
            raise problem

    def grids(self, file: GridFile) -> list[Grid]:
        """The file's grid, or one for each step of time; none if it is unusable."""
        if file not in self._open:
            self._open[file] = []
            with self.tolerating():
                if file.derived:
                    dems = self.grids(GridFile("dem", file.path, _month_in(file.path)))
                    self._open[file] = [slopes_of(dem, self.config.relocation.slope_smoothing_m) for dem in dems]
                else:
                    self._open[file] = open_grids(file.path, file.kind, self._settings(file), self._geoid)
        self._open[file] = self._open.pop(file)
        dated = [known for known in self._open if known.named_period]
        for old in dated[:-_FILES_KEPT_OPEN]:
            del self._open[old]
        return self._open[file]

    def near(self, kind: str, start: float, stop: float) -> list[GridFile]:
        """The files that may serve this time, going by their names."""
        age = self.config.auxiliary.concentration_max_age_days
        return [file for file in self.files[kind] if is_near(file.named_period, start, stop, age)]

    def _settings(self, file: GridFile) -> dict[str, GridSettings]:
        return {} if file.path == GEOID else self.config.auxiliary.grids

    def _geoid(self, latitude: Floats, longitude: Floats) -> Floats:
        heights = np.full(len(latitude), np.nan)
        for grid in (grid for file in self.files["geoid"] for grid in self.grids(file)):
            wanted = np.isnan(heights)
            heights[wanted] = grid.sample(latitude[wanted], longitude[wanted])
        return heights


def _month_in(path: Path) -> int:
    named = re.search(r"AUX_SDC_(0[1-9]|1[0-2])", path.name)
    return int(named[1]) if named else 0
