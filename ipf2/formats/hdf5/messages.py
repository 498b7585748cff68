"""The messages that make up the header of an HDF5 object. Addresses and lengths have eight bytes."""

from collections.abc import Sequence
from functools import cache, lru_cache
from struct import pack
from typing import Any

import numpy as np

from ipf2.formats.hdf5.checksum import sealed

NOWHERE = 2**64 - 1
MOST_BYTES = 2**16 - 256  # of an attribute's value, since a message counts its size in 16 bits
_MANY = 2**16 - 1  # links that may stay in a header
# The kinds of message:
SPACE, LINK_INFO, TYPE, FILL, LINK, EXTERNAL, LAYOUT = 1, 2, 3, 5, 6, 7, 8
GROUP_INFO, FILTERS, ATTRIBUTE, CONTINUATION, ATTRIBUTE_INFO = 10, 11, 12, 16, 21
SHUFFLE, DEFLATE = 2, 1
_FLOATS = {4: (23, 8, 127), 8: (52, 11, 1023)}  # bits of mantissa and of exponent, and the bias

REFERENCE = pack("<B3xI", 0x17, 8)
REFERENCES = pack("<B3xI", 0x19, 16) + REFERENCE
LONG_TEXT = pack("<BBBxI", 0x19, 1, 1, 16) + pack("<B3xIHH", 0x10, 1, 0, 8)


def number_type(dtype: np.dtype[Any]) -> bytes:
    size, bits = dtype.itemsize, 8 * dtype.itemsize
    if dtype.kind != "f":
        return pack("<BB2xIHH", 0x10, 8 * (dtype.kind == "i"), size, 0, bits)
    mantissa, exponent, bias = _FLOATS[size]
    return pack("<BBBxIHHBBBBI", 0x11, 0x20, bits - 1, size, 0, bits, mantissa, exponent, 0, mantissa, bias)


# Which dataset uses a dimension, and as which of its axes.
DIMENSION_USE = (
    pack("<BHxI", 0x36, 2, 16) + b"dataset\0\x00" + REFERENCE + b"dimension\0\x08" + number_type(np.dtype("u4"))
)


def attribute(order: int, name: str, value: Any) -> bytes:
    """Text, a number or an array of numbers."""
    if isinstance(value, str):
        text = value.encode(errors="replace") or b"\0"
        return typed_attribute(order, name, pack("<B3xI", 0x13, len(text)), (), text)
    numbers = np.atleast_1d(value)
    return typed_attribute(
        order,
        name,
        number_type(numbers.dtype),
        numbers.shape,
        numbers.astype(numbers.dtype.newbyteorder("<")).tobytes(),
    )


def typed_attribute(order: int, name: str, datatype: bytes, shape: tuple[int, ...], data: bytes) -> bytes:
    label, space = name.encode() + b"\0", _space(shape)
    sizes = pack("<BxHHHx", 3, len(label), len(datatype), len(space))
    return _message(ATTRIBUTE, sizes + label + datatype + space + data, order)


def encoding(dtype: np.dtype[Any], fill: Any, deflate_level: int) -> bytes:
    """A dataset's type, fill value and filters."""
    filters = pack("<BBHHHIHHHI", 2, 2, SHUFFLE, 1, 1, dtype.itemsize, DEFLATE, 1, 1, deflate_level)
    filled = pack("<BBI", 3, 0x2B, dtype.itemsize) + np.array(fill, dtype.newbyteorder("<")).tobytes()
    return _message(TYPE, number_type(dtype)) + _message(FILL, filled) + _message(FILTERS, filters)


def one_chunk(shape: tuple[int, ...], item_bytes: int, index_address: int) -> bytes:
    """A dataset's shape, and where the index of its only chunk is."""
    before, after = _around_index(shape, item_bytes)
    return before + index_address.to_bytes(8, "little") + after


@lru_cache(maxsize=64)
def _around_index(shape: tuple[int, ...], item_bytes: int) -> tuple[bytes, bytes]:
    after = pack(f"<{len(shape) + 1}I", *shape, item_bytes)
    layout = _message(LAYOUT, pack("<BBB8x", 3, 2, len(shape) + 1) + after)
    return _message(SPACE, _space(shape)) + layout[: -8 - len(after)], after


def links(addresses: dict[str, int]) -> bytes:
    """A group's members, in order."""
    listed = [
        _link(order, name) + address.to_bytes(8, "little") for order, (name, address) in enumerate(addresses.items())
    ]
    info = _message(LINK_INFO, pack("<BB4Q", 0, 3, len(listed), NOWHERE, NOWHERE, NOWHERE))
    return b"".join([info, _message(GROUP_INFO, pack("<BBHH", 0, 1, _MANY, 6)), *listed])


@lru_cache(maxsize=1024)
def _link(order: int, name: str) -> bytes:
    """Up to the address, which ends it."""
    return _message(LINK, pack("<BBQB", 1, 4, order, len(name.encode())) + name.encode() + bytes(8))[:-8]


def header(messages: Sequence[bytes], attribute_count: int) -> bytes:
    """It keeps the order of its attributes, as netCDF requires. It sets no limit on their number: pyfive reads none."""
    body = b"".join([_attribute_info(attribute_count), *messages])
    return sealed(b"OHDR" + pack("<BBI", 2, 0x0E, len(body)) + body)


@cache
def _attribute_info(count: int) -> bytes:
    return _message(ATTRIBUTE_INFO, pack("<BBH3Q", 0, 3, count, NOWHERE, NOWHERE, NOWHERE))


def _space(shape: tuple[int, ...]) -> bytes:
    return pack(f"<BBxB{len(shape)}Q", 2, len(shape), bool(shape), *shape)


def _message(kind: int, data: bytes, order: int = 0) -> bytes:
    return pack("<BHxH", kind, len(data), order) + data
