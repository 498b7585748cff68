"""netCDF files."""

import re
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipf2.storage.containment import LOCK, ContainedFile
from ipf2.storage.variables import Stored, Variable

SIGNATURES = (b"\x89HDF\r\n\x1a\n", b"CDF\x01", b"CDF\x02", b"CDF\x05")
_HEAP_OBJECT = struct.Struct("<H6xQ")  # its index and its size


class Dataset(ContainedFile):
    """A netCDF file to read. Values come as they are stored."""

    format_name = "netCDF"

    @cached_property
    def attributes(self) -> dict[str, Any]:
        return dict(self._call("netcdf_reader.global_attributes"))

    @cached_property
    def variables(self) -> dict[str, Variable]:
        return dict(self._call("netcdf_reader.describe"))

    def length(self, dimension: str) -> int | None:
        """None if there is no such dimension."""
        size: int | None = self._call("netcdf_reader.length", dimension)
        return size

    def load(self, names: Sequence[str], most: int) -> dict[str, Stored]:
        """Those of these variables that it has. One with more than `most` values comes back empty."""
        return dict(self._call("netcdf_reader.load", names, most))

    def read(self, name: str, index: tuple[int | slice, ...] = ()) -> NDArray[Any]:
        """A part of one variable, or all of it."""
        return np.asarray(self._call("netcdf_reader.read", name, index))


@contextmanager
def writing(path: Path) -> Iterator[Any]:
    """A new dataset, locked, with a failure to write it raised as `OSError`."""
    import netCDF4

    with LOCK:
        try:
            with netCDF4.Dataset(path, "w") as dataset:
                yield dataset
        except RuntimeError as error:
            raise OSError(f"{error}; is the disk full?") from error


def require_sound_heaps(content: memoryview) -> None:
    """HDF5 never returns from a global heap with a stretch of zeros in it, as a broken download leaves."""
    for heap in re.finditer(rb"GCOL\x01\0\0\0(.{8})", content, re.DOTALL):
        place, end = heap.end(), min(heap.start() + int.from_bytes(heap[1], "little"), len(content))
        while place + _HEAP_OBJECT.size <= end:
            index, size = _HEAP_OBJECT.unpack_from(content, place)
            step = _HEAP_OBJECT.size + -(-size // 8) * 8 if index else size  # object 0 is the free space
            if not 0 < step <= end - place:
                raise ValueError(f"damaged or truncated netCDF (a broken heap at byte {place})")
            place += step
