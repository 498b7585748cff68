"""Open one file of any kind and format, as grids in SI units above WGS84."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from fnmatch import fnmatch
from functools import cached_property, partial
from pathlib import Path

import msgspec
import numpy as np

from ipf2.auxiliary.dates import period_in_name
from ipf2.auxiliary.formats import esa_slopes
from ipf2.auxiliary.formats.cf_netcdf import open_netcdf
from ipf2.auxiliary.formats.constants import constant_grid
from ipf2.auxiliary.formats.datums import topex_above_wgs84
from ipf2.auxiliary.formats.geotiff import open_geotiff
from ipf2.auxiliary.formats.nsidc import open_nsidc
from ipf2.auxiliary.formats.plausibility import require_plausible
from ipf2.auxiliary.grid import Cells, Grid
from ipf2.auxiliary.kinds import DATED, HEIGHTS, KINDS, SLOPE_COMPONENTS
from ipf2.core import limits
from ipf2.core.errors import InputError, blaming
from ipf2.core.header import Reference
from ipf2.core.table import Floats
from ipf2.settings.config import GridSettings
from ipf2.storage import geotiff, netcdf, vrt
from ipf2.storage.digest import file_digest
from ipf2.storage.files import read_bytes
from ipf2.storage.index import Index
from ipf2.storage.resources import GEOID, GEOID_DIGEST


@dataclass(frozen=True)
class GridFile:
    """One file, given as a `kind` of grid. A snow climatology may be for one `month`."""

    kind: str
    path: Path
    month: int = 0
    constant: float | None = None  # as in `Auxiliary`

    @cached_property
    def reference(self) -> Reference:
        if self.constant is not None:
            return Reference(KINDS[self.kind].role, self.path.name)
        with blaming(self.path):
            return Reference(
                KINDS[self.kind].role, self.path.name, GEOID_DIGEST if self.path == GEOID else file_digest(self.path)
            )


@dataclass
class Opener:
    """`settings` are those under auxiliary.grids, and `geoid` gives its height at latitudes and longitudes."""

    settings: dict[str, GridSettings]
    geoid: Callable[[Floats, Floats], Floats]
    layouts: Index[geotiff.Layout] = field(default_factory=lambda: Index("layout", geotiff.Layout))
    plausible: Index[list[str]] = field(default_factory=lambda: Index("plausible readings", list[str]))

    def save_indexes(self) -> None:
        self.layouts.save()
        self.plausible.save()

    def grids(self, file: GridFile, owner: ExitStack) -> list[Grid]:
        """The grids in a file, readable until `owner` is closed. Each is looked at before it is first read."""
        if file.constant is not None:
            return [constant_grid(file.kind, file.constant)]
        settings = self.settings_for(file)
        with blaming(file.path):
            start = read_bytes(file.path, 1024)
            if not start:
                raise ValueError("the file is empty")
            if start.startswith(esa_slopes.SIGNATURE):
                grids = esa_slopes.open_esa_slopes(file.path, file.kind)
                return [replace(grid, read=blaming(file.path)(grid.read)) for grid in grids]
            parse = self._parser(file, start, owner)
            # The values of a VRT may change while its own file does not.
            checked = partial(_checked, file=file, known=None if vrt.is_vrt(start) else self.plausible)
            if file.kind != "slope":
                return [self._with_datum(checked(grid), file.kind, settings) for grid in parse(settings)]
            east, north = (
                checked(parse(msgspec.structs.replace(settings, variable=name))[0]) for name in SLOPE_COMPONENTS
            )
        about = east.about._replace(variable=", ".join(SLOPE_COMPONENTS), datum="")
        return [replace(east, read=lambda *at: east.read(*at) + 1j * north.read(*at), dtype=np.complex64, about=about)]

    def settings_for(self, file: GridFile) -> GridSettings:
        """Those for the kind, changed by those for any pattern that the file matches."""
        given = {} if file.path == GEOID else self.settings
        blocks = [block for key, block in given.items() if key.lower() == file.kind]
        blocks += [block for key, block in given.items() if matches(key, file.path)]
        return GridSettings(**{key: value for block in blocks for key, value in msgspec.to_builtins(block).items()})

    def _parser(self, file: GridFile, start: bytes, owner: ExitStack) -> Callable[[GridSettings], list[Grid]]:
        path = file.path
        if start.startswith(geotiff.SIGNATURES):
            raster = owner.enter_context(geotiff.Raster(path))
            if (layout := self.layouts.get(path)) is None:
                self.layouts.put(path, layout := raster.layout())
        elif vrt.is_vrt(start):
            raster = owner.enter_context(geotiff.Raster(path, vrt.vet(path).text))
            layout = raster.layout()
        elif netcdf.is_netcdf_file(path):
            return partial(open_netcdf, owner.enter_context(netcdf.Dataset(path)), path.name, file.kind)
        else:
            return partial(open_nsidc, path, file.kind)
        return partial(open_geotiff, raster, layout, path.name, file.kind)

    def _with_datum(self, grid: Grid, kind: str, settings: GridSettings) -> Grid:
        """A setting outranks what the file declares."""
        name = (settings.reference or grid.about.datum or "wgs84") if kind in HEIGHTS else ""
        name = "wgs84" if name == kind == "geoid" else name
        datum = {"topex": topex_above_wgs84, "geoid": self.geoid}.get(name)
        return replace(grid, datum=datum, about=grid.about._replace(datum=name))


def matches(pattern: str, path: Path) -> bool:
    """Whether a key of auxiliary.grids means this file: by its name or the end of its path, in any letter case."""
    return fnmatch(path.name.lower(), pattern.lower()) or (
        "/" in pattern and fnmatch(str(path.absolute()).lower(), f"*{pattern.lower()}")
    )


class _CheckedReader:
    """Reads a grid's cells, after a check of its values at the first read. `known` remembers the files that passed."""

    def __init__(self, grid: Grid, file: GridFile, known: Index[list[str]] | None) -> None:
        self._grid, self._file, self._kind, self._known = grid, file, KINDS[file.kind], known

    def __call__(self, rows: slice, columns: slice) -> Cells:
        if self._fault:
            raise self._fault
        with blaming(self._file.path):
            cells = self._grid.read(rows, columns)
        # Blank the impossible values. They are voids that the file did not declare.
        low, high = self._kind.bounds
        return np.where((cells >= low) & (cells <= high * (1 + 1e-6)), cells, np.float32("nan"))

    @cached_property
    def _fault(self) -> InputError | None:
        grid, kind, path = self._grid, self._file.kind, self._file.path
        reading, passed = repr((kind, grid.about, grid.period)), (self._known and self._known.get(path)) or []
        if path == GEOID or reading in passed:
            return None
        try:
            with blaming(path):
                require_plausible(grid, kind, self._kind.units.get(grid.about.unit.lower(), 1.0))
        except InputError as error:
            return error
        if self._known:
            self._known.put(path, [*passed, reading])
        return None


def _checked(grid: Grid, file: GridFile, known: Index[list[str]] | None) -> Grid:
    """The grid with its dates settled and its values checked.

    A month in the job order comes first, then the time axis, then the file's name.
    """
    if max(grid.x.size, grid.y.size) > limits.GRID_AXIS_CELLS:
        raise ValueError(f"it has {grid.y.size} by {grid.x.size} cells; the limit is {limits.GRID_AXIS_CELLS}")
    error = grid.error and replace(grid.error, read=blaming(file.path)(grid.error.read))
    grid = replace(grid, read=_CheckedReader(grid, file, known), error=error)
    if file.kind not in DATED or grid.about.month:
        return grid
    if file.month:
        return replace(grid, period=None, about=grid.about._replace(month=file.month))
    return replace(grid, period=grid.period or period_in_name(file.path.name))
