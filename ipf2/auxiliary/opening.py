"""Open a grid of any kind and format, in SI units above WGS84."""

from collections.abc import Callable
from dataclasses import replace
from fnmatch import fnmatch
from functools import partial
from pathlib import Path

import msgspec
import numpy as np

from ipf2.auxiliary.cf_netcdf import open_netcdf
from ipf2.auxiliary.dates import period_in_name
from ipf2.auxiliary.geotiff import open_geotiff
from ipf2.auxiliary.grid import Cells, Grid
from ipf2.auxiliary.kinds import KINDS, SLOPE_COMPONENTS
from ipf2.auxiliary.nsidc import open_nsidc
from ipf2.core.config import GridSettings
from ipf2.core.constants import TOPEX_OFFSET_EQUATOR, TOPEX_OFFSET_POLE
from ipf2.core.errors import InputError, blaming
from ipf2.core.table import Floats
from ipf2.storage import geotiff, netcdf
from ipf2.storage.files import read_bytes

_SUFFIXES = (".tif", ".tiff", ".nc", ".nc4", ".bin")
_DATUM_SMOOTH_M = 4_000.0  # half a cell of the built-in geoid


def grid_files(path: Path) -> list[Path]:
    """The file, or the grids in a folder and below it, by name."""
    with blaming(path):
        if path.is_file():
            return [path]
        if not path.is_dir():
            raise InputError(path, "not a regular file" if path.exists() else "no such file")
        found = sorted(p for p in path.rglob("[!.]*") if p.suffix.lower() in _SUFFIXES and p.is_file())
    if not found:
        raise InputError(path, "the folder holds no .tif, .nc or .bin")
    return found


def open_grids(
    path: Path, kind: str, given: dict[str, GridSettings], geoid: Callable[[Floats, Floats], Floats]
) -> list[Grid]:
    """The grid in a file; several if it has steps of time."""
    settings = _settings(path, kind, given)
    with blaming(path):
        start = read_bytes(path, 8)
        opener = open_geotiff if start.startswith(geotiff.SIGNATURES) else open_nsidc
        opener = open_netcdf if start.startswith(netcdf.SIGNATURES) else opener
        if kind == "slope":
            parts = (msgspec.structs.replace(settings, variable=name) for name in SLOPE_COMPONENTS)
            east, north = (_checked(opener(path, kind, part)[0], path, kind) for part in parts)
            return [replace(east, read=lambda *at: east.read(*at) + 1j * north.read(*at), dtype=np.complex64)]
        grids = [_checked(grid, path, kind) for grid in opener(path, kind, settings)]
    if settings.reference == "topex" and kind in ("dem", "mss", "geoid"):
        return [grid.plus(_topex_above_wgs84, _DATUM_SMOOTH_M) for grid in grids]
    if settings.reference == "geoid" and kind in ("dem", "mss"):
        return [grid.plus(geoid, _DATUM_SMOOTH_M) for grid in grids]
    return grids


def _settings(path: Path, kind: str, given: dict[str, GridSettings]) -> GridSettings:
    """Those for the kind, changed by those for any pattern that the file's name matches."""
    blocks = [block for key, block in given.items() if key.lower() == kind]
    blocks += [block for key, block in given.items() if fnmatch(path.name, key)]
    return GridSettings(**{key: value for block in blocks for key, value in msgspec.to_builtins(block).items()})


def _checked(grid: Grid, path: Path, kind: str) -> Grid:
    return replace(grid, read=partial(_read, grid, path, kind), period=grid.period or period_in_name(path.name))


def _read(grid: Grid, path: Path, kind: str, rows: slice, columns: slice) -> Cells:
    with blaming(path):
        cells = grid.read(rows, columns)
    low, high = KINDS[kind].bounds
    # What cannot be a value of this kind is a void that the file did not declare.
    return np.where((cells >= low) & (cells <= high * (1 + 1e-6)), cells, np.float32("nan"))


def _topex_above_wgs84(latitude: Floats, longitude: Floats) -> Floats:
    polar = np.sin(np.radians(latitude)) ** 2
    return np.asarray(-(TOPEX_OFFSET_EQUATOR * (1 - polar) + TOPEX_OFFSET_POLE * polar))
