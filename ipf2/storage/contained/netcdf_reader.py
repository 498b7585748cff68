"""Any netCDF file, through the netCDF library."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import NDArray

from ipf2.storage.contained.handles import Ticket, handle
from ipf2.storage.variables import Stored, Variable

_CHUNK_CACHE_BYTES = 16 * 2**20


def global_attributes(ticket: Ticket) -> dict[str, Any]:
    return _attributes(handle(ticket, _open))


def describe(ticket: Ticket) -> dict[str, Variable]:
    return {name: _described(variable) for name, variable in handle(ticket, _open).variables.items()}


def length(ticket: Ticket, dimension: str) -> int | None:
    dimensions = handle(ticket, _open).dimensions
    return len(dimensions[dimension]) if dimension in dimensions else None


def load(ticket: Ticket, names: Sequence[str], most: int) -> dict[str, Stored]:
    """Those of the variables that the file has. One that is too large, or holds no numbers, comes back empty."""
    variables, loaded = handle(ticket, _open).variables, {}
    for name in (name for name in names if name in variables):
        described = _described(variables[name])
        is_readable = described.dtype.kind in "iuf" and math.prod(described.shape) <= most
        loaded[name] = Stored(described, np.asarray(variables[name][...]) if is_readable else np.empty(0))
    return loaded


def read(ticket: Ticket, name: str, index: tuple[int | slice, ...]) -> NDArray[Any]:
    dataset = handle(ticket, _open)
    variable = dataset.variables[name]
    if dataset.data_model.startswith("NETCDF4") and variable.get_var_chunk_cache()[0] != _CHUNK_CACHE_BYTES:
        variable.set_var_chunk_cache(size=_CHUNK_CACHE_BYTES)
    return np.asarray(variable[index or ...])


def _open(ticket: Ticket) -> Any:
    dataset = netCDF4.Dataset(ticket.path, memory=ticket.content)
    # Masking would take each echo's peak, 65535, for a fill value.
    dataset.set_auto_maskandscale(False)
    if dataset.data_model.startswith("NETCDF3"):
        size = Path(ticket.path).stat().st_size if ticket.content is None else len(ticket.content)
        if size < (needed := _classic_size(dataset)):
            dataset.close()
            raise EOFError(f"it has {size} bytes of {needed}")
    return dataset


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
