"""Compare every variable, flag and header value that two products share.

All that an L2 holds, whatever its format, under the names and in the units of ESA's netCDF.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import reduce
from operator import or_
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipf2.analysis.compare.by_class import WhereMeaningful, match
from ipf2.core.table import Bools, Floats, Ints
from ipf2.core.track import Track
from ipf2.formats.hdf5.reader import ProductFile
from ipf2.formats.headers import lines
from ipf2.formats.l2 import esa_c
from ipf2.formats.l2.binary import LAYOUTS, binary_format
from ipf2.formats.l2.netcdf import encode_netcdf_l2
from ipf2.formats.l2.netcdf_variables import OPTIONAL, READABLE, SHORT_VARIABLES, VARIABLES
from ipf2.formats.layouts.codec import Codec, Columns, Flags, Number
from ipf2.formats.layouts.netcdf import AXES, BLOCK_INDEX, BLOCKS, RECORDS, VariableLayout, load, read_variables
from ipf2.formats.names import Format
from ipf2.formats.reading import OpenProduct
from ipf2.storage.netcdf import Variable as InFile

_WRITTEN = VARIABLES + OPTIONAL
_ROWS = {row.name: row for row in SHORT_VARIABLES + READABLE}
_AXES = (RECORDS, BLOCKS, AXES, BLOCK_INDEX, "time_utc_20_ku", "ind_first_meas_20hz_01")
_OUTPUT = "retracker_output_"
_HEADER_LINES = lines.valued(lines.MAIN + lines.ESA_SPECIFIC)
_PROVENANCE = ("name", "stage", "document", "station", "centre", "created", "software")


class StoredVariable(NamedTuple):
    """One variable, with a row for each record; a 1 Hz value is repeated over its block."""

    row: VariableLayout  # its name in the product, its unit, and the meanings of its bits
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


def variables_of_product(opened: OpenProduct, track: Track) -> StoredVariables:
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


def _untabled(variable: InFile) -> VariableLayout | None:
    """A row for a variable that ipf2 does not know, from the file's own labels; None unless it follows the track."""
    labels: dict[str, Any] = {"units": variable.text("units")}
    masks, meanings = variable.numbers("flag_masks"), variable.text("flag_meanings")
    if len(masks) and len(masks) == len(meanings.split()):
        labels |= {"flag_masks": masks, "flag_meanings": meanings}
    else:
        labels["scale_factor"] = abs(variable.packing[0]) * (1e-9 if variable.dtype.kind == "f" else 1)
    row = VariableLayout(variable.name, "i8", (), labels)
    return row if variable.dtype.kind in "iuf" and variable.dimensions == row.dimensions else None


def _worked_out(track: Track, sources: list[tuple[Codec, VariableLayout | None]]) -> dict[str, StoredVariable]:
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


