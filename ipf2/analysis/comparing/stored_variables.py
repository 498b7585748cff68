"""All that an L2 holds, whatever its format, under the names and in the units of ESA's netCDF."""

from collections.abc import Iterable
from dataclasses import replace
from functools import reduce
from operator import or_
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipf2.core.table import Floats
from ipf2.core.track import Track
from ipf2.formats.hdf5.reader import ProductFile
from ipf2.formats.headers import lines
from ipf2.formats.l2 import esa_c
from ipf2.formats.l2.binary import LAYOUTS, binary_format
from ipf2.formats.l2.netcdf import encode_netcdf_l2
from ipf2.formats.l2.netcdf_variables import OPTIONAL, READABLE, SHORT_VARIABLES, VARIABLES
from ipf2.formats.layouts.codec import Columns, Flags, Number, Part
from ipf2.formats.layouts.netcdf import AXES, BLOCK_INDEX, BLOCKS, RECORDS, Variable, load, read_variables
from ipf2.formats.names import Format
from ipf2.formats.reading import Opened
from ipf2.storage.netcdf import Variable as InFile

_WRITTEN = VARIABLES + OPTIONAL
_ROWS = {row.name: row for row in SHORT_VARIABLES + READABLE}
_AXES = (RECORDS, BLOCKS, AXES, BLOCK_INDEX, "time_utc_20_ku", "ind_first_meas_20hz_01")
_OUTPUT = "retracker_output_"
_HEADER_LINES = lines.valued(lines.MAIN + lines.ESA_SPECIFIC)
_PROVENANCE = ("name", "stage", "document", "station", "centre", "created", "software")


class StoredVariable(NamedTuple):
    """One variable, with a row for each record; a 1 Hz value is repeated over its block."""

    row: Variable  # its name in the product, its unit, and the meanings of its bits
    values: Floats
    step: float
    bits: int = -1  # those of a flag word that the product has
    is_stored: bool = True  # false if it was worked out from variables of other names


class StoredVariables(NamedTuple):
    """All that one product stores, in time order."""

    track: Track
    variables: dict[str, StoredVariable]
    columns: dict[str, StoredVariable]  # the track's own columns, to compare what has no netCDF variable
    header: dict[str, Any]
    has_fills: bool = True  # a binary product has 0 for much that is missing


class _Counts(NamedTuple):
    """Reads a variable's stored numbers as they are."""

    column: str

    def encode(self, table: Any, dtype: np.dtype[Any], fill: int) -> tuple[int, None]:
        return fill, None

    def decode(self, stored: NDArray[Any], columns: Columns, fill: int | None) -> None:
        columns[self.column] = _floats(stored, None if fill == -1 else fill)  # −1 is a word with every flag raised


def variables_of_track(track: Track) -> StoredVariables:
    """What its netCDF product would hold."""
    counts = _encoded(track) | {"rec_count_20_ku": np.arange(1.0, len(track) + 1)}
    variables = {row.name: _scaled(row, counts[row.name]) for row in _WRITTEN}
    parts = [part for row in _WRITTEN for part in row.parts]
    return StoredVariables(track, variables, _columns(track, parts), _header(track, _HEADER_LINES))


def variables_of_product(opened: Opened, track: Track) -> StoredVariables:
    """The variables of an open product. `track` is that same product, already read."""
    if opened.dataset:
        return _of_netcdf(opened.dataset, track)
    assert opened.envelope
    layout = LAYOUTS[form := binary_format(opened.envelope)]
    parts = [part for field in layout.record.fields for part in field.parts]
    variables = _worked_out(track, [(part, None) for part in parts])
    if form == Format.ESA_C:
        variables |= _retracker_outputs(opened)
    header = _header(track, lines.valued(lines.MAIN + layout.specific))
    return StoredVariables(track, variables, _columns(track, parts), header, has_fills=False)


def _of_netcdf(dataset: ProductFile, track: Track) -> StoredVariables:
    loaded = load(dataset, names := [name for name in dataset.names() if name not in _AXES])
    found = (_ROWS.get(name) or _untabled(loaded[name].variable) for name in names if name in loaded)
    rows = [row for row in found if row]
    counts = read_variables(loaded, [replace(row, parts=(_Counts(row.name),)) for row in rows], ())
    order = np.argsort(counts["time"], kind="stable")
    variables = _worked_out(track, [(part, row) for row in rows for part in row.parts])
    for row in rows:
        held, in_file = _scaled(row, counts[row.name][order]), loaded[row.name].variable
        if in_file.dtype.kind != "f" and in_file.text("units") == row.attributes.get("units"):
            held = held._replace(step=max(held.step, abs(in_file.packing[0])))
        variables[row.name] = held
        # ESA's shorter L2 has the orbit and the attitude once a second.
        if not row.parts and (twin := row.name.removesuffix("_01") + "_20_ku") in _ROWS and twin not in loaded:
            variables[twin] = held._replace(is_stored=False)
    labels = dataset.attributes()
    header = _header(track, [line for line in _HEADER_LINES if line.netcdf in labels])
    return StoredVariables(track, variables, _columns(track, [part for row in rows for part in row.parts]), header)


