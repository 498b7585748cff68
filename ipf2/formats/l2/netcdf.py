"""Read and write the netCDF L2."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipf2.core.blocks import block_starts
from ipf2.core.flags import Ambiguity, Instrument, flag_if, has
from ipf2.core.header import Header
from ipf2.core.measurements import with_known_surface
from ipf2.core.table import Ints, is_blank
from ipf2.core.time import iso, utc_seconds
from ipf2.core.track import Track
from ipf2.core.validity import flag_missing, mask_flagged
from ipf2.core.version import __version__
from ipf2.formats.headers.netcdf_attributes import to_attributes
from ipf2.formats.l2 import netcdf_short
from ipf2.formats.l2 import netcdf_table as table
from ipf2.formats.l2.slots import choose_slot
from ipf2.formats.tables.codec import encode_word
from ipf2.formats.tables.netcdf_reading import (
    load,
    read_variables,
)
from ipf2.formats.tables.netcdf_variable import AXES, BLOCK_INDEX, BLOCKS, RECORDS, Variable
from ipf2.formats.tables.overflow import Overflows, encode_flagging
from ipf2.storage import netcdf
from ipf2.storage.netcdf import Dataset

_NEEDED = ("flag_instr_mode_op_20_ku", "surf_type_20_ku", "lat_poca_20_ku", "lon_poca_20_ku", "height_1_20_ku")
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

Arrays = dict[str, NDArray[Any]]


def read_netcdf_l2(dataset: Dataset, header: Header) -> Track:
    """One of ours, ESA's L2I, or ESA's shorter L2."""
    rows = netcdf_short.VARIABLES if dataset.load([netcdf_short.STATUS], 0) else table.READABLE
    columns = read_variables(load(dataset, [row.name for row in rows]), rows, _NEEDED)
    track = with_known_surface(Track(header=header, **columns))
    track = choose_slot(track if "height" in columns else mask_flagged(track))
    return track.replace(
        sea_height=columns.get("sea_height", track.mss + track.sea_anomaly),
        # netCDF folds these two into other values.
        instrument=track.instrument | flag_if(track.star_tracker == 4, Instrument.ATTITUDE_FILE_USED),
        ambiguity=track.ambiguity | flag_if(has(track.ambiguity, Ambiguity.AMBIGUOUS), Ambiguity.FAR_FROM_DEM),
    )


def write_netcdf_l2(pieces: Sequence[Track], header: Header, path: Path) -> None:
    """Write `pieces` end to end as one file."""
    variables = table.VARIABLES + [v for v in table.OPTIONAL if any(_is_filled(v, piece) for piece in pieces)]
    starts = [block_starts(piece) for piece in pieces]
    encoded = [_encode(flag_missing(piece), variables, first) for piece, first in zip(pieces, starts, strict=True)]
    time = np.concatenate([piece.time for piece in pieces])
    offsets = np.cumsum([0, *map(len, pieces)])
    first = np.concatenate([rows + offset for rows, offset in zip(starts, offsets, strict=False)])
    block = np.repeat(np.arange(len(first)), np.diff(first, append=len(time)))

    axes = {
        RECORDS: (RECORDS, time, _TAI | {"long_name": "TAI time", "axis": "T"}),
        "time_utc_20_ku": (RECORDS, utc_seconds(time), _UTC),
        BLOCKS: (BLOCKS, time[first], _TAI | {"long_name": "TAI time of the first record of the 1 Hz block"}),
        AXES: (AXES, np.arange(3, dtype="i2"), {"long_name": "component of a vector", "units": "1"}),
        BLOCK_INDEX: (
            RECORDS,
            block.astype("i2" if len(first) < 2**15 else "i4"),
            {"long_name": "index of the record's 1 Hz block, from 0", "units": "1"},
        ),
        "ind_first_meas_20hz_01": (
            BLOCKS,
            first.astype("i4"),
            {"long_name": "index of the block's first record, from 0", "units": "1"},
        ),
    }
    with netcdf.writing(path) as dataset:
        dataset.setncatts(_about(header) | to_attributes(header))
        for name in (RECORDS, BLOCKS, AXES):
            dataset.createDimension(name, len(axes[name][1]))
        # Defining everything before any data is written is several times faster.
        for name, (dimension, values, labels) in axes.items():
            _define(dataset, name, values.dtype, (dimension,), labels, None)
        for variable in variables:
            labels = variable.attributes | _coordinates(variable)
            _define(dataset, variable.name, variable.kind, variable.dimensions, labels, variable.fill)
        for name, (_, values, _) in axes.items():
            dataset[name][:] = values
        for variable in variables:
            dataset[variable.name][:] = np.concatenate([arrays.pop(variable.name) for arrays in encoded])


def _is_filled(variable: Variable, track: Track) -> bool:
    return not is_blank(getattr(track, getattr(variable.parts[0], "column", "time")))


def _encode(track: Track, variables: list[Variable], block_rows: Ints) -> Arrays:
    def encode(flagged: Track, overflows: Overflows) -> Arrays:
        arrays = {}
        for variable in variables:
            word = encode_word(variable.parts, flagged, np.dtype(variable.kind), variable.fill or 0, overflows)
            values = np.empty((len(flagged), 3) if AXES in variable.dimensions else len(flagged), variable.kind)
            values[...] = word
            arrays[variable.name] = values[block_rows] if BLOCKS in variable.dimensions else values
        return arrays

    return encode_flagging(track, encode)


def _define(dataset: Any, name: str, kind: Any, dimensions: tuple[str, ...], labels: Any, fill: Any) -> None:
    variable = dataset.createVariable(name, kind, dimensions, fill_value=fill, compression="zlib", complevel=1)
    variable.setncatts(labels)
    variable.set_auto_maskandscale(False)
    variable.set_var_chunk_cache(size=0)  # each is written once, so a cache would only hold memory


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
