"""The variables of a netCDF-4 product, straight from HDF5.

The netCDF library reads every variable's metadata when it opens a file, which takes longer than all that is
wanted here. Whatever is not stored in the usual way is left to it.
"""

import math
import os
from collections.abc import Callable, Sequence
from functools import lru_cache, wraps
from typing import Any, TypeVar, cast

import numpy as np
from h5py import File, h5a, h5d, h5f, h5l, h5o, h5p, h5s, h5t, h5z

from ipf2.storage.chunks import Chunks
from ipf2.storage.contained.handles import Ticket, handle
from ipf2.storage.variables import Stored, Variable

_Function = TypeVar("_Function", bound=Callable[..., Any])
_VALUES_WANTED = {b"units", b"calendar", b"scale_factor", b"add_offset", b"_FillValue", b"missing_value", b"_Unsigned"}
_USUAL_FILTERS = ([h5z.FILTER_SHUFFLE, h5z.FILTER_DEFLATE], [h5z.FILTER_DEFLATE])
_KNOWN_FILTERS = {h5z.FILTER_SHUFFLE, h5z.FILTER_DEFLATE, h5z.FILTER_FLETCHER32}
_SENT_PACKED_BYTES = 2**17  # a larger variable crosses to the main process before it is inflated
_TEXT = h5t.py_create(np.dtype("O", metadata={"vlen": bytes}))


class _UnusualError(Exception):
    pass


def _or_by_netcdf(function: _Function) -> _Function:
    @wraps(function)
    def either(*arguments: Any) -> Any:
        try:
            return function(*arguments)
        except _UnusualError:
            from ipf2.storage.contained import netcdf_reader

            return getattr(netcdf_reader, function.__name__)(*arguments)

    return cast(_Function, either)


@_or_by_netcdf
def global_attributes(ticket: Ticket, names: Sequence[str] | None = None) -> dict[str, Any]:
    """In the order in which they were written. `names` limits them."""
    root = h5o.open(handle(ticket, _open).id, b"/")
    if names is not None:
        return {name: _attribute(root, name.encode()) for name in names if h5a.exists(root, name.encode())}
    present: list[bytes] = []
    is_ordered = root.get_create_plist().get_attr_creation_order()
    h5a.iterate(root, present.append, index_type=1 if is_ordered else 0)
    return {name.decode(errors="replace"): _attribute(root, name) for name in present}


@_or_by_netcdf
def length(ticket: Ticket, dimension: str) -> int | None:
    dataset = _dataset(handle(ticket, _open), dimension)
    if dataset is None or len(dataset.shape) != 1 or not dataset.shape[0]:
        raise _UnusualError
    return int(dataset.shape[0])


@_or_by_netcdf
def load(ticket: Ticket, names: Sequence[str], most: int) -> dict[str, Stored]:
    """As `netcdf_reader.load`, but values may be `Chunks`, and only some attributes have their values."""
    file, loaded = handle(ticket, _open), {}
    for name in names:
        if (dataset := _dataset(file, name)) is None:
            continue
        shape, dtype = dataset.shape, dataset.dtype
        # Only the names of its dimensions tell which way a square lies, or how long an unwritten variable is.
        if not shape or 0 in shape or len(set(shape)) < len(shape):
            raise _UnusualError
        present: list[bytes] = []
        h5a.iterate(dataset, present.append)
        labels = {
            key.decode(errors="replace"): _attribute(dataset, key) if key in _VALUES_WANTED else "" for key in present
        }
        is_readable = dtype.kind in "iuf" and math.prod(shape) <= most
        values = _values(dataset, name, shape, dtype) if is_readable else np.empty(0)
        loaded[name] = Stored(
            Variable(name, (), shape, np.dtype(dtype.str if dtype.kind in "iuf" else "O"), labels), values
        )
    return loaded


def _open(ticket: Ticket) -> File:
    if ticket.content is not None:
        return File(h5f.open_file_image(ticket.content))
    access = h5p.create(h5p.FILE_ACCESS)
    access.set_fclose_degree(h5f.CLOSE_STRONG)
    return File(h5f.open(os.fsencode(ticket.path), h5f.ACC_RDONLY, access))


def _dataset(file: File, name: str) -> Any:
    links, key = file.id.links, name.encode()
    if not links.exists(key):
        return None
    if links.get_info(key).type != h5l.TYPE_HARD:
        raise ValueError(f"{name} is a link to somewhere else")
    return h5d.open(file.id, key)


def _attribute(holder: Any, name: bytes) -> Any:
    attribute = h5a.open(holder, name)
    dtype, memory_type = _type_of(attribute.get_type().encode())
    if dtype is None:
        return ""
    if dtype.kind == "O":
        count = attribute.get_space().get_simple_extent_npoints()
    else:
        count = h5a.get_info(attribute).data_size // dtype.itemsize
    if not count:
        return ""
    values = np.empty(count, dtype)
    attribute.read(values, memory_type)
    if dtype.kind in "OS":
        return ",".join((text or b"").partition(b"\0")[0].decode(errors="replace") for text in values)
    return values[0] if count == 1 else values


@lru_cache(maxsize=256)
def _type_of(encoded: bytes) -> tuple[np.dtype[Any] | None, Any]:
    """How to read an attribute of this type; None for one that is neither text nor numbers."""
    stored_type = h5t.decode(encoded)
    kind = stored_type.get_class()
    if kind == h5t.STRING and stored_type.is_variable_str():
        return np.dtype(object), _TEXT
    return stored_type.dtype if kind in (h5t.STRING, h5t.INTEGER, h5t.FLOAT) else None, stored_type


def _values(dataset: Any, name: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Any:
    layout = dataset.get_create_plist()
    filters = [layout.get_filter(index)[0] for index in range(layout.get_nfilters())]
    if layout.get_layout() == h5d.VIRTUAL or layout.get_external_count():
        raise ValueError(f"{name} is stored in another file")
    if not _KNOWN_FILTERS.issuperset(filters):
        raise _UnusualError
    if layout.get_layout() == h5d.CHUNKED:
        chunk = layout.get_chunk()
        found: list[Any] = []
        dataset.chunk_iter(found.append)
        # The index of chunks has no checksum, and HDF5 would give fill values for those that it has lost.
        places = {stored.chunk_offset for stored in found}
        if places and len(places) < math.prod(-(-size // step) for size, step in zip(shape, chunk, strict=True)):
            raise ValueError(f"parts of {name} are missing")
        is_usual = filters in _USUAL_FILTERS and chunk[1:] == shape[1:] and not any(each.filter_mask for each in found)
        if found and is_usual and dtype.isnative and math.prod(shape) * dtype.itemsize > _SENT_PACKED_BYTES:
            starts = [(row, *[0] * (len(shape) - 1)) for row in range(0, shape[0], chunk[0])]
            packed = [dataset.read_direct_chunk(start)[1] for start in starts]
            return Chunks(packed, chunk[0], shape, np.dtype(dtype.str), len(filters) == 2)
    values = np.empty(shape, dtype.newbyteorder("=").str)
    dataset.read(h5s.ALL, h5s.ALL, values)
    return values
