"""Parse the auxiliary inputs that a user gives, and open a file of any kind and format as grids.

The grids are in SI units, with heights above WGS84. As they are read, their values are checked, their voids become NaN
and their codes are decoded.
"""

from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from fnmatch import fnmatch
from functools import cached_property, partial
from numbers import Real
from os import PathLike
from pathlib import Path
from types import NoneType
from typing import Any

import msgspec
import numpy as np

from ipf2.auxiliary.dates import ANY_TIME, TimeCoverage
from ipf2.auxiliary.grid import Axis, Cells, CodeTable, Evidence, Grid, GridMetadata
from ipf2.auxiliary.kinds import (
    CORRECTION_KINDS,
    HEIGHT_KINDS,
    KINDS,
    L1B,
    QUANTITIES,
    SLOPE_COMPONENTS,
    AlongTrack,
    Auxiliary,
)
from ipf2.auxiliary.metadata.datums import topex_above_wgs84
from ipf2.auxiliary.metadata.quantities import Hints
from ipf2.auxiliary.metadata.values import OSI_SAF, HoleDetector, decoded, require_plausible
from ipf2.auxiliary.projection import Projection
from ipf2.auxiliary.readers.cf_netcdf import open_netcdf
from ipf2.auxiliary.readers.point_lists import KINDS_AS_POINTS, open_points
from ipf2.auxiliary.readers.rasters import ESA_SIGNATURE, open_esa_slopes, open_geotiff, open_nsidc
from ipf2.core.arguments import PATH_TYPES, as_list, require_type
from ipf2.core.constants import GRID_AXIS_CELLS
from ipf2.core.errors import ConfigError, InputError, blaming, suggestion
from ipf2.core.flags import IceType
from ipf2.core.header import Reference
from ipf2.core.table import Floats
from ipf2.settings.config import AuxiliaryConfig, GridSettings, default_config
from ipf2.storage import netcdf
from ipf2.storage.cache import FileIndex
from ipf2.storage.files import GEOID_DIGEST, digest, file_digest, read_bytes
from ipf2.storage.finding import Source
from ipf2.storage.gdal import SIGNATURES, Raster, RasterInfo, is_vrt, sanitise_vrt
from ipf2.storage.text import is_text, read_start

_Given = str | PathLike[str] | float | AlongTrack
Grids = Mapping[str, _Given | Iterable[_Given]]

# The kinds that may be a constant, and its unit.
_UNITS = {"mss": "m", "geoid": "m", "sic": "1", "snow": "m", "ice_type": "", "snow_density": "kg/m3"}
_UNITS |= {kind: "m" for kind in CORRECTION_KINDS if kind != "altitude"}
_ICE_TYPES = (IceType.FIRST_YEAR, IceType.MULTI_YEAR, IceType.AMBIGUOUS)


def parse_aux_entry(kind: str, source: _Given) -> Auxiliary:
    """Convert a path, a function, or a number in the kind's SI unit to an auxiliary input."""
    if kind not in KINDS:
        raise ConfigError(kind, f"not a kind of auxiliary data ({', '.join(KINDS)}){suggestion(kind, KINDS)}")
    if isinstance(source, str) and source.lower() == L1B and kind in CORRECTION_KINDS:
        return Auxiliary(kind, Path(L1B))
    if isinstance(source, str | PathLike):
        path = Path(source)
        return Auxiliary(kind, path.absolute() if path == Path(L1B) else path)
    if callable(source):
        if kind not in (*CORRECTION_KINDS, "snow_density"):
            raise ConfigError(kind, f"a function can stand only for {', '.join(CORRECTION_KINDS)}, snow_density")
        return Auxiliary(kind, Path(f"function_{getattr(source, '__name__', type(source).__name__)}"), function=source)
    value, entry = float(source), f"{kind}={source}"
    if kind not in _UNITS:
        raise ConfigError(entry, f"a constant can stand only for {', '.join(_UNITS)}")
    if kind == "ice_type" and value not in _ICE_TYPES:
        raise ConfigError(entry, "give 2 for first-year ice, 3 for multi-year ice or 4 for ambiguous")
    low, high = QUANTITIES[kind].bounds
    if not low <= value <= high:
        raise ConfigError(entry, f"it must lie from {low:g} to {high:g} {_UNITS[kind]}".removesuffix(" 1"))
    return Auxiliary(kind, Path(f"constant_{value!r}"), constant=value)


def parse_aux(grids: Grids | None) -> list[Auxiliary]:
    """Convert the `aux` argument of a public function to a list of auxiliary inputs."""
    require_type("aux", grids, (Mapping, NoneType), 'a dictionary such as {"dem": "dem.tif"}')
    return [
        parse_aux_entry(kind.lower(), source)
        for kind, given in (grids or {}).items()
        for source in _sources_of(kind, given)
    ]


