"""The attributes and variables of a netCDF product: straight from its bytes, or else by the netCDF library."""

import math
import struct
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from ipf2.formats.hdf5 import messages as kinds
from ipf2.formats.hdf5.chunks import Packed, inflate
from ipf2.formats.hdf5.descriptions import attributes_of, dtype_of, fill_of, filters_of, link_of, shape_of
from ipf2.formats.hdf5.messages import DEFLATE, NOWHERE, SHUFFLE
from ipf2.formats.hdf5.structures import Messages, Structures, number, require
from ipf2.runtime.kernels import IS_PYTHON
from ipf2.storage.finding import ProductBytes
from ipf2.storage.netcdf import HDF5_SIGNATURE, Stored, Variable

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
            shape = shape_of(self._dataset(dimension)[kinds.SPACE][0])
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
            shape, dtype = tuple(map(self.length, dimensions)), dtype_of(dataset[kinds.TYPE][0])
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
        layout, shape, dtype = dataset[kinds.LAYOUT][0], variable.shape, variable.dtype
        require(layout[0] == 3 and layout[1] in (_CONTIGUOUS, _CHUNKED) and kinds.EXTERNAL not in dataset)
        address = number(layout, 3 if layout[1] == _CHUNKED else 2, 8)
        written = shape_of(dataset[kinds.SPACE][0])  # empty for the variables of ESA's other modes
        require(len(written) == len(shape) and (address == NOWHERE or written == shape))
        if address == NOWHERE:
            return np.full(shape, fill_of(dataset[kinds.FILL][0], dtype), dtype)
        if layout[1] == _CONTIGUOUS:
            return self._plain([(address, math.prod(shape) * dtype.itemsize)], dtype).reshape(shape)

        rows, *others = struct.unpack_from(f"<{len(shape)}I", layout, 11)
        count = rows * math.prod(others)
        spare_bytes = -shape[0] % rows * math.prod(others) * dtype.itemsize
        require(tuple(others) == shape[1:] and spare_bytes <= _MOST_SPARE_BYTES)
        wanted, corner = range(0, shape[0], rows), (0,) * len(shape)
        listed = self._chunks(address, len(shape), len(wanted) + 8)
        require([chunk[2:-1] for chunk in listed] == [(row, *corner) for row in wanted])
        filters = filters_of(dataset[kinds.FILTERS][0]) if kinds.FILTERS in dataset else ()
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
