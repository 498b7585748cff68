"""Read and write the netCDF L2, which follows ESA's Baseline E L2I and the CF conventions 1.11.

Writing has three steps: `encode_netcdf_l2` for each track, `deflate_netcdf_l2` for each file, and `netcdf_l2_parts`,
which adds the header. The variables are defined in `netcdf_variables`.
"""

from collections.abc import Collection, Sequence
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipf2.core.flags import Ambiguity, Instrument, flag_if, has
from ipf2.core.header import Header
from ipf2.core.heights import ELLIPSOID, TIDE_SYSTEM, TO_TIDE_FREE, TO_TOPEX, describe_corrections
from ipf2.core.l1b_columns import with_known_surface
from ipf2.core.missing import flag_missing, mask_flagged
from ipf2.core.table import Ints, is_blank
from ipf2.core.time import iso, utc_seconds
from ipf2.core.track import Track, block_starts
from ipf2.core.version import __version__
from ipf2.formats.hdf5.chunks import deflated
from ipf2.formats.hdf5.reader import ProductFile
from ipf2.formats.hdf5.writer import DEFLATE_LEVEL, Definition, VariableData, netcdf4_parts
from ipf2.formats.headers.netcdf_attributes import to_attributes
from ipf2.formats.l2.netcdf_variables import (
    AT_20_HZ,
    OPTIONAL,
    OUR_READABLE,
    READABLE,
    RETRACKED_BIN,
    SHORT_VARIABLES,
    STATUS,
    VARIABLES,
    split_extras,
    with_extras,
    with_surfaces_at_20_hz,
)
from ipf2.formats.l2.release_1_0 import RELEASE_1_0_VARIABLES
from ipf2.formats.l2.retracker_outputs import choose_slot, with_slot_columns
from ipf2.formats.layouts import netcdf_flags
from ipf2.formats.layouts.codec import (
    MICRO,
    Columns,
    EncodedRecords,
    Flags,
    Overflows,
    StoredInts,
    as_stored,
    encode_flagging_overflows,
    encode_word,
    join_variable,
)
from ipf2.formats.layouts.netcdf import AXES, BLOCK_INDEX, BLOCKS, RECORDS, VariableLayout, load, read_variables
from ipf2.runtime.threads import over_items
from ipf2.storage import netcdf

_NEEDED = ("flag_instr_mode_op_20_ku", "surf_type_20_ku", "lat_poca_20_ku", "lon_poca_20_ku", "height_1_20_ku")

_POSITIONS = "lon_poca_20_ku lat_poca_20_ku"
_TIME = {"standard_name": "time", "units": "seconds since 2000-01-01 00:00:00.0", "calendar": "standard"}
_TAI = _TIME | {
    "units_metadata": "leap_seconds: none",
    "comment": "TAI, not UTC: decoded as a date, it is 34 to 37 s ahead of UTC. See time_utc_20_ku.",
}
UTC_ATTRIBUTES = _TIME | {
    "long_name": "UTC time",
    "units_metadata": "leap_seconds: none",
    "comment": "Decodes to the UTC date. A leap second repeats the second before it.",
}
_INDICES = {
    AXES: "component of a vector",
    BLOCK_INDEX: "index of the record's 1 Hz block, from 0",
    "ind_first_meas_20hz_01": "index of the block's first record, from 0",
}
_AXIS_ATTRIBUTES: dict[str, dict[str, str]] = {
    RECORDS: _TAI | {"long_name": "TAI time", "axis": "T"},
    "time_utc_20_ku": UTC_ATTRIBUTES,
    BLOCKS: _TAI | {"long_name": "TAI time of the first record of the 1 Hz block"},
    **{name: {"long_name": text, "units": "1"} for name, text in _INDICES.items()},
}
_SURFACE_AND_APPLIED = ("surf_type_20_ku", "flag_height_20_ku")
_APPLIED = Flags("applied", netcdf_flags.APPLIED.bits)
_DAC = "hf_fluct_total_cor_01"
_COUNTER = "rec_count_20_ku"
_ROWS = {row.name: row for row in VARIABLES + OPTIONAL}
_ROWS_AT_20_HZ = {row.name: row for row in AT_20_HZ.values()}
_OPTIONAL = {row.name for row in OPTIONAL}
_MIN_THREADED_RECORDS = 2**15  # with fewer, handing over the GIL takes longer than deflating


class DeflatedL2(NamedTuple):
    """A netCDF L2 without its header: the sizes of its dimensions, and each variable's compressed chunk."""

    sizes: dict[str, int]
    axes: dict[str, tuple[str, np.dtype[Any], bytes]]  # with their dimension and type
    variables: dict[str, bytes | None]
    corrections: str  # those applied to the heights, in words


