"""Write files atomically, whatever stops the job, and lock output folders between processes.

A file is written under a hidden staging folder in the output folder, synced to disk, and renamed into place. Staging
folders, locks and journals are accessible to all who may write to the output folder, whatever their umask.

The system releases a lock when its holder dies. Only regular files are locked, since over NFS a directory's lock holds
on one node only. A lock is a plain open file, since closing one is the only exit from a `with` that no signal can skip.
"""

import errno
import fcntl
import logging
import os
import shutil
import stat
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache, partial
from io import FileIO
from pathlib import Path
from typing import IO, TypeVar

from ipf2.core.errors import OutputError, blaming
from ipf2.core.process import raise_if_stopped, undisturbed
from ipf2.storage.files import is_input, write_bytes

log = logging.getLogger(__name__)

_Result = TypeVar("_Result")
_FOLDER_LOCK = ".ipf2-lock"
_TRIES, _PAUSE_S = 5, 0.01  # another account sets its lock file's permissions just after it creates it
_STAGING = ".ipf2-staging"
_GROUP_SEED = ".ipf2-new"
_IN_USE = "alive"  # a file whose lock tells other jobs that its folder is in use
# No system call renames two files. If the job is killed between the two renames, this script does the second.
_GUARD_SCRIPT = 'read -r finished || [ -e "$1" ] || mv -f -- "$2" "$3"'


# Staging


@contextmanager
def staged(*targets: Path) -> Iterator[list[Path]]:
    """Yield paths to write in place of one or two `targets` in one folder, and rename them if the block succeeds."""
    folder, name = targets[0].absolute().parent, os.urandom(8).hex()
    with blaming(targets[0], OutputError):
        refuse_inputs(targets)
        folder.mkdir(parents=True, exist_ok=True)
        if taken := next((target for target in targets if target.exists() and not target.is_file()), None):
            raise OutputError(taken, "it exists, and is not a regular file")
        try:
            paths, in_use = with_folder_locked(folder, lambda _: _make_staged_paths(folder, name, len(targets)))
            with in_use:
                yield paths
                refuse_inputs(targets)  # the block may have read more inputs
                for path in paths:
                    with path.open("rb") as file:
                        os.fsync(file.fileno())
                with_folder_locked(folder, partial(_rename_all, paths, [target.absolute() for target in targets]))
            _clean_up(folder, name)
        except GeneratorExit:  # from the garbage collector, perhaps while this thread holds the folder's lock
            raise
        except BaseException:
            _clean_up(folder, name)  # also after a signal that interrupted the first clean-up
            raise


def refuse_inputs(targets: Sequence[Path]) -> None:
    """Raise `OutputError` if a target is an input of the running command."""
    if target := next(filter(is_input, targets), None):
        raise OutputError(target, "it is an input of this job, and is not overwritten")


def publish(target: Path, content: bytes) -> None:
    """Write one file atomically."""
    with staged(target) as (path,):
        write_bytes(path, [content])


def _staging_folders(folder: Path) -> tuple[Path, Path]:
    """Return the common staging folder, and this account's own for when it may not write to the common one."""
    return folder / _STAGING, folder / f"{_STAGING}-{os.geteuid()}"


def _make_staged_paths(folder: Path, name: str, count: int) -> tuple[list[Path], FileIO]:
    """Return `count` paths in a new folder, and the lock that protects that folder from other jobs' clean-up."""
    common, own = _staging_folders(folder)
    try:
        job_folder = _new_folder(common, name)
    except PermissionError:
        job_folder = _new_folder(own, name)
    paths = [job_folder / f"{number}.part" for number in range(count)]
    if folder.stat().st_mode & ~job_folder.stat().st_mode & stat.S_ISGID:
        # Linux clears the setgid bit when an account outside the folder's group changes its mode.
        for path in paths:
            with suppress(OSError):
                (seed := folder / _GROUP_SEED).unlink(missing_ok=True)
                seed.touch(exist_ok=False)  # here it still inherits the group
                seed.rename(path)
    return paths, open_locked(job_folder / _IN_USE)


def _new_folder(staging: Path, name: str) -> Path:
    while True:
        with suppress(FileExistsError):
            make_shared_folder(staging)
        try:
            make_shared_folder(staging / name)
            return staging / name
        except FileNotFoundError:  # where there are no locks, another job may have swept in between
            if staging.is_symlink():
                raise


def _rename_all(paths: Sequence[Path], targets: Sequence[Path], lock: FileIO) -> None:
    raise_if_stopped()
    if len(paths) == 1:
        paths[0].replace(targets[0])
        return
    guard = None
    try:
        with undisturbed(), suppress(OSError):  # where no process may start, only SIGKILL can separate the pair
            guard = _start_guard(paths, targets, lock)
        paths[0].replace(targets[0])
        _rename_header(paths, targets)
    except BaseException:  # a signal may arrive between the two renames
        if paths[1].exists() and not paths[0].exists():
            _rename_header(paths, targets)
        raise
    finally:
        if guard:
            with undisturbed():
                guard.communicate(b"\n")


def _start_guard(paths: Sequence[Path], targets: Sequence[Path], lock: FileIO) -> "subprocess.Popen[bytes]":
    command = ["/bin/sh", "-c", _GUARD_SCRIPT, "ipf2-guard", str(paths[0]), str(paths[1]), str(targets[1])]
    return subprocess.Popen(
        command,
        bufsize=0,
        stdin=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        pass_fds=[lock.fileno()],
        start_new_session=True,
        env={},
    )


