"""Locks between processes. The system releases them when their holder dies.

Only regular files are locked: over NFS, the lock of a directory holds on its own node alone.
"""

import errno
import fcntl
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

_FOLDER_LOCK = ".ipf2-lock"


def acquire(descriptor: int, wait: bool = True) -> bool:
    """Lock an open file. False if another holds it; True also on a file system that has no locks."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except BlockingIOError:
        return False
    except OSError:
        pass
    return True


def locked(path: Path) -> AbstractContextManager[int]:
    """Hold the lock of a folder or of a file, which is made if need be. Gives its descriptor."""
    return _locked_folder(path) if path.is_dir() else _holding(_open(path))


def is_real(descriptor: int) -> bool:
    """Whether a lock that `locked` gave keeps others out, as it does not on a file system that has no locks."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def is_abandoned(path: Path) -> bool:
    """Whether it is certain that nobody holds this file's lock."""
    try:
        with path.open("r+b") as file:
            return is_real(file.fileno())
    except OSError as error:
        return isinstance(error, FileNotFoundError)


@contextmanager
def _locked_folder(folder: Path) -> Iterator[int]:
    """By a file in it, which each holder removes before it lets go. Whoever waited for that file starts again."""
    path = folder / _FOLDER_LOCK
    while True:
        with _holding(_open_shared(path)) as descriptor:
            if _is_at(path, descriptor):
                try:
                    yield descriptor
                finally:
                    with suppress(OSError):
                        path.unlink()
                return


@contextmanager
def _holding(descriptor: int) -> Iterator[int]:
    try:
        acquire(descriptor)
        yield descriptor
    finally:
        with suppress(OSError):  # closing is not enough if the process has forked meanwhile
            fcntl.flock(descriptor, fcntl.LOCK_UN)
        os.close(descriptor)


def _open(path: Path) -> int:
    return os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)


def _open_shared(path: Path) -> int:
    try:
        return _open(path)
    except PermissionError:  # another account made it
        return os.open(path, os.O_RDONLY | os.O_CREAT | os.O_NOFOLLOW, 0o666)


def _is_at(path: Path, descriptor: int) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except OSError as error:
        if error.errno in (errno.ENOENT, errno.ESTALE):
            return False
        raise