def _retracker_outputs(opened: OpenProduct) -> dict[str, StoredVariable]:
    """The numbered words of `esa-c`, as stored. They follow the misfits, which are the first three."""
    assert opened.envelope
    count, record = opened.envelope.records, esa_c.RECORD
    words = np.frombuffer(opened.content.whole(), ">i4", count * record.size // 4, opened.envelope.offset)
    words = words.reshape(count, -1)
    words = words[np.lexsort(words[:, 2::-1].T)]  # by day, second and microsecond
    first = next(f.offset for f in record.fields if ("slot_misfit", 0) in map(subject_of, f.parts)) // 4
    rows = {int(row.name.split("_")[2]): row for row in _WRITTEN if row.name.startswith(_OUTPUT)}
    return {row.name: _scaled(row, _floats(words[:, first + n], row.fill)) for n, row in rows.items()}


def subject_of(part: Codec) -> tuple[str, int | None]:
    """The column that a part stores, and its retracker slot."""
    return getattr(part, "column", None) or f"{getattr(part, 'quantity', '')}_valid", getattr(part, "slot", None)


def _columns(track: Track, parts: Iterable[Codec]) -> dict[str, StoredVariable]:
    described, columns = Track.columns(), {}
    for part in parts:
        if isinstance(part, Number) and part.slot is None and part.column in described:
            row = VariableLayout(part.column, "i8", (part,), {"units": described[part.column].unit})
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


def _scaled(row: VariableLayout, counts: Floats) -> StoredVariable:
    sentinels = [value for part in row.parts if isinstance(part, Number) for value in part.missing]
    step = float(row.attributes.get("scale_factor", 1))
    return StoredVariable(row, np.where(np.isin(counts, sentinels), np.nan, counts) * step, step)


def _header(track: Track, held: Iterable[Any]) -> dict[str, Any]:
    """The values that describe the data, and not who made the product or when."""
    names = {line.name for line in held} - set(_PROVENANCE)
    described = (line for line in _HEADER_LINES if line.netcdf and line.name in names)
    return {line.netcdf: line.value.netcdf(getattr(track.header, line.name)) for line in described}


_CHOSEN = ("height_20_ku", "sig0_20_ku")
_HALF_STEP = 0.501


@dataclass(frozen=True)
class VariableDifference:
    """One variable, over the matched records to which it applies. At 1 Hz, a block counts as one record.

    Attributes
    ----------
    unit, step
        ESA's unit, and the coarser of the two steps in which it is stored.
    records, equal
        How many have a value in both, and how many of those are the same to the step.
    median, largest
        The median of A − B, and the difference of the greatest size, with its sign. NaN without records.
    only_in_a, only_in_b
        How many have a value in one product alone.
    """

    unit: str
    step: float
    records: int
    equal: int
    median: float
    largest: float
    only_in_a: int
    only_in_b: int

    @property
    def agrees(self) -> bool:
        """Whether the two are the same in every record."""
        return self.equal == self.records and not self.only_in_a and not self.only_in_b


@dataclass(frozen=True)
class FlagDifference:
    """One bit: the `records` to which it applies, and how many have it raised in both or in one alone."""

    records: int
    in_both: int
    only_in_a: int
    only_in_b: int

    @property
    def agrees(self) -> bool:
        """Whether the two are the same in every record."""
        return not self.only_in_a and not self.only_in_b


@dataclass(frozen=True)
class FullComparison:
    """What `compare_all` found.

    Attributes
    ----------
    matched, only_in_a, only_in_b
        Counts of records.
    variables
        By ESA's netCDF name, or by the column of a `Track` where there is none.
    flags
        Each bit that either product raises, as `variable.meaning`.
    header
        A's and B's value of each attribute that describes the data.
    left_out
        The shared variables that are empty or zero in both, or have no meaning in this mode or on this surface.
    """

    matched: int
    only_in_a: int
    only_in_b: int
    variables: dict[str, VariableDifference]
    flags: dict[str, FlagDifference]
    header: dict[str, tuple[Any, Any]]
    left_out: tuple[str, ...]


def compare_variables(a: StoredVariables, b: StoredVariables) -> FullComparison:
    """Compare all that the two share, over the records that match in time."""
    in_a, in_b, counts = match(a.track, b.track)
    tracks = a.track.select(in_a), b.track.select(in_b)
    meaningful = WhereMeaningful(*tracks)
    variables, left_out = {}, []
    flags: dict[str, FlagDifference] = {}
    for name, (ours, theirs) in _shared(a, b).items():
        row, x, y = theirs.row, ours.values[in_a], theirs.values[in_b]
        wanted = meaningful.of(*_subject(row if row.parts else ours.row))
        for held, track in ((theirs, tracks[1]), (ours, tracks[0])):
            if BLOCKS in held.row.dimensions and np.isfinite(track.block_time).any():
                wanted = wanted & _one_a_block(track)
                break
        if "flag_masks" in row.attributes:
            found = dict(_bits(row, ours.bits & theirs.bits, x, y, wanted, meaningful))
            flags |= {f"{name}.{meaning}": bit for meaning, bit in found.items()}
            left_out += [] if found else [name]
            continue
        x, y = x[wanted], y[wanted]
        if not (np.nan_to_num(x).any() or np.nan_to_num(y).any()):
            left_out.append(name)
            continue
        x, y = (x if a.has_fills else _zero_as_missing(x, y)), (y if b.has_fills else _zero_as_missing(y, x))
        variables[name] = _difference(x, y, str(row.attributes.get("units", "")), max(ours.step, theirs.step))
    header = {name: (value, b.header[name]) for name, value in a.header.items() if name in b.header}
    return FullComparison(*counts, variables, flags, header, tuple(left_out))


def _shared(a: StoredVariables, b: StoredVariables) -> dict[str, tuple[StoredVariable, StoredVariable]]:
    """Pair the variables of the two products by name.

    A quantity comes only once, though it may be both stored and worked out under several names.
    """
    both = {name: (held, b.variables[name]) for name, held in a.variables.items() if name in b.variables}
    shared = {name: pair for name, pair in both.items() if pair[0].is_stored and pair[1].is_stored}
    covered = {subject_of(part) for held, _ in shared.values() for part in held.row.parts}
    for name, (ours, theirs) in both.items():
        is_told = not (ours.is_stored or theirs.is_stored) and _subject(ours.row) in covered
        if not is_told and not (name in _CHOSEN and "height_1_20_ku" in both):
            # If either product has it only at 1 Hz, report it under the 1 Hz name.
            slow = [held.row.name for held in (ours, theirs) if BLOCKS in held.row.dimensions]
            shared.setdefault(slow[0] if slow else name, (ours, theirs))
    if not (a.has_fills and b.has_fills):
        told = {subject_of(part)[0] for pair in shared.values() for held in pair for part in held.row.parts}
        shared |= {name: (held, b.columns[name]) for name, held in a.columns.items() if name in b.columns.keys() - told}
    return dict(sorted(shared.items()))


def _subject(row: VariableLayout) -> tuple[str, int | None]:
    """The name and slot under which `WhereMeaningful` knows a variable.

    That is its column, but a numbered output goes by its own name, since its column differs with the mode.
    """
    return subject_of(row.parts[0]) if row.parts and "_output_" not in row.name else (row.name, None)


def _one_a_block(track: Track) -> Bools:
    """The record of each 1 Hz block that is nearest to the block's time."""
    order = np.argsort(np.abs(track.time - track.block_time), kind="stable")
    chosen = np.zeros(len(track), bool)
    chosen[order[np.unique(track.block_time[order], return_index=True)[1]]] = True
    return chosen


def _zero_as_missing(values: Floats, others: Floats) -> Floats:
    return np.where((values == 0) & np.isnan(others), np.nan, values)


def _difference(a: Floats, b: Floats, unit: str, step: float) -> VariableDifference:
    """A vector counts by its component that differs most."""
    differences = (a - b + 180) % 360 - 180 if unit == "degrees_east" else a - b
    has_a, has_b = np.isfinite(a), np.isfinite(b)
    if a.ndim > 1:
        differences = np.take_along_axis(differences, np.abs(differences).argmax(axis=1)[:, None], 1)[:, 0]
        has_a, has_b = np.asarray(has_a.all(axis=1)), np.asarray(has_b.all(axis=1))
    differences = differences[has_a & has_b]
    is_equal = np.abs(differences) <= _HALF_STEP * step
    differences[is_equal] = 0
    median = largest = np.nan
    if len(differences):
        median, largest = float(np.median(differences)), float(differences[np.abs(differences).argmax()])
    alone = int((has_a & ~has_b).sum()), int((has_b & ~has_a).sum())
    return VariableDifference(
        "" if unit == "1" else unit, step, len(differences), int(is_equal.sum()), median, largest, *alone
    )


def _bits(
    row: VariableLayout, held: int, a: Floats, b: Floats, wanted: Bools, meaningful: WhereMeaningful
) -> Iterator[tuple[str, FlagDifference]]:
    """Compare a flag word bit by bit: the bits that both products have, and either raises. A missing word is 0."""
    words: list[Ints] = [np.nan_to_num(values).astype(np.int64) for values in (a, b)]
    ours = {
        1 << bit: f"{part.column}.{flag.name.lower()}"
        for part in row.parts
        if isinstance(part, Flags)
        for flag, bit in part.bits.items()
    }
    masks = row.attributes["flag_masks"]
    for signed, meaning in zip(masks, row.attributes["flag_meanings"].split(), strict=True):
        mask = int(signed) % 2 ** (8 * masks.itemsize)
        rows = wanted & meaningful.of(ours.get(mask, ""))
        x, y = (word[rows] & mask & held != 0 for word in words)
        if x.any() or y.any():
            yield meaning, FlagDifference(len(x), int((x & y).sum()), int((x & ~y).sum()), int((y & ~x).sum()))
