"""netCDF files."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipf2.storage.containment import ContainedFile
from ipf2.storage.files import read_bytes
from ipf2.storage.helper import FOR_PRODUCTS
from ipf2.storage.variables import Stored, Variable

_WRITING = threading.RLock()  # the netCDF library is not safe for two threads at once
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

    with _WRITING, netCDF4.Dataset("in memory", memory=content) as dataset:
        yield dataset


@contextmanager
def writing(path: Path) -> Iterator[Any]:
    """A new dataset of the netCDF library, with a failure to write it raised as `OSError`."""
    import netCDF4

    with _WRITING:
        try:
            with netCDF4.Dataset(os.fsencode(path).decode("latin-1"), "w", encoding="latin-1") as dataset:
                yield dataset
        except (RuntimeError, PermissionError) as error:
            # The library hides the cause, and calls a full disk "Permission denied". A plain write tells.
            with path.open("ab") as file:
                file.write(bytes(2**20))
            raise OSError(str(error)) from error
