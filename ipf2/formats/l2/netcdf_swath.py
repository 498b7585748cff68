"""Read and write the swath product: CF point data in netCDF, in ipf2's own layout, named as the `Swath` columns."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ipf2.core.constants import SWATH_POINTS
from ipf2.core.flags import Mode
from ipf2.core.header import Header
from ipf2.core.heights import describe_corrections
from ipf2.core.swath import Swath
from ipf2.core.table import Floats
from ipf2.core.time import utc_seconds
from ipf2.formats.hdf5.chunks import deflated
from ipf2.formats.hdf5.reader import ProductFile, Reader
from ipf2.formats.hdf5.writer import DEFLATE_LEVEL, Definition, VariableData, netcdf4_parts
from ipf2.formats.l2.netcdf import UTC_ATTRIBUTES, global_attributes
from ipf2.formats.layouts.codec import POSITION, Columns, encode_word
from ipf2.formats.layouts.netcdf import SURFACES, VariableLayout, Variables, code, decode, flag_word, number, with_shape
from ipf2.formats.layouts.netcdf_flags import APPLIED, CONFIDENCE, INVALID
from ipf2.runtime.threads import over_items

POINTS = "point"
_COORDS = ("time", "latitude", "longitude")


def _number(column: str, step: float, kind: str = "i4", standard: str = "") -> VariableLayout:
    info = Swath.columns()[column]
    return number(column, column, step, kind, standard, (step, info.unit), info.meaning)


def _without_fill(row: VariableLayout) -> VariableLayout:
    """Drop the fill value, which would make xarray turn the integers into floats."""
    return replace(row, fill=None)


_ROWS = (
    _without_fill(code("record", "record", "i4", table=Swath)),
    _without_fill(code("bin", "bin", "i2", table=Swath)),
    _number("latitude", POSITION, standard="latitude"),
    _number("longitude", POSITION, standard="longitude"),
    _number("height", 1e-3, standard="height_above_reference_ellipsoid"),
    _number("height_uncertainty", 1e-3),
    _without_fill(code("height_valid", "height_valid", "i1", "not_valid valid")),
    _without_fill(flag_word("invalid_reasons", "invalid_reasons", "i4", INVALID)),
    _number("coherence", 1e-3, "i2"),
    _number("power", 1e-2, "i2"),
    _number("look_angle", 1e-6),
    _number("dem_height", 1e-3),
    _number("nadir_latitude", POSITION, standard="latitude"),
    _number("nadir_longitude", POSITION, standard="longitude"),
    code("surface", "surface", "i1", SURFACES, unknown=-1),
    flag_word("confidence", "confidence", "i4", CONFIDENCE),
    flag_word("applied", "applied", "i4", APPLIED),
)
_LOCATED = {"coordinates": " ".join(_COORDS)}
_TAI = {"long_name": "TAI time since 2000-01-01", "units": "s"} | _LOCATED
_DEFINITIONS = (
    Definition(POINTS, np.dtype("i4"), (POINTS,), {"long_name": "index of the point, from 0", "units": "1"}),
    Definition("time", np.dtype("f8"), (POINTS,), UTC_ATTRIBUTES),
    Definition("tai", np.dtype("f8"), (POINTS,), _TAI),
    *(
        Definition(row.name, row.dtype, (POINTS,), row.attributes | ({} if row.name in _COORDS else _LOCATED), row.fill)
        for row in _ROWS
    ),
)


class DeflatedSwath(NamedTuple):
    """A swath product without its header: each variable's compressed chunk, and the applied corrections in words."""

    points: int
    chunks: list[bytes]
    corrections: str


def deflate_swath(swath: Swath) -> DeflatedSwath:
    """Encode and compress a swath. A value that overflows its variable is stored as missing."""
    rows = {row.name: row for row in _ROWS}
    axes = {POINTS: np.arange(len(swath)), "time": utc_seconds(swath.time), "tai": swath.time}

    def chunk_of(definition: Definition) -> bytes:
        row = rows.get(definition.name)
        values = encode_word(row.parts, swath, row.dtype, row.fill or 0, []) if row else axes[definition.name]
        return deflated(np.broadcast_to(values, len(swath)).astype(definition.dtype), DEFLATE_LEVEL)

    echoes = swath.outline()
    corrections = describe_corrections(echoes.surface, echoes.applied, holds_dac=True)
    with np.errstate(over="ignore"):
        return DeflatedSwath(len(swath), over_items(chunk_of, _DEFINITIONS), corrections)


def swath_parts(body: DeflatedSwath, header: Header) -> list[bytes]:
    """Return the bytes of the file, in parts."""
    attributes = global_attributes(header, body.corrections) | {"featureType": "point"}
    return netcdf4_parts(attributes, {POINTS: body.points}, list(map(VariableData, _DEFINITIONS, body.chunks)))


def read_swath(dataset: ProductFile, header: Header) -> Swath:
    loaded = _load(dataset, [row.name for row in _ROWS])
    time = _tai_times(loaded)
    columns: Columns = {"time": time, "mode": np.full(len(time), int(Mode.SARIN))}
    for row in _ROWS:
        decode(with_shape(loaded, row.name, time.shape), row, columns)
    stored: dict[str, Any] = columns | {"height_valid": columns["height_valid"] == 1}
    return Swath(header=header, **stored)


def swath_times(dataset: ProductFile) -> Floats:
    return _tai_times(_load(dataset, []))


def _tai_times(loaded: Variables) -> Floats:
    variable, values = with_shape(loaded, "tai", (loaded["tai"].values.size if "tai" in loaded else 0,))
    return variable.unpacked(values)


def _load(dataset: ProductFile, names: list[str]) -> Variables:
    def load(reader: Reader) -> Variables:
        points = reader.length(POINTS)
        if points is None:
            raise ValueError(f"the dimension {POINTS} is missing")
        if points > SWATH_POINTS:
            raise ValueError(f"it has {points} points; the limit is {SWATH_POINTS}")
        return reader.load(["tai", *names], points)

    return dataset.with_reader(load)
