"""Big-endian binary records, read and written from a table of fields."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipf2.core.table import Bools, Floats
from ipf2.formats.tables.codec import Columns, Part, encode_word

_MICROSECONDS_PER_DAY = 86_400 * 10**6
_TIME_STAMP = np.dtype([("day", ">i4"), ("second", ">u4"), ("microsecond", ">u4")])


@dataclass(frozen=True)
class Field:
    """The integer of NumPy type `kind`, such as `i4` or `3i4`, at byte `offset`."""

    offset: int
    kind: str
    parts: tuple[Part, ...]

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(self.kind).newbyteorder(">")


def at(offset: int, kind: str, *parts: Part) -> Field:
    """A row of a record's table."""
    return Field(offset, kind, parts)


def moved(fields: Iterable[Field], offset: int) -> list[Field]:
    """A group of fields, placed at `offset` in a larger record."""
    return [replace(field, offset=field.offset + offset) for field in fields]


@dataclass(frozen=True)
class Record:
    """`size` bytes that hold `fields` and, if `stamped`, start with a time stamp. Spares stay zero."""

    size: int
    fields: list[Field]
    stamped: bool = False

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        places = {f"at{field.offset}": (field.dtype, field.offset) for field in self.fields}
        if self.stamped:
            places["stamp"] = (_TIME_STAMP, 0)
        formats, offsets = zip(*places.values(), strict=True)
        return np.dtype({"names": list(places), "formats": formats, "offsets": offsets, "itemsize": self.size})

    def decode(self, records: NDArray[Any], columns: Columns) -> None:
        """Add the columns of `records`, which may have any shape."""
        if self.stamped:
            columns["time"] = times_of(records)
        for field in self.fields:
            stored = records[f"at{field.offset}"].astype(field.dtype.base.newbyteorder("="))
            for part in field.parts:
                part.decode(stored.reshape(-1, *field.dtype.shape), columns, None)

    def encode(self, table: Any, overflows: list[tuple[Part, Bools]]) -> NDArray[Any]:
        """One record for each row of `table`."""
        records = np.zeros(len(table), self.dtype)
        if self.stamped:
            stamp = records["stamp"]
            stamp["day"], rest = np.divmod(np.rint(table.time * 1e6).astype(np.int64), _MICROSECONDS_PER_DAY)
            stamp["second"], stamp["microsecond"] = np.divmod(rest, 10**6)
        for field in self.fields:
            stored = encode_word(field.parts, table, field.dtype.base, 0, overflows)
            if not isinstance(stored, int) or stored:
                records[f"at{field.offset}"] = stored
        return records


def times_of(records: NDArray[Any]) -> Floats:
    """The time stamps of records of any shape."""
    stamps = records["stamp"].reshape(-1)
    seconds = stamps["day"] * 86_400.0 + stamps["second"]
    return np.asarray((seconds * 1e6 + stamps["microsecond"]) / 1e6)
