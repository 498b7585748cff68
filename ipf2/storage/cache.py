"""The disk cache, which keeps compiled kernels and the metadata of input files between runs."""

import hashlib
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Generic, TypeVar

import msgspec

from ipf2.core.version import __version__
from ipf2.storage.atomic import open_locked
from ipf2.storage.files import PACKAGE, fingerprint

_Entry = TypeVar("_Entry")
_MANY_FILES, _LARGE_BYTES = 32, 2**21  # fewer and smaller files are read as quickly as they are looked up


def stored_copies(name: str) -> Iterator[bytes]:
    """Yield the content of the entry `name` from each folder that has it."""
    for folder in _folders():
        with suppress(OSError):
            yield (folder / name).read_bytes()


def reserve(name: str, locks: ExitStack) -> Path | None:
    """Return the path at which to store an entry, locked until `locks` is closed; None if no folder is writable."""
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            locks.enter_context(open_locked(folder / f"{name}.lock"))
            return folder / name
    return None


def writable_folder() -> Path | None:
    """Return the folder that receives new entries."""
    with ExitStack() as locks:
        entry = reserve("folder", locks)
    return entry.parent if entry else None


def store(path: Path, content: bytes) -> None:
    """Write an entry atomically. Errors are ignored, since a missing entry only costs the next job some time."""
    partial = path.with_suffix(f".{os.uname().nodename}.{os.getpid()}")
    with suppress(OSError):
        partial.write_bytes(content)
        partial.replace(path)


class FileIndex(Generic[_Entry]):
    """A cache of one `kind` for each file, valid until the file changes. `topic` names all else that it depends on."""

    def __init__(self, topic: str, kind: type[_Entry]) -> None:
        self._topic, self._kind = topic, kind
        self._folders: dict[Path, dict[str, tuple[str, _Entry]]] = {}
        self._added: set[Path] = set()
        self._has_a_large_file = False

    def get(self, path: Path) -> _Entry | None:
        cached = self._entries_in(path.absolute().parent).get(ascii(path.name))
        return cached[1] if cached and cached[0] == fingerprint(path) else None

    def put(self, path: Path, entry: _Entry) -> None:
        folder = path.absolute().parent
        self._entries_in(folder)[ascii(path.name)] = fingerprint(path), entry
        self._added.add(folder)
        with suppress(OSError):
            self._has_a_large_file |= path.stat().st_size >= _LARGE_BYTES

    def save(self) -> None:
        """Store the new entries, if the files are many or large enough to repay it."""
        if self._has_a_large_file or sum(map(len, self._folders.values())) >= _MANY_FILES:
            for folder in self._added:
                with ExitStack() as locks:
                    if target := reserve(self._file_name(folder), locks):
                        store(target, msgspec.msgpack.encode(self._folders[folder]))
            self._added.clear()

    def _entries_in(self, folder: Path) -> dict[str, tuple[str, _Entry]]:
        if folder not in self._folders:
            self._folders[folder] = {}
            for content in stored_copies(self._file_name(folder)):
                with suppress(msgspec.DecodeError):
                    entries = dict[str, tuple[str, self._kind]]  # type: ignore[name-defined]
                    self._folders[folder] = msgspec.msgpack.decode(content, type=entries) | self._folders[folder]
        return self._folders[folder]

    def _file_name(self, folder: Path) -> str:
        key = f"{__version__} {self._topic} ".encode() + os.fsencode(folder)
        return hashlib.sha256(key).hexdigest()[:32] + ".index"


def _folders() -> Iterator[Path]:
    """Yield the cache folders in search order. The first that is writable receives new entries."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen) / "ipf2"
        return
    yield PACKAGE / "__pycache__" / "kernels"
    with suppress(RuntimeError):  # an account without a home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ipf2"
    with suppress(OSError):
        private = Path(tempfile.gettempdir()) / f"ipf2-{os.getuid()}"
        private.mkdir(mode=0o700, exist_ok=True)
        # Loading a kernel runs it, so trust no folder that another account can write.
        if private.lstat().st_uid == os.getuid() and not private.lstat().st_mode & 0o077:
            yield private
