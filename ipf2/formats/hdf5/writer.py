"""Write a netCDF-4 file as HDF5: superblock, global heap, each variable's chunk, index and header, and root group."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from struct import Struct, pack
from typing import Any, NamedTuple

import numpy as np

from ipf2.formats.hdf5 import structures as messages
from ipf2.formats.hdf5.structures import UNDEFINED, with_checksum
from ipf2.storage.netcdf import HDF5_SIGNATURE

DEFLATE_LEVEL = 1
_HEAP_ADDRESS = 48  # straight after the superblock
_MIN_HEAP_BYTES = 4096
_KEYS_IN_A_NODE = 64
_MAX_JOINED_BYTES = 2**22  # a small file is quicker to write in one piece
_INTEGER = messages.number_type(np.dtype("i4"))
_DEFAULT_FILLS = {"i1": -127, "i2": -32_767, "i4": -2_147_483_647, "f8": 9.969209968386869e36}


@dataclass(frozen=True, eq=False)
class Definition:
    """The part of a variable that is the same in every file. One named as its dimension holds the coordinates."""

    name: str
    dtype: np.dtype[Any]
    dimensions: tuple[str, ...]
    attributes: Mapping[str, Any]
    fill: int | None = None

    @cached_property
    def messages(self) -> list[bytes]:
        """Return the messages of its encoding, then one for each attribute."""
        special = {"_FillValue": self.dtype.type(self.fill)} if self.fill is not None else {}
        if self.dimensions == (self.name,):
            special |= {"CLASS": "DIMENSION_SCALE\0", "NAME": self.name + "\0"}
        fill = _DEFAULT_FILLS[self.dtype.str[1:]] if self.fill is None else self.fill
        encoded = [
            messages.attribute(order, *pair) for order, pair in enumerate({**special, **self.attributes}.items())
        ]
        return [messages.encoding(self.dtype, fill, DEFLATE_LEVEL), *encoded]


class VariableData(NamedTuple):
    """A variable and its chunk of shuffled and deflated values, which is None if all are the fill value."""

    definition: Definition
    chunk: bytes | None


class _FixedMessages(NamedTuple):
    """The messages of a variable's header that do not depend on its size, and how many of them are attributes."""

    messages: bytes
    attributes: int


_TypedAttribute = tuple[str, bytes, tuple[int, ...], bytes]  # an attribute's name, type, shape and value


def netcdf4_parts(
    attributes: Mapping[str, Any], sizes: Mapping[str, int], variables: Sequence[VariableData]
) -> list[bytes]:
    """Return the file's bytes, in parts. Each dimension in `sizes` must have a variable of its name."""
    return _Builder(attributes, sizes, variables).parts()