def _rename_header(paths: Sequence[Path], targets: Sequence[Path]) -> None:
    """Rename the header into place. If that fails, take its data file back out of place."""
    try:
        paths[1].replace(targets[1])
    except OSError:
        targets[1].unlink(missing_ok=True)
        targets[0].replace(paths[0])
        raise


def _clean_up(folder: Path, name: str) -> None:
    """Remove this job's folder `name`, the leftovers of killed jobs, and each staging folder that no job is using."""

    def sweep(lock: FileIO) -> None:
        with suppress(OSError):
            (folder / _GROUP_SEED).unlink()
        for staging in _staging_folders(folder):
            with suppress(OSError):
                for leftover in staging.iterdir():
                    if is_effective(lock) and is_abandoned(leftover / _IN_USE):
                        shutil.rmtree(leftover, ignore_errors=True)
                staging.rmdir()

    for staging in _staging_folders(folder):  # first, since a full disk may have no room for the lock
        shutil.rmtree(staging / name, ignore_errors=True)
    with suppress(OSError):
        with_folder_locked(folder, sweep)


# Locks and permissions


def acquire_lock(file: IO[bytes], path: Path, wait: bool = True) -> bool:
    """Lock an open file. Return False if another process holds it; True, with a warning, if locks are unsupported."""
    try:
        fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except BlockingIOError:
        return False
    except OSError as error:
        _warn_once(path, error.strerror)
    return True


def open_locked(path: Path) -> FileIO:
    """Open or create a file, and lock it until it is closed. Give no warning where locks are unsupported."""
    file = FileIO(path, "a+", opener=_open_no_follow)
    try:
        inherit_permissions(path)
        with suppress(OSError):
            fcntl.flock(file, fcntl.LOCK_EX)
        return file
    except BaseException:
        file.close()
        raise


def with_folder_locked(folder: Path, action: Callable[[FileIO], _Result]) -> _Result:
    """Call `action` while holding the folder's lock.

    The lock is a file in the folder, which each holder removes before releasing it. A job that waited on it retries.
    """
    path = folder / _FOLDER_LOCK
    while True:
        with _open_or_create(path) as lock:
            acquire_lock(lock, path)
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


def is_effective(lock: IO[bytes]) -> bool:
    """True if this lock excludes other processes; False on a file system without locks."""
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def is_abandoned(path: Path) -> bool:
    """True if it is certain that no process holds this file's lock."""
    try:
        with _open_existing(path) as file:
            return is_effective(file)
    except OSError as error:
        return isinstance(error, FileNotFoundError)


def _open_or_create(path: Path) -> FileIO:
    """Open a lock file, which another job may create or remove at any moment."""
    while True:
        with suppress(FileNotFoundError):
            return _open_existing(path)
        with suppress(FileExistsError):
            file = FileIO(path, "x+")
            inherit_permissions(path)
            return file


def _open_existing(path: Path) -> FileIO:
    """Open for writing, which NFS needs for a lock; or for reading, if another account allows no more."""
    for _ in range(_TRIES):
        with suppress(PermissionError):
            return FileIO(path, "r+", opener=_open_no_follow)
        time.sleep(_PAUSE_S)
    return FileIO(path, "r", opener=_open_no_follow)


def _open_no_follow(name: str, flags: int) -> int:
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


def inherit_permissions(path: Path) -> None:
    """Give a file or folder the group and permissions of its parent folder, as far as that is allowed."""
    with suppress(OSError):
        parent, own = path.parent.stat(), path.lstat()
        if stat.S_ISLNK(own.st_mode):
            return
        if own.st_gid != parent.st_gid:
            with suppress(OSError):
                os.chown(path, -1, parent.st_gid)
        mode = stat.S_IMODE(parent.st_mode) | 0o700
        path.chmod(mode if stat.S_ISDIR(own.st_mode) else mode & 0o666)


def make_shared_folder(path: Path) -> None:
    path.mkdir()
    inherit_permissions(path)


# Append-only files


class AppendOnlyFile:
    """A file of lines that one process at a time appends to.

    `lines` are those that it held when it was opened. A kill may have truncated the last one.
    """

    def __init__(self, path: Path, file: IO[bytes]) -> None:
        self.path, self._file = path, file
        file.seek(0)
        self.lines = file.readlines()
        if self.lines and not self.lines[-1].endswith(b"\n"):
            file.write(b"\n")

    def append(self, line: bytes) -> None:
        """Append a line, and return only once it is on the disk."""
        with blaming(self.path, OutputError):
            self._file.write(line + b"\n")
            self._file.flush()
            os.fsync(self._file.fileno())


@contextmanager
def open_append_only(path: Path, if_busy: OutputError) -> Iterator[AppendOnlyFile]:
    """Open and lock an append-only file, in a folder of its own. Raise `if_busy` if another process has it open."""
    with blaming(path, OutputError):
        path.parent.parent.mkdir(parents=True, exist_ok=True)
        with suppress(FileExistsError):
            make_shared_folder(path.parent)
        file = path.open("a+b")
        inherit_permissions(path)
    with file:
        if not acquire_lock(file, path, wait=False):
            raise if_busy
        yield AppendOnlyFile(path, file)
