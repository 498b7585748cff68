"""Read and write the binary L2 formats, whose records are defined in `iodd` and `esa_c`.

The files and their headers follow ESA's L2-FMT (CS-RS-ACS-GS-5123).
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from ipf2.core.flags import Quality, SurfaceClass, has
from ipf2.core.header import Header
from ipf2.core.l1b_columns import other_modes
from ipf2.core.missing import flag_invalid, flag_missing, mask_flagged
from ipf2.core.table import Floats, Ints
from ipf2.core.track import Track
from ipf2.formats.headers import lines
from ipf2.formats.headers.earth_explorer import Envelope, xml_header
from ipf2.formats.l2 import esa_c, iodd
from ipf2.formats.l2.release_1_0 import RELEASE_1_0_RECORD
from ipf2.formats.l2.retracker_outputs import choose_slot
from ipf2.formats.layouts.binary import RecordLayout, record_times
from ipf2.formats.layouts.codec import Code, Columns, EncodedRecords, encode_flagging_overflows
from ipf2.formats.names import NAMING, Format
from ipf2.storage.finding import ProductBytes

_RECORDS = "records"
_POWERS = {name for name, column in Track.columns().items() if column.unit == "W"}  # a specular echo can overflow them
_COUNTER = "at24"  # the record counter's field, in both formats


class BinaryFormat(NamedTuple):
    """A binary format: its record, its SPH, and the conversions between a track and what the record can hold."""

    record: RecordLayout
    specific: lines.Lines
    before_writing: Callable[[Track], Track]
    after_reading: Callable[[Track], Track]

    def field_of(self, column: str) -> str:
        """Return the name, in the record's dtype, of the field that holds an integer column."""
        return next(f"at{field.offset}" for field in self.record.fields if Code(column) in field.parts)


LAYOUTS = {
    Format.IODD: BinaryFormat(iodd.RECORD, lines.IODD_SPECIFIC, iodd.fold, lambda t: mask_flagged(iodd.unfold(t))),
    Format.ESA_C: BinaryFormat(esa_c.RECORD, lines.ESA_SPECIFIC, lambda t: t, lambda t: choose_slot(mask_flagged(t))),
}


def binary_format(envelope: Envelope) -> Format:
    """Return the format that has this product's record size and specific product header."""
    for form, layout in LAYOUTS.items():
        if (envelope.record_size, envelope.specific) == (layout.record.size, layout.specific):
            return form
    raise ValueError(f"unknown record size {envelope.record_size} for its header; iodd has 544, esa-c 664")


def binary_l2_times(envelope: Envelope, content: ProductBytes) -> Floats:
    """Return the time of every record."""
    record = LAYOUTS[binary_format(envelope)].record
    return record_times(np.frombuffer(content.whole(), record.dtype, envelope.records, envelope.offset))


def read_binary_l2(envelope: Envelope, content: ProductBytes) -> Track:
    """Read the records in the order in which they are stored."""
    layout = _layout(binary_format(envelope), envelope.header)
    records = np.frombuffer(content.whole(), layout.record.dtype, envelope.records, envelope.offset)
    columns: Columns = {"mode": records[layout.field_of("mode")].astype(np.int64)}  # other fields depend on it
    layout.record.decode(records, columns)
    columns["other_mode"] = other_modes(columns.pop("mode_id"), columns["mode"])
    if envelope.header.is_ours and (overflowed := has(columns["quality"], Quality.OVERFLOW)).any():
        for name in columns.keys() & _POWERS:
            columns[name] = _zeros_as_missing(columns[name], ~overflowed)
    track = layout.after_reading(Track(header=envelope.header, **columns))

    # These have no flag of their own, so a stored 0 is a value only if the record has a height.
    measured = np.isfinite(track.height)
    has_reference = np.isfinite(track.mss) | np.isfinite(track.geoid)
    at_sea = measured & has_reference & (track.surface_class >= SurfaceClass.SAR_UNDEFINED) & (track.surface == 0)
    return track.replace(
        anomaly=np.where(at_sea | (measured & (track.anomaly != 0)), track.anomaly, np.nan),
        slot_correction=_zeros_as_missing(track.slot_correction, np.isfinite(track.slot_height)),
        **{
            name: _zeros_as_missing(getattr(track, name), measured)
            for name in ("range_correction", "sigma0_correction", "amplitude", "retracked_bin")
        },
    )


