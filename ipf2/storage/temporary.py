"""Temporary files. All but `scratch_path` are unnamed, so nothing is left of them however the job ends."""

import os
import pickle
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

_BUFFER_BYTES = 2**17


class Spool:
    """A store that keeps arrays on disk, so that they take no memory."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def put(self, array: NDArray[Any]) -> int:
        """Store an array, and return the offset at which to `get` it."""
        offset = self._file.seek(0, os.SEEK_END)
        np.save(self._file, array)
        return offset

    def get(self, offset: int) -> NDArray[Any]:
        self._file.seek(offset)
        return np.asarray(np.load(self._file))

    def append(self, array: NDArray[Any]) -> int:
        """Store a one-dimensional array as raw rows, and return the offset at which to read a `part` of it."""
        offset = self._file.seek(0, os.SEEK_END)
        self._file.write(array.view(np.uint8).data)
        self._file.flush()
        return offset

    def part(self, offset: int, row: np.dtype[Any], start: int, stop: int) -> NDArray[Any]:
        """Read rows `start` to `stop`. No file position moves, so threads and forks may all read at once."""
        size = (stop - start) * row.itemsize
        return np.frombuffer(os.pread(self._file.fileno(), size, offset + start * row.itemsize), row, stop - start)


@contextmanager
def open_spool(folder: Path | None) -> Iterator[Spool]:
    """Open a spool in `folder`, or in the temporary folder if that is None."""
    with tempfile.TemporaryFile(dir=folder) as file:
        yield Spool(file)


@contextmanager
def scratch_path() -> Iterator[Path]:
    """Yield a path in the temporary folder, for a library that can only write to a named file."""
    with tempfile.TemporaryDirectory(prefix="ipf2-") as folder:
        yield Path(folder, "part")


class TransferBuffer:
    """A file that carries one pickled value between a job and its forked workers. One process uses it at a time."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 (its owner closes it)

    def put(self, value: Any) -> None:
        """Overwrite the last value, which reuses its pages."""
        with self._rewound("wb") as file:
            pickle.dump(value, file, pickle.HIGHEST_PROTOCOL)

    def get(self) -> Any:
        with self._rewound("rb") as file:
            return pickle.load(file)

    def close(self) -> None:
        self._file.close()

    def _rewound(self, mode: str) -> Any:
        self._file.seek(0)
        return os.fdopen(self._file.fileno(), mode, _BUFFER_BYTES, closefd=False)
