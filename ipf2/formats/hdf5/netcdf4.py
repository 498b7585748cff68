"""A whole netCDF-4 file: superblock, global heap, each variable's chunk, index and header, and the root group."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from struct import pack
from typing import Any, NamedTuple

import numpy as np

from ipf2.formats.hdf5 import messages
from ipf2.formats.hdf5.checksum import sealed
from ipf2.formats.hdf5.messages import NOWHERE
from ipf2.storage.netcdf import HDF5_SIGNATURE

DEFLATE_LEVEL = 1
_HEAP_ADDRESS = 48  # straight after the superblock
_LEAST_HEAP_BYTES = 4096
_KEYS_IN_A_NODE = 64
_INTEGER = messages.number_type(np.dtype("i4"))
_DEFAULT_FILLS = {"i1": -127, "i2": -32_767, "i4": -2_147_483_647, "f8": 9.969209968386869e36}


@dataclass(frozen=True)
class Definition:
    """What is the same of a variable in every file. One that has the name of its dimension holds its coordinates."""

    name: str
    dtype: np.dtype[Any]
    dimensions: tuple[str, ...]
    attributes: Mapping[str, Any]
    fill: int | None = None

    @cached_property
    def messages(self) -> list[bytes]:
        """Its encoding, then one for each attribute."""
        labels = {"_FillValue": self.dtype.type(self.fill)} if self.fill is not None else {}
        if self.dimensions == (self.name,):
            labels |= {"CLASS": "DIMENSION_SCALE\0", "NAME": self.name + "\0"}
        fill = _DEFAULT_FILLS[self.dtype.str[1:]] if self.fill is None else self.fill
        listed = [messages.attribute(order, *pair) for order, pair in enumerate({**labels, **self.attributes}.items())]
        return [messages.encoding(self.dtype, fill, DEFLATE_LEVEL), *listed]


class Filled(NamedTuple):
    """A variable and its values, shuffled and deflated; None if all are its fill value."""

    definition: Definition
    chunk: bytes | None


def netcdf4_parts(attributes: Mapping[str, Any], sizes: Mapping[str, int], variables: Sequence[Filled]) -> list[bytes]:
    """The file's bytes, in parts. Each dimension in `sizes` must have a variable of its name."""
    return _Builder(attributes, sizes, variables).parts()


class _Builder:
    """Each object refers only to those before it, apart from the heap, which is filled in last."""

    def __init__(self, attributes: Mapping[str, Any], sizes: Mapping[str, int], variables: Sequence[Filled]) -> None:
        self._attributes, self._sizes, self._variables = attributes, sizes, variables
        self._ids = {name: pack("<i", number) for number, name in enumerate(sizes)}
        self._long_texts = {
            name: value.encode(errors="replace")
            for name, value in attributes.items()
            if isinstance(value, str) and len(value.encode(errors="replace")) > messages.MOST_BYTES
        }
        self._heap: list[str | bytes] = []  # the name of a dimension to refer to, or a long text
        self._uses: dict[str, list[bytes]] = {name: [] for name in sizes}
        self._addresses: dict[str, int] = {}
        self._parts: list[bytes] = []
        references = sum(len(variable.definition.dimensions) for variable in variables)
        texts = sum(len(text) + 24 for text in self._long_texts.values())
        self._heap_bytes = max(32 + 24 * references + texts + -texts % 8, _LEAST_HEAP_BYTES)
        self._end = _HEAP_ADDRESS + self._heap_bytes

    def parts(self) -> list[bytes]:
        for variable in sorted(self._variables, key=lambda variable: variable.definition.name in self._sizes):
            self._add_variable(*variable)
        members = {definition.name: self._addresses[definition.name] for definition, _ in self._variables}
        labels = [self._global_attribute(order, name) for order, name in enumerate(self._attributes)]
        root = self._add(messages.header([messages.links(members), *labels], len(labels)))
        superblock = sealed(HDF5_SIGNATURE + pack("<BBBx4Q", 2, 8, 8, 0, NOWHERE, self._end, root))
        return [superblock, self._heap_collection(), *self._parts]

    def _add(self, part: bytes) -> int:
        self._parts.append(part)
        self._end += len(part)
        return self._end - len(part)

    def _add_variable(self, definition: Definition, chunk: bytes | None) -> None:
        shape, item_bytes = tuple(self._sizes[name] for name in definition.dimensions), definition.dtype.itemsize
        index = NOWHERE if chunk is None else self._add(_chunk_index(shape, item_bytes, self._add(chunk), len(chunk)))
        ties = self._ties(definition, len(definition.messages) - 1)
        listed = [messages.one_chunk(shape, item_bytes, index), *definition.messages, *ties]
        address = self._addresses[definition.name] = self._add(messages.header(listed, len(listed) - 2))
        for axis, name in enumerate(definition.dimensions):
            self._uses[name].append(pack("<QI4x", address, axis))

    def _ties(self, definition: Definition, order: int) -> list[bytes]:
        """The attributes by which netCDF and HDF5 tie a variable to its dimensions, or a dimension to its variables."""
        name, rank = definition.name, len(definition.dimensions)
        ids = b"".join(self._ids[dimension] for dimension in definition.dimensions)
        ties: list[tuple[str, bytes, tuple[int, ...], bytes]] = [("_Netcdf4Coordinates", _INTEGER, (rank,), ids)]
        if name not in self._sizes:
            references = b"".join(self._on_heap(dimension, 1) for dimension in definition.dimensions)
            ties.append(("DIMENSION_LIST", messages.REFERENCES, (rank,), references))
        else:
            ties.append(("_Netcdf4Dimid", _INTEGER, (), ids))
            if uses := self._uses[name]:
                ties.append(("REFERENCE_LIST", messages.DIMENSION_USE, (len(uses),), b"".join(uses)))
        return [messages.typed_attribute(order + number, *tie) for number, tie in enumerate(ties)]

    def _global_attribute(self, order: int, name: str) -> bytes:
        if text := self._long_texts.get(name):
            return messages.typed_attribute(order, name, messages.LONG_TEXT, (1,), self._on_heap(text, len(text)))
        return messages.attribute(order, name, self._attributes[name])

    def _on_heap(self, item: str | bytes, length: int) -> bytes:
        self._heap.append(item)
        return pack("<IQI", length, _HEAP_ADDRESS, len(self._heap))

    def _heap_collection(self) -> bytes:
        objects = [b"GCOL" + pack("<B3xQ", 1, self._heap_bytes)]
        for number, item in enumerate(self._heap, 1):
            data = pack("<Q", self._addresses[item]) if isinstance(item, str) else item
            objects.append(pack("<H6xQ", number, len(data)) + data + bytes(-len(data) % 8))
        used = b"".join(objects)
        return (used + pack("<8xQ", self._heap_bytes - len(used))).ljust(self._heap_bytes, b"\0")


def _chunk_index(shape: tuple[int, ...], item_bytes: int, address: int, size: int) -> bytes:
    """A B-tree of one node, with one chunk between its two keys."""
    key = f"II{len(shape) + 1}Q"
    start = pack(f"<{key}", size, 0, *[0] * (len(shape) + 1))
    node = (
        b"TREE"
        + pack("<BBHQQ", 1, 0, 1, NOWHERE, NOWHERE)
        + start
        + pack(f"<Q{key}", address, 0, 0, *shape, item_bytes)
    )
    return node.ljust(24 + 8 * _KEYS_IN_A_NODE + len(start) * (_KEYS_IN_A_NODE + 1), b"\0")
