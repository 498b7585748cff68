"""netCDF files."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipf2.storage.chunks import Chunks
from ipf2.storage.containment import ContainedFile
from ipf2.storage.helper import FOR_PRODUCTS
from ipf2.storage.variables import Stored, Variable

_WRITING = threading.RLock()  # the netCDF library is not safe for two threads at once
HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
SIGNATURES = (HDF5_SIGNATURE, b"CDF\x01", b"CDF\x02", b"CDF\x05")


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


class ProductFile(ContainedFile):
    """A netCDF product, whose variables are read whole and as they are stored."""

    format_name, helper = "netCDF", FOR_PRODUCTS

    def __init__(self, path: Path, content: bytes | None, is_hdf5: bool) -> None:
        super().__init__(path, content)
        self._reader = "hdf5_reader" if is_hdf5 else "netcdf_reader"
        self._lengths: dict[str, int | None] = {}

    def attributes(self, names: Sequence[str] | None = None) -> dict[str, Any]:
        """The global ones: all of them, or those of `names` that it has."""
        return dict(self._call(self._reader, "global_attributes", names))

    def length(self, dimension: str) -> int | None:
        """None if there is no such dimension."""
        if dimension not in self._lengths:
            self._lengths[dimension] = self._call(self._reader, "length", dimension)
        return self._lengths[dimension]

    def load(self, names: Sequence[str], most: int) -> dict[str, Stored]:
        """Those of these variables that it has. One with more than `most` values comes back empty."""
        return {
            name: Stored(variable, values.inflated() if isinstance(values, Chunks) else values)
            for name, (variable, values) in self._call(self._reader, "load", names, most).items()
        }


@contextmanager
def writing(path: Path) -> Iterator[Any]:
    """A new dataset of the netCDF library, with a failure to write it raised as `OSError`."""
    import netCDF4

    with _WRITING:
        try:
            with netCDF4.Dataset(path, "w") as dataset:
                yield dataset
        except (RuntimeError, PermissionError) as error:
            # The library hides the cause, and calls a full disk "Permission denied". A plain write tells.
            with path.open("ab") as file:
                file.write(bytes(2**20))
            raise OSError(str(error)) from error
