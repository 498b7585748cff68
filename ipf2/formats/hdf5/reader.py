"""Read the attributes and variables of a netCDF product directly from its HDF5 bytes, or else by the netCDF library."""

import math
import struct
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, lru_cache
from struct import unpack_from
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from ipf2.formats.hdf5.chunks import Packed, inflate
from ipf2.formats.hdf5.structures import (
    DEFLATE,
    EXTERNAL,
    FILL,
    FILTERS,
    LAYOUT,
    SHUFFLE,
    SPACE,
    TYPE,
    UNDEFINED,
    Messages,
    Structures,
    number_type,
    read_uint,
    require,
)
from ipf2.runtime.kernels import IS_PYTHON
from ipf2.storage.finding import ProductBytes
from ipf2.storage.netcdf import HDF5_SIGNATURE, StoredVariable, Variable

_INTEGER, _FLOAT, _TEXT, _REFERENCE, _VLEN = 0, 1, 3, 7, 9
_LITTLE_ENDIAN = {number_type(dtype)[1:]: dtype for dtype in map(np.dtype, [*"bBhHiIlLfd"])}
_MAX_CACHED_BYTES = 4096
_CONTIGUOUS, _CHUNKED = 1, 2
_NO_VARIABLE = "This is a netCDF dimension but not a netCDF variable"
_MAX_SPARE_BYTES = 2**20  # of a last chunk, past the end of its variable

_Result = TypeVar("_Result")
_Chunk = tuple[int, ...]  # bytes, filters left out, the index of its first value along each axis, 0, address


class Reader(Protocol):
    """A reader of a netCDF file, which loads variables whole and as they are stored."""

    def attributes(self) -> dict[str, Any]:
        """Return the global attributes."""

    def names(self) -> list[str]:
        """Return the names of the variables, and perhaps of the dimensions."""

    def length(self, dimension: str) -> int | None:
        """Return the length of a dimension, or None if there is no such dimension."""

    def load(self, names: Sequence[str], max_values: int, /) -> dict[str, StoredVariable]:
        """Load those of these variables that exist. One with more than `max_values` values is returned empty."""


class ProductFile:
    """A netCDF product, read by our own reader, which falls back to the library on anything unexpected.

    Only the library refuses a file, so the result is the same whichever reads it. A bad file raises `ValueError`.
    """

    def __init__(self, content: ProductBytes, library: Reader) -> None:
        self._library = library
        # Our reader's kernel calls a C function, which it can do only when it is compiled.
        self._direct = _DirectReader(content) if content.part(0, 8) == HDF5_SIGNATURE and not IS_PYTHON else None

    def with_reader(self, action: Callable[[Reader], _Result]) -> _Result:
        """Run all of `action` on one reader, since the two may give a dimension different lengths."""
        if self._direct:
            try:
                return action(self._direct)
            except OSError:  # a failure of the disk, not of the file's content
                raise
            except Exception:
                self._direct = None
        return action(self._library)

    def attributes(self) -> dict[str, Any]:
        return self.with_reader(lambda reader: reader.attributes())

    def names(self) -> list[str]:
        return self.with_reader(lambda reader: reader.names())

    def load(self, names: Sequence[str], max_values: int) -> dict[str, StoredVariable]:
        return self.with_reader(lambda reader: reader.load(names, max_values))


