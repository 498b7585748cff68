"""Compare every variable, flag and header value that two L2 products share.

Whatever its format, each product is first expressed in the variable names and units of ESA's netCDF.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import reduce
from operator import or_
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipf2.analysis.compare.by_class import Applicability, match_records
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
from ipf2.storage.netcdf import Variable

_WRITTEN = VARIABLES + OPTIONAL
_BY_NAME = {layout.name: layout for layout in SHORT_VARIABLES + READABLE}
_AXES = (RECORDS, BLOCKS, AXES, BLOCK_INDEX, "time_utc_20_ku", "ind_first_meas_20hz_01")
_OUTPUT_PREFIX = "retracker_output_"
_HEADER_LINES = lines.value_lines(lines.MAIN + lines.ESA_SPECIFIC)
_PROVENANCE = ("name", "stage", "document", "station", "centre", "created", "software")
_CHOSEN_VARIABLES = ("height_20_ku", "sig0_20_ku")
_HALF_STEP = 0.501


@dataclass(frozen=True)
class VariableDifference:
    """The differences in one variable, over the matched records to which it applies. A 1 Hz block counts once.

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
        """True if the two are the same in every record."""
        return self.equal == self.records and not self.only_in_a and not self.only_in_b


@dataclass(frozen=True)
class FlagDifference:
    """The differences in one flag: the `records` to which it applies, and how many have it set in both or in one."""

    records: int
    in_both: int
    only_in_a: int
    only_in_b: int

    @property
    def agrees(self) -> bool:
        """True if the two are the same in every record."""
        return not self.only_in_a and not self.only_in_b


@dataclass(frozen=True)
class FullComparison:
    """The result of `compare_all`.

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


class ComparedVariable(NamedTuple):
    """One variable, with a row for each record; a 1 Hz value is repeated over its block."""

    layout: VariableLayout  # its name in the product, its unit, and the meanings of its bits
    values: Floats
    step: float
    bits: int = -1  # those of a flag word that the product has
    is_stored: bool = True  # false if it was derived from variables of other names


class ComparedProduct(NamedTuple):
    """Everything that one product stores, in time order."""

    track: Track
    variables: dict[str, ComparedVariable]
    columns: dict[str, ComparedVariable]  # the track's own columns, to compare what has no netCDF variable
    header: dict[str, Any]
    has_fills: bool = True  # a binary product stores 0 for many missing values


class _RawCodec(NamedTuple):
    """A codec that reads a variable's stored numbers without scaling them."""

    column: str

    def encode(self, table: Any, dtype: np.dtype[Any], fill: int) -> tuple[int, None]:
        return fill, None

    def decode(self, stored: NDArray[Any], columns: Columns, fill: int | None) -> None:
        columns[self.column] = _floats(stored, None if fill == -1 else fill)  # −1 is a word with every flag raised


def compare_variables(a: ComparedProduct, b: ComparedProduct) -> FullComparison:
    """Compare everything that two products share, over the records that match in time."""
    in_a, in_b, counts = match_records(a.track, b.track)
    tracks = a.track.select(in_a), b.track.select(in_b)
    applicable = Applicability(*tracks)
    variables, left_out = {}, []
    flags: dict[str, FlagDifference] = {}
    for name, (of_a, of_b) in _shared(a, b).items():
        layout, x, y = of_b.layout, of_a.values[in_a], of_b.values[in_b]
        applies = applicable.of(*_applicability_key(layout if layout.parts else of_a.layout))
        for variable, track in ((of_b, tracks[1]), (of_a, tracks[0])):
            if BLOCKS in variable.layout.dimensions and np.isfinite(track.block_time).any():
                applies = applies & _one_per_block(track)
                break
        if "flag_masks" in layout.attributes:
            bits = dict(_compare_bits(layout, of_a.bits & of_b.bits, x, y, applies, applicable))
            flags |= {f"{name}.{meaning}": bit for meaning, bit in bits.items()}
            if not bits:
                left_out.append(name)
            continue
        x, y = x[applies], y[applies]
        if not (np.nan_to_num(x).any() or np.nan_to_num(y).any()):
            left_out.append(name)
            continue
        x, y = (x if a.has_fills else _zero_as_missing(x, y)), (y if b.has_fills else _zero_as_missing(y, x))
        variables[name] = _difference(x, y, str(layout.attributes.get("units", "")), max(of_a.step, of_b.step))
    header = {name: (value, b.header[name]) for name, value in a.header.items() if name in b.header}
    return FullComparison(*counts, variables, flags, header, tuple(left_out))


