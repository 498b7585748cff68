"""Read and write the binary L2 formats. They differ only in their tables."""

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
from ipf2.formats.l2.release_1_0 import FIRST_RECORD
from ipf2.formats.l2.retracker_outputs import choose_slot
from ipf2.formats.layouts.binary import RecordLayout, record_times
from ipf2.formats.layouts.codec import Code, Columns, Encoded, encode_flagging_overflows
from ipf2.formats.names import NAMING, Format
from ipf2.storage.finding import ProductBytes

_RECORDS = "records"
_POWERS = {name for name, column in Track.columns().items() if column.unit == "W"}  # a bright lead overflows them
_COUNTER = "at24"  # in both formats


class BinaryFormat(NamedTuple):
    """A binary format: its tables, and the steps between a track and what its record can hold."""

    record: RecordLayout
    specific: lines.Lines
    before_writing: Callable[[Track], Track]
    after_reading: Callable[[Track], Track]

    def field_of(self, column: str) -> str:
        """The name in a record of a column of codes."""
        return next(f"at{field.offset}" for field in self.record.fields if Code(column) in field.parts)


LAYOUTS = {
    Format.IODD: BinaryFormat(iodd.RECORD, lines.IODD_SPECIFIC, iodd.fold, lambda t: mask_flagged(iodd.unfold(t))),
    Format.ESA_C: BinaryFormat(esa_c.RECORD, lines.ESA_SPECIFIC, lambda t: t, lambda t: choose_slot(mask_flagged(t))),
}


def _layout(form: Format, header: Header) -> BinaryFormat:
    """A product that names release 1.0.0 as its software has that release's retracker outputs."""
    is_first = form == Format.ESA_C and header.is_of_first_release
    return LAYOUTS[form]._replace(record=FIRST_RECORD) if is_first else LAYOUTS[form]


def binary_format(envelope: Envelope) -> Format:
    """The format whose record and specific header this product has."""
    for form, layout in LAYOUTS.items():
        if (envelope.record_size, envelope.specific) == (layout.record.size, layout.specific):
            return form
    raise ValueError(f"unknown record size {envelope.record_size} for its header; iodd has 544, esa-c 664")


def binary_l2_times(envelope: Envelope, content: ProductBytes) -> Floats:
    """The time stamp of every record."""
    record = LAYOUTS[binary_format(envelope)].record
    return record_times(np.frombuffer(content.whole(), record.dtype, envelope.records, envelope.offset))


def read_binary_l2(envelope: Envelope, content: ProductBytes) -> Track:
    """The records as they stand in the file."""
    layout = _layout(binary_format(envelope), envelope.header)
    records = np.frombuffer(content.whole(), layout.record.dtype, envelope.records, envelope.offset)
    columns: Columns = {"mode": records[layout.field_of("mode")].astype(np.int64)}  # fields before it depend on it
    layout.record.decode(records, columns)
    columns["other_mode"] = other_modes(columns.pop("mode_id"), columns["mode"])
    if envelope.header.is_ours and (overflowed := has(columns["quality"], Quality.OVERFLOW)).any():
        for name in columns.keys() & _POWERS:
            columns[name] = _unless_zero(columns[name], ~overflowed)
    track = layout.after_reading(Track(header=envelope.header, **columns))

    # These have no flag of their own: they stand or fall with the height.
    measured = np.isfinite(track.height)
    referenced = np.isfinite(track.mss) | np.isfinite(track.geoid)
    at_sea = measured & referenced & (track.surface_class >= SurfaceClass.SAR_UNDEFINED) & (track.surface == 0)
    return track.replace(
        anomaly=np.where(at_sea | (measured & (track.anomaly != 0)), track.anomaly, np.nan),
        slot_correction=_unless_zero(track.slot_correction, np.isfinite(track.slot_height)),
        **{
            name: _unless_zero(getattr(track, name), measured)
            for name in ("range_correction", "sigma0_correction", "amplitude", "retracked_bin")
        },
    )


def _unless_zero(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    return np.where(known | (values != 0), values, np.nan)


def encode_binary_l2(track: Track, form: Format) -> Encoded:
    layout = _layout(form, track.header)
    records = encode_flagging_overflows(layout.before_writing(flag_invalid(flag_missing(track))), layout.record.encode)
    return Encoded(len(track), {_RECORDS: records.view(f"V{layout.record.size}")})


def stored_binary_l2(envelope: Envelope, content: ProductBytes) -> Encoded:
    """The bytes of its records, in time order."""
    records = np.frombuffer(content.whole(), f"V{envelope.record_size}", envelope.records, envelope.offset)
    order = np.argsort(binary_l2_times(envelope, content), kind="stable")
    return Encoded(len(records), {_RECORDS: records[order]})


def with_changes(stored: Encoded, before: Track, after: Track, form: Format) -> Encoded:
    """The `stored` records of `before`, in which only the fields that differ in `after` are written anew.

    Encoding all of `after` would not do. A record has 0 for a missing value, and so not all of it is read back.
    """
    if after is before:
        return stored
    records, kind = np.array(stored.values[_RECORDS]), LAYOUTS[form].record.dtype
    old, new = (np.asarray(encode_binary_l2(track, form).values[_RECORDS]).view(kind) for track in (before, after))
    for name in kind.names or ():
        is_changed = old[name] != new[name]
        records.view(kind)[name][is_changed] = new[name][is_changed]
    return Encoded(len(records), {_RECORDS: records})


def with_codes(encoded: Encoded, form: Format, column: str, change: Callable[[Ints], Ints]) -> Encoded:
    """With `change` applied to a column of codes."""
    layout, records = LAYOUTS[form], np.array(encoded.values[_RECORDS])
    codes = records.view(layout.record.dtype)[layout.field_of(column)]
    codes[:] = change(codes.astype(np.int64))
    return Encoded(len(records), {_RECORDS: records})


def binary_l2_parts(pieces: Sequence[Encoded], header: Header, form: Format) -> list[Iterable[bytes | memoryview]]:
    """The bytes of the .DBL that has `pieces` end to end, and those of its .HDR."""
    layout, naming = LAYOUTS[form], NAMING[header.product_type]
    data_set = naming.data_set if form == Format.IODD else naming.esa_data_set
    envelope = Envelope(header, layout.specific, data_set, sum(piece.length for piece in pieces), layout.record.size)
    return [chain([envelope.to_bytes()], _numbered(pieces, layout.record)), [xml_header(envelope)]]


def _numbered(pieces: Sequence[Encoded], record: RecordLayout) -> Iterator[memoryview]:
    first = 1
    for piece in pieces:
        records = np.ascontiguousarray(piece.values[_RECORDS])  # no copy: each product numbers them as it is written
        records.view(record.dtype)[_COUNTER] = np.arange(first, first + piece.length)
        first += piece.length
        yield records.view(np.uint8).data
