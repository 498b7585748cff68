"""HDF5's metadata: find the messages in an object header, encode messages, and compute checksums.

Addresses and lengths have eight bytes. On reading, each structure's checksum is verified, and each loop is bounded.
"""

from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from struct import Struct, pack, unpack_from
from typing import Any

import numpy as np

from ipf2.runtime.kernels import brief_kernel, inlined
from ipf2.storage.finding import ProductBytes

UNDEFINED = 2**64 - 1  # HDF5's undefined address
MAX_ATTRIBUTE_BYTES = 2**16 - 256  # a message's size field has 16 bits
_MAX_COMPACT_LINKS = 2**16 - 1  # links that may stay in an object header
# Header message types:
SPACE, LINK_INFO, TYPE, FILL, LINK, EXTERNAL, LAYOUT = 1, 2, 3, 5, 6, 7, 8
GROUP_INFO, FILTERS, ATTRIBUTE, CONTINUATION, ATTRIBUTE_INFO = 10, 11, 12, 16, 21
SHUFFLE, DEFLATE = 2, 1  # filter IDs
_FLOATS = {4: (23, 8, 127), 8: (52, 11, 1023)}  # bits of mantissa and of exponent, and the bias
_WORD = 0xFFFFFFFF
_HEAP = Struct("<7xHBI8xQ80xHQQH2xQH")
_TREE = Struct("<6xIHH2xQH")
_HEAP_OBJECT = Struct("<H6xQ")
_MAX_PARTS = 1000  # of an object header or a fractal heap
_MAX_BYTES = 2**24  # of any one structure
_SHARED = 2

# Datatypes: an object reference, a list of them, and variable-length text.
REFERENCE = pack("<B3xI", 0x17, 8)
REFERENCES = pack("<B3xI", 0x19, 16) + REFERENCE
LONG_TEXT = pack("<BBBxI", 0x19, 1, 1, 16) + pack("<B3xIHH", 0x10, 1, 0, 8)

Messages = dict[int, list[bytes]]  # by message type


class UnsupportedError(Exception):
    """The file is corrupt, or uses a part of the format that is not supported here."""


def require(condition: object) -> None:
    if not condition:
        raise UnsupportedError


def read_uint(content: bytes, start: int, size: int) -> int:
    return int.from_bytes(content[start : start + size], "little")


