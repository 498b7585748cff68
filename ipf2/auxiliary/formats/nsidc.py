"""NSIDC's flat binary sea-ice concentration: a 300-byte header, then a byte for each 25 km cell."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from ipf2.auxiliary.dates import period_of
from ipf2.auxiliary.evidence.order import Hints, OtherQuantityError
from ipf2.auxiliary.evidence.times import Declared, times_of
from ipf2.auxiliary.grid import About, Axis, Basis, Fact, Grid
from ipf2.auxiliary.projection import projection_of
from ipf2.storage.files import read_bytes

_HEADER_BYTES = 300
_FULL_COVER = 250  # larger bytes are flags
_CELL_M = 25_000.0
_HUGHES = "+proj=stere +a=6378273 +b=6356889.449"
# By file size: the projection (EPSG:3411 and 3412), rows and columns, and the upper left corner in metres.
_LAYOUTS = {
    _HEADER_BYTES + 448 * 304: (f"{_HUGHES} +lat_0=90 +lat_ts=70 +lon_0=-45", (448, 304), (-3850e3, 5850e3)),
    _HEADER_BYTES + 332 * 316: (f"{_HUGHES} +lat_0=-90 +lat_ts=-70 +lon_0=0", (332, 316), (-3950e3, 4350e3)),
}


def open_nsidc(path: Path, hints: Hints) -> list[Grid]:
    """Its size tells the hemisphere, its header the days."""
    if path.stat().st_size not in _LAYOUTS:
        raise ValueError("not GeoTIFF, VRT, netCDF or a whole NSIDC concentration file")
    if hints.kind != "sic":
        raise OtherQuantityError(f"it is NSIDC's sea-ice concentration, and was given as {hints.kind}")
    content = read_bytes(path)
    crs, (rows, columns), (left, top) = _LAYOUTS[len(content)]
    stored = np.frombuffer(content, np.uint8, offset=_HEADER_BYTES).reshape(rows, columns)
    cells = np.where(stored <= _FULL_COVER, stored / np.float32(_FULL_COVER), np.float32("nan"))
    x, y = Axis(left + _CELL_M / 2, _CELL_M, columns), Axis(top - _CELL_M / 2, -_CELL_M, rows)
    (when,), dated = times_of(1, lambda: _declared_days(content), hints)
    about = About(
        "concentration", "sic", Fact("1/250", Basis.DECLARED), dated=dated, product="NSIDC-0051 or NSIDC-0081"
    )
    return [Grid(x, y, projection_of(hints.settings.crs or crs), lambda r, c: cells[r, c], when, about=about)]


def _declared_days(content: bytes) -> Declared:
    try:
        first, last, year = (int(content[start : start + 5]) for start in (66, 84, 102))
        start, stop = (datetime(year, 1, 1) + timedelta(days) for days in (first - 1, last))
    except ValueError:
        return Declared()
    return Declared(periods=[period_of(start, stop)] if start < stop else [])