@dataclass(frozen=True)
class GridFile:
    """One file of auxiliary data. The fields that it shares with `Auxiliary` have the same meaning."""

    kind: str
    path: Path
    month: int = 0
    constant: float | None = None
    named: TimeCoverage = ANY_TIME
    origin: str = field(default="", compare=False)
    is_from_a_folder: bool = field(default=False, compare=False)

    @property
    def expected(self) -> TimeCoverage:
        """The time coverage, as far as it is known before the file is opened."""
        return TimeCoverage(month=self.month) if self.month else self.named

    @property
    def is_built_in(self) -> bool:
        return Auxiliary(self.kind, self.path).is_built_in

    @cached_property
    def reference(self) -> Reference:
        if self.constant is not None:
            return Reference(KINDS[self.kind].role, self.path.name)
        with blaming(self.path):
            checksum = GEOID_DIGEST if self.is_built_in else file_digest(self.path)
        return Reference(KINDS[self.kind].role, self.path.name, checksum)


@dataclass
class GridOpener:
    """An opener of grid files with a job's settings. `geoid` returns the job's geoid at latitudes and longitudes."""

    config: AuxiliaryConfig
    geoid: Callable[[Floats, Floats], Floats]
    layouts: FileIndex[RasterInfo] = field(default_factory=lambda: FileIndex("layout and tags", RasterInfo))
    plausible: FileIndex[list[str]] = field(default_factory=lambda: FileIndex("plausible readings", list[str]))

    def save_indexes(self) -> None:
        self.layouts.save()
        self.plausible.save()

    def grids(self, file: GridFile, owner: ExitStack) -> list[Grid]:
        """Open the grids in a file. They stay readable until `owner` is closed, and are checked on first read."""
        if file.constant is not None:
            return [_constant_grid(file.kind, file.constant)]
        hints = self.hints_for(file)
        with blaming(file.path):
            start = read_bytes(file.path, 1024)
            if not start:
                raise ValueError("the file is empty")
            if file.kind in KINDS_AS_POINTS and _is_point_list(file.path):
                return [self._with_datum(_checked(grid, file, hints, None)) for grid in open_points(file.path, hints)]
            if start.startswith(ESA_SIGNATURE):
                grids = open_esa_slopes(file.path, file.kind)
                return [replace(grid, read=blaming(file.path)(grid.read)) for grid in grids]
            parse = self._parser(file.path, start, owner)
            # The values of a VRT may change while its own file does not.
            cache = None if is_vrt(start) else self.plausible
            if file.kind != "slope":
                return [self._with_datum(_checked(grid, file, hints, cache)) for grid in parse(hints)]
            components = (msgspec.structs.replace(hints.settings, variable=name) for name in SLOPE_COMPONENTS)
            east, north = (_checked(parse(hints._replace(settings=each))[0], file, hints, cache) for each in components)
        about = east.about._replace(variable=", ".join(SLOPE_COMPONENTS))
        return [replace(east, read=lambda *at: east.read(*at) + 1j * north.read(*at), dtype=np.complex64, about=about)]

    def hints_for(self, file: GridFile) -> Hints:
        """Return a file's hints. Settings for a pattern that the file matches override those for its kind."""
        given = {} if file.is_built_in else self.config.grids
        blocks = [block for key, block in given.items() if key.lower() == file.kind]
        blocks += [block for key, block in given.items() if matches(key, file.path)]
        settings = GridSettings(**{key: value for block in blocks for key, value in msgspec.to_builtins(block).items()})

        floating = self.config.floating_ice_values
        is_changed = file.kind == "mask" and floating != default_config().auxiliary.floating_ice_values
        evidence = Evidence.SET if is_changed else Evidence.ASSUMED
        codes = CodeTable(tuple((code, "floating") for code in floating), evidence)
        return Hints(file.kind, settings, file.path.name, file.named, file.month, codes)

    def _parser(self, path: Path, start: bytes, owner: ExitStack) -> Callable[[Hints], list[Grid]]:
        if start.startswith(SIGNATURES):
            raster = owner.enter_context(Raster(path))
            if (layout := self.layouts.get(path)) is None:
                self.layouts.put(path, layout := raster.layout())
            return partial(open_geotiff, raster, layout)
        if netcdf.is_netcdf_file(path):
            return partial(open_netcdf, owner.enter_context(netcdf.Dataset(path)))
        if is_vrt(start):
            raster = owner.enter_context(Raster(path, sanitise_vrt(path).text))
            return partial(open_geotiff, raster, raster.layout())
        return partial(open_nsidc, path)

    def _with_datum(self, grid: Grid) -> Grid:
        name = grid.about.datum.value
        if name == grid.about.quantity == "geoid":  # a geoid is not measured from itself
            return grid
        return replace(grid, datum={"topex": topex_above_wgs84, "geoid": self.geoid}.get(name))