class _DirectReader:
    def __init__(self, content: ProductBytes) -> None:
        self._content = content
        self._lengths: dict[str, int] = {}

    def attributes(self) -> dict[str, Any]:
        return self._attributes

    def names(self) -> list[str]:
        return list(self._members)

    def length(self, dimension: str) -> int:
        if dimension not in self._lengths:
            shape = shape_of(self._dataset(dimension)[SPACE][0])
            require(len(shape) == 1 and shape[0])
            self._lengths[dimension] = shape[0]
        return self._lengths[dimension]

    def load(self, names: Sequence[str], max_values: int) -> dict[str, StoredVariable]:
        loaded = {}
        packed: list[Packed] = []
        for name in (name for name in names if name in self._members):
            dataset = self._dataset(name)
            attributes = attributes_of(self._file.attributes(dataset), self._file)
            if str(attributes.get("NAME")).startswith(_NO_VARIABLE):
                continue
            scales = attributes.pop("DIMENSION_LIST", None)
            dimensions = (name,) if scales is None else tuple([self._names[address] for address in scales])
            shape, dtype = tuple(map(self.length, dimensions)), dtype_of(dataset[TYPE][0])
            variable = Variable(name, dimensions, shape, dtype, attributes)
            is_readable = math.prod(shape) <= max_values
            loaded[name] = StoredVariable(
                variable, self._values(variable, dataset, packed) if is_readable else np.empty(0)
            )
        if packed:
            inflate(self._content, packed)
        return loaded

    @cached_property
    def _file(self) -> Structures:
        return Structures(self._content)

    @cached_property
    def _root(self) -> Messages:
        return self._file.messages(self._file.root)

    @cached_property
    def _attributes(self) -> dict[str, Any]:
        return attributes_of(self._file.attributes(self._root), self._file)

    @cached_property
    def _members(self) -> dict[str, int]:
        return dict(map(link_of, self._file.links(self._root)))

    @cached_property
    def _names(self) -> dict[int, str]:
        return {address: name for name, address in self._members.items()}

    def _dataset(self, name: str) -> Messages:
        return self._file.messages(self._members[name])

    def _values(self, variable: Variable, dataset: Messages, packed: list[Packed]) -> NDArray[Any]:
        """Return a variable's array. A compressed one is appended to `packed`, to be filled later."""
        layout, shape, dtype = dataset[LAYOUT][0], variable.shape, variable.dtype
        require(layout[0] == 3 and layout[1] in (_CONTIGUOUS, _CHUNKED) and EXTERNAL not in dataset)
        address = read_uint(layout, 3 if layout[1] == _CHUNKED else 2, 8)
        written = shape_of(dataset[SPACE][0])  # empty for the variables of ESA's other modes
        require(len(written) == len(shape) and (address == UNDEFINED or written == shape))
        if address == UNDEFINED:
            return np.full(shape, fill_of(dataset[FILL][0], dtype), dtype)
        if layout[1] == _CONTIGUOUS:
            return self._uncompressed([(address, math.prod(shape) * dtype.itemsize)], dtype).reshape(shape)

        rows, *others = struct.unpack_from(f"<{len(shape)}I", layout, 11)
        count = rows * math.prod(others)
        spare_bytes = -shape[0] % rows * math.prod(others) * dtype.itemsize
        require(tuple(others) == shape[1:] and spare_bytes <= _MAX_SPARE_BYTES)
        starts, corner = range(0, shape[0], rows), (0,) * len(shape)
        chunks = self._chunks(address, len(shape), len(starts) + 8)
        require([chunk[2:-1] for chunk in chunks] == [(row, *corner) for row in starts])
        filters = filters_of(dataset[FILTERS][0]) if FILTERS in dataset else ()
        require(filters in ((SHUFFLE, DEFLATE), (DEFLATE,), ()) and not any(chunk[1] for chunk in chunks))
        places = [(chunk[-1], chunk[0]) for chunk in chunks]
        if filters:
            values = np.empty(len(places) * count, dtype)
            packed.append(Packed(places, values, SHUFFLE in filters))
        else:
            require(all(size == count * dtype.itemsize for _, size in places))
            values = self._uncompressed(places, dtype)
        return values.reshape(-1, *others)[: shape[0]]

    def _uncompressed(self, places: list[tuple[int, int]], dtype: np.dtype[Any]) -> NDArray[Any]:
        require(all(address + size <= self._content.size for address, size in places))
        return np.frombuffer(bytearray().join(self._content.part(at, at + size) for at, size in places), dtype)

    def _chunks(self, root: int, rank: int, max_nodes: int) -> list[_Chunk]:
        """Return the chunks that the leaves of a version 1 B-tree list."""
        nodes = [root]
        chunks: list[_Chunk] = []
        for address in nodes:
            require(len(nodes) <= max_nodes)
            level, count = struct.unpack_from("<BH", self._file.block(address, 8, b"TREE\x01"), 5)
            entries = struct.iter_unpack(f"<II{rank + 2}Q", self._file.block(address + 24, count * (24 + 8 * rank)))
            if level:
                nodes += [entry[-1] for entry in entries]
            else:
                chunks += entries
        return chunks


class _HeapValue(NamedTuple):
    """An attribute value that is stored in the global heap."""

    references: list[bytes]
    are_texts: bool

    def read(self, file: Structures) -> Any:
        items = map(file.on_global_heap, self.references)
        return _texts(items) if self.are_texts else [read_uint(addresses, 0, 8) for addresses in items]


