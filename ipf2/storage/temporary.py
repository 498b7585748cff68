"""Arrays that wait on disk, so that they take no memory.

A temporary file through which a Python value passes between a job and the workers that it forks.
"""

import os
import pickle
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray


class Spool:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def put(self, array: NDArray[Any]) -> int:
        """Returns the ticket with which to `get` it."""
        ticket = self._file.seek(0, os.SEEK_END)
        np.save(self._file, array)
        return ticket

    def get(self, ticket: int) -> NDArray[Any]:
        self._file.seek(ticket)
        return np.asarray(np.load(self._file))

    def append(self, array: NDArray[Any]) -> int:
        """As `put`, for a list of which only a `part` will be wanted."""
        ticket = self._file.seek(0, os.SEEK_END)
        self._file.write(array.view(np.uint8).data)
        self._file.flush()
        return ticket

    def part(self, ticket: int, row: np.dtype[Any], start: int, stop: int) -> NDArray[Any]:
        """It moves no position in the file, so threads and forked processes may all read at once."""
        size = (stop - start) * row.itemsize
        return np.frombuffer(os.pread(self._file.fileno(), size, ticket + start * row.itemsize), row, stop - start)


@contextmanager
def spooling(folder: Path | None) -> Iterator[Spool]:
    """In the temporary folder if None. Its file has no name, so nothing is left of it however the job ends."""
    with tempfile.TemporaryFile(dir=folder) as file:
        yield Spool(file)


@contextmanager
def scratch_path() -> Iterator[Path]:
    """In the temporary folder, for a library that must have a name to write to."""
    with tempfile.TemporaryDirectory(prefix="ipf2-") as folder:
        yield Path(folder, "part")


_BUFFER_BYTES = 2**17


class Parcel:
    """It has no name, so nothing is left of it however the job ends. One process at a time may use it."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 (its owner closes it)

    def put(self, value: Any) -> None:
        """Over the last value, whose pages are used again."""
        with self._from_the_start("wb") as file:
            pickle.dump(value, file, pickle.HIGHEST_PROTOCOL)

    def get(self) -> Any:
        with self._from_the_start("rb") as file:
            return pickle.load(file)

    def close(self) -> None:
        self._file.close()

    def _from_the_start(self, mode: str) -> Any:
        self._file.seek(0)
        return os.fdopen(self._file.fileno(), mode, _BUFFER_BYTES, closefd=False)
