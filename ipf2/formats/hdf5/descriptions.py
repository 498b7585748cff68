"""Read the messages that describe an HDF5 object: its type, shape, filters, links and attributes."""

import math
from collections.abc import Iterable
from functools import lru_cache
from struct import unpack_from
from typing import Any, NamedTuple

import numpy as np

from ipf2.formats.hdf5.messages import number_type
from ipf2.formats.hdf5.structures import Structures, number, require

_INTEGER, _FLOAT, _TEXT, _REFERENCE, _VARYING = 0, 1, 3, 7, 9
_LITTLE_ENDIAN = {number_type(dtype)[1:]: dtype for dtype in map(np.dtype, [*"bBhHiIlLfd"])}
_MOST_REMEMBERED_BYTES = 4096


class _OnHeap(NamedTuple):
    """Where in the global heap an attribute's values are."""

    references: list[bytes]
    are_texts: bool

    def read(self, file: Structures) -> Any:
        found = map(file.on_global_heap, self.references)
        return _texts(found) if self.are_texts else [number(addresses, 0, 8) for addresses in found]


def dtype_of(message: bytes) -> np.dtype[Any]:
    """Only little-endian numbers are read here."""
    kind = message[0] & 15
    require(kind in (_INTEGER, _FLOAT))
    return _LITTLE_ENDIAN[message[1 : 20 if kind == _FLOAT else 12]]


def shape_of(message: bytes) -> tuple[int, ...]:
    is_null = message[0] == 2 and message[3] == 2
    return (0,) if is_null else unpack_from(f"<{message[1]}Q", message, 8 if message[0] == 1 else 4)


@lru_cache(maxsize=64)
def filters_of(message: bytes) -> tuple[int, ...]:
    """Their numbers, in the order in which they were applied."""
    is_old, found = message[0] == 1, []
    at = 8 if is_old else 2
    for _ in range(message[1]):
        found.append(number(message, at, 2))
        name_bytes = 2 + number(message, at + 2, 2) if is_old or found[-1] > 255 else 0
        values = number(message, at + (6 if name_bytes else 4), 2)
        at += 6 + name_bytes + 4 * (values + values % 2 * is_old)
    return tuple(found)


def fill_of(message: bytes, dtype: np.dtype[Any]) -> Any:
    """What a dataset holds where nothing was written."""
    is_defined, at = (message[1] & 0x20, 2) if message[0] == 3 else (message[3], 4)
    require(is_defined and number(message, at, 4) == dtype.itemsize)
    return np.frombuffer(message, dtype, 1, at + 4)[0]


def link_of(message: bytes) -> tuple[str, int]:
    """A member's name and address."""
    return _hard_link_name(message[:-8]), int.from_bytes(message[-8:], "little")


@lru_cache(maxsize=1024)  # every product has the same members
def _hard_link_name(link: bytes) -> str:
    flags = link[1]
    at, width = 2 + bool(flags & 8) + (8 if flags & 4 else 0) + bool(flags & 16), 1 << (flags & 3)
    is_hard = not (flags & 8 and link[2])
    require(is_hard and at + width + number(link, at, width) == len(link))
    return link[at + width :].decode()


def attributes_of(messages: Iterable[bytes], file: Structures) -> dict[str, Any]:
    """Text, a number, an array of numbers or a list of addresses, by name; "" for anything else."""
    found = {}
    for message in messages:
        name, value = (_remembered if len(message) <= _MOST_REMEMBERED_BYTES else _attribute)(message)
        found[name] = value.read(file) if type(value) is _OnHeap else value
    return found


def _attribute(message: bytes) -> tuple[str, Any]:
    version, shared, *sizes = unpack_from("<BBHHH", message)
    require(not shared)
    parts, at = [], 9 if version == 3 else 8
    for size in sizes:
        parts.append(message[at : at + size])
        at += size + (-size % 8 if version == 1 else 0)
    name, datatype, space = parts
    return name.partition(b"\0")[0].decode(), _value(datatype, math.prod(shape_of(space)), message[at:])


_remembered = lru_cache(maxsize=4096)(_attribute)  # most are the same in every file


def _value(datatype: bytes, count: int, data: bytes) -> Any:
    kind, size = datatype[0] & 15, number(datatype, 4, 4)
    require(size and count * size <= len(data))
    if count and kind in (_INTEGER, _FLOAT):
        values = np.frombuffer(data, dtype_of(datatype), count)
        return values[0] if count == 1 else values
    if kind not in (_TEXT, _VARYING):
        return ""
    items = [data[at : at + size] for at in range(0, count * size, size)]
    if kind == _VARYING and (datatype[1] & 15 == 1 or datatype[8] & 15 == _REFERENCE):
        return _OnHeap(items, are_texts=datatype[1] & 15 == 1)
    return _texts(items) if kind == _TEXT else ""


def _texts(stored: Iterable[bytes]) -> str | list[str]:
    """Several make a list, as in the library."""
    texts = [text.partition(b"\0")[0].decode(errors="replace") for text in stored]
    return texts if len(texts) > 1 else "".join(texts)
