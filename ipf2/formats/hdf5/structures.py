"""Find the messages of an HDF5 object. Each structure is checked against its checksum, and each loop has a bound.

The checksum of HDF5's metadata: Bob Jenkins's lookup3.

The messages that make up the header of an HDF5 object. Addresses and lengths have eight bytes.
"""

from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from struct import Struct, pack, unpack_from
from typing import Any

import numpy as np

from ipf2.runtime.kernels import brief_kernel, inlined
from ipf2.storage.finding import ProductBytes

_WORD = 0xFFFFFFFF


def checksum(content: bytes) -> bytes:
    return _lookup3(content + bytes(-len(content) % 12), len(content)).to_bytes(4, "little")


def sealed(content: bytes) -> bytes:
    """`content` and its checksum."""
    return content + checksum(content)


@inlined
def _turned(word: int, bits: int) -> int:
    return (word << bits | word >> (32 - bits)) & _WORD


@brief_kernel
def _lookup3(padded: bytes, length: int) -> int:
    words = np.frombuffer(padded, np.uint32)
    a = b = c = (0xDEADBEEF + length) & _WORD
    for i in range(0, len(words), 3):
        a, b, c = (a + int(words[i])) & _WORD, (b + int(words[i + 1])) & _WORD, (c + int(words[i + 2])) & _WORD
        if i + 3 < len(words):
            for bits in (4, 6, 8, 16, 19, 4):
                a, b, c = b, (c + b) & _WORD, ((a - c) & _WORD) ^ _turned(c, bits)
    a, b, c = c, a, b
    for bits in (14, 11, 25, 16, 4, 14, 24):
        a, b, c = b, c, ((a ^ c) - _turned(c, bits)) & _WORD
    return c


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


Messages = dict[int, list[bytes]]  # by kind

_HEAP = Struct("<7xHBI8xQ80xHQQH2xQH")
_TREE = Struct("<6xIHH2xQH")
_HEAP_OBJECT = Struct("<H6xQ")
_MOST_PARTS = 1000  # of a header
_MOST_BYTES = 2**24  # of any one structure
_SHARED = 2


class UnusualError(Exception):
    """The file is damaged, or uses a part of the format that is not read here."""


def require(condition: object) -> None:
    if not condition:
        raise UnusualError


def number(content: bytes, start: int, size: int) -> int:
    return int.from_bytes(content[start : start + size], "little")


