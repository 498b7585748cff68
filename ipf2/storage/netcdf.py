"""Read and write netCDF files, and unpack a variable's stored numbers as its attributes prescribe."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ipf2.core.table import Bools, Floats
from ipf2.storage.files import read_bytes
from ipf2.storage.helper.client import FOR_PRODUCTS, NETCDF_LOCK, IsolatedFile

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
SIGNATURES = (HDF5_SIGNATURE, b"CDF\x01", b"CDF\x02", b"CDF\x05")
_USER_BLOCKS = [2**power for power in range(9, 25)]  # the sizes of an HDF5 user block, which precedes the signature


class Variable(NamedTuple):
    """The metadata of a netCDF variable, as plain values that can pass between processes."""

    name: str
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    attributes: dict[str, Any]

    def text(self, attribute: str) -> str:
        return str(self.attributes.get(attribute, "")).strip()

    def numbers(self, attribute: str) -> NDArray[Any]:
        """Return an attribute's numbers, which some programs write as text; an empty array if it is absent."""
        value = np.array(self.attributes.get(attribute, ()), ndmin=1)
        if value.dtype.kind in "iuf":
            return value
        words = re.split(r"[\s,;]+", " ".join(map(str, value)).strip("[]() "))
        try:
            return np.array([re.sub(r"(?<=[\d.])(u?[bsl]|f)$", "", word.lower()) for word in words if word], float)
        except ValueError:
            raise ValueError(f"the {attribute} of {self.name} is {self.text(attribute)!r}, not a number") from None

    @property
    def packing(self) -> tuple[float, float]:
        """The scale factor and the offset. A single-precision value is taken as the decimal that it prints as."""
        return self._decimal("scale_factor", 1.0), self._decimal("add_offset", 0.0)

    def _decimal(self, attribute: str, default: float) -> float:
        if isinstance(value := self.attributes.get(attribute, default), float):
            return float(value)
        values = self.numbers(attribute)
        return float(str(values[0])) if len(values) else default

    def unsigned(self, stored: NDArray[Any]) -> NDArray[Any]:
        """View the values as unsigned if `_Unsigned` says so, since netCDF-3 has no unsigned types."""
        is_marked = stored.dtype.kind == "i" and self.text("_Unsigned").lower() == "true"
        return stored.view(stored.dtype.str.replace("i", "u")) if is_marked else stored

    def equals_attribute(self, stored: NDArray[Any], attribute: str) -> Bools:
        """True where a stored value equals one of the attribute's."""
        return self.is_one_of(stored, self.numbers(attribute))

    def is_one_of(self, stored: NDArray[Any], markers: ArrayLike) -> Bools:
        """True where a stored value equals one of `markers`, which may be of a wider type."""
        matches = np.zeros(stored.shape, dtype=bool)
        for marker in np.asarray(markers):
            with np.errstate(over="ignore"):
                matches |= stored == (marker.astype(stored.dtype) if stored.dtype.kind == "f" else marker)
            if stored.dtype.kind == "i" and marker > 0:
                matches |= self.unsigned(stored) == marker
        return matches

    def is_missing(self, stored: NDArray[Any]) -> Bools:
        missing = self.equals_attribute(stored, "_FillValue") | self.equals_attribute(stored, "missing_value")
        return missing | np.isnan(stored) if stored.dtype.kind == "f" else missing

    def unpacked(self, stored: NDArray[Any]) -> Floats:
        """Return the values in the variable's unit, with NaN where they are missing."""
        scale, offset = self.packing
        with np.errstate(over="ignore", invalid="ignore"):
            return np.where(self.is_missing(stored), np.nan, self.unsigned(stored).astype(float) * scale + offset)


class StoredVariable(NamedTuple):
    """A variable's metadata and all its values, still packed."""

    variable: Variable
    values: NDArray[Any]


def is_netcdf(part: Callable[[int, int], bytes]) -> bool:
    """True if a file has a netCDF or HDF5 signature. `part(start, stop)` returns its bytes."""
    return part(0, 8).startswith(SIGNATURES) or any(part(at, at + 8) == HDF5_SIGNATURE for at in _USER_BLOCKS)


def is_netcdf_file(path: Path) -> bool:
    return is_netcdf(lambda start, stop: read_bytes(path, stop - start, start))


class Dataset(IsolatedFile):
    """A netCDF grid, read in the helper process. Values are returned as stored."""

    format_name = "netCDF"

    @cached_property
    def attributes(self) -> dict[str, Any]:
        return dict(self._call("netcdf_reader", "global_attributes"))

    @cached_property
    def variables(self) -> dict[str, Variable]:
        return dict(self._call("netcdf_reader", "describe"))

    def read(self, name: str, index: tuple[int | slice, ...] = ()) -> NDArray[Any]:
        """Return a part of one variable, or by default all of it."""
        return np.asarray(self._call("netcdf_reader", "read", name, index))


class IsolatedProduct(IsolatedFile):
    """A netCDF product, read by the netCDF library in the helper process."""

    format_name, helper = "netCDF", FOR_PRODUCTS

    def attributes(self) -> dict[str, Any]:
        return dict(self._call("netcdf_reader", "global_attributes"))

    def names(self) -> list[str]:
        return list(self._call("netcdf_reader", "describe"))

    def length(self, dimension: str) -> int | None:
        size: int | None = self._call("netcdf_reader", "length", dimension)
        return size

    def load(self, names: Sequence[str], max_values: int) -> dict[str, StoredVariable]:
        return dict(self._call("netcdf_reader", "load", names, max_values))


@contextmanager
def open_in_memory(content: bytes) -> Iterator[Any]:
    """Open bytes as a `netCDF4.Dataset` outside the helper process. Use it only for a file that we wrote ourselves."""
    import netCDF4

    with NETCDF_LOCK, netCDF4.Dataset("in memory", memory=content) as dataset:
        yield dataset


@contextmanager
def create_dataset(path: Path) -> Iterator[Any]:
    """Create a `netCDF4.Dataset`, and raise any failure to write it as `OSError`."""
    import netCDF4

    with NETCDF_LOCK:
        try:
            with netCDF4.Dataset(os.fsencode(path).decode("latin-1"), "w", encoding="latin-1") as dataset:
                yield dataset
        except (RuntimeError, PermissionError) as error:
            # The library hides the cause, and calls a full disk "Permission denied". A plain write reveals it.
            with path.open("ab") as file:
                file.write(bytes(2**20))
            raise OSError(str(error)) from error
