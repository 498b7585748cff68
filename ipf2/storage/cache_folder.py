"""Where things that are slow to make are kept between runs."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

from ipf2.storage.locks import locked
from ipf2.storage.resources import PACKAGE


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