class _Builder:
    """A file being laid out. Each object refers only to earlier ones, except the heap, which is filled in last."""

    def __init__(
        self, attributes: Mapping[str, Any], sizes: Mapping[str, int], variables: Sequence[VariableData]
    ) -> None:
        self._attributes, self._sizes, self._variables = attributes, sizes, variables
        self._ids = {name: number for number, name in enumerate(sizes)}
        self._long_texts = {
            name: value.encode(errors="replace")
            for name, value in attributes.items()
            if isinstance(value, str) and len(value.encode(errors="replace")) > messages.MAX_ATTRIBUTE_BYTES
        }
        self._heap: list[str | bytes] = []  # the name of a dimension to refer to, or a long text
        self._uses: dict[str, list[bytes]] = {name: [] for name in sizes}
        self._addresses: dict[str, int] = {}
        self._parts: list[bytes] = []
        references = sum(len(variable.definition.dimensions) for variable in variables)
        texts = sum(len(text) + 24 for text in self._long_texts.values())
        self._heap_bytes = max(32 + 24 * references + texts + -texts % 8, _MIN_HEAP_BYTES)
        self._end = _HEAP_ADDRESS + self._heap_bytes

    def parts(self) -> list[bytes]:
        for variable in sorted(self._variables, key=lambda variable: variable.definition.name in self._sizes):
            self._add_variable(*variable)
        members = {definition.name: self._addresses[definition.name] for definition, _ in self._variables}
        attributes = [self._global_attribute(order, name) for order, name in enumerate(self._attributes)]
        root = self._add(messages.header([messages.links(members), *attributes], len(attributes)))
        superblock = with_checksum(HDF5_SIGNATURE + pack("<BBBx4Q", 2, 8, 8, 0, UNDEFINED, self._end, root))
        parts = [superblock, self._heap_collection(), *self._parts]
        return parts if self._end > _MAX_JOINED_BYTES else [b"".join(parts)]

    def _add(self, part: bytes) -> int:
        self._parts.append(part)
        self._end += len(part)
        return self._end - len(part)

    def _add_variable(self, definition: Definition, chunk: bytes | None) -> None:
        shape, item_bytes = tuple([self._sizes[name] for name in definition.dimensions]), definition.dtype.itemsize
        index = UNDEFINED if chunk is None else self._add(_chunk_index(shape, item_bytes, self._add(chunk), len(chunk)))
        ids = tuple([self._ids[dimension] for dimension in definition.dimensions])
        if definition.name in self._sizes:
            fixed = _dimension_messages(definition, ids, self._uses[definition.name])
        else:
            fixed = _variable_messages(definition, ids, len(self._heap) + 1)
            self._heap += definition.dimensions
        header = messages.header([messages.one_chunk(shape, item_bytes, index), fixed.messages], fixed.attributes)
        address = self._addresses[definition.name] = self._add(header)
        for axis, name in enumerate(definition.dimensions):
            self._uses[name].append(pack("<QI4x", address, axis))

    def _global_attribute(self, order: int, name: str) -> bytes:
        if text := self._long_texts.get(name):
            self._heap.append(text)
            reference = _heap_reference(len(self._heap), len(text))
            return messages.typed_attribute(order, name, messages.LONG_TEXT, (1,), reference)
        return messages.attribute(order, name, self._attributes[name])

    def _heap_collection(self) -> bytes:
        objects = [
            pack("<H6xQQ", number, 8, self._addresses[item])
            if isinstance(item, str)
            else pack("<H6xQ", number, len(item)) + item + bytes(-len(item) % 8)
            for number, item in enumerate(self._heap, 1)
        ]
        used = b"GCOL" + pack("<B3xQ", 1, self._heap_bytes) + b"".join(objects)
        return (used + pack("<8xQ", self._heap_bytes - len(used))).ljust(self._heap_bytes, b"\0")


def _heap_reference(number: int, length: int) -> bytes:
    return pack("<IQI", length, _HEAP_ADDRESS, number)


@lru_cache(maxsize=2048)
def _variable_messages(definition: Definition, ids: tuple[int, ...], first_on_heap: int) -> _FixedMessages:
    references = b"".join(_heap_reference(first_on_heap + axis, 1) for axis in range(len(ids)))
    return _fixed_messages(definition, ids, [("DIMENSION_LIST", messages.REFERENCES, (len(ids),), references)])


def _dimension_messages(definition: Definition, ids: tuple[int, ...], uses: list[bytes]) -> _FixedMessages:
    extra: list[_TypedAttribute] = [("_Netcdf4Dimid", _INTEGER, (), pack("<i", *ids))]
    if uses:
        extra.append(("REFERENCE_LIST", messages.DIMENSION_USE, (len(uses),), b"".join(uses)))
    return _fixed_messages(definition, ids, extra)


def _fixed_messages(definition: Definition, ids: tuple[int, ...], extra: list[_TypedAttribute]) -> _FixedMessages:
    """Add the attributes by which netCDF and HDF5 link variables and dimensions to a definition's messages."""
    extra = [("_Netcdf4Coordinates", _INTEGER, (len(ids),), pack(f"<{len(ids)}i", *ids)), *extra]
    own = len(definition.messages) - 1
    encoded = [messages.typed_attribute(order, *each) for order, each in enumerate(extra, own)]
    return _FixedMessages(b"".join(definition.messages + encoded), own + len(extra))


def _chunk_index(shape: tuple[int, ...], item_bytes: int, address: int, size: int) -> bytes:
    """Encode a B-tree of one node, with one chunk between its two keys."""
    return _node(len(shape) + 1).pack(b"TREE", 1, 0, 1, UNDEFINED, UNDEFINED, size, address, *shape, item_bytes)


@cache
def _node(offsets: int) -> Struct:
    key_bytes = 8 + 8 * offsets
    unused = (_KEYS_IN_A_NODE - 1) * (8 + key_bytes)
    return Struct(f"<4sBBHQQ I{key_bytes - 4}x Q 8x{offsets}Q {unused}x")