def variables_of_track(track: Track) -> ComparedProduct:
    """Return the variables that the track's netCDF product would hold."""
    counts = _encoded(track) | {"rec_count_20_ku": np.arange(1.0, len(track) + 1)}
    variables = {layout.name: _scaled(layout, counts[layout.name]) for layout in _WRITTEN}
    parts = [part for layout in _WRITTEN for part in layout.parts]
    return ComparedProduct(track, variables, _columns(track, parts), _header(track, _HEADER_LINES))


def variables_of_product(opened: OpenProduct, track: Track) -> ComparedProduct:
    """Return the variables of an open product. `track` is the same product, already read."""
    if opened.dataset:
        return _netcdf_variables(opened.dataset, track)
    assert opened.envelope
    layout = LAYOUTS[form := binary_format(opened.envelope)]
    parts = [part for field in layout.record.fields for part in field.parts]
    variables = _derived_variables(track, [(part, None) for part in parts])
    if form == Format.ESA_C:
        variables |= _retracker_outputs(opened)
    header = _header(track, lines.value_lines(lines.MAIN + layout.specific))
    return ComparedProduct(track, variables, _columns(track, parts), header, has_fills=False)


def _netcdf_variables(dataset: ProductFile, track: Track) -> ComparedProduct:
    loaded = load(dataset, names := [name for name in dataset.names() if name not in _AXES])
    candidates = (_BY_NAME.get(name) or _layout_of_unknown(loaded[name].variable) for name in names if name in loaded)
    layouts = [layout for layout in candidates if layout]
    counts = read_variables(loaded, [replace(layout, parts=(_RawCodec(layout.name),)) for layout in layouts], ())
    order = np.argsort(counts["time"], kind="stable")
    variables = _derived_variables(track, [(part, layout) for layout in layouts for part in layout.parts])
    for layout in layouts:
        variable, in_file = _scaled(layout, counts[layout.name][order]), loaded[layout.name].variable
        if in_file.dtype.kind != "f" and in_file.text("units") == layout.attributes.get("units"):
            variable = variable._replace(step=max(variable.step, abs(in_file.packing[0])))
        variables[layout.name] = variable
        # ESA's shorter L2 has the orbit and the attitude once a second.
        if not layout.parts and (twin := layout.name.removesuffix("_01") + "_20_ku") in _BY_NAME and twin not in loaded:
            variables[twin] = variable._replace(is_stored=False)
    labels = dataset.attributes()
    header = _header(track, [line for line in _HEADER_LINES if line.netcdf in labels])
    parts = [part for layout in layouts for part in layout.parts]
    return ComparedProduct(track, variables, _columns(track, parts), header)


def _layout_of_unknown(variable: Variable) -> VariableLayout | None:
    """Build a layout for an unknown variable from its attributes. Return None unless it runs along the track."""
    labels: dict[str, Any] = {"units": variable.text("units")}
    masks, meanings = variable.numbers("flag_masks"), variable.text("flag_meanings")
    if len(masks) and len(masks) == len(meanings.split()):
        labels |= {"flag_masks": masks, "flag_meanings": meanings}
    else:
        labels["scale_factor"] = abs(variable.packing[0]) * (1e-9 if variable.dtype.kind == "f" else 1)
    layout = VariableLayout(variable.name, "i8", (), labels)
    return layout if variable.dtype.kind in "iuf" and variable.dimensions == layout.dimensions else None