def dtype_of(message: bytes) -> np.dtype[Any]:
    """Parse a datatype message. Only little-endian numbers are supported."""
    kind = message[0] & 15
    require(kind in (_INTEGER, _FLOAT))
    return _LITTLE_ENDIAN[message[1 : 20 if kind == _FLOAT else 12]]


def shape_of(message: bytes) -> tuple[int, ...]:
    is_null = message[0] == 2 and message[3] == 2
    return (0,) if is_null else unpack_from(f"<{message[1]}Q", message, 8 if message[0] == 1 else 4)


@lru_cache(maxsize=64)
def filters_of(message: bytes) -> tuple[int, ...]:
    """Return the IDs of a dataset's filters, in the order in which they were applied."""
    is_old, ids = message[0] == 1, []
    at = 8 if is_old else 2
    for _ in range(message[1]):
        ids.append(read_uint(message, at, 2))
        name_bytes = 2 + read_uint(message, at + 2, 2) if is_old or ids[-1] > 255 else 0
        values = read_uint(message, at + (6 if name_bytes else 4), 2)
        padding = values % 2 if is_old else 0
        at += 6 + name_bytes + 4 * (values + padding)
    return tuple(ids)


def fill_of(message: bytes, dtype: np.dtype[Any]) -> Any:
    """Return the fill value, which a dataset holds where nothing was written."""
    is_defined, at = (message[1] & 0x20, 2) if message[0] == 3 else (message[3], 4)
    require(is_defined and read_uint(message, at, 4) == dtype.itemsize)
    return np.frombuffer(message, dtype, 1, at + 4)[0]


def link_of(message: bytes) -> tuple[str, int]:
    """Return the name and address of a group's member."""
    return _hard_link_name(message[:-8]), int.from_bytes(message[-8:], "little")


@lru_cache(maxsize=1024)  # every product has the same members
def _hard_link_name(link: bytes) -> str:
    flags = link[1]
    at, width = 2 + bool(flags & 8) + (8 if flags & 4 else 0) + bool(flags & 16), 1 << (flags & 3)
    is_hard = not (flags & 8 and link[2])
    require(is_hard and at + width + read_uint(link, at, width) == len(link))
    return link[at + width :].decode()


def attributes_of(messages: Iterable[bytes], file: Structures) -> dict[str, Any]:
    """Return attributes by name: text, a number, an array or a list of addresses; "" for any other type."""
    attributes = {}
    for message in messages:
        name, value = (_cached_attribute if len(message) <= _MAX_CACHED_BYTES else _attribute)(message)
        attributes[name] = value.read(file) if type(value) is _HeapValue else value
    return attributes


def _attribute(message: bytes) -> tuple[str, Any]:
    version, shared, *sizes = unpack_from("<BBHHH", message)
    require(not shared)
    parts, at = [], 9 if version == 3 else 8
    for size in sizes:
        parts.append(message[at : at + size])
        at += size + (-size % 8 if version == 1 else 0)
    name, datatype, space = parts
    return name.partition(b"\0")[0].decode(), _value(datatype, math.prod(shape_of(space)), message[at:])


_cached_attribute = lru_cache(maxsize=4096)(_attribute)  # most are the same in every file


def _value(datatype: bytes, count: int, data: bytes) -> Any:
    kind, size = datatype[0] & 15, read_uint(datatype, 4, 4)
    require(size and count * size <= len(data))
    if count and kind in (_INTEGER, _FLOAT):
        values = np.frombuffer(data, dtype_of(datatype), count)
        return values[0] if count == 1 else values
    if kind not in (_TEXT, _VLEN):
        return ""
    items = [data[at : at + size] for at in range(0, count * size, size)]
    if kind == _VLEN and (datatype[1] & 15 == 1 or datatype[8] & 15 == _REFERENCE):
        return _HeapValue(items, are_texts=datatype[1] & 15 == 1)
    return _texts(items) if kind == _TEXT else ""


def _texts(stored: Iterable[bytes]) -> str | list[str]:
    """Decode one text, or a list of several, as the netCDF library does."""
    texts = [text.partition(b"\0")[0].decode(errors="replace") for text in stored]
    return texts if len(texts) > 1 else "".join(texts)
