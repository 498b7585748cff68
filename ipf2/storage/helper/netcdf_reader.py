"""Read any netCDF file through the netCDF library."""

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
from ipf2.storage.helper.handles import FileReference, allow_for_inflating, cache_bytes_for, get_handle
from ipf2.storage.netcdf import StoredVariable, Variable

_MIN_CACHE_BYTES = 16 * 2**20


class _NetcdfFile:
    def __init__(self, ref: FileReference) -> None:
        self._ref = ref
        self.checked: set[str] = set()  # the variables that `read` has checked
        self._needs_checks = ref.path != str(GEOID) and not _first_bytes(ref).startswith(b"CDF")
        if self._needs_checks:
            _hdf5_checks().refuse_links_to_other_files(ref)

        # Through Latin-1, any bytes of a name reach the library as they are.
        name = os.fsencode(ref.path).decode("latin-1")
        self.dataset = netCDF4.Dataset(name, memory=ref.content, encoding="latin-1")
        # Masking would take each waveform's peak, 65535, for a fill value.
        self.dataset.set_auto_maskandscale(False)

        if self.dataset.data_model.startswith("NETCDF3"):
            size = Path(ref.path).stat().st_size if ref.content is None else len(ref.content)
            if size < (needed := _classic_size(self.dataset)):
                self.close()
                raise EOFError(f"it has {size} bytes of {needed}")

    def check_storage(self, names: Sequence[str], *, is_product: bool) -> None:
        if self._needs_checks:
            _hdf5_checks().check_storage(self._ref, names, is_product=is_product)

    def close(self) -> None:
        self.dataset.close()


def global_attributes(ref: FileReference) -> dict[str, Any]:
    return _attributes(get_handle(ref, _NetcdfFile).dataset)


def describe(ref: FileReference) -> dict[str, Variable]:
    return {name: _metadata(variable) for name, variable in get_handle(ref, _NetcdfFile).dataset.variables.items()}


def length(ref: FileReference, dimension: str) -> int | None:
    dimensions = get_handle(ref, _NetcdfFile).dataset.dimensions
    return len(dimensions[dimension]) if dimension in dimensions else None


def load(ref: FileReference, names: Sequence[str], max_values: int) -> dict[str, StoredVariable]:
    """Return those of the variables that a product has. One that is too large, or not numeric, comes back empty."""
    file = get_handle(ref, _NetcdfFile)
    variables = file.dataset.variables
    described = {name: _metadata(variables[name]) for name in names if name in variables}
    readable = [
        name for name, each in described.items() if each.dtype.kind in "iuf" and math.prod(each.shape) <= max_values
    ]
    file.check_storage(readable, is_product=True)
    return {
        name: StoredVariable(each, _read_all(variables[name]) if name in readable else np.empty(0))
        for name, each in described.items()
    }


def read(ref: FileReference, name: str, index: tuple[int | slice, ...]) -> NDArray[Any]:
    """Read a window of a grid. Its chunks are cached, so that the next windows do not inflate them again."""
    file = get_handle(ref, _NetcdfFile)
    variable = file.dataset.variables[name]
    if name not in file.checked:
        file.check_storage([name], is_product=False)
        if chunk_bytes := _chunk_bytes(variable):
            variable.set_var_chunk_cache(size=max(cache_bytes_for(chunk_bytes), _MIN_CACHE_BYTES))
        file.checked.add(name)
    allow_for_inflating(cache_bytes_for(_chunk_bytes(variable)))
    return np.asarray(variable[index or ...])


def _read_all(variable: Any) -> NDArray[Any]:
    if chunk_bytes := _chunk_bytes(variable):
        variable.set_var_chunk_cache(size=1)  # or each variable would keep a chunk until the file is closed
        allow_for_inflating(chunk_bytes)
    values = np.asarray(variable[...])
    return values.astype(values.dtype.newbyteorder("="), copy=False)


def _chunk_bytes(variable: Any) -> int:
    """Return the size of one chunk, or 0 if the variable is not chunked."""
    chunk = variable.chunking()
    return math.prod(chunk) * np.dtype(variable.dtype).itemsize if isinstance(chunk, list) else 0


def _first_bytes(ref: FileReference) -> bytes:
    return ref.content or read_bytes(Path(ref.path), 4)


def _hdf5_checks() -> Any:
    """Import the checks only when needed, as most jobs give this process nothing but the built-in geoid."""
    return import_module("ipf2.storage.helper.hdf5_reader")


def _classic_size(dataset: Any) -> int:
    """Return the minimum size of a netCDF-3 file with this header. The library would read zeros past the end."""
    count = 8 if dataset.data_model == "NETCDF3_64BIT_DATA" else 4
    offset = 4 if dataset.data_model == "NETCDF3_CLASSIC" else 8

    def padded_size(item: Any) -> int:
        size = len(item.encode()) if isinstance(item, str) else np.asarray(item).nbytes
        return count + -(-size // 4) * 4

    def attributes_size(holder: Any) -> int:
        return (
            4 + count + sum(padded_size(name) + 4 + padded_size(value) for name, value in _attributes(holder).items())
        )

    size = 12 + 3 * count + sum(padded_size(name) + count for name in dataset.dimensions) + attributes_size(dataset)
    for name, variable in dataset.variables.items():
        size += padded_size(name) + count * (2 + variable.ndim) + attributes_size(variable) + 4 + offset
        size += math.prod(variable.shape) * variable.dtype.itemsize
    return size


def _metadata(variable: Any) -> Variable:
    dtype = variable.datatype if isinstance(variable.datatype, np.dtype) else np.dtype(object)
    return Variable(variable.name, variable.dimensions, variable.shape, dtype, _attributes(variable))


def _attributes(holder: Any) -> dict[str, Any]:
    return {name: holder.getncattr(name) for name in holder.ncattrs()}
