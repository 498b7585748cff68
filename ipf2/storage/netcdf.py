"""The one way into the netCDF library, which is not safe for two threads at once."""

import re
import struct
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

LOCK = threading.RLock()
SIGNATURES = (b"\x89HDF\r\n\x1a\n", b"CDF\x01", b"CDF\x02", b"CDF\x05")
_HEAP_OBJECT = struct.Struct("<H6xQ")  # its index and its size


@contextmanager
def library() -> Iterator[Any]:
    """The netCDF4 module, locked, with its failures on a damaged file raised as `ValueError`."""
    import netCDF4

    with LOCK:
        try:
            yield netCDF4
        except OSError as error:
            raise ValueError(f"damaged or truncated netCDF ({error.strerror or error})") from error
        except (RuntimeError, AttributeError, IndexError, UnicodeError) as error:
            raise ValueError(f"damaged or truncated netCDF ({error})") from error


def open_grid(path: Path) -> Any:
    """A dataset that stays open. Use it only inside `library`."""
    with library() as module:
        return module.Dataset(path.resolve())


@contextmanager
def open_bytes(content: memoryview) -> Iterator[Any]:
    """The dataset in these bytes, locked."""
    require_sound_heaps(content)
    with library() as module, module.Dataset("product", memory=content) as dataset:
        yield dataset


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


def attributes(holder: Any) -> dict[str, Any]:
    """The attributes of a dataset or a variable."""
    return {name: holder.getncattr(name) for name in holder.ncattrs()}
