"""The grid files of a job. Each is opened once, and a bad one is set aside."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from ipf2.auxiliary.finding.listing import grid_files, months_in_names, passed_over
from ipf2.auxiliary.finding.mosaic import Mosaic, Tile, group_by_lattice
from ipf2.auxiliary.finding.series import Series
from ipf2.auxiliary.formats.opening import GridFile, Opener, matches
from ipf2.auxiliary.grid import Grid
from ipf2.auxiliary.kinds import DATED, KINDS, Auxiliary
from ipf2.auxiliary.slopes import slopes_of
from ipf2.core.errors import ConfigError, InputError, UnavailableError, suggestion
from ipf2.core.table import Floats
from ipf2.settings.config import Config
from ipf2.storage.resources import GEOID

log = logging.getLogger(__name__)

_LOOKED_AT_FIRST = 16  # files of each kind; the others wait until a track reaches them
_SAME_UNDATED = 3  # this many undated snow grids of one area are taken for months whose names were not understood


class Layer(NamedTuple):
    """A grid to sample, and the files that it comes from. The slopes of a DEM are one too."""

    grid: Grid
    mosaic: Mosaic


class Library:
    """The grids of a job, by kind. Use it in a `with` block, which closes their files.

    `problems` collects the files that could not be used. `refused` lists those found before any track was sampled.
    """

    def __init__(self, given: Iterable[Auxiliary], config: Config) -> None:
        self.config = config
        self.problems: dict[str, InputError] = {}
        self.refused: list[Auxiliary] = []
        self.passed_over: dict[GridFile, str] = {}
        self.files: dict[str, list[GridFile]] = {}
        self.layers: dict[str, list[Layer]] = {}
        self.series: dict[str, Series] = {}
        self._opener = Opener(config.auxiliary.grids, self._geoid)
        given = [*given, Auxiliary("geoid", GEOID)]
        if wrong := next((kind for kind, *_ in given if kind not in KINDS), None):
            raise ConfigError(wrong, f"not a kind of grid ({', '.join(KINDS)}){suggestion(wrong, KINDS)}")
        with ExitStack() as self._owner:
            for kind in KINDS:
                known = len(self.problems)
                self._add(kind, [entry for entry in given if entry.kind == kind])
                self._note_refused(kind, given, list(self.problems)[known:])
            self._check_keys()
            if self.files["ice_type"] and not config.sea_ice.by_ice_type:
                log.warning("the ice type sets neither snow nor density, since sea_ice.by_ice_type is false")
            smoothing_m = config.relocation.slope_smoothing_m
            self.layers["slope"] += [Layer(slopes_of(dem, smoothing_m), mosaic) for dem, mosaic in self.layers["dem"]]
            self._opener.save_indexes()
            self._owner = self._owner.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *raised: object) -> None:
        self._owner.close()

    @contextmanager
    def tolerating(self) -> Iterator[None]:
        """Note a fault of a grid, and go on without it."""
        try:
            yield
        except InputError as error:
            self.problems.setdefault(error.source, error)

    def raise_problems(self) -> None:
        """Raise the first problem with a grid, for a caller that will not go on without one.

        A bad day in a series that has good ones does not count.
        """
        days = {
            str(file.path) for series in self.series.values() if self._has_a_good_file(series) for file in series.files
        }
        for source, problem in self.problems.items():
            if source not in days:
                raise problem

    def raise_if_away(self) -> None:
        """Raise if a grid was out of reach, for a caller that would rather try again later than go on without it."""
        for problem in self.problems.values():
            if isinstance(problem, UnavailableError):
                raise problem

    def look_at(self, tile: Tile) -> None:
        """Check a file's values now, by reading one cell. They are otherwise checked when a track first reaches it."""
        with self.tolerating():
            tile.grid.read(slice(0, 1), slice(0, 1))

    def _add(self, kind: str, given: list[Auxiliary]) -> None:
        groups = self._files_of(kind, given)
        self.files[kind] = [file for group in groups for file in group]
        if kind in DATED:
            self._add_series(kind)
            return
        tiles = [tile for group in groups for tile in self._finest_first(group)]
        for tile in tiles[:_LOOKED_AT_FIRST]:
            self.look_at(tile)
        self.layers[kind] = []
        for joined in group_by_lattice(tiles, keep_order=True):
            with self.tolerating():
                mosaic = Mosaic(joined, self.problems)
                self.layers[kind].append(Layer(mosaic.grid, mosaic))

    def _note_refused(self, kind: str, given: list[Auxiliary], new_problems: list[str]) -> None:
        months = {str(entry.path): entry.month for entry in given if entry.kind == kind}
        months |= {str(file.path): file.month for file in self.files[kind]}
        faulty = {*new_problems, *(months.keys() & self.problems.keys())}  # one file may be given as two kinds
        self.refused += [Auxiliary(kind, Path(name), months.get(name, 0)) for name in faulty]

    def _files_of(self, kind: str, given: list[Auxiliary]) -> list[list[GridFile]]:
        """For each path that was given, the files to use."""
        found: list[tuple[Auxiliary, list[Path]]] = []
        for entry in given:
            with self.tolerating():
                found.append((entry, grid_files(entry.path) if entry.constant is None else [entry.path]))
        paths = list(dict.fromkeys(path for _, files in found for path in files))
        unused = passed_over(kind, paths, {path for entry, files in found for path in files if path != entry.path})
        self.passed_over |= {GridFile(kind, path): reason for path, reason in unused.items()}
        if paths and len(unused) == len(paths):
            self.problems[str(paths[0])] = InputError(paths[0], unused[paths[0]])
        named = [path for entry, files in found for path in files if entry.constant is None]
        months = months_in_names(list(dict.fromkeys(named))) if kind == "snow" else {}
        return [
            [
                GridFile(kind, path, entry.month or months.get(path, 0), entry.constant)
                for path in files
                if path not in unused
            ]
            for entry, files in found
        ]

    def _finest_first(self, files: list[GridFile]) -> list[Tile]:
        tiles = []
        for file in files:
            with self.tolerating():
                tiles += [Tile(file, grid) for grid in self._opener.grids(file, self._owner)]
        if len(files) == 1:
            return tiles
        lattices = sorted(group_by_lattice(tiles, keep_order=False), key=lambda group: round(group[0].grid.cell_m, 3))
        return [tile for group in lattices for tile in group]

    def _add_series(self, kind: str) -> None:
        files, age = self.files[kind], self.config.auxiliary.concentration_max_age_days
        series = self.series[kind] = Series(files, self._opener, age, self.problems)
        self._owner.callback(series.close)
        if files and not self._has_a_good_file(series):
            for file in files[:_LOOKED_AT_FIRST]:
                for grid in series.grids(file)[:1]:
                    self.look_at(Tile(file, grid))
        elif kind == "snow":
            self._refuse_unknown_months(series)

    def _has_a_good_file(self, series: Series) -> bool:
        for file in (file for file in series.files if str(file.path) not in self.problems):
            for grid in series.grids(file, report=False)[:1]:
                try:
                    grid.read(slice(0, 1), slice(0, 1))
                except InputError:
                    continue
                return True
        return False

    def _refuse_unknown_months(self, series: Series) -> None:
        tiles = [Tile(file, grid) for file in series.undated() for grid in series.grids(file, report=False)]
        undated = [tile for tile in tiles if not (tile.grid.period or tile.grid.about.month)]
        areas = Counter((tile.grid.x, tile.grid.y, tile.grid.projection.identity) for tile in undated)
        if max(areas.values(), default=0) >= _SAME_UNDATED:
            folder = undated[0].file.path.parent
            cause = "several grids of snow cover one area, and their months cannot be told; name them like clim-01.nc"
            self.problems[str(folder)] = InputError(folder, cause)
            series.drop({tile.file for tile in undated})

    def _check_keys(self) -> None:
        paths = [file.path for files in self.files.values() for file in files]
        for key in self.config.auxiliary.grids:
            if key.lower() in KINDS or any(matches(key, path) for path in paths):
                continue
            if key.isalpha():
                raise ConfigError(
                    f"auxiliary.grids.{key}", f"not a kind of grid or a file's name{suggestion(key, KINDS)}"
                )
            log.warning("auxiliary.grids.%s matches no grid that was given, so its settings are not used", key)

    def _geoid(self, latitude: Floats, longitude: Floats) -> Floats:
        heights = np.full(len(latitude), np.nan)
        for layer in self.layers["geoid"]:
            wanted = np.isnan(heights)
            heights[wanted] = layer.grid.sample(latitude[wanted], longitude[wanted])
        return heights
