"""What was learnt from many files, kept between runs so that each is opened for it only once."""

import hashlib
import os
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Generic, TypeVar

import msgspec

from ipf2.core.version import __version__
from ipf2.storage.cache_folder import reserve, store, stored_copies
from ipf2.storage.files import fingerprint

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
