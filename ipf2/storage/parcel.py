"""A temporary file through which a Python value passes between a job and the workers that it forks."""

import os
import pickle
import tempfile
from typing import Any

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
