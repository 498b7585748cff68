"""Any netCDF file, through the netCDF library."""

import math
import os
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import NDArray

from ipf2.storage.files import GEOID, read_bytes
from ipf2.storage.helper.handles import Ticket, allow_for_inflating, cache_bytes_for, handle
from ipf2.storage.netcdf import Stored, Variable

_LEAST_CACHE_BYTES = 16 * 2**20


class _File:
    def __init__(self, ticket: Ticket) -> None:
        self._ticket = ticket
        self.ready: set[str] = set()  # the variables that `read` has checked
        self._is_guarded = ticket.path != str(GEOID) and not _start(ticket).startswith(b"CDF")
        if self._is_guarded:
            _guards().refuse_links_to_other_files(ticket)

        # Through Latin-1, any bytes of a name reach the library as they are.
        name = os.fsencode(ticket.path).decode("latin-1")
        self.dataset = netCDF4.Dataset(name, memory=ticket.content, encoding="latin-1")
        # Masking would take each echo's peak, 65535, for a fill value.
        self.dataset.set_auto_maskandscale(False)

        if self.dataset.data_model.startswith("NETCDF3"):
            size = Path(ticket.path).stat().st_size if ticket.content is None else len(ticket.content)
            if size < (needed := _classic_size(self.dataset)):
                self.close()
                raise EOFError(f"it has {size} bytes of {needed}")

    def check_storage(self, names: Sequence[str], *, of_a_product: bool) -> None:
        if self._is_guarded:
            _guards().check_storage(self._ticket, names, of_a_product=of_a_product)

    def close(self) -> None:
        self.dataset.close()


def global_attributes(ticket: Ticket) -> dict[str, Any]:
    return _attributes(handle(ticket, _File).dataset)


def describe(ticket: Ticket) -> dict[str, Variable]:
    return {name: _described(variable) for name, variable in handle(ticket, _File).dataset.variables.items()}


def length(ticket: Ticket, dimension: str) -> int | None:
    dimensions = handle(ticket, _File).dataset.dimensions
    return len(dimensions[dimension]) if dimension in dimensions else None


def load(ticket: Ticket, names: Sequence[str], most: int) -> dict[str, Stored]:
    """Those of the variables that a product has. One that is too large, or holds no numbers, comes back empty."""
    file = handle(ticket, _File)
    variables = file.dataset.variables
    described = {name: _described(variables[name]) for name in names if name in variables}
    readable = [name for name, each in described.items() if each.dtype.kind in "iuf" and math.prod(each.shape) <= most]
    file.check_storage(readable, of_a_product=True)
    return {
        name: Stored(each, _whole(variables[name]) if name in readable else np.empty(0))
        for name, each in described.items()
    }


def read(ticket: Ticket, name: str, index: tuple[int | slice, ...]) -> NDArray[Any]:
    """A part of a grid. Its chunks are kept, so that the next parts do not inflate them again."""
    file = handle(ticket, _File)
    variable = file.dataset.variables[name]
    if name not in file.ready:
        file.check_storage([name], of_a_product=False)
        if chunk_bytes := _chunk_bytes(variable):
            variable.set_var_chunk_cache(size=max(cache_bytes_for(chunk_bytes), _LEAST_CACHE_BYTES))
        file.ready.add(name)
    allow_for_inflating(cache_bytes_for(_chunk_bytes(variable)))
    return np.asarray(variable[index or ...])


def _whole(variable: Any) -> NDArray[Any]:
    if chunk_bytes := _chunk_bytes(variable):
        variable.set_var_chunk_cache(size=1)  # or each variable would keep a chunk until the file is closed
        allow_for_inflating(chunk_bytes)
    values = np.asarray(variable[...])
    return values.astype(values.dtype.newbyteorder("="), copy=False)


def _chunk_bytes(variable: Any) -> int:
    """0 if it is not stored in chunks."""
    chunk = variable.chunking()
    return math.prod(chunk) * np.dtype(variable.dtype).itemsize if isinstance(chunk, list) else 0


def _start(ticket: Ticket) -> bytes:
    return ticket.content or read_bytes(Path(ticket.path), 4)


def _guards() -> Any:
    """Loaded only when needed, as most jobs give this process nothing but the built-in geoid."""
    return import_module("ipf2.storage.helper.hdf5_reader")


def _classic_size(dataset: Any) -> int:
    """The least that a netCDF-3 file with this header can measure. The library reads zeros past the end."""
    count = 8 if dataset.data_model == "NETCDF3_64BIT_DATA" else 4
    offset = 4 if dataset.data_model == "NETCDF3_CLASSIC" else 8

    def counted(item: Any) -> int:
        size = len(item.encode()) if isinstance(item, str) else np.asarray(item).nbytes
        return count + -(-size // 4) * 4

    def of_attributes(holder: Any) -> int:
        return 4 + count + sum(counted(name) + 4 + counted(value) for name, value in _attributes(holder).items())

    size = 12 + 3 * count + sum(counted(name) + count for name in dataset.dimensions) + of_attributes(dataset)
    for name, variable in dataset.variables.items():
        size += counted(name) + count * (2 + variable.ndim) + of_attributes(variable) + 4 + offset
        size += math.prod(variable.shape) * variable.dtype.itemsize
    return size


def _described(variable: Any) -> Variable:
    dtype = variable.datatype if isinstance(variable.datatype, np.dtype) else np.dtype(object)
    return Variable(variable.name, variable.dimensions, variable.shape, dtype, _attributes(variable))


def _attributes(holder: Any) -> dict[str, Any]:
    return {name: holder.getncattr(name) for name in holder.ncattrs()}
