"""ESA's binary slope model, AUX_SLPMSL: after the ASCII headers, a small header and a grid for each model."""

import re
import struct
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipf2.auxiliary.grid import About, Axis, Basis, Cells, Fact, Grid, Method
from ipf2.auxiliary.projection import Projection
from ipf2.core.geodesy import radii
from ipf2.core.table import Floats
from ipf2.storage.files import read_bytes

SIGNATURE = b"PRODUCT="
_HEADERS_BYTES = 2**16  # at most
_DESCRIPTOR = re.compile(rb"DS_OFFSET=([+-]?\d+)[^=]*(?:DS_SIZE=[^=]*)?NUM_DSR=([+-]?\d+)")
_MODEL_HEADER = struct.Struct(">hhddhhd")  # identifier, hemisphere, first x and y, cells along x and y, spacing
_PAIR = np.dtype(">c8")  # the fall of the surface for each metre of x and of y
_VOID_ABOVE = 999
_POLES = {1: 1, 2: -1}


class _PolarMap(Projection):
    """r = 2 M sin(colatitude / 2), with M the radius of the meridian. The file's y is this grid's x."""

    is_geographic = False
    metres_per_unit = 1.0

    def __init__(self, pole: int) -> None:
        self._pole = pole
        self.name = self.identity = f"ESA's map of the {'north' if pole > 0 else 'south'}"

    def forward(self, latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
        distance = 2 * radii(latitude)[0] * np.sin(np.radians(90 - np.abs(latitude)) / 2)
        distance = np.where(self._pole * latitude >= 0, distance, np.nan)
        return distance * np.sin(np.radians(longitude)), distance * np.cos(np.radians(longitude))

    def inverse(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        latitude = np.full(x.shape, 90.0)
        for _ in range(4):
            latitude = 90 - 2 * np.degrees(np.arcsin(np.minimum(np.hypot(x, y) / (2 * radii(latitude)[0]), 1)))
        return self._pole * latitude, np.degrees(np.arctan2(x, y))


class _SlopeModel(Grid):
    def sample(self, latitude: Floats, longitude: Floats, method: Method = "strict") -> NDArray[Any]:
        """The rise east + i × north, from six cells by ESA's quadratic."""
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
    """Its descriptors come in pairs: one of a single record for a model's header, then one for its cells."""
    if kind != "slope":
        raise ValueError("of ESA's binary grids only the slope model is read; give a GeoTIFF or netCDF")
    found = _DESCRIPTOR.findall(read_bytes(path, _HEADERS_BYTES))
    offsets = [int(offset) for offset, records in found if int(records) > 0]
    if not offsets or len(offsets) % 2 or min(offsets) < 0:
        raise ValueError("its descriptors are not those of a slope model")
    return [_model(path, header, cells) for header, cells in zip(offsets[::2], offsets[1::2], strict=True)]


def _model(path: Path, header_offset: int, offset: int) -> Grid:
    size = path.stat().st_size
    if header_offset + _MODEL_HEADER.size > size:
        raise ValueError(f"truncated: it has {size} bytes, and a model starts at {header_offset}")
    number, hemisphere, x0, y0, nx, ny, step = _MODEL_HEADER.unpack(read_bytes(path, _MODEL_HEADER.size, header_offset))
    if hemisphere not in _POLES or min(nx, ny) < 3 or not (step > 0 and np.isfinite(x0 + y0 + step)):
        raise ValueError(f"the header at byte {header_offset} is not that of a slope model")
    if (needed := offset + nx * ny * _PAIR.itemsize) > size:
        raise ValueError(f"truncated: it has {size} bytes, and model {number} ends at {needed}")
    axes = Axis(y0, step, ny), Axis(x0, step, nx)
    about = About(f"model {number}", "slope", Fact("m/m", Basis.DECLARED), product="ESA's slope model")
    return _SlopeModel(
        *axes, _PolarMap(_POLES[hemisphere]), partial(_read, path, offset, ny), dtype=np.complex64, about=about
    )


def _read(path: Path, offset: int, width: int, rows: slice, columns: slice) -> Cells:
    row_bytes = width * _PAIR.itemsize
    content = read_bytes(path, (rows.stop - rows.start) * row_bytes, offset + rows.start * row_bytes)
    cells = np.frombuffer(content, _PAIR).reshape(rows.stop - rows.start, width)[:, columns]
    return np.where((cells.real > _VOID_ABOVE) | (cells.imag > _VOID_ABOVE), np.nan, cells)