def _derived_variables(track: Track, sources: list[tuple[Codec, VariableLayout | None]]) -> dict[str, ComparedVariable]:
    """Derive netCDF variables from the track, for the columns that the product stores under other names.

    `sources` are the stored parts, each with the netCDF variable that holds it, if any.
    """
    counts, variables = _encoded(track), {}
    # Every product has a chosen height and backscatter, even one that only stores the three slots.
    sources = [*sources, *((part, None) for name in _CHOSEN_VARIABLES for part in _BY_NAME[name].parts)]
    for layout in (layout for layout in _WRITTEN if layout.parts and not layout.name.startswith(_OUTPUT_PREFIX)):
        part = layout.parts[0]
        same = [pair for pair in sources if _column_and_slot(pair[0]) == _column_and_slot(part)]
        if not same:
            continue
        variable, (source, other_layout) = _scaled(layout, counts[layout.name])._replace(is_stored=False), same[0]
        if isinstance(part, Flags):
            flags = {flag for other, _ in same if isinstance(other, Flags) for flag in other.bits}
            bits = reduce(or_, (1 << bit for flag, bit in part.bits.items() if flag in flags), 0)
            variable = variable._replace(bits=bits)
        elif isinstance(part, Number) and isinstance(source, Number) and not part.compute:
            scale = variable.step / part.step  # not rounded again: that would move some values by a step
            values = getattr(track, part.column) * scale
            values = values if part.slot is None else values[:, part.slot]
            variable = variable._replace(layout=other_layout or layout, values=values, step=abs(source.step * scale))
        variables[layout.name] = variable
    return variables