def read_netcdf_l2(dataset: ProductFile, header: Header, columns: Collection[str] | None = None) -> Track:
    """Read our L2, ESA's L2I, or ESA's shorter L2. If `columns` are named, the others must not be used."""
    rows = _variable_table(dataset, header)
    is_short = rows is SHORT_VARIABLES
    if columns is not None:
        columns = with_slot_columns(columns)
        rows = [row for row in rows if row.name in _NEEDED or row.holds_any(columns)]
    decoded, extras = split_extras(read_variables(load(dataset, [row.name for row in rows]), rows, _NEEDED))
    track = with_known_surface(Track(header=header, **decoded))
    track = choose_slot(track if "height" in decoded else mask_flagged(track))
    track = with_surfaces_at_20_hz(track) if is_short else track
    track = track.replace(
        sea_height=decoded.get("sea_height", track.mss + track.sea_anomaly),
        # ESA's words have no bits for these two flags, so they are inferred.
        instrument=track.instrument | flag_if(track.star_tracker == 4, Instrument.ATTITUDE_FILE_USED),
        ambiguity=track.ambiguity | flag_if(has(track.ambiguity, Ambiguity.AMBIGUOUS), Ambiguity.FAR_FROM_DEM),
    )
    return with_extras(track, extras, rows)


def encode_netcdf_l2(track: Track) -> EncodedRecords:
    """Encode every variable for every record. The 1 Hz variables are subsampled when they are deflated."""

    def encode(flagged: Track, overflows: Overflows) -> dict[str, StoredInts]:
        values = {}
        for name, row in _ROWS.items():
            stored = encode_word(row.parts, flagged, row.dtype, row.fill or 0, overflows)
            values[name] = stored if isinstance(stored, int) else _compact(stored.astype(row.dtype, copy=False), row)
        return values

    if not is_blank(track.edge_width):  # round first, so that its coarser copy survives a read and rewrite
        track = track.replace(edge_width=as_stored(track.edge_width, MICRO))
    starts = block_starts(track)
    block = np.repeat(track.time[starts], np.diff(starts, append=len(track)))
    if not is_blank(track.average_lag):  # a selection may have dropped the first records of a block
        track = track.replace(average_lag=track.average_lag + (track.block_time - block))
    return EncodedRecords(
        len(track), encode_flagging_overflows(flag_missing(track), encode) | {RECORDS: track.time, BLOCKS: block}
    )


def deflate_netcdf_l2(pieces: Sequence[EncodedRecords]) -> DeflatedL2:
    """Compress the variables of one file that holds `pieces` in order."""
    time, block_time = np.asarray(join_variable(pieces, RECORDS)), np.asarray(join_variable(pieces, BLOCKS))
    is_first = np.diff(block_time, prepend=np.nan) != 0
    first, block = np.flatnonzero(is_first), np.cumsum(is_first) - 1
    axes = {
        RECORDS: _axis(RECORDS, time),
        "time_utc_20_ku": _axis(RECORDS, utc_seconds(time)),
        BLOCKS: _axis(BLOCKS, time[first]),
        AXES: _axis(AXES, np.arange(3, dtype="i2")),
        BLOCK_INDEX: _axis(RECORDS, block.astype("i2" if len(first) < 2**15 else "i4")),
        "ind_first_meas_20hz_01": _axis(BLOCKS, first.astype("i4")),
    }

    optional = [row for row in OPTIONAL if not all(isinstance(piece.values[row.name], int) for piece in pieces)]
    rows, chunk_of = VARIABLES + optional, partial(_chunk, pieces, first, len(time))
    chunks = over_items(chunk_of, rows) if len(time) >= _MIN_THREADED_RECORDS else map(chunk_of, rows)
    variables = {row.name: chunk for row, chunk in zip(rows, chunks, strict=True)}
    for name, row_20_hz in AT_20_HZ.items():
        if not isinstance(values := join_variable(pieces, name), int) and (values != values[first][block]).any():
            variables[row_20_hz.name] = deflated(values.astype(row_20_hz.dtype, copy=False), DEFLATE_LEVEL)
    return DeflatedL2({RECORDS: len(time), BLOCKS: len(first), AXES: 3}, axes, variables, _corrections(pieces))


def netcdf_l2_parts(body: DeflatedL2, header: Header) -> list[bytes]:
    """Return the bytes of the file, in parts."""
    axes = [
        VariableData(_axis_definition(name, along, dtype), chunk) for name, (along, dtype, chunk) in body.axes.items()
    ]
    variables = [VariableData(_definition(name), chunk) for name, chunk in body.variables.items()]
    return netcdf4_parts(global_attributes(header, body.corrections), body.sizes, axes + variables)


def global_attributes(header: Header, corrections: str) -> dict[str, Any]:
    return _cf_attributes(header) | _height_reference(corrections) | to_attributes(header)


