"""Where things that are slow to make are kept between runs.

What was learnt from many files, kept between runs so that each is opened for it only once.
"""

import hashlib
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Generic, TypeVar

import msgspec

from ipf2.core.version import __version__
from ipf2.storage.atomic import locked
from ipf2.storage.files import PACKAGE, fingerprint


def _folders() -> Iterator[Path]:
    """Where entries are looked for; the first that can be written receives new ones."""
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


def stored_copies(name: str) -> Iterator[bytes]:
    """The entry of this name, from each folder that has it."""
    for folder in _folders():
        with suppress(OSError):
            yield (folder / name).read_bytes()


def reserve(name: str, held: ExitStack) -> Path | None:
    """Where this entry is to be stored, locked until `held` is closed. None if no folder can be written."""
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            held.enter_context(locked(folder / f"{name}.lock"))
            return folder / name
    return None


def writable_folder() -> Path | None:
    """The one that receives new entries."""
    with ExitStack() as held:
        entry = reserve("folder", held)
    return entry and entry.parent


def store(path: Path, content: bytes) -> None:
    """Write an entry whole. A full disk costs the next job some time, no more."""
    partial = path.with_suffix(f".{os.uname().nodename}.{os.getpid()}")
    with suppress(OSError):
        partial.write_bytes(content)
        partial.replace(path)


_Entry = TypeVar("_Entry")
_MANY_FILES, _LARGE_BYTES = 32, 2**21  # of fewer and smaller files, all is learnt again as quickly as it is looked up


class Index(Generic[_Entry]):
    """One entry of this `kind` for each file, good until the file changes. `topic` is all else that it depends on."""

    def __init__(self, topic: str, kind: type[_Entry]) -> None:
        self._topic, self._kind = topic, kind
        self._folders: dict[Path, dict[str, tuple[str, _Entry]]] = {}
        self._added: set[Path] = set()
        self._has_a_large_file = False

    def get(self, path: Path) -> _Entry | None:
        known = self._of(path.absolute().parent).get(ascii(path.name))
        return known[1] if known and known[0] == fingerprint(path) else None

    def put(self, path: Path, entry: _Entry) -> None:
        folder = path.absolute().parent
        self._of(folder)[ascii(path.name)] = fingerprint(path), entry
        self._added.add(folder)
        with suppress(OSError):
            self._has_a_large_file |= path.stat().st_size >= _LARGE_BYTES

    def save(self) -> None:
        """Store what is new, if there is enough of it to matter."""
        if self._has_a_large_file or sum(map(len, self._folders.values())) >= _MANY_FILES:
            for folder in self._added:
                with ExitStack() as held:
                    if target := reserve(self._name(folder), held):
                        store(target, msgspec.msgpack.encode(self._folders[folder]))
            self._added.clear()

    def _of(self, folder: Path) -> dict[str, tuple[str, _Entry]]:
        if folder not in self._folders:
            self._folders[folder] = {}
            for content in stored_copies(self._name(folder)):
                with suppress(msgspec.DecodeError):
                    entries = dict[str, tuple[str, self._kind]]  # type: ignore[name-defined]
                    self._folders[folder] = msgspec.msgpack.decode(content, type=entries) | self._folders[folder]
        return self._folders[folder]

    def _name(self, folder: Path) -> str:
        return (
            hashlib.sha256(f"{__version__} {self._topic} ".encode() + os.fsencode(folder)).hexdigest()[:32] + ".index"
        )