class Structures:
    """A file's metadata. Addresses and lengths must have eight bytes, as the libraries write them."""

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
        found = self._content.part(address, address + size) if size <= _MOST_BYTES else b""
        if len(found) != size or not found.startswith(signature):
            raise UnusualError
        return found

    def messages(self, address: int) -> Messages:
        """Those in the header of the object at this address."""
        start = self.block(address, 34, b"OHDR\x02")
        flags = start[5]
        at, width = 6 + (16 if flags & 0x20 else 0) + (4 if flags & 0x10 else 0), 1 << (flags & 3)
        parts = [(self._sealed(address, at + width + number(start, at, width), b"OHDR"), at + width)]
        found: Messages = {}
        prefix = 6 if flags & 4 else 4
        visited = set()
        for part, at in parts:
            last = len(part) - prefix
            while at <= last:
                kind, is_shared, end = part[at], part[at + 3] & _SHARED, at + prefix + part[at + 1] + 256 * part[at + 2]
                if kind == CONTINUATION:
                    further, size = unpack_from("<QQ", part, at + prefix)
                    require(further not in visited and len(parts) < _MOST_PARTS)
                    visited.add(further)
                    parts.append((self._sealed(further, size - 4, b"OCHK"), 4))
                elif is_shared:
                    raise UnusualError
                else:
                    found.setdefault(kind, []).append(part[at + prefix : end])
                at = end
        return found

    def links(self, group: Messages) -> list[bytes]:
        """The link messages of a group, from its header or its heap."""
        (info,) = group[LINK_INFO]
        heap, tree = unpack_from("<QQ", info, 10 if info[1] & 1 else 2)
        if heap == NOWHERE:
            return group.get(LINK, [])
        return self._on_heap(heap, [record[4:] for record in self._records(tree)])

    def attributes(self, holder: Messages) -> list[bytes]:
        """The attribute messages of a group or a dataset, from its header or its heap."""
        for info in holder.get(ATTRIBUTE_INFO, ()):
            heap, tree = unpack_from("<QQ", info, 4 if info[1] & 1 else 2)
            if heap != NOWHERE:
                as_written = sorted(self._records(tree), key=lambda record: record[12:8:-1])
                return self._on_heap(heap, as_written)
        return holder.get(ATTRIBUTE, [])

    def on_global_heap(self, reference: bytes) -> bytes:
        """A text of any length, or a list of addresses."""
        length, address, wanted = unpack_from("<IQI", reference)
        if length and address not in self._collections:
            self._collections[address] = self._collection(address)
        found = self._collections[address][wanted] if length else b""
        require(len(found) in (length, 8 * length))
        return found

    def _collection(self, address: int) -> dict[int, bytes]:
        content = self.block(address, number(self.block(address, 16, b"GCOL"), 8, 8))
        objects, at = {}, 16
        while at + 16 <= len(content) and (found := _HEAP_OBJECT.unpack_from(content, at))[0]:
            index, size = found
            objects[index] = content[at + 16 : at + 16 + size]
            at += 16 + size + -size % 8
        return objects

    def _sealed(self, address: int, size: int, signature: bytes) -> bytes:
        found = self.block(address, size + 4, signature)
        body = found[:size]
        require(checksum(body) == found[size:])
        return body

    def _records(self, address: int) -> Iterator[bytes]:
        """Those of a version 2 B-tree of one or two levels, in any order."""
        node_bytes, size, depth, root, count = _TREE.unpack_from(self._sealed(address, 34, b"BTHD"))
        require(depth < 2 and size)
        leaves = [(root, count)] if count else []
        if depth:
            width = 8 + _bytes_for((node_bytes - 10) // size)
            first = 6 + count * size
            node = self._sealed(root, first + (count + 1) * width, b"BTIN")
            yield from [node[at : at + size] for at in range(6, first, size)]
            leaves = [(number(node, at, 8), number(node, at + 8, width - 8)) for at in range(first, len(node), width)]
        for leaf, count in leaves:
            node = self._sealed(leaf, 6 + count * size, b"BTLF")
            yield from [node[at : at + size] for at in range(6, len(node), size)]

    def _on_heap(self, address: int, keys: list[bytes]) -> list[bytes]:
        """The objects of a fractal heap. Each key starts with an object's ID."""
        header = _HEAP.unpack_from(self._sealed(address, 142, b"FRHP"))
        filters, flags, largest, huge_tree, width, first_size, most_size, bits, root, rows = header
        require(not filters and flags & 2 and width * rows <= _MOST_PARTS)
        offset_bytes = -(-bits // 8)
        blocks, start = [(root, first_size)], 13 + offset_bytes
        if rows:
            table = self._sealed(root, start + 8 * width * rows, b"FHIB")
            blocks = [
                (number(table, start + 8 * n, 8), first_size << max(n // width - 1, 0)) for n in range(width * rows)
            ]
        while blocks[-1][0] == NOWHERE:
            blocks.pop()
        require(blocks[-1][1] <= most_size and sum(size for _, size in blocks) <= _MOST_BYTES)
        space = b"".join([self._heap_block(*block, start) for block in blocks])

        length_bytes, objects = min(_bytes_for(most_size - 1), _bytes_for(largest)), []
        offset_bits, offset_mask = 8 * offset_bytes, 256**offset_bytes - 1
        for key in keys:
            if key[0]:
                objects.append(self._huge(huge_tree, key))
            else:
                place = int.from_bytes(key[1 : 1 + offset_bytes + length_bytes], "little")
                objects.append(space[place & offset_mask : (place & offset_mask) + (place >> offset_bits)])
        return objects

    def _heap_block(self, address: int, size: int, checksum_at: int) -> bytes:
        if address == NOWHERE:
            return bytes(size)
        block = self.block(address, size, b"FHDB")
        without = block[:checksum_at] + bytes(4) + block[checksum_at + 4 :]
        require(checksum(without) == block[checksum_at : checksum_at + 4])
        return block

    def _huge(self, tree: int, key: bytes) -> bytes:
        require(key[0] == 0x10)
        places = {number(record, 16, 8): unpack_from("<QQ", record) for record in self._records(tree)}
        return self.block(*places[number(key, 1, 7)])


def _bytes_for(largest: int) -> int:
    return -(-largest.bit_length() // 8)