def write_breakpoint(track: Track, path: Path) -> None:
    """Write a breakpoint file: every column of a track, unrounded, with its name and SI unit as in memory."""
    with netcdf.create_dataset(path) as dataset:
        dataset.setncatts({"title": "ipf2 breakpoint file", "product_type": str(track.header.product_type)})
        for name, size in (("record", len(track)), ("slot", 3), ("axis", 3)):
            dataset.createDimension(name, size)
        for name, (across, values, attributes) in track.described().items():
            values = values.astype("i1") if values.dtype == bool else values
            variable = dataset.createVariable(name, values.dtype, ("record", *across), "zlib", 1)
            variable.setncatts(attributes)
            variable[...] = np.asarray(values)


def _variable_table(dataset: ProductFile, header: Header) -> list[VariableLayout]:
    """Return the file's table. A converted product of release 1.0.0 names that release, but has today's variables."""
    markers = dataset.load([STATUS, RETRACKED_BIN], 0)
    if STATUS in markers:
        return SHORT_VARIABLES
    if header.is_of_first_release and not markers:
        return RELEASE_1_0_VARIABLES
    return OUR_READABLE if header.is_ours else READABLE


def _compact(values: NDArray[Any], row: VariableLayout) -> StoredInts:
    """Replace a constant array, as most flags are, by one integer, which needs no copying and is deflated once."""
    if values.ndim > 1 or row.name in _OPTIONAL or values[0] != values[-1]:
        return values
    return int(values[0]) if (values == values[0]).all() else values


def _corrections(pieces: Sequence[EncodedRecords]) -> str:
    """Describe the applied corrections from the stored flags, so that it holds for a selection or conversion too."""
    surface, stored = np.broadcast_arrays(
        *(np.atleast_1d(join_variable(pieces, name)) for name in _SURFACE_AND_APPLIED)
    )
    changes = np.flatnonzero(np.diff(surface, prepend=-1) | np.diff(stored, prepend=0))  # skip repeated values
    columns: Columns = {}
    _APPLIED.decode(stored[changes], columns, None)
    holds_dac = any(np.any(piece.values[_DAC] != _ROWS[_DAC].fill) for piece in pieces)
    return describe_corrections(surface[changes], columns["applied"], holds_dac)


def _height_reference(corrections: str) -> dict[str, str]:
    return {
        "reference_ellipsoid": ELLIPSOID,
        "tide_system": TIDE_SYSTEM,
        "height_corrections": corrections,
        "height_to_topex": TO_TOPEX,
        "height_to_tide_free": TO_TIDE_FREE,
    }


def _axis(dimension: str, values: NDArray[Any]) -> tuple[str, np.dtype[Any], bytes]:
    return dimension, values.dtype, deflated(values, DEFLATE_LEVEL)


@cache
def _axis_definition(name: str, dimension: str, dtype: np.dtype[Any]) -> Definition:
    return Definition(name, dtype, (dimension,), _AXIS_ATTRIBUTES[name])


@cache
def _definition(name: str) -> Definition:
    row = _ROWS.get(name) or _ROWS_AT_20_HZ[name]
    return Definition(name, row.dtype, row.dimensions, row.attributes | _coordinates(row), row.fill)


def _chunk(pieces: Sequence[EncodedRecords], first: Ints, records: int, row: VariableLayout) -> bytes | None:
    """Return a variable's compressed chunk, or None if all its values are its fill."""
    values = np.arange(1, records + 1) if row.name == _COUNTER else join_variable(pieces, row.name)
    is_1_hz = BLOCKS in row.dimensions
    if not isinstance(values, int):
        return deflated((values[first] if is_1_hz else values).astype(row.dtype, copy=False), DEFLATE_LEVEL)
    count = len(first) if is_1_hz else records * (3 if AXES in row.dimensions else 1)
    return None if values == row.fill else _constant_chunk(values, row.dtype, count)


@lru_cache(maxsize=128)
def _constant_chunk(value: int, dtype: np.dtype[Any], count: int) -> bytes:
    return deflated(np.full(count, value).astype(dtype), DEFLATE_LEVEL)


def _coordinates(variable: VariableLayout) -> dict[str, str]:
    is_position = variable.attributes.get("standard_name") in ("latitude", "longitude")
    return {} if is_position or BLOCKS in variable.dimensions else {"coordinates": _POSITIONS}


def _cf_attributes(header: Header) -> dict[str, str]:
    return {
        "Conventions": "CF-1.11",
        "title": f"CryoSat-2 Level 2, {header.product_type}",
        "mission": "Cryosat",
        "source": f"ipf2 {__version__}, from ESA's SIRAL Level 1b; not an ESA product",
        "history": f"{iso(header.created or 0)}Z written by ipf2 {__version__}",
    }
