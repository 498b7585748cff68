"""The attributes and variables of a netCDF product: straight from its bytes, or else by the netCDF library.

Read the messages that describe an HDF5 object: its type, shape, filters, links and attributes.
"""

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
    NOWHERE,
    SHUFFLE,
    SPACE,
    TYPE,
    Messages,
    Structures,
    number,
    number_type,
    require,
)
from ipf2.runtime.kernels import IS_PYTHON
from ipf2.storage.finding import ProductBytes
from ipf2.storage.netcdf import HDF5_SIGNATURE, Stored, Variable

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


_Result = TypeVar("_Result")
_Chunk = tuple[int, ...]  # bytes, filters left out, the index of its first value along each axis, 0, address

_CONTIGUOUS, _CHUNKED = 1, 2
_NO_VARIABLE = "This is a netCDF dimension but not a netCDF variable"
_MOST_SPARE_BYTES = 2**20  # of a last chunk, past the end of its variable


class Reader(Protocol):
    """Variables are read whole, and as they are stored."""

    def attributes(self) -> dict[str, Any]:
        """The global ones."""

    def names(self) -> list[str]:
        """Those of its variables, and perhaps of its dimensions."""

    def length(self, dimension: str) -> int | None:
        """None if there is no such dimension."""

    def load(self, names: Sequence[str], most: int) -> dict[str, Stored]:
        """Those of these variables that it has. One with more than `most` values comes back empty."""


class ProductFile:
    """Our reader refuses nothing: at any surprise it gives way to the library, whose guards then decide.

    So a file gets the same answer whichever reads it. Any fault in it is raised as `ValueError`.
    """

    def __init__(self, content: ProductBytes, library: Reader) -> None:
        self._library = library
        # Our reader's kernel calls a C function, which it can do only when it is compiled.
        self._direct = _Direct(content) if content.part(0, 8) == HDF5_SIGNATURE and not IS_PYTHON else None

    def ask(self, question: Callable[[Reader], _Result]) -> _Result:
        """One reader answers all of a question, since the two may see a dimension with different lengths."""
        if self._direct:
            try:
                return question(self._direct)
            except OSError:  # of the disk, and not of the file
                raise
            except Exception:
                self._direct = None
        return question(self._library)

    def attributes(self) -> dict[str, Any]:
        return self.ask(lambda reader: reader.attributes())

    def names(self) -> list[str]:
        return self.ask(lambda reader: reader.names())

    def load(self, names: Sequence[str], most: int) -> dict[str, Stored]:
        return self.ask(lambda reader: reader.load(names, most))


class _Direct:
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

    def load(self, names: Sequence[str], most: int) -> dict[str, Stored]:
        loaded = {}
        packed: list[Packed] = []
        for name in (name for name in names if name in self._members):
            dataset = self._dataset(name)
            labels = attributes_of(self._file.attributes(dataset), self._file)
            if str(labels.get("NAME")).startswith(_NO_VARIABLE):
                continue
            listed = labels.pop("DIMENSION_LIST", None)
            dimensions = (name,) if listed is None else tuple([self._names[address] for address in listed])
            shape, dtype = tuple(map(self.length, dimensions)), dtype_of(dataset[TYPE][0])
            variable = Variable(name, dimensions, shape, dtype, labels)
            is_readable = math.prod(shape) <= most
            loaded[name] = Stored(variable, self._values(variable, dataset, packed) if is_readable else np.empty(0))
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
        """Compressed ones are still to be filled, and are added to `packed`."""
        layout, shape, dtype = dataset[LAYOUT][0], variable.shape, variable.dtype
        require(layout[0] == 3 and layout[1] in (_CONTIGUOUS, _CHUNKED) and EXTERNAL not in dataset)
        address = number(layout, 3 if layout[1] == _CHUNKED else 2, 8)
        written = shape_of(dataset[SPACE][0])  # empty for the variables of ESA's other modes
        require(len(written) == len(shape) and (address == NOWHERE or written == shape))
        if address == NOWHERE:
            return np.full(shape, fill_of(dataset[FILL][0], dtype), dtype)
        if layout[1] == _CONTIGUOUS:
            return self._plain([(address, math.prod(shape) * dtype.itemsize)], dtype).reshape(shape)

        rows, *others = struct.unpack_from(f"<{len(shape)}I", layout, 11)
        count = rows * math.prod(others)
        spare_bytes = -shape[0] % rows * math.prod(others) * dtype.itemsize
        require(tuple(others) == shape[1:] and spare_bytes <= _MOST_SPARE_BYTES)
        wanted, corner = range(0, shape[0], rows), (0,) * len(shape)
        listed = self._chunks(address, len(shape), len(wanted) + 8)
        require([chunk[2:-1] for chunk in listed] == [(row, *corner) for row in wanted])
        filters = filters_of(dataset[FILTERS][0]) if FILTERS in dataset else ()
        require(filters in ((SHUFFLE, DEFLATE), (DEFLATE,), ()) and not any(chunk[1] for chunk in listed))
        places = [(chunk[-1], chunk[0]) for chunk in listed]
        if filters:
            values = np.empty(len(places) * count, dtype)
            packed.append(Packed(places, values, SHUFFLE in filters))
        else:
            require(all(size == count * dtype.itemsize for _, size in places))
            values = self._plain(places, dtype)
        return values.reshape(-1, *others)[: shape[0]]

    def _plain(self, places: list[tuple[int, int]], dtype: np.dtype[Any]) -> NDArray[Any]:
        require(all(address + size <= self._content.size for address, size in places))
        return np.frombuffer(bytearray().join(self._content.part(at, at + size) for at, size in places), dtype)

    def _chunks(self, root: int, rank: int, most_nodes: int) -> list[_Chunk]:
        """The leaves of a version 1 B-tree."""
        nodes = [root]
        chunks: list[_Chunk] = []
        for address in nodes:
            require(len(nodes) <= most_nodes)
            level, count = struct.unpack_from("<BH", self._file.block(address, 8, b"TREE\x01"), 5)
            entries = struct.iter_unpack(f"<II{rank + 2}Q", self._file.block(address + 24, count * (24 + 8 * rank)))
            if level:
                nodes += [entry[-1] for entry in entries]
            else:
                chunks += entries
        return chunks
