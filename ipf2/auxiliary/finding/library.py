"""The grid files of a job. Each is opened once, and a bad one is set aside."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from ipf2.auxiliary.dates import ANY_TIME
from ipf2.auxiliary.dates_in_names import whens_in_names
from ipf2.auxiliary.evidence.order import holds_something_else
from ipf2.auxiliary.finding.companions import companions_among
from ipf2.auxiliary.finding.listing import grid_files, origins_of, passed_over
from ipf2.auxiliary.finding.mosaic import Mosaic, Tile, group_by_lattice
from ipf2.auxiliary.finding.seams import without_seams
from ipf2.auxiliary.finding.series import Series
from ipf2.auxiliary.formats.opening import GridFile, Opener, matches
from ipf2.auxiliary.grid import Grid
from ipf2.auxiliary.kinds import DATED, HEIGHTS, KINDS, Auxiliary
from ipf2.auxiliary.slopes import slopes_of
from ipf2.core.errors import ConfigError, InputError, UnavailableError, suggestion
from ipf2.core.table import Floats
from ipf2.settings.config import Config
from ipf2.storage.index import Index
from ipf2.storage.resources import GEOID

log = logging.getLogger(__name__)

_LOOKED_AT_FIRST = 16  # files of each kind; the others wait until a track reaches them


class Layer(NamedTuple):
    """A grid to sample, and the files that it comes from. The slopes of a DEM are one too."""

    grid: Grid
    mosaic: Mosaic


class Library:
    """The grids of a job, by kind. Use it in a `with` block, which closes their files.

    `problems` collects the files that could not be used. `refused` lists those found before any track was sampled.
    `origins` names each grid that was given, by the key that its files have as their `origin`.
    """

    def __init__(self, given: Iterable[Auxiliary], config: Config) -> None:
        self.config = config
        self.problems: dict[str, InputError] = {}
        self.refused: list[Auxiliary] = []
        self.passed_over: dict[GridFile, str] = {}
        self.origins: dict[str, str] = {}
        self.files: dict[str, list[GridFile]] = {}
        self.layers: dict[str, list[Layer]] = {}
        self.series: dict[str, Series] = {}
        self._opener = Opener(config.auxiliary, self.geoid)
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

    def geoid(self, latitude: Floats, longitude: Floats) -> Floats:
        """Its height above WGS84, from the first geoid that covers each point."""
        heights = np.full(len(latitude), np.nan)
        for layer in self.layers["geoid"]:
            wanted = np.isnan(heights)
            heights[wanted] = layer.grid.sample(latitude[wanted], longitude[wanted])
        return heights

    def _add(self, kind: str, given: list[Auxiliary]) -> None:
        groups, named = self._files_of(kind, given), {entry.path for entry in given}
        self.files[kind] = [file for group in groups for file in group]
        if kind in DATED:
            self._add_series(kind, named)
            return

        opened = [self._tiles_of(files, named) for files in groups]
        if kind == "dem":
            self._pass_over_companions([tile for tiles in opened for tile in tiles], named)
        self.files[kind] = [file for file in self.files[kind] if file not in self.passed_over]
        tiles = self._in_order(kind, [[tile for tile in each if tile.file not in self.passed_over] for each in opened])
        for tile in tiles[:_LOOKED_AT_FIRST]:
            self.look_at(tile)

        self.layers[kind] = []
        for joined in group_by_lattice(tiles, keep_order=True):
            with self.tolerating():
                mosaic = Mosaic(joined, self.problems)
                self.layers[kind].append(Layer(mosaic.grid, mosaic))

    def _note_refused(self, kind: str, given: list[Auxiliary], new_problems: list[str]) -> None:
        months = {str(entry.path): entry.month for entry in given if entry.kind == kind}
        months |= {str(file.path): file.expected.month for file in self.files[kind]}
        faulty = {*new_problems, *(months.keys() & self.problems.keys())}  # one file may be given as two kinds
        self.refused += [Auxiliary(kind, Path(name), months.get(name, 0)) for name in faulty]

    def _files_of(self, kind: str, given: list[Auxiliary]) -> list[list[GridFile]]:
        """For each path that was given, the files to use."""
        found: list[tuple[Auxiliary, str, list[Path]]] = []
        for entry, (origin, name) in zip(given, origins_of(given), strict=True):
            with self.tolerating():
                found.append((entry, origin, grid_files(entry.path) if entry.constant is None else [entry.path]))
                self.origins |= {} if entry.path == GEOID else {origin: name}
        paths = list(dict.fromkeys(path for entry, _, files in found for path in files if entry.constant is None))
        whens = dict(zip(paths, whens_in_names([path.name for path in paths]), strict=True)) if kind in DATED else {}
        groups = [
            [
                GridFile(kind, path, entry.month, entry.constant, entry.named or whens.get(path, ANY_TIME), origin)
                for path in files
            ]
            for entry, origin, files in found
        ]

        unused = passed_over(kind, paths, set(paths) - {entry.path for entry in given})
        self.passed_over |= {file: unused[file.path] for files in groups for file in files if file.path in unused}
        if paths and len(unused) == len(paths):
            self.problems[str(paths[0])] = InputError(paths[0], unused[paths[0]])
        return [[file for file in files if file.path not in unused] for files in groups]

    def _tiles_of(self, files: list[GridFile], named: set[Path]) -> list[Tile]:
        """A folder may hold other things beside its grids."""
        tiles, faults = list[Tile](), dict[GridFile, InputError]()
        for file in files:
            try:
                tiles += [Tile(file, grid) for grid in self._opener.grids(file, self._owner)]
            except InputError as error:
                faults[file] = error
        for file, fault in faults.items():
            if tiles and file.path not in named and holds_something_else(fault):
                self.passed_over[file] = fault.cause
            else:
                self.problems.setdefault(fault.source, fault)
        return tiles

    def _pass_over_companions(self, tiles: list[Tile], named: set[Path]) -> None:
        looks = Index(f"looks of a DEM {self.config.auxiliary.grids}", str)
        unused = companions_among(tiles, named, looks)
        looks.save()
        for file, reason in ((file, unused[file.path]) for file, _ in tiles if file.path in unused):
            if isinstance(reason, InputError):
                self.problems.setdefault(reason.source, reason)
            self.passed_over[file] = reason if isinstance(reason, str) else "it may not be the DEM"

    @staticmethod
    def _in_order(kind: str, given: list[list[Tile]]) -> list[Tile]:
        """As they were given. Within a folder, the finest first."""
        tiles = [tile for each in given for tile in each]
        joined = iter(without_seams(tiles) if kind in HEIGHTS else tiles)
        ordered = []
        for each in ([next(joined) for _ in each] for each in given):
            lattices = group_by_lattice(each, keep_order=False) if len({tile.file for tile in each}) > 1 else [each]
            lattices.sort(key=lambda group: round(group[0].grid.cell_m, 3) if group else 0)
            ordered += [tile for group in lattices for tile in group]
        return ordered

    def _add_series(self, kind: str, named: set[Path]) -> None:
        files, age = self.files[kind], self.config.auxiliary.concentration_max_age_days
        series = self.series[kind] = Series(files, self._opener, age, self.problems)
        self._owner.callback(series.close)
        if files and not self._has_a_good_file(series):
            for file in files[:_LOOKED_AT_FIRST]:
                for grid in series.grids(file)[:1]:
                    self.look_at(Tile(file, grid))
        else:
            series.pass_over_other_things({file for file in files if file.path not in named}, self.passed_over)
            series.refuse_those_alike()

    def _has_a_good_file(self, series: Series) -> bool:
        for file in (file for file in series.files if str(file.path) not in self.problems):
            for grid in series.grids(file, report=False)[:1]:
                try:
                    grid.read(slice(0, 1), slice(0, 1))
                except InputError:
                    continue
                return True
        return False

    def _check_keys(self) -> None:
        paths = [file.path for files in (*self.files.values(), self.passed_over) for file in files]
        for key in self.config.auxiliary.grids:
            if key.lower() in KINDS or any(matches(key, path) for path in paths):
                continue
            if key.isalpha():
                raise ConfigError(
                    f"auxiliary.grids.{key}", f"not a kind of grid or a file's name{suggestion(key, KINDS)}"
                )
            log.warning("auxiliary.grids.%s matches no grid that was given, so its settings are not used", key)
