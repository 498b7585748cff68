"""Read raster grids: GeoTIFF and VRT, NSIDC's binary sea-ice concentration, and ESA's slope model (AUX_SLPMSL)."""

import re
import struct
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipf2.auxiliary.dates import ANY_TIME, period_of
from ipf2.auxiliary.grid import Attribution, Axis, Cells, Evidence, Grid, GridMetadata, Method
from ipf2.auxiliary.kinds import DATED_KINDS, HEIGHT_KINDS
from ipf2.auxiliary.metadata.datums import SpatialReference
from ipf2.auxiliary.metadata.known_products import recognise, with_caveat
from ipf2.auxiliary.metadata.quantities import Hints, OtherQuantityError, choose_variables
from ipf2.auxiliary.metadata.times import DeclaredTimes, times_of
from ipf2.auxiliary.metadata.values import Interpretation, interpret
from ipf2.auxiliary.projection import Projection, projection_of
from ipf2.auxiliary.readers.cf_time import declared_by
from ipf2.core.geodesy import curvature_radii
from ipf2.core.table import Floats
from ipf2.storage.files import read_bytes
from ipf2.storage.gdal import Band, Raster, RasterInfo
from ipf2.storage.netcdf import StoredVariable, Variable


def open_geotiff(raster: Raster, layout: RasterInfo, hints: Hints) -> list[Grid]:
    """Open one band of a GeoTIFF or VRT. The setting `variable` is its number or its description."""
    kind, product = hints.kind, recognise(hints.kind, hints.file_name)
    if kind in HEIGHT_KINDS and all(band.dtype in ("uint8", "int8") and band.scale == 1 for band in layout.bands):
        cause = f"its cells are bytes, as those of a picture or a mask, and cannot be the heights of a {kind}"
        raise OtherQuantityError(cause)

    across, skew_x, left, skew_y, down, top = layout.transform
    if layout.transform == (1, 0, 0, 0, 1, 0) or skew_x or skew_y or not (across and down):
        raise ValueError("it has no geotransform, or a rotated one")
    if not (crs := hints.settings.crs or layout.crs):
        raise ValueError(f"it does not give its CRS; {hints.advice('crs')}")
    x, y = Axis(left + across / 2, across, layout.columns), Axis(top + down / 2, down, layout.rows)

    number, variable = _band(layout, hints)
    attributes = {key.removeprefix("NC_GLOBAL#"): value for key, value in layout.tags.items()}
    usual_unit = "m" if kind in HEIGHT_KINDS else ""  # elevation GeoTIFFs are in metres, and hardly ever say so
    meaning = interpret(variable, SpatialReference(attributes, {}, crs, is_raster=True), product, hints, usual_unit)
    about, when = meaning.about, ANY_TIME
    if kind in DATED_KINDS:
        (when,), evidence = times_of(1, partial(_declared_times, variable, attributes), hints)
        about = about._replace(dated=evidence)
    read = partial(_read_geotiff, raster, number, layout.bands[number - 1], meaning)
    return [with_caveat(Grid(x, y, projection_of(crs), read, when, about=about), product, hints.file_name, attributes)]


def _band(layout: RasterInfo, hints: Hints) -> tuple[int, Variable]:
    """Choose a band, and return its number (from 1) and labels. GDAL keeps those of a source netCDF variable."""
    variables = [
        Variable(
            band.description or band.tags.get("NETCDF_VARNAME") or f"band {number}",
            (),
            (),
            np.dtype(np.float32),
            {key: value.strip("{}") for key, value in band.tags.items()} | {"units": band.unit},
        )
        for number, band in enumerate(layout.bands, 1)
    ]
    wanted = hints.settings.variable
    if wanted.isdecimal() and 1 <= int(wanted) <= len(variables):
        return int(wanted), variables[int(wanted) - 1]
    if len(chosen := choose_variables(variables, "", hints)) > 1:
        raise ValueError(
            f"{len(chosen)} of its bands are {chosen[0].name}; {hints.advice('variable')} to the number of one"
        )
    return variables.index(chosen[0]) + 1, chosen[0]


def _declared_times(band: Variable, attributes: dict[str, str]) -> DeclaredTimes:
    time = None
    if value := band.text("NETCDF_DIM_time"):
        labels = {name: attributes.get(f"time#{name}", "") for name in ("units", "calendar")}
        time = StoredVariable(Variable("time", (), (), np.dtype(float), labels), np.array([value], float))
    return declared_by(time, None, attributes, band)


