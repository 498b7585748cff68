"""A file of lines that is only ever added to, by one process at a time."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from ipf2.core.errors import OutputError, blaming
from ipf2.storage.locks import acquire
from ipf2.storage.sharing import make_shared_folder, share


class Ledger:
    """`lines` are those that the file held when it was opened. A kill may have cut the last one short."""

    def __init__(self, path: Path, file: IO[bytes]) -> None:
        self.path, self._file = path, file
        file.seek(0)
        self.lines = file.readlines()
        if self.lines and not self.lines[-1].endswith(b"\n"):
            file.write(b"\n")

    def append(self, line: bytes) -> None:
        """Return only when the line is on the disk."""
        with blaming(self.path, OutputError):
            self._file.write(line + b"\n")
            self._file.flush()
            os.fsync(self._file.fileno())


@contextmanager
def open_ledger(path: Path, if_busy: OutputError) -> Iterator[Ledger]:
    """It lies in a folder of its own. Raise `if_busy` if another process has it open."""
    with blaming(path, OutputError):
        path.parent.parent.mkdir(parents=True, exist_ok=True)
        with suppress(FileExistsError):
            make_shared_folder(path.parent)
        file = path.open("a+b")
        share(path)
    with file:
        if not acquire(file, path, wait=False):
            raise if_busy
        yield Ledger(path, file)
