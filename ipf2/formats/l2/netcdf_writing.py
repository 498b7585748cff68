"""Write the netCDF L2."""

from collections.abc import Sequence
from functools import cache
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipf2.core.blocks import block_starts
from ipf2.core.header import Header
from ipf2.core.table import Floats, Ints, is_blank
from ipf2.core.time import iso, utc_seconds
from ipf2.core.track import Track
from ipf2.core.validity import flag_missing
from ipf2.core.version import __version__
from ipf2.formats.hdf5.netcdf4 import DEFLATE_LEVEL, Definition, Filled, netcdf4_parts
from ipf2.formats.headers.netcdf_attributes import to_attributes
from ipf2.formats.l2 import netcdf_table as table
from ipf2.formats.tables.codec import Code, Flags, Stored, encode_word
from ipf2.formats.tables.netcdf_variable import AXES, BLOCK_INDEX, BLOCKS, RECORDS, Variable
from ipf2.formats.tables.overflow import Overflows, encode_flagging
from ipf2.kernels.threads import in_parallel
from ipf2.storage.chunks import deflated

_POSITIONS = "lon_poca_20_ku lat_poca_20_ku"
_TIME = {"standard_name": "time", "units": "seconds since 2000-01-01 00:00:00.0", "calendar": "standard"}
_TAI = _TIME | {
    "units_metadata": "leap_seconds: none",
    "comment": "TAI, not UTC: decoded as a date, it is 34 to 37 s ahead of UTC. See time_utc_20_ku.",
}
_UTC = _TIME | {
    "long_name": "UTC time",
    "units_metadata": "leap_seconds: none",
    "comment": "Decodes to the UTC date. A leap second repeats the second before it.",
}
_COUNTED_FROM_0 = {
    AXES: "component of a vector",
    BLOCK_INDEX: "index of the record's 1 Hz block, from 0",
    "ind_first_meas_20hz_01": "index of the block's first record, from 0",
}
_AXIS_LABELS: dict[str, dict[str, str]] = {
    RECORDS: _TAI | {"long_name": "TAI time", "axis": "T"},
    "time_utc_20_ku": _UTC,
    BLOCKS: _TAI | {"long_name": "TAI time of the first record of the 1 Hz block"},
    **{name: {"long_name": text, "units": "1"} for name, text in _COUNTED_FROM_0.items()},
}
_ROWS = {row.name: row for row in table.VARIABLES + table.OPTIONAL}


class Encoded(NamedTuple):
    """A track as stored: by variable, its integers or the one that they all have; and where its blocks start."""

    time: Floats
    starts: Ints
    values: dict[str, Stored]


def encode_netcdf_l2(track: Track) -> Encoded:
    rows, starts = table.VARIABLES + [row for row in table.OPTIONAL if _is_filled(row, track)], block_starts(track)

    def encode(flagged: Track, overflows: Overflows) -> dict[str, Stored]:
        values = {}
        for row in rows:
            stored = encode_word(row.parts, flagged, row.dtype, row.fill or 0, overflows)
            if isinstance(stored, np.ndarray):
                stored = (stored[starts] if BLOCKS in row.dimensions else stored).astype(row.dtype, copy=False)
            values[row.name] = stored
        return values

    return Encoded(track.time, starts, encode_flagging(flag_missing(track), encode))


def netcdf_l2_parts(pieces: Sequence[Encoded], header: Header) -> list[bytes]:
    """The bytes of one file that has `pieces` end to end."""
    time, offsets = np.concatenate([piece.time for piece in pieces]), np.cumsum([0, *(len(p.time) for p in pieces)])
    first = np.concatenate([piece.starts + offset for piece, offset in zip(pieces, offsets, strict=False)])
    block = np.repeat(np.arange(len(first)), np.diff(first, append=len(time)))
    axes = [
        _axis(RECORDS, RECORDS, time),
        _axis("time_utc_20_ku", RECORDS, utc_seconds(time)),
        _axis(BLOCKS, BLOCKS, time[first]),
        _axis(AXES, AXES, np.arange(3, dtype="i2")),
        _axis(BLOCK_INDEX, RECORDS, block.astype("i2" if len(first) < 2**15 else "i4")),
        _axis("ind_first_meas_20hz_01", BLOCKS, first.astype("i4")),
    ]
    rows = [row for name, row in _ROWS.items() if any(name in piece.values for piece in pieces)]
    variables = in_parallel(
        lambda row: Filled(_definition(row.name), _chunk(row, pieces)), rows, worth_it=len(pieces) > 1
    )
    sizes = {RECORDS: len(time), BLOCKS: len(first), AXES: 3}
    return netcdf4_parts(_about(header) | to_attributes(header), sizes, axes + variables)


def _axis(name: str, dimension: str, values: NDArray[Any]) -> Filled:
    return Filled(_axis_definition(name, dimension, values.dtype), deflated(values, DEFLATE_LEVEL))


@cache
def _axis_definition(name: str, dimension: str, dtype: np.dtype[Any]) -> Definition:
    return Definition(name, dtype, (dimension,), _AXIS_LABELS[name])


@cache
def _definition(name: str) -> Definition:
    row = _ROWS[name]
    return Definition(name, row.dtype, row.dimensions, row.attributes | _coordinates(row), row.fill)


def _chunk(row: Variable, pieces: Sequence[Encoded]) -> bytes | None:
    blank = 0 if isinstance(row.parts and row.parts[0], Code | Flags) else row.fill or 0
    values = [piece.values.get(row.name, blank) for piece in pieces]
    if all(isinstance(part, int) and part == row.fill for part in values):
        return None
    lengths = [len(piece.starts if BLOCKS in row.dimensions else piece.time) for piece in pieces]
    if len(pieces) == 1 and isinstance(values[0], np.ndarray):
        return deflated(values[0], DEFLATE_LEVEL)
    whole = np.empty((sum(lengths), 3) if AXES in row.dimensions else sum(lengths), row.dtype)
    for part, length, stop in zip(values, lengths, accumulate(lengths), strict=True):
        whole[stop - length : stop] = part
    return deflated(whole, DEFLATE_LEVEL)


def _is_filled(variable: Variable, track: Track) -> bool:
    return not is_blank(getattr(track, getattr(variable.parts[0], "column", "time")))


def _coordinates(variable: Variable) -> dict[str, str]:
    is_position = variable.attributes.get("standard_name") in ("latitude", "longitude")
    return {} if is_position or BLOCKS in variable.dimensions else {"coordinates": _POSITIONS}


def _about(header: Header) -> dict[str, str]:
    return {
        "Conventions": "CF-1.11",
        "title": f"CryoSat-2 Level 2, {header.product_type}",
        "mission": "Cryosat",
        "source": f"ipf2 {__version__}, from ESA's SIRAL Level 1b; not an ESA product",
        "history": f"{iso(header.created or 0)}Z written by ipf2 {__version__}",
    }