class Structures:
    """The metadata of an open HDF5 file. Addresses and lengths must have eight bytes, as the libraries write them."""

    def __init__(self, content: ProductBytes) -> None:
        self._content = content
        self._collections: dict[int, dict[int, bytes]] = {}
        start = self.block(0, 96)
        if start[8] >= 2:
            require(start[9:11] == b"\x08\x08" and checksum(start[:44]) == start[44:48])
            base, _, end, self.root = unpack_from("<4Q", start, 12)
        else:
            require(start[8] == 0 and start[13:15] == b"\x08\x08")
            base, end, self.root = unpack_from("<Q8xQ16xQ", start, 24)
        require(base == 0 and end <= content.size)

    def block(self, address: int, size: int, signature: bytes = b"") -> bytes:
        data = self._content.part(address, address + size) if size <= _MAX_BYTES else b""
        if len(data) != size or not data.startswith(signature):
            raise UnsupportedError
        return data

    def messages(self, address: int) -> Messages:
        """Return the messages in the header of the object at this address."""
        start = self.block(address, 34, b"OHDR\x02")
        flags = start[5]
        at, width = 6 + (16 if flags & 0x20 else 0) + (4 if flags & 0x10 else 0), 1 << (flags & 3)
        parts = [(self._checked_block(address, at + width + read_uint(start, at, width), b"OHDR"), at + width)]
        by_kind: Messages = {}
        prefix = 6 if flags & 4 else 4
        visited = set()
        for part, at in parts:
            last = len(part) - prefix
            while at <= last:
                kind, is_shared, end = part[at], part[at + 3] & _SHARED, at + prefix + part[at + 1] + 256 * part[at + 2]
                if kind == CONTINUATION:
                    next_address, size = unpack_from("<QQ", part, at + prefix)
                    require(next_address not in visited and len(parts) < _MAX_PARTS)
                    visited.add(next_address)
                    parts.append((self._checked_block(next_address, size - 4, b"OCHK"), 4))
                elif is_shared:
                    raise UnsupportedError
                else:
                    by_kind.setdefault(kind, []).append(part[at + prefix : end])
                at = end
        return by_kind

    def links(self, group: Messages) -> list[bytes]:
        """Return the link messages of a group, from its header or its fractal heap."""
        (info,) = group[LINK_INFO]
        heap, tree = unpack_from("<QQ", info, 10 if info[1] & 1 else 2)
        if heap == UNDEFINED:
            return group.get(LINK, [])
        return self._heap_objects(heap, [record[4:] for record in self._tree_records(tree)])

    def attributes(self, holder: Messages) -> list[bytes]:
        """Return the attribute messages of a group or a dataset, from its header or its fractal heap."""
        for info in holder.get(ATTRIBUTE_INFO, ()):
            heap, tree = unpack_from("<QQ", info, 4 if info[1] & 1 else 2)
            if heap != UNDEFINED:
                as_written = sorted(self._tree_records(tree), key=lambda record: record[12:8:-1])
                return self._heap_objects(heap, as_written)
        return holder.get(ATTRIBUTE, [])

    def on_global_heap(self, reference: bytes) -> bytes:
        """Return an object of the global heap: variable-length text, or a list of addresses."""
        length, address, index = unpack_from("<IQI", reference)
        if length and address not in self._collections:
            self._collections[address] = self._collection(address)
        data = self._collections[address][index] if length else b""
        require(len(data) in (length, 8 * length))
        return data

    def _collection(self, address: int) -> dict[int, bytes]:
        content = self.block(address, read_uint(self.block(address, 16, b"GCOL"), 8, 8))
        objects, at = {}, 16
        while at + 16 <= len(content) and (entry := _HEAP_OBJECT.unpack_from(content, at))[0]:
            index, size = entry
            objects[index] = content[at + 16 : at + 16 + size]
            at += 16 + size + -size % 8
        return objects

    def _checked_block(self, address: int, size: int, signature: bytes) -> bytes:
        data = self.block(address, size + 4, signature)
        body = data[:size]
        require(checksum(body) == data[size:])
        return body

    def _tree_records(self, address: int) -> Iterator[bytes]:
        """Yield the records of a version 2 B-tree of one or two levels, in any order."""
        node_bytes, size, depth, root, count = _TREE.unpack_from(self._checked_block(address, 34, b"BTHD"))
        require(depth < 2 and size)
        leaves = [(root, count)] if count else []
        if depth:
            width = 8 + _bytes_for((node_bytes - 10) // size)
            first = 6 + count * size
            node = self._checked_block(root, first + (count + 1) * width, b"BTIN")
            yield from [node[at : at + size] for at in range(6, first, size)]
            leaves = [
                (read_uint(node, at, 8), read_uint(node, at + 8, width - 8)) for at in range(first, len(node), width)
            ]
        for leaf, count in leaves:
            node = self._checked_block(leaf, 6 + count * size, b"BTLF")
            yield from [node[at : at + size] for at in range(6, len(node), size)]

    def _heap_objects(self, address: int, keys: list[bytes]) -> list[bytes]:
        """Return objects of a fractal heap. Each key starts with an object's heap ID."""
        header = _HEAP.unpack_from(self._checked_block(address, 142, b"FRHP"))
        filters, flags, largest, huge_tree, width, first_size, max_size, bits, root, rows = header
        require(not filters and flags & 2 and width * rows <= _MAX_PARTS)
        offset_bytes = -(-bits // 8)
        blocks, start = [(root, first_size)], 13 + offset_bytes
        if rows:
            table = self._checked_block(root, start + 8 * width * rows, b"FHIB")
            blocks = [
                (read_uint(table, start + 8 * n, 8), first_size << max(n // width - 1, 0)) for n in range(width * rows)
            ]
        while blocks[-1][0] == UNDEFINED:
            blocks.pop()
        require(blocks[-1][1] <= max_size and sum(size for _, size in blocks) <= _MAX_BYTES)
        space = b"".join([self._heap_block(*block, start) for block in blocks])

        length_bytes, objects = min(_bytes_for(max_size - 1), _bytes_for(largest)), []
        offset_bits, offset_mask = 8 * offset_bytes, 256**offset_bytes - 1
        for key in keys:
            if key[0]:
                objects.append(self._huge_object(huge_tree, key))
            else:
                place = int.from_bytes(key[1 : 1 + offset_bytes + length_bytes], "little")
                objects.append(space[place & offset_mask : (place & offset_mask) + (place >> offset_bits)])
        return objects

    def _heap_block(self, address: int, size: int, checksum_at: int) -> bytes:
        if address == UNDEFINED:
            return bytes(size)
        block = self.block(address, size, b"FHDB")
        zeroed = block[:checksum_at] + bytes(4) + block[checksum_at + 4 :]
        require(checksum(zeroed) == block[checksum_at : checksum_at + 4])
        return block

    def _huge_object(self, tree: int, key: bytes) -> bytes:
        require(key[0] == 0x10)
        places = {read_uint(record, 16, 8): unpack_from("<QQ", record) for record in self._tree_records(tree)}
        return self.block(*places[read_uint(key, 1, 7)])


def _bytes_for(largest: int) -> int:
    return -(-largest.bit_length() // 8)


def number_type(dtype: np.dtype[Any]) -> bytes:
    size, bits = dtype.itemsize, 8 * dtype.itemsize
    if dtype.kind != "f":
        return pack("<BB2xIHH", 0x10, 8 * (dtype.kind == "i"), size, 0, bits)
    mantissa, exponent, bias = _FLOATS[size]
    return pack("<BBBxIHHBBBBI", 0x11, 0x20, bits - 1, size, 0, bits, mantissa, exponent, 0, mantissa, bias)


# The datatype of a REFERENCE_LIST entry: a dataset that uses a dimension, and as which of its axes.
DIMENSION_USE = (
    pack("<BHxI", 0x36, 2, 16) + b"dataset\0\x00" + REFERENCE + b"dimension\0\x08" + number_type(np.dtype("u4"))
)


def attribute(order: int, name: str, value: Any) -> bytes:
    """Encode an attribute message for text, a number or an array of numbers."""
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
    """Encode a dataset's datatype, fill value and filter messages."""
    filters = pack("<BBHHHIHHHI", 2, 2, SHUFFLE, 1, 1, dtype.itemsize, DEFLATE, 1, 1, deflate_level)
    fill_value = pack("<BBI", 3, 0x2B, dtype.itemsize) + np.array(fill, dtype.newbyteorder("<")).tobytes()
    return _message(TYPE, number_type(dtype)) + _message(FILL, fill_value) + _message(FILTERS, filters)


def one_chunk(shape: tuple[int, ...], item_bytes: int, index_address: int) -> bytes:
    """Encode the dataspace and layout messages of a dataset that has a single chunk."""
    before, after = _around_index(shape, item_bytes)
    return before + index_address.to_bytes(8, "little") + after


@lru_cache(maxsize=64)
def _around_index(shape: tuple[int, ...], item_bytes: int) -> tuple[bytes, bytes]:
    after = pack(f"<{len(shape) + 1}I", *shape, item_bytes)
    layout = _message(LAYOUT, pack("<BBB8x", 3, 2, len(shape) + 1) + after)
    return _message(SPACE, _space(shape)) + layout[: -8 - len(after)], after


def links(addresses: dict[str, int]) -> bytes:
    """Encode the messages that list a group's members, in order."""
    listed = [
        _link(order, name) + address.to_bytes(8, "little") for order, (name, address) in enumerate(addresses.items())
    ]
    info = _message(LINK_INFO, pack("<BB4Q", 0, 3, len(listed), UNDEFINED, UNDEFINED, UNDEFINED))
    return b"".join([info, _message(GROUP_INFO, pack("<BBHH", 0, 1, _MAX_COMPACT_LINKS, 6)), *listed])


@lru_cache(maxsize=1024)
def _link(order: int, name: str) -> bytes:
    """Encode a link message without its last field, the address."""
    return _message(LINK, pack("<BBQB", 1, 4, order, len(name.encode())) + name.encode() + bytes(8))[:-8]


def header(messages: Sequence[bytes], attribute_count: int) -> bytes:
    """Encode an object header. It tracks the order of attributes, for netCDF, and sets no limit on them, for pyfive."""
    body = b"".join([_attribute_info(attribute_count), *messages])
    return with_checksum(b"OHDR" + pack("<BBI", 2, 0x0E, len(body)) + body)


@cache
def _attribute_info(count: int) -> bytes:
    return _message(ATTRIBUTE_INFO, pack("<BBH3Q", 0, 3, count, UNDEFINED, UNDEFINED, UNDEFINED))


def _space(shape: tuple[int, ...]) -> bytes:
    return pack(f"<BBxB{len(shape)}Q", 2, len(shape), bool(shape), *shape)


def _message(kind: int, data: bytes, order: int = 0) -> bytes:
    return pack("<BHxH", kind, len(data), order) + data


def checksum(content: bytes) -> bytes:
    """Return HDF5's metadata checksum, which is Bob Jenkins's lookup3 hash."""
    return _lookup3(content + bytes(-len(content) % 12), len(content)).to_bytes(4, "little")


def with_checksum(content: bytes) -> bytes:
    """Return `content` followed by its checksum."""
    return content + checksum(content)


@inlined
def _rotate_left(word: int, bits: int) -> int:
    return (word << bits | word >> (32 - bits)) & _WORD


@brief_kernel
def _lookup3(padded: bytes, length: int) -> int:
    words = np.frombuffer(padded, np.uint32)
    a = b = c = (0xDEADBEEF + length) & _WORD
    for i in range(0, len(words), 3):
        a, b, c = (a + int(words[i])) & _WORD, (b + int(words[i + 1])) & _WORD, (c + int(words[i + 2])) & _WORD
        if i + 3 < len(words):
            for bits in (4, 6, 8, 16, 19, 4):
                a, b, c = b, (c + b) & _WORD, ((a - c) & _WORD) ^ _rotate_left(c, bits)
    a, b, c = c, a, b
    for bits in (14, 11, 25, 16, 4, 14, 24):
        a, b, c = b, c, ((a ^ c) - _rotate_left(c, bits)) & _WORD
    return c
