"""What a campaign has finished, kept in its output folder as lines of JSON that are only ever added to."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

import msgspec

from ipf2.core.errors import OutputError, blaming

STATE_FOLDER = ".ipf2-campaign"
FORMAT_VERSION = 1


class StoredProduct(msgspec.Struct):
    """`files` maps each file's name to its `signature`."""

    product_type: str
    files: dict[str, str]
    records: int
    usable: int
    start: float
    stop: float


class StoredFacts(msgspec.Struct):
    signature: str
    start: float
    stop: float
    nodes: tuple[float, ...]


class Finished(msgspec.Struct):
    """A unit that ran to its end. `key` digests all that its products depend on; inputs go by relative path."""

    key: str
    orbit: int
    products: list[StoredProduct]
    failures: list[tuple[str, str]]
    missing: list[str]
    facts: dict[str, StoredFacts]
    version: int = FORMAT_VERSION


def signature(path: Path) -> str:
    """What changes when a file does, without reading it."""
    try:
        status = path.stat()
    except OSError:
        return "absent"
    return f"{status.st_size}:{status.st_mtime_ns}:{status.st_mode & 0o444:o}"


class Journal:
    def __init__(self, folder: Path, file: IO[bytes]) -> None:
        self._folder, self._file = folder, file
        self.units: dict[str, Finished] = {}
        self.history: list[Finished] = []
        file.seek(0)
        line = b"\n"
        for line in file:
            with suppress(msgspec.DecodeError):  # a line cut short by a kill; that unit is done again
                self._note(msgspec.json.decode(line, type=Finished))
        file.write(b"" if line.endswith(b"\n") else b"\n")

    def is_done(self, key: str) -> bool:
        """Whether this work was finished, and its products are still as they were written."""
        return key in self.units and all(map(self.is_intact, self.units[key].products))

    def is_intact(self, product: StoredProduct) -> bool:
        return all(signature(self._folder / name) == stored for name, stored in product.files.items())

    def add(self, finished: Finished) -> None:
        with blaming(self._file.name, OutputError):
            self._file.write(msgspec.json.encode(finished) + b"\n")
            self._file.flush()
            os.fsync(self._file.fileno())
        self._note(finished)

    def _note(self, finished: Finished) -> None:
        if finished.version > FORMAT_VERSION:
            raise OutputError(self._file.name, "it was written by a later release of ipf2")
        self.units[finished.key] = finished
        self.history.append(finished)


@contextmanager
def open_journal(folder: Path) -> Iterator[Journal]:
    """Only one campaign at a time may write into a folder."""
    path = folder / STATE_FOLDER / "journal.jsonl"
    with blaming(path, OutputError):
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("a+b")
    with file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise OutputError(folder, "another campaign is running in this folder") from None
        except OSError:  # some cluster file systems have no locks
            pass
        yield Journal(folder, file)