def _read_geotiff(
    raster: Raster, number: int, band: Band, meaning: Interpretation, rows: slice, columns: slice
) -> Cells:
    stored = raster.read(number, rows, columns)
    with np.errstate(over="ignore"):
        cells = np.asarray((stored * band.scale + band.offset) * meaning.factor)
        cells[np.isin(stored, np.array(meaning.voids, np.float32))] = np.nan
    return cells


_NSIDC_HEADER_BYTES = 300
_FULL_COVER = 250  # larger bytes are flags
_CELL_M = 25_000.0
_HUGHES = "+proj=stere +a=6378273 +b=6356889.449"
# By file size: the projection (EPSG:3411 and 3412), rows and columns, and the upper left corner in metres.
_NSIDC_LAYOUTS = {
    _NSIDC_HEADER_BYTES + 448 * 304: (f"{_HUGHES} +lat_0=90 +lat_ts=70 +lon_0=-45", (448, 304), (-3850e3, 5850e3)),
    _NSIDC_HEADER_BYTES + 332 * 316: (f"{_HUGHES} +lat_0=-90 +lat_ts=-70 +lon_0=0", (332, 316), (-3950e3, 4350e3)),
}


def open_nsidc(path: Path, hints: Hints) -> list[Grid]:
    """Open NSIDC's flat binary: a 300-byte header, then a byte per 25 km cell. Its size tells the hemisphere."""
    if path.stat().st_size not in _NSIDC_LAYOUTS:
        raise ValueError("not GeoTIFF, VRT, netCDF or a whole NSIDC concentration file")
    if hints.kind != "sic":
        raise OtherQuantityError(f"it is NSIDC's sea-ice concentration, and was given as {hints.kind}")
    content = read_bytes(path)
    crs, (rows, columns), (left, top) = _NSIDC_LAYOUTS[len(content)]
    stored = np.frombuffer(content, np.uint8, offset=_NSIDC_HEADER_BYTES).reshape(rows, columns)
    cells = np.where(stored <= _FULL_COVER, stored / np.float32(_FULL_COVER), np.float32("nan"))
    x, y = Axis(left + _CELL_M / 2, _CELL_M, columns), Axis(top - _CELL_M / 2, -_CELL_M, rows)
    (when,), dated = times_of(1, lambda: _declared_days(content), hints)
    about = GridMetadata(
        "concentration", "sic", Attribution("1/250", Evidence.DECLARED), dated=dated, product="NSIDC-0051 or NSIDC-0081"
    )
    return [Grid(x, y, projection_of(hints.settings.crs or crs), lambda r, c: cells[r, c], when, about=about)]


def _declared_days(content: bytes) -> DeclaredTimes:
    try:
        first, last, year = (int(content[start : start + 5]) for start in (66, 84, 102))
        start, stop = (datetime(year, 1, 1) + timedelta(days) for days in (first - 1, last))
    except ValueError:
        return DeclaredTimes()
    return DeclaredTimes(periods=[period_of(start, stop)] if start < stop else [])


ESA_SIGNATURE = b"PRODUCT="
_ESA_HEADER_BYTES = 2**16  # at most
_DESCRIPTOR = re.compile(rb"DS_OFFSET=([+-]?\d+)[^=]*(?:DS_SIZE=[^=]*)?NUM_DSR=([+-]?\d+)")
_MODEL_HEADER = struct.Struct(">hhddhhd")  # identifier, hemisphere, first x and y, cells along x and y, spacing
_PAIR = np.dtype(">c8")  # the downward slope along x and along y
_VOID_ABOVE = 999
_POLES = {1: 1, 2: -1}


