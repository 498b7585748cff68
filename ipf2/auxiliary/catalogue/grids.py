"""The library of a job's auxiliary grids, and the slope models that are derived from its DEMs.

Each file is opened once, and an unusable one is set aside. A slope model is the Gaussian-smoothed gradient of a DEM,
stored as east + i × north in metres per metre.
"""

import logging
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from ipf2.auxiliary.catalogue.dated_files import DatedFiles, UnusedFiles, files_of, origins_of
from ipf2.auxiliary.catalogue.mosaic import Mosaic, Tile, group_by_lattice
from ipf2.auxiliary.catalogue.static_files import tiles_in_order
from ipf2.auxiliary.grid import Axis, Cells, Grid
from ipf2.auxiliary.kinds import BUILT_IN_GEOID, DATED_KINDS, KINDS, Auxiliary, CorrectionSource
from ipf2.auxiliary.readers.any_format import GridFile, GridOpener, matches
from ipf2.core.errors import ConfigError, InputError, UnavailableError, suggestion
from ipf2.core.table import Floats
from ipf2.settings.config import Config
from ipf2.storage.cache import FileIndex

log = logging.getLogger(__name__)

_REACH_SIGMAS = 3
_MIN_WEIGHT = 0.4  # the fraction of the smoothing kernel that must fall on cells with a slope
_DEM_CELLS_AT_ONCE = 1024  # along each side; this bounds the memory for any DEM


_CHECKED_FIRST = 16  # tiles of each kind that are checked at once; the others when a track reaches them


class Layer(NamedTuple):
    """A grid to sample, and the mosaic of files that it comes from. A DEM's slope model is a layer too."""

    grid: Grid
    mosaic: Mosaic


class GridLibrary:
    """The auxiliary grids of a job, by kind. Use it in a `with` block, which closes their files.

    `problems` collects the errors of unusable files, and `refused` lists the files found unusable before any track was
    sampled. `origins` maps each file's `origin` to the name of the input as it was given. `sources` holds the sources
    of corrections, by kind and in order; a subclass opens them.
    """

    def __init__(self, given: Iterable[Auxiliary], config: Config) -> None:
        self.config = config
        self.problems: dict[str, InputError] = {}
        self.refused: list[Auxiliary] = []
        self.passed_over: dict[GridFile, str] = {}
        self.origins: dict[str, str] = {}
        self.files: dict[str, list[GridFile]] = {}
        self.layers: dict[str, list[Layer]] = {}
        self.series: dict[str, DatedFiles] = {}
        self.sources: dict[str, list[CorrectionSource]] = {}
        self.source_files: list[GridFile] = []
        self._opener = GridOpener(config.auxiliary, self.geoid)
        given = [*given, BUILT_IN_GEOID]
        with ExitStack() as self._owner:
            for kind in KINDS:
                earlier = len(self.problems)
                self._add(kind, [entry for entry in given if entry.kind == kind])
                self._note_refused(kind, given, list(self.problems)[earlier:])
            self._check_keys()
            if self.files["ice_type"] and not config.sea_ice.by_ice_type:
                log.warning("the ice type sets neither snow nor density, since sea_ice.by_ice_type is false")
            smoothing_m = config.relocation.slope_smoothing_m
            self.layers["slope"] += [Layer(_slopes_of(dem, smoothing_m), mosaic) for dem, mosaic in self.layers["dem"]]
            self._opener.save_indexes()
            self._owner = self._owner.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *raised: object) -> None:
        self._owner.close()

    @contextmanager
    def tolerating(self) -> Iterator[None]:
        """Record an `InputError` in `problems`, and continue without that file."""
        try:
            yield
        except InputError as error:
            self.problems.setdefault(error.source, error)

    def raise_problems(self) -> None:
        """Raise the first error, for a caller that needs every grid. A bad day in a usable series is ignored."""
        days = {str(file.path) for series in self.series.values() if series.has_usable_file() for file in series.files}
        for source, problem in self.problems.items():
            if source not in days:
                raise problem

    def raise_if_unavailable(self) -> None:
        """Raise if a grid was temporarily unavailable, for a caller that would rather retry than go without it."""
        for problem in self.problems.values():
            if isinstance(problem, UnavailableError):
                raise problem

    def check_values(self, tile: Tile) -> None:
        """Check a file's values now, by reading one cell, instead of when a track first reaches it."""
        with self.tolerating():
            tile.grid.read(slice(0, 1), slice(0, 1))

    def geoid(self, latitude: Floats, longitude: Floats) -> Floats:
        """Return the geoid's height above WGS84, from the first geoid that covers each point."""
        heights = np.full(len(latitude), np.nan)
        for layer in self.layers["geoid"]:
            lacking = np.isnan(heights)
            heights[lacking] = layer.grid.sample(latitude[lacking], longitude[lacking])
        return heights

    def _add(self, kind: str, given: list[Auxiliary]) -> None:
        aside = UnusedFiles(self.problems, self.passed_over)
        origins = origins_of(given)
        groups = files_of(given, origins, aside)
        self.origins |= dict(pair for entry, pair in zip(given, origins, strict=True) if not entry.is_built_in)
        self.files[kind] = [file for group in groups for file in group]
        if kind in DATED_KINDS:
            series = self.series[kind] = DatedFiles(self.files[kind], self._opener, aside)
            self._owner.callback(series.close)
            series.vet()
            return

        looks = FileIndex(f"looks of a DEM {self.config.auxiliary.grids}", str)
        tiles = tiles_in_order(kind, groups, partial(self._opener.grids, owner=self._owner), aside, looks)
        self.files[kind] = [file for file in self.files[kind] if file not in self.passed_over]
        for tile in tiles[:_CHECKED_FIRST]:
            self.check_values(tile)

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

    def _check_keys(self) -> None:
        paths = [file.path for files in (*self.files.values(), self.passed_over, self.source_files) for file in files]
        for key in self.config.auxiliary.grids:
            if key.lower() in KINDS or any(matches(key, path) for path in paths):
                continue
            if key.isalpha():
                raise ConfigError(
                    f"auxiliary.grids.{key}", f"not a kind of grid or a file's name{suggestion(key, KINDS)}"
                )
            log.warning("auxiliary.grids.%s matches no grid that was given, so its settings are not used", key)