def _checked(grid: Grid, file: GridFile, hints: Hints, cache: FileIndex[list[str]] | None) -> Grid:
    """Wrap a grid so that its values are checked on first read. `cache` remembers the interpretations that passed."""
    if max(grid.x.size, grid.y.size) > GRID_AXIS_CELLS:
        raise ValueError(f"it has {grid.y.size} by {grid.x.size} cells; the limit is {GRID_AXIS_CELLS}")
    path = file.path
    if file.is_built_in:
        return replace(grid, read=blaming(path)(grid.read))
    error, weight = (each and replace(each, read=blaming(path)(each.read)) for each in (grid.error, grid.warren_weight))
    return replace(grid, read=_CheckedReader(grid, path, hints, cache), error=error, warren_weight=weight)


class _CheckedReader:
    """A grid's reader that refuses implausible values, masks undeclared voids and decodes categories."""

    def __init__(self, grid: Grid, path: Path, hints: Hints, cache: FileIndex[list[str]] | None) -> None:
        self._grid, self._path, self._hints, self._cache = grid, path, hints, cache
        may_hide_holes = hints.kind in HEIGHT_KINDS and hints.settings.nodata is None
        self._holes = HoleDetector(replace(grid, read=self._in_bounds), hints.kind) if may_hide_holes else None

    def __call__(self, rows: slice, columns: slice) -> Cells:
        if self._error:
            raise self._error
        with blaming(self._path):
            cells = self._in_bounds(rows, columns)
            if self._holes:
                cells[self._holes.among(cells)] = np.nan
        return decoded(cells, self._grid.about)

    def _in_bounds(self, rows: slice, columns: slice) -> Cells:
        """Read cells, taking impossible values for voids that the file did not declare."""
        cells, (low, high) = self._grid.read(rows, columns), QUANTITIES[self._grid.about.quantity].bounds
        return np.where((cells >= low) & (cells <= high * (1 + 1e-6)), cells, np.float32("nan"))

    @cached_property
    def _error(self) -> InputError | None:
        reading = digest(repr((self._grid.about, self._grid.when, self._hints.settings)).encode())
        passed = (self._cache.get(self._path) or []) if self._cache else []
        if reading in passed:
            return None
        try:
            with blaming(self._path):
                require_plausible(self._grid, self._hints)
        except InputError as error:
            return error
        if self._cache:
            self._cache.put(self._path, [*passed, reading])
        return None


def _sources_of(kind: str, given: Any) -> list[Any]:
    """List one kind's sources. An array of values per record is refused, since only its first would be used."""
    types: tuple[Any, ...] = (*PATH_TYPES, Real, Callable)
    sources = as_list(f"aux {kind}", given, types, "a path, a number, a function or a list of them")
    is_correction = kind.lower() in CORRECTION_KINDS
    if sum(isinstance(each, Real) for each in sources) > 1 and (is_correction or hasattr(given, "dtype")):
        advice = "; for a value for each record, give a function or use `echoes.replace`" if is_correction else ""
        raise ConfigError(kind, f"give only one number{advice}")
    if is_correction and not sources:
        raise ConfigError(kind, "the list of its sources is empty")
    return sources


def _constant_grid(kind: str, value: float) -> Grid:
    """Return a grid with one value everywhere and at any time."""
    about = GridMetadata(quantity=kind, codes=CodeTable(OSI_SAF, Evidence.SET) if kind == "ice_type" else None)
    cells = decoded(np.full((2, 4), value), about)
    x, y = Axis(-180.0, 90.0, 4), Axis(-90.0, 180.0, 2)
    return Grid(x, y, Projection(), lambda rows, columns: cells[rows, columns], dtype=np.float64, about=about)


def _is_point_list(path: Path) -> bool:
    """True for text, plain or gzipped. ESA's binary grids start with text too, so for them the end is tested."""
    start = read_start(Source(path))
    if start.startswith(ESA_SIGNATURE):
        start = read_bytes(path, start=max(path.stat().st_size - 1024, 0))
    return is_text(start) and not is_vrt(start) and any(end in start for end in b"\r\n")


def matches(pattern: str, path: Path) -> bool:
    """True if a key of `auxiliary.grids` matches the file's name or the end of its path, in any letter case."""
    return fnmatch(path.name.lower(), pattern.lower()) or (
        "/" in pattern and fnmatch(str(path.absolute()).lower(), f"*{pattern.lower()}")
    )