def encode_binary_l2(track: Track, form: Format) -> EncodedRecords:
    layout = _layout(form, track.header)
    records = encode_flagging_overflows(layout.before_writing(flag_invalid(flag_missing(track))), layout.record.encode)
    return EncodedRecords(len(track), {_RECORDS: records.view(f"V{layout.record.size}")})


def stored_binary_l2(envelope: Envelope, content: ProductBytes) -> EncodedRecords:
    """Return the bytes of a product's records, in time order."""
    records = np.frombuffer(content.whole(), f"V{envelope.record_size}", envelope.records, envelope.offset)
    order = np.argsort(binary_l2_times(envelope, content), kind="stable")
    return EncodedRecords(len(records), {_RECORDS: records[order]})


def with_changes(stored: EncodedRecords, before: Track, after: Track, form: Format) -> EncodedRecords:
    """Return the `stored` records of `before`, with only the fields that differ in `after` rewritten.

    Encoding all of `after` would lose information: a missing value is stored as 0, so not every field is read back.
    """
    if after is before:
        return stored
    records, dtype = np.array(stored.values[_RECORDS]), LAYOUTS[form].record.dtype
    old, new = (np.asarray(encode_binary_l2(track, form).values[_RECORDS]).view(dtype) for track in (before, after))
    for name in dtype.names or ():
        is_changed = old[name] != new[name]
        records.view(dtype)[name][is_changed] = new[name][is_changed]
    return EncodedRecords(len(records), {_RECORDS: records})


def with_codes(encoded: EncodedRecords, form: Format, column: str, change: Callable[[Ints], Ints]) -> EncodedRecords:
    """Return the records with `change` applied to an integer column."""
    layout, records = LAYOUTS[form], np.array(encoded.values[_RECORDS])
    codes = records.view(layout.record.dtype)[layout.field_of(column)]
    codes[:] = change(codes.astype(np.int64))
    return EncodedRecords(len(records), {_RECORDS: records})


def binary_l2_parts(
    pieces: Sequence[EncodedRecords], header: Header, form: Format
) -> list[Iterable[bytes | memoryview]]:
    """Return the bytes of the .DBL that holds `pieces` in order, and those of its .HDR."""
    layout, naming = LAYOUTS[form], NAMING[header.product_type]
    data_set = naming.data_set if form == Format.IODD else naming.esa_data_set
    envelope = Envelope(header, layout.specific, data_set, sum(piece.length for piece in pieces), layout.record.size)
    return [chain([envelope.to_bytes()], _renumbered(pieces, layout.record)), [xml_header(envelope)]]


def _layout(form: Format, header: Header) -> BinaryFormat:
    """Return the format's layout. A product whose software is release 1.0.0 has that release's retracker outputs."""
    is_old = form == Format.ESA_C and header.is_of_first_release
    return LAYOUTS[form]._replace(record=RELEASE_1_0_RECORD) if is_old else LAYOUTS[form]


def _zeros_as_missing(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    return np.where(known | (values != 0), values, np.nan)


def _renumbered(pieces: Sequence[EncodedRecords], record: RecordLayout) -> Iterator[memoryview]:
    first = 1
    for piece in pieces:
        records = np.ascontiguousarray(piece.values[_RECORDS])  # no copy: each product renumbers them as it writes
        records.view(record.dtype)[_COUNTER] = np.arange(first, first + piece.length)
        first += piece.length
        yield records.view(np.uint8).data
