"""Locks between processes. The system releases them when their holder dies.

Only regular files are locked: over NFS, the lock of a directory holds on its own node alone. A lock is held by a
plain open file, since closing that is the one way out of a `with` that no signal can cut short.
"""

import errno
import fcntl
import logging
import os
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from io import FileIO
from pathlib import Path
from typing import IO, TypeVar

from ipf2.storage.sharing import share

log = logging.getLogger(__name__)

_Result = TypeVar("_Result")
_FOLDER_LOCK = ".ipf2-lock"
_TRIES, _PAUSE_S = 5, 0.01  # another account shares its lock file just after it has made it


def acquire(file: IO[bytes], path: Path, wait: bool = True) -> bool:
    """Lock an open file. False if another holds it; True, with a warning, if it cannot be locked at all."""
    try:
        fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except BlockingIOError:
        return False
    except OSError as error:
        _warn_once(path, error.strerror)
    return True


def locked(path: Path) -> FileIO:
    """A file, made if need be, that is locked until it is closed. Silent where there are no locks."""
    file = FileIO(path, "a+", opener=_unless_a_link)
    try:
        share(path)
        with suppress(OSError):
            fcntl.flock(file, fcntl.LOCK_EX)
        return file
    except BaseException:
        file.close()
        raise


def with_folder_locked(folder: Path, action: Callable[[FileIO], _Result]) -> _Result:
    """Call `action` with the folder's lock.

    That is a file in it, which each holder removes before it lets go. Whoever waited for that file starts again.
    """
    path = folder / _FOLDER_LOCK
    while True:
        with _open(path) as lock:
            acquire(lock, path)
            try:
                if _is_at(path, lock):
                    try:
                        return action(lock)
                    finally:
                        with suppress(OSError):
                            path.unlink()
            finally:
                with suppress(OSError):  # closing is not enough if the process has forked meanwhile
                    fcntl.flock(lock, fcntl.LOCK_UN)


def is_real(lock: IO[bytes]) -> bool:
    """Whether this lock keeps others out, as it does not on a file system that has no locks."""
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def is_abandoned(path: Path) -> bool:
    """Whether it is certain that nobody holds this file's lock."""
    try:
        with _open_existing(path) as file:
            return is_real(file)
    except OSError as error:
        return isinstance(error, FileNotFoundError)


def _open(path: Path) -> FileIO:
    """Make it if it is not there. Another job may make or remove it at any moment."""
    while True:
        with suppress(FileNotFoundError):
            return _open_existing(path)
        with suppress(FileExistsError):
            file = FileIO(path, "x+")
            share(path)
            return file


def _open_existing(path: Path) -> FileIO:
    """For writing, without which NFS gives no lock; but for reading if another account allows no more."""
    for _ in range(_TRIES):
        with suppress(PermissionError):
            return FileIO(path, "r+", opener=_unless_a_link)
        time.sleep(_PAUSE_S)
    return FileIO(path, "r", opener=_unless_a_link)


def _unless_a_link(name: str, flags: int) -> int:
    return os.open(name, flags | os.O_NOFOLLOW, 0o666)


def _is_at(path: Path, file: IO[bytes]) -> bool:
    try:
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    except OSError as error:
        if error.errno in (errno.ENOENT, errno.ESTALE):
            return False
        raise


@cache
def _warn_once(path: Path, cause: str) -> None:
    log.warning("%s: cannot be locked (%s), so no other job should write there meanwhile", path, cause)