def _retracker_outputs(opened: OpenProduct) -> dict[str, ComparedVariable]:
    """Return the numbered retracker outputs of `esa-c`, as stored. They follow the three misfits."""
    assert opened.envelope
    count, record = opened.envelope.records, esa_c.RECORD
    words = np.frombuffer(opened.content.whole(), ">i4", count * record.size // 4, opened.envelope.offset)
    words = words.reshape(count, -1)
    words = words[np.lexsort(words[:, 2::-1].T)]  # by day, second and microsecond
    first = next(f.offset for f in record.fields if ("slot_misfit", 0) in map(_column_and_slot, f.parts)) // 4
    layouts = {int(layout.name.split("_")[2]): layout for layout in _WRITTEN if layout.name.startswith(_OUTPUT_PREFIX)}
    return {layout.name: _scaled(layout, _floats(words[:, first + n], layout.fill)) for n, layout in layouts.items()}


def _column_and_slot(part: Codec) -> tuple[str, int | None]:
    return getattr(part, "column", None) or f"{getattr(part, 'quantity', '')}_valid", getattr(part, "slot", None)


def _columns(track: Track, parts: Iterable[Codec]) -> dict[str, ComparedVariable]:
    described, columns = Track.columns(), {}
    for part in parts:
        if isinstance(part, Number) and part.slot is None and part.column in described:
            layout = VariableLayout(part.column, "i8", (part,), {"units": described[part.column].unit})
            columns[part.column] = ComparedVariable(
                layout, getattr(track, part.column), abs(part.step), is_stored=False
            )
    return columns


def _encoded(track: Track) -> dict[str, Floats]:
    stored, counts = encode_netcdf_l2(track).values, {}
    for layout in _WRITTEN:
        shape = (len(track), 3) if AXES in layout.dimensions else (len(track),)
        counts[layout.name] = _floats(np.broadcast_to(stored[layout.name], shape), layout.fill)
    return counts


def _floats(stored: NDArray[Any], fill: int | None) -> Floats:
    return stored.astype(float) if fill is None else np.where(stored == fill, np.nan, stored)


def _scaled(layout: VariableLayout, counts: Floats) -> ComparedVariable:
    sentinels = [value for part in layout.parts if isinstance(part, Number) for value in part.missing]
    step = float(layout.attributes.get("scale_factor", 1))
    return ComparedVariable(layout, np.where(np.isin(counts, sentinels), np.nan, counts) * step, step)


def _header(track: Track, header_lines: Iterable[Any]) -> dict[str, Any]:
    """Return the header values that describe the data, and not who made the product or when."""
    names = {line.name for line in header_lines} - set(_PROVENANCE)
    described = (line for line in _HEADER_LINES if line.netcdf and line.name in names)
    return {line.netcdf: line.value.netcdf(getattr(track.header, line.name)) for line in described}


def _shared(a: ComparedProduct, b: ComparedProduct) -> dict[str, tuple[ComparedVariable, ComparedVariable]]:
    """Pair the two products' variables by name. A quantity comes once, even if stored or derived under several."""
    both = {name: (each, b.variables[name]) for name, each in a.variables.items() if name in b.variables}
    shared = {name: pair for name, pair in both.items() if pair[0].is_stored and pair[1].is_stored}
    covered = {_column_and_slot(part) for each, _ in shared.values() for part in each.layout.parts}
    for name, (of_a, of_b) in both.items():
        is_redundant = not (of_a.is_stored or of_b.is_stored) and _applicability_key(of_a.layout) in covered
        if not is_redundant and not (name in _CHOSEN_VARIABLES and "height_1_20_ku" in both):
            # If either product has it only at 1 Hz, report it under the 1 Hz name.
            at_1_hz = [each.layout.name for each in (of_a, of_b) if BLOCKS in each.layout.dimensions]
            shared.setdefault(at_1_hz[0] if at_1_hz else name, (of_a, of_b))
    if not (a.has_fills and b.has_fills):
        compared = {
            _column_and_slot(part)[0] for pair in shared.values() for each in pair for part in each.layout.parts
        }
        shared |= {
            name: (each, b.columns[name]) for name, each in a.columns.items() if name in b.columns.keys() - compared
        }
    return dict(sorted(shared.items()))


def _applicability_key(layout: VariableLayout) -> tuple[str, int | None]:
    """Return the column and slot for `Applicability`. A numbered output keeps its name: its column varies by mode."""
    return _column_and_slot(layout.parts[0]) if layout.parts and "_output_" not in layout.name else (layout.name, None)


def _one_per_block(track: Track) -> Bools:
    """True for the record of each 1 Hz block that is nearest to the block's time."""
    order = np.argsort(np.abs(track.time - track.block_time), kind="stable")
    chosen = np.zeros(len(track), bool)
    chosen[order[np.unique(track.block_time[order], return_index=True)[1]]] = True
    return chosen


def _zero_as_missing(values: Floats, others: Floats) -> Floats:
    return np.where((values == 0) & np.isnan(others), np.nan, values)


def _difference(a: Floats, b: Floats, unit: str, step: float) -> VariableDifference:
    """Return the statistics of A − B. A vector counts by the component that differs most."""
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


def _compare_bits(
    layout: VariableLayout, shared_bits: int, a: Floats, b: Floats, applies: Bools, applicable: Applicability
) -> Iterator[tuple[str, FlagDifference]]:
    """Compare a flag word in the bits that both products have and either sets. A missing word counts as 0."""
    words: list[Ints] = [np.nan_to_num(values).astype(np.int64) for values in (a, b)]
    flag_names = {
        1 << bit: f"{part.column}.{flag.name.lower()}"
        for part in layout.parts
        if isinstance(part, Flags)
        for flag, bit in part.bits.items()
    }
    masks = layout.attributes["flag_masks"]
    for signed, meaning in zip(masks, layout.attributes["flag_meanings"].split(), strict=True):
        mask = int(signed) % 2 ** (8 * masks.itemsize)
        rows = applies & applicable.of(flag_names.get(mask, ""))
        x, y = (word[rows] & mask & shared_bits != 0 for word in words)
        if x.any() or y.any():
            yield meaning, FlagDifference(len(x), int((x & y).sum()), int((x & ~y).sum()), int((y & ~x).sum()))
