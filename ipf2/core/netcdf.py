"""The one way into the netCDF library, which is not safe for two threads at once."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

LOCK = threading.RLock()
SIGNATURES = (b"\x89HDF\r\n\x1a\n", b"CDF\x01", b"CDF\x02", b"CDF\x05")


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


def attributes(holder: Any) -> dict[str, Any]:
    """The attributes of a dataset or a variable."""
    return {name: holder.getncattr(name) for name in holder.ncattrs()}
