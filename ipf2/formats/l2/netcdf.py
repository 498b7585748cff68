"""Read a netCDF L2.

Write the netCDF L2.

A breakpoint file: every column of a track, unrounded, as netCDF.
"""

from collections.abc import Collection, Sequence
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipf2.core.flags import Ambiguity, Instrument, flag_if, has
from ipf2.core.header import Header
from ipf2.core.heights import ELLIPSOID, TIDE_SYSTEM, TO_TIDE_FREE, TO_TOPEX, corrections_in_words
from ipf2.core.l1b_columns import with_known_surface
from ipf2.core.missing import flag_missing, mask_flagged
from ipf2.core.table import Ints, is_blank
from ipf2.core.time import iso, utc_seconds
from ipf2.core.track import Track, block_starts
from ipf2.core.version import __version__
from ipf2.formats.hdf5.chunks import deflated
from ipf2.formats.hdf5.reader import ProductFile
from ipf2.formats.hdf5.writer import DEFLATE_LEVEL, Definition, Filled, netcdf4_parts
from ipf2.formats.headers.netcdf_attributes import to_attributes
from ipf2.formats.l2.netcdf_variables import (
    AT_20_HZ,
    OPTIONAL,
    OUR_READABLE,
    OWN_OUTPUT,
    READABLE,
    SHORT_VARIABLES,
    STATUS,
    VARIABLES,
    split_extras,
    with_extras,
    with_surfaces_at_20_hz,
)
from ipf2.formats.l2.release_1_0 import FIRST_READABLE
from ipf2.formats.l2.retracker_outputs import choose_slot, with_their_slots
from ipf2.formats.layouts import netcdf_flags
from ipf2.formats.layouts.codec import (
    MICRO,
    Columns,
    Encoded,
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


def read_netcdf_l2(dataset: ProductFile, header: Header, wanted: Collection[str] | None = None) -> Track:
    """One of ours, ESA's L2I, or ESA's shorter L2. If only some columns are `wanted`, the others are not to be used."""
    rows = _rows_of(dataset, header)
    is_short = rows is SHORT_VARIABLES
    if wanted is not None:
        wanted = with_their_slots(wanted)
        rows = [row for row in rows if row.name in _NEEDED or row.holds_any(wanted)]
    columns, extras = split_extras(read_variables(load(dataset, [row.name for row in rows]), rows, _NEEDED))
    track = with_known_surface(Track(header=header, **columns))
    track = choose_slot(track if "height" in columns else mask_flagged(track))
    track = with_surfaces_at_20_hz(track) if is_short else track
    track = track.replace(
        sea_height=columns.get("sea_height", track.mss + track.sea_anomaly),
        # ESA folds these two into other values.
        instrument=track.instrument | flag_if(track.star_tracker == 4, Instrument.ATTITUDE_FILE_USED),
        ambiguity=track.ambiguity | flag_if(has(track.ambiguity, Ambiguity.AMBIGUOUS), Ambiguity.FAR_FROM_DEM),
    )

    return with_extras(track, extras, rows)


def _rows_of(dataset: ProductFile, header: Header) -> list[VariableLayout]:
    """A product of release 1.0.0 that has been converted still names that release, and has today's variables."""
    telling = dataset.load([STATUS, OWN_OUTPUT], 0)
    if STATUS in telling:
        return SHORT_VARIABLES
    if header.is_of_first_release and not telling:
        return FIRST_READABLE
    return OUR_READABLE if header.is_ours else READABLE


_POSITIONS = "lon_poca_20_ku lat_poca_20_ku"
_TIME = {"standard_name": "time", "units": "seconds since 2000-01-01 00:00:00.0", "calendar": "standard"}
_TAI = _TIME | {
    "units_metadata": "leap_seconds: none",
    "comment": "TAI, not UTC: decoded as a date, it is 34 to 37 s ahead of UTC. See time_utc_20_ku.",
}
UTC_LABELS = _TIME | {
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
    "time_utc_20_ku": UTC_LABELS,
    BLOCKS: _TAI | {"long_name": "TAI time of the first record of the 1 Hz block"},
    **{name: {"long_name": text, "units": "1"} for name, text in _COUNTED_FROM_0.items()},
}
_SURFACE_AND_APPLIED = ("surf_type_20_ku", "flag_height_20_ku")
_APPLIED = Flags("applied", netcdf_flags.APPLIED.bits)
_DAC = "hf_fluct_total_cor_01"
_COUNTER = "rec_count_20_ku"
_ROWS = {row.name: row for row in VARIABLES + OPTIONAL}
_TWINS = {row.name: row for row in AT_20_HZ.values()}
_OPTIONAL = {row.name for row in OPTIONAL}
_WORTH_THREADS = 2**15  # records; with fewer, handing over the GIL takes longer than deflating


class Deflated(NamedTuple):
    """All of a netCDF L2 but its header: the sizes of its dimensions, and each variable's chunk by name."""

    sizes: dict[str, int]
    axes: dict[str, tuple[str, np.dtype[Any], bytes]]  # with their dimension and type
    variables: dict[str, bytes | None]
    corrections: str  # of its heights, in words


def encode_netcdf_l2(track: Track) -> Encoded:
    """Every variable for every record; those at 1 Hz are thinned when they are written."""

    def encode(flagged: Track, overflows: Overflows) -> dict[str, StoredInts]:
        values = {}
        for name, row in _ROWS.items():
            stored = encode_word(row.parts, flagged, row.dtype, row.fill or 0, overflows)
            values[name] = stored if isinstance(stored, int) else _compact(stored.astype(row.dtype, copy=False), row)
        return values

    if not is_blank(track.edge_width):  # it is also stored more coarsely, which must not change when it is read back
        track = track.replace(edge_width=as_stored(track.edge_width, MICRO))
    starts = block_starts(track)
    block = np.repeat(track.time[starts], np.diff(starts, append=len(track)))
    if not is_blank(track.average_lag):  # a selection may have dropped the first records of a block
        track = track.replace(average_lag=track.average_lag + (track.block_time - block))
    return Encoded(
        len(track), encode_flagging_overflows(flag_missing(track), encode) | {RECORDS: track.time, BLOCKS: block}
    )


def _compact(values: NDArray[Any], row: VariableLayout) -> StoredInts:
    """One integer in place of many equal ones, as most flags are. It need not be copied, and is deflated only once."""
    if values.ndim > 1 or row.name in _OPTIONAL or values[0] != values[-1]:
        return values
    return int(values[0]) if (values == values[0]).all() else values


def deflate_netcdf_l2(pieces: Sequence[Encoded]) -> Deflated:
    """The variables of one file that has `pieces` end to end."""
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

    asked = [row for row in OPTIONAL if not all(isinstance(piece.values[row.name], int) for piece in pieces)]
    rows, chunk_of = VARIABLES + asked, partial(_chunk, pieces, first, len(time))
    chunks = over_items(chunk_of, rows) if len(time) >= _WORTH_THREADS else map(chunk_of, rows)
    variables = {row.name: chunk for row, chunk in zip(rows, chunks, strict=True)}
    for name, twin in AT_20_HZ.items():
        if not isinstance(values := join_variable(pieces, name), int) and (values != values[first][block]).any():
            variables[twin.name] = deflated(values.astype(twin.dtype, copy=False), DEFLATE_LEVEL)
    return Deflated({RECORDS: len(time), BLOCKS: len(first), AXES: 3}, axes, variables, _corrections(pieces))


def netcdf_l2_parts(body: Deflated, header: Header) -> list[bytes]:
    """The bytes of the file."""
    axes = [Filled(_axis_definition(name, along, dtype), chunk) for name, (along, dtype, chunk) in body.axes.items()]
    variables = [Filled(_definition(name), chunk) for name, chunk in body.variables.items()]
    return netcdf4_parts(global_attributes(header, body.corrections), body.sizes, axes + variables)


def global_attributes(header: Header, corrections: str) -> dict[str, Any]:
    return _about(header) | _frame(corrections) | to_attributes(header)


def _corrections(pieces: Sequence[Encoded]) -> str:
    """From the flags as they are stored, so that it is true of a selection and of a converted product too."""
    surface, stored = np.broadcast_arrays(
        *(np.atleast_1d(join_variable(pieces, name)) for name in _SURFACE_AND_APPLIED)
    )
    changes = np.flatnonzero(np.diff(surface, prepend=-1) | np.diff(stored, prepend=0))  # the rest tell nothing new
    columns: Columns = {}
    _APPLIED.decode(stored[changes], columns, None)
    holds_dac = any(np.any(piece.values[_DAC] != _ROWS[_DAC].fill) for piece in pieces)
    return corrections_in_words(surface[changes], columns["applied"], holds_dac)


def _frame(corrections: str) -> dict[str, str]:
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
    return Definition(name, dtype, (dimension,), _AXIS_LABELS[name])


@cache
def _definition(name: str) -> Definition:
    row = _ROWS.get(name) or _TWINS[name]
    return Definition(name, row.dtype, row.dimensions, row.attributes | _coordinates(row), row.fill)


def _chunk(pieces: Sequence[Encoded], first: Ints, records: int, row: VariableLayout) -> bytes | None:
    """None if all its values are its fill."""
    values = np.arange(1, records + 1) if row.name == _COUNTER else join_variable(pieces, row.name)
    is_1_hz = BLOCKS in row.dimensions
    if not isinstance(values, int):
        return deflated((values[first] if is_1_hz else values).astype(row.dtype, copy=False), DEFLATE_LEVEL)
    count = len(first) if is_1_hz else records * (3 if AXES in row.dimensions else 1)
    return None if values == row.fill else _constant(values, row.dtype, count)


@lru_cache(maxsize=128)
def _constant(value: int, dtype: np.dtype[Any], count: int) -> bytes:
    return deflated(np.full(count, value).astype(dtype), DEFLATE_LEVEL)


def _coordinates(variable: VariableLayout) -> dict[str, str]:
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


def write_breakpoint(track: Track, path: Path) -> None:
    """The columns keep the names and SI units that they have in memory."""
    with netcdf.writing(path) as dataset:
        dataset.setncatts({"title": "ipf2 breakpoint file", "product_type": str(track.header.product_type)})
        for name, size in (("record", len(track)), ("slot", 3), ("axis", 3)):
            dataset.createDimension(name, size)
        for name, (across, values, attributes) in track.described().items():
            values = values.astype("i1") if values.dtype == bool else values
            variable = dataset.createVariable(name, values.dtype, ("record", *across), "zlib", 1)
            variable.setncatts(attributes)
            variable[...] = np.asarray(values)