class _PolarMap(Projection):
    """The map of ESA's slope model: r = 2 M sin(colatitude / 2), with M the meridional radius. x and y are swapped."""

    is_geographic = False
    metres_per_unit = 1.0

    def __init__(self, pole: int) -> None:
        self._pole = pole
        self.name = self.identity = f"ESA's map of the {'north' if pole > 0 else 'south'}"

    def forward(self, latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
        distance = 2 * curvature_radii(latitude)[0] * np.sin(np.radians(90 - np.abs(latitude)) / 2)
        distance = np.where(self._pole * latitude >= 0, distance, np.nan)
        return distance * np.sin(np.radians(longitude)), distance * np.cos(np.radians(longitude))

    def inverse(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        latitude = np.full(x.shape, 90.0)
        for _ in range(4):
            latitude = 90 - 2 * np.degrees(
                np.arcsin(np.minimum(np.hypot(x, y) / (2 * curvature_radii(latitude)[0]), 1))
            )
        return self._pole * latitude, np.degrees(np.arctan2(x, y))


class _SlopeModel(Grid):
    def sample(self, latitude: Floats, longitude: Floats, method: Method = "strict") -> NDArray[Any]:
        """Return the slope as east + i × north, by ESA's quadratic interpolation over six cells."""
        slopes = np.full(len(latitude), np.nan, complex)
        row, column = self.place(latitude, longitude)
        points = np.flatnonzero((row >= 1) & (row < self.y.size - 1) & (column >= 1) & (column < self.x.size - 1))
        (i, p), (j, q) = np.divmod(row[points], 1), np.divmod(column[points], 1)
        weights = {
            (0, -1): q * (q - 1) / 2,
            (-1, 0): p * (p - 1) / 2,
            (0, 0): 1 + p * q - p * p - q * q,
            (1, 0): p * (p - 2 * q + 1) / 2,
            (0, 1): q * (q - 2 * p + 1) / 2,
            (1, 1): p * q,
        }
        cells = [
            w * self.cells_at(i.astype(int) + down, j.astype(int) + across) for (down, across), w in weights.items()
        ]
        fall, per_metre = np.sum(cells, axis=0), self.projection.per_metre(latitude[points], longitude[points])
        rise = -(fall.imag[:, None] * per_metre[:, 0] + fall.real[:, None] * per_metre[:, 1])
        slopes[points] = rise[:, 0] + 1j * rise[:, 1]
        return slopes


def open_esa_slopes(path: Path, kind: str) -> list[Grid]:
    """Open ESA's slope models. After the ASCII headers, each has two data sets: a small header, then its cells."""
    if kind != "slope":
        raise ValueError("of ESA's binary grids only the slope model is read; give a GeoTIFF or netCDF")
    descriptors = _DESCRIPTOR.findall(read_bytes(path, _ESA_HEADER_BYTES))
    offsets = [int(offset) for offset, records in descriptors if int(records) > 0]
    if not offsets or len(offsets) % 2 or min(offsets) < 0:
        raise ValueError("its descriptors are not those of a slope model")
    return [_open_slope_model(path, header, cells) for header, cells in zip(offsets[::2], offsets[1::2], strict=True)]


def _open_slope_model(path: Path, header_offset: int, offset: int) -> Grid:
    size = path.stat().st_size
    if header_offset + _MODEL_HEADER.size > size:
        raise ValueError(f"truncated: it has {size} bytes, and a model starts at {header_offset}")
    number, hemisphere, x0, y0, nx, ny, step = _MODEL_HEADER.unpack(read_bytes(path, _MODEL_HEADER.size, header_offset))
    if hemisphere not in _POLES or min(nx, ny) < 3 or not (step > 0 and np.isfinite(x0 + y0 + step)):
        raise ValueError(f"the header at byte {header_offset} is not that of a slope model")
    if (needed := offset + nx * ny * _PAIR.itemsize) > size:
        raise ValueError(f"truncated: it has {size} bytes, and model {number} ends at {needed}")
    axes = Axis(y0, step, ny), Axis(x0, step, nx)
    about = GridMetadata(f"model {number}", "slope", Attribution("m/m", Evidence.DECLARED), product="ESA's slope model")
    return _SlopeModel(
        *axes, _PolarMap(_POLES[hemisphere]), partial(_read_slopes, path, offset, ny), dtype=np.complex64, about=about
    )


def _read_slopes(path: Path, offset: int, width: int, rows: slice, columns: slice) -> Cells:
    row_bytes = width * _PAIR.itemsize
    content = read_bytes(path, (rows.stop - rows.start) * row_bytes, offset + rows.start * row_bytes)
    cells = np.frombuffer(content, _PAIR).reshape(rows.stop - rows.start, width)[:, columns]
    return np.where((cells.real > _VOID_ABOVE) | (cells.imag > _VOID_ABOVE), np.nan, cells)
