"""Locks between processes. The system releases them when their holder dies."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def acquire(descriptor: int, wait: bool = True) -> bool:
    """Lock an open file. False if another holds it; True also on a file system that has no locks."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except BlockingIOError:
        return False
    except OSError:
        pass
    return True


@contextmanager
def locked(path: Path) -> Iterator[int]:
    """Hold the lock of a folder or of a file, which is made if need be. Gives its descriptor."""
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR | os.O_CREAT, 0o666)
    try:
        acquire(descriptor)
        yield descriptor
    finally:
        os.close(descriptor)
