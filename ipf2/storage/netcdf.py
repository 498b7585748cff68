"""netCDF files.

A netCDF variable as plain values, and what its attributes say about the numbers stored in it.
"""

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
from ipf2.storage.helper.client import FOR_PRODUCTS, NETCDF_LOCK, ContainedFile


class Variable(NamedTuple):
    name: str
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    attributes: dict[str, Any]

    def text(self, attribute: str) -> str:
        return str(self.attributes.get(attribute, "")).strip()

    def numbers(self, attribute: str) -> NDArray[Any]:
        """An attribute's values; none if it is absent. Some programs write numbers as text."""
        given = np.array(self.attributes.get(attribute, ()), ndmin=1)
        if given.dtype.kind in "iuf":
            return given
        words = re.split(r"[\s,;]+", " ".join(map(str, given)).strip("[]() "))
        try:
            return np.array([re.sub(r"(?<=[\d.])(u?[bsl]|f)$", "", word.lower()) for word in words if word], float)
        except ValueError:
            raise ValueError(f"the {attribute} of {self.name} is {self.text(attribute)!r}, not a number") from None

    @property
    def packing(self) -> tuple[float, float]:
        """The scale and the offset. One in single precision is taken for the decimal that it prints as."""
        return self._decimal("scale_factor", 1.0), self._decimal("add_offset", 0.0)

    def _decimal(self, attribute: str, default: float) -> float:
        if isinstance(given := self.attributes.get(attribute, default), float):
            return float(given)
        values = self.numbers(attribute)
        return float(str(values[0])) if len(values) else default

    def unsigned(self, stored: NDArray[Any]) -> NDArray[Any]:
        """netCDF-3 has no unsigned types, and says so in an attribute."""
        is_marked = stored.dtype.kind == "i" and self.text("_Unsigned").lower() == "true"
        return stored.view(stored.dtype.str.replace("i", "u")) if is_marked else stored

    def is_among(self, stored: NDArray[Any], attribute: str) -> Bools:
        """Where a stored value is one of the attribute's."""
        return self.is_one_of(stored, self.numbers(attribute))

    def is_one_of(self, stored: NDArray[Any], markers: ArrayLike) -> Bools:
        """The markers may be written in a wider type than the values."""
        found = np.zeros(stored.shape, dtype=bool)
        for marker in np.asarray(markers):
            with np.errstate(over="ignore"):
                found |= stored == (marker.astype(stored.dtype) if stored.dtype.kind == "f" else marker)
            if stored.dtype.kind == "i" and marker > 0:
                found |= self.unsigned(stored) == marker
        return found

    def is_missing(self, stored: NDArray[Any]) -> Bools:
        missing = self.is_among(stored, "_FillValue") | self.is_among(stored, "missing_value")
        return missing | np.isnan(stored) if stored.dtype.kind == "f" else missing

    def unpacked(self, stored: NDArray[Any]) -> Floats:
        """The values in the variable's unit, NaN where they are missing."""
        scale, offset = self.packing
        with np.errstate(over="ignore", invalid="ignore"):
            return np.where(self.is_missing(stored), np.nan, self.unsigned(stored).astype(float) * scale + offset)


class Stored(NamedTuple):
    """A whole variable, as it stands in the file."""

    variable: Variable
    values: NDArray[Any]


HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
SIGNATURES = (HDF5_SIGNATURE, b"CDF\x01", b"CDF\x02", b"CDF\x05")
_USER_BLOCKS = [2**power for power in range(9, 25)]  # the sizes that HDF5 lets other content have, before its own


def is_netcdf(part: Callable[[int, int], bytes]) -> bool:
    """`part` gives a file's bytes from a start to a stop."""
    return part(0, 8).startswith(SIGNATURES) or any(part(at, at + 8) == HDF5_SIGNATURE for at in _USER_BLOCKS)


def is_netcdf_file(path: Path) -> bool:
    return is_netcdf(lambda start, stop: read_bytes(path, stop - start, start))


class Dataset(ContainedFile):
    """A netCDF grid to read. Values come as they are stored."""

    format_name = "netCDF"

    @cached_property
    def attributes(self) -> dict[str, Any]:
        return dict(self._call("netcdf_reader", "global_attributes"))

    @cached_property
    def variables(self) -> dict[str, Variable]:
        return dict(self._call("netcdf_reader", "describe"))

    def read(self, name: str, index: tuple[int | slice, ...] = ()) -> NDArray[Any]:
        """A part of one variable, or all of it."""
        return np.asarray(self._call("netcdf_reader", "read", name, index))


class ContainedProduct(ContainedFile):
    """A netCDF product, through the netCDF library."""

    format_name, helper = "netCDF", FOR_PRODUCTS

    def attributes(self) -> dict[str, Any]:
        return dict(self._call("netcdf_reader", "global_attributes"))

    def names(self) -> list[str]:
        return list(self._call("netcdf_reader", "describe"))

    def length(self, dimension: str) -> int | None:
        size: int | None = self._call("netcdf_reader", "length", dimension)
        return size

    def load(self, names: Sequence[str], most: int) -> dict[str, Stored]:
        return dict(self._call("netcdf_reader", "load", names, most))


@contextmanager
def in_memory(content: bytes) -> Iterator[Any]:
    """A dataset of the netCDF library, outside the helper. It is only for a file that we wrote ourselves."""
    import netCDF4

    with NETCDF_LOCK, netCDF4.Dataset("in memory", memory=content) as dataset:
        yield dataset


@contextmanager
def writing(path: Path) -> Iterator[Any]:
    """A new dataset of the netCDF library, with a failure to write it raised as `OSError`."""
    import netCDF4

    with NETCDF_LOCK:
        try:
            with netCDF4.Dataset(os.fsencode(path).decode("latin-1"), "w", encoding="latin-1") as dataset:
                yield dataset
        except (RuntimeError, PermissionError) as error:
            # The library hides the cause, and calls a full disk "Permission denied". A plain write tells.
            with path.open("ab") as file:
                file.write(bytes(2**20))
            raise OSError(str(error)) from error