def _untabled(variable: InFile) -> Variable | None:
    """A row for a variable that ipf2 does not know, from the file's own labels; None unless it follows the track."""
    labels: dict[str, Any] = {"units": variable.text("units")}
    masks, meanings = variable.numbers("flag_masks"), variable.text("flag_meanings")
    if len(masks) and len(masks) == len(meanings.split()):
        labels |= {"flag_masks": masks, "flag_meanings": meanings}
    else:
        labels["scale_factor"] = abs(variable.packing[0]) * (1e-9 if variable.dtype.kind == "f" else 1)
    row = Variable(variable.name, "i8", (), labels)
    return row if variable.dtype.kind in "iuf" and variable.dimensions == row.dimensions else None


def _worked_out(track: Track, sources: list[tuple[Part, Variable | None]]) -> dict[str, StoredVariable]:
    """Work out netCDF variables from the track, for the columns that the product stores under other names.

    `sources` are the stored parts, each with the netCDF variable that holds it, if any.
    """
    counts, variables = _encoded(track), {}
    # Every product has a chosen height and backscatter, even one that only stores the three slots.
    sources = [*sources, *((part, None) for name in ("height_20_ku", "sig0_20_ku") for part in _ROWS[name].parts)]
    for row in (row for row in _WRITTEN if row.parts and not row.name.startswith(_OUTPUT)):
        part = row.parts[0]
        same = [(other, within) for other, within in sources if subject_of(other) == subject_of(part)]
        if not same:
            continue
        held, (source, within) = _scaled(row, counts[row.name])._replace(is_stored=False), same[0]
        if isinstance(part, Flags):
            flags = {flag for other, _ in same if isinstance(other, Flags) for flag in other.bits}
            held = held._replace(bits=reduce(or_, (1 << bit for flag, bit in part.bits.items() if flag in flags), 0))
        elif isinstance(part, Number) and isinstance(source, Number) and not part.compute:
            size = held.step / part.step  # not rounded again: that would move some values by a step
            values = getattr(track, part.column) * size
            values = values if part.slot is None else values[:, part.slot]
            held = held._replace(row=within or row, values=values, step=abs(source.step * size))
        variables[row.name] = held
    return variables


def _retracker_outputs(opened: Opened) -> dict[str, StoredVariable]:
    """The numbered words of `esa-c`, as stored. They follow the misfits, which are the first three."""
    assert opened.envelope
    count, record = opened.envelope.records, esa_c.RECORD
    words = np.frombuffer(opened.content.whole(), ">i4", count * record.size // 4, opened.envelope.offset)
    words = words.reshape(count, -1)
    words = words[np.lexsort(words[:, 2::-1].T)]  # by day, second and microsecond
    first = next(f.offset for f in record.fields if ("slot_misfit", 0) in map(subject_of, f.parts)) // 4
    rows = {int(row.name.split("_")[2]): row for row in _WRITTEN if row.name.startswith(_OUTPUT)}
    return {row.name: _scaled(row, _floats(words[:, first + n], row.fill)) for n, row in rows.items()}


def subject_of(part: Part) -> tuple[str, int | None]:
    """The column that a part stores, and its retracker slot."""
    return getattr(part, "column", None) or f"{getattr(part, 'quantity', '')}_valid", getattr(part, "slot", None)


def _columns(track: Track, parts: Iterable[Part]) -> dict[str, StoredVariable]:
    described, columns = Track.columns(), {}
    for part in parts:
        if isinstance(part, Number) and part.slot is None and part.column in described:
            row = Variable(part.column, "i8", (part,), {"units": described[part.column].unit})
            columns[part.column] = StoredVariable(row, getattr(track, part.column), abs(part.step), is_stored=False)
    return columns


def _encoded(track: Track) -> dict[str, Floats]:
    stored, counts = encode_netcdf_l2(track).values, {}
    for row in _WRITTEN:
        shape = (len(track), 3) if AXES in row.dimensions else (len(track),)
        counts[row.name] = _floats(np.broadcast_to(stored[row.name], shape), row.fill)
    return counts


def _floats(stored: NDArray[Any], fill: int | None) -> Floats:
    return stored.astype(float) if fill is None else np.where(stored == fill, np.nan, stored)


def _scaled(row: Variable, counts: Floats) -> StoredVariable:
    sentinels = [value for part in row.parts if isinstance(part, Number) for value in part.missing]
    step = float(row.attributes.get("scale_factor", 1))
    return StoredVariable(row, np.where(np.isin(counts, sentinels), np.nan, counts) * step, step)


def _header(track: Track, held: Iterable[Any]) -> dict[str, Any]:
    """The values that describe the data, and not who made the product or when."""
    names = {line.name for line in held} - set(_PROVENANCE)
    described = (line for line in _HEADER_LINES if line.netcdf and line.name in names)
    return {line.netcdf: line.value.netcdf(getattr(track.header, line.name)) for line in described}