def _slopes_of(dem: Grid, smoothing_m: float) -> Grid:
    """Return a DEM's slope model, computed tile by tile as it is read. A fine DEM is first averaged in blocks."""
    block = max(min(int(smoothing_m / dem.cell_m), dem.x.size // 8, dem.y.size // 8), 1)
    x, y = (Axis(a.first + a.step * (block - 1) / 2, a.step * block, a.size // block) for a in (dem.x, dem.y))
    read = partial(_read_slopes, dem, block, smoothing_m / (dem.cell_m * block))
    tile = int(np.clip(_DEM_CELLS_AT_ONCE // block - 8, 4, 32))
    return Grid(x, y, dem.projection, read, tile=tile, dtype=np.complex64)


def _read_slopes(dem: Grid, block: int, sigma: float, rows: slice, columns: slice) -> Cells:
    reach = int(np.ceil(_REACH_SIGMAS * sigma))
    top, left = rows.start - reach - 1, columns.start - reach - 1
    height, width = rows.stop + reach + 1 - top, columns.stop + reach + 1 - left
    strip = max(_DEM_CELLS_AT_ONCE**2 // (width * block * block), 1)
    heights = np.concatenate(
        [
            dem.window(row * block, left * block, min(strip, top + height - row) * block, width * block)
            .reshape(-1, block, width, block)
            .mean(axis=(1, 3), dtype=float)
            for row in range(top, top + height, strip)
        ]
    )
    # Smoothing the differences, not the heights, keeps a slope true up to the edge of a void.
    along_x = _smooth((heights[1:-1, 2:] - heights[1:-1, :-2]) / (2 * block * dem.x.step), sigma, reach)
    along_y = _smooth((heights[2:, 1:-1] - heights[:-2, 1:-1]) / (2 * block * dem.y.step), sigma, reach)
    centres = (np.arange(cells.start, cells.stop) * block + (block - 1) / 2 for cells in (rows, columns))
    per_metre = dem.projection.per_metre(*dem.positions(*centres))
    gradient = along_x[..., None] * per_metre[..., 0, :] + along_y[..., None] * per_metre[..., 1, :]
    return np.asarray(gradient[..., 0] + 1j * gradient[..., 1], np.complex64)


def _smooth(values: Floats, sigma: float, reach: int) -> Floats:
    """Return the Gaussian mean of the cells that have a value, dropping `reach` cells at each edge."""
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    has_value = np.isfinite(values)
    both = np.stack([np.where(has_value, values, 0), has_value])
    for axis in (1, 2):
        both = np.einsum("...t,t", np.lib.stride_tricks.sliding_window_view(both, len(taps), axis), taps / taps.sum())
    return np.where(both[1] >= _MIN_WEIGHT, both[0] / np.maximum(both[1], _MIN_WEIGHT), np.nan)
