"""Open one file of any kind and format, as grids in SI units above WGS84."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from fnmatch import fnmatch
from functools import cached_property, partial
from pathlib import Path

import msgspec
import numpy as np

from ipf2.auxiliary.dates import ANY_TIME, When
from ipf2.auxiliary.evidence.datums import topex_above_wgs84
from ipf2.auxiliary.evidence.order import Hints
from ipf2.auxiliary.formats import esa_slopes
from ipf2.auxiliary.formats.cf_netcdf import open_netcdf
from ipf2.auxiliary.formats.checking import checked
from ipf2.auxiliary.formats.constants import constant_grid
from ipf2.auxiliary.formats.geotiff import open_geotiff
from ipf2.auxiliary.formats.nsidc import open_nsidc
from ipf2.auxiliary.formats.point_lists import KINDS_AS_POINTS, open_points
from ipf2.auxiliary.grid import Basis, Codes, Grid
from ipf2.auxiliary.kinds import KINDS, SLOPE_COMPONENTS
from ipf2.core.errors import blaming
from ipf2.core.header import Reference
from ipf2.core.table import Floats
from ipf2.settings.config import AuxiliaryConfig, GridSettings, default_config
from ipf2.storage import netcdf
from ipf2.storage.cache import Index
from ipf2.storage.files import GEOID, GEOID_DIGEST, file_digest, read_bytes
from ipf2.storage.finding import Source
from ipf2.storage.gdal import SIGNATURES, Layout, Raster, is_vrt, vet
from ipf2.storage.text import is_text, start_of


@dataclass(frozen=True)
class GridFile:
    """One file, given as a `kind` of grid. The others are as in `Auxiliary`."""

    kind: str
    path: Path
    month: int = 0
    constant: float | None = None
    named: When = ANY_TIME
    origin: str = field(default="", compare=False)
    is_from_a_folder: bool = field(default=False, compare=False)

    @property
    def expected(self) -> When:
        """Its dates, as far as they are known before it is opened."""
        return When(month=self.month) if self.month else self.named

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
    """`geoid` gives the job's geoid at latitudes and longitudes."""

    config: AuxiliaryConfig
    geoid: Callable[[Floats, Floats], Floats]
    layouts: Index[Layout] = field(default_factory=lambda: Index("layout and tags", Layout))
    plausible: Index[list[str]] = field(default_factory=lambda: Index("plausible readings", list[str]))

    def save_indexes(self) -> None:
        self.layouts.save()
        self.plausible.save()

    def grids(self, file: GridFile, owner: ExitStack) -> list[Grid]:
        """The grids in a file, readable until `owner` is closed. Each is looked at before it is first read."""
        if file.constant is not None:
            return [constant_grid(file.kind, file.constant)]
        hints = self.hints_for(file)
        with blaming(file.path):
            start = read_bytes(file.path, 1024)
            if not start:
                raise ValueError("the file is empty")
            if file.kind in KINDS_AS_POINTS and _is_a_list(file.path):
                return [
                    self._with_datum(checked(grid, file.path, hints, None)) for grid in open_points(file.path, hints)
                ]
            if start.startswith(esa_slopes.SIGNATURE):
                grids = esa_slopes.open_esa_slopes(file.path, file.kind)
                return [replace(grid, read=blaming(file.path)(grid.read)) for grid in grids]
            parse = self._parser(file.path, start, owner)
            # The values of a VRT may change while its own file does not.
            known = None if is_vrt(start) else self.plausible
            if file.kind != "slope":
                return [self._with_datum(checked(grid, file.path, hints, known)) for grid in parse(hints)]
            components = (msgspec.structs.replace(hints.settings, variable=name) for name in SLOPE_COMPONENTS)
            east, north = (
                checked(parse(hints._replace(settings=each))[0], file.path, hints, known) for each in components
            )
        about = east.about._replace(variable=", ".join(SLOPE_COMPONENTS))
        return [replace(east, read=lambda *at: east.read(*at) + 1j * north.read(*at), dtype=np.complex64, about=about)]

    def hints_for(self, file: GridFile) -> Hints:
        """The settings are those for the kind, changed by those for any pattern that the file matches."""
        given = {} if file.path == GEOID else self.config.grids
        blocks = [block for key, block in given.items() if key.lower() == file.kind]
        blocks += [block for key, block in given.items() if matches(key, file.path)]
        settings = GridSettings(**{key: value for block in blocks for key, value in msgspec.to_builtins(block).items()})

        floating = self.config.floating_ice_values
        is_changed = file.kind == "mask" and floating != default_config().auxiliary.floating_ice_values
        codes = Codes(tuple((code, "floating") for code in floating), Basis.SET if is_changed else Basis.ASSUMED)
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
            raster = owner.enter_context(Raster(path, vet(path).text))
            return partial(open_geotiff, raster, raster.layout())
        return partial(open_nsidc, path)

    def _with_datum(self, grid: Grid) -> Grid:
        name = grid.about.datum.value
        if name == grid.about.quantity == "geoid":  # a geoid is not measured from itself
            return grid
        return replace(grid, datum={"topex": topex_above_wgs84, "geoid": self.geoid}.get(name))


def _is_a_list(path: Path) -> bool:
    """Lines of text, plain or gzipped. ESA's binary grids start with some too, so there the end tells."""
    start = start_of(Source(path))
    if start.startswith(esa_slopes.SIGNATURE):
        start = read_bytes(path, start=max(path.stat().st_size - 1024, 0))
    return is_text(start) and not is_vrt(start) and any(end in start for end in b"\r\n")


def matches(pattern: str, path: Path) -> bool:
    """Whether a key of auxiliary.grids means this file: by its name or the end of its path, in any letter case."""
    return fnmatch(path.name.lower(), pattern.lower()) or (
        "/" in pattern and fnmatch(str(path.absolute()).lower(), f"*{pattern.lower()}")
    )
