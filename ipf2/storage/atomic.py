"""Make files appear whole or not at all, whatever stops the job.

Files are written under a hidden folder of the output folder, flushed, and renamed into place.

Locks between processes. The system releases them when their holder dies.

Only regular files are locked: over NFS, the lock of a directory holds on its own node alone. A lock is held by a
plain open file, since closing that is the one way out of a `with` that no signal can cut short.

What ipf2 keeps for itself in an output folder is open to all who may write there, whatever their umask.

A file of lines that is only ever added to, by one process at a time.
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


def share(path: Path) -> None:
    """Give a file or a folder the group and the permissions of the folder that it is in, as far as that is allowed."""
    with suppress(OSError):
        around, own = path.parent.stat(), path.lstat()
        if stat.S_ISLNK(own.st_mode):
            return
        if own.st_gid != around.st_gid:
            with suppress(OSError):
                os.chown(path, -1, around.st_gid)
        mode = stat.S_IMODE(around.st_mode) | 0o700
        path.chmod(mode if stat.S_ISDIR(own.st_mode) else mode & 0o666)


def make_shared_folder(path: Path) -> None:
    path.mkdir()
    share(path)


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


_STAGING = ".ipf2-staging"
_SEED = ".ipf2-new"
_ALIVE = "alive"  # a file whose lock tells other jobs that its folder is in use
# Two names cannot appear in one system call. This outlives a job that is killed between the two.
_GUARD = 'read -r finished || [ -e "$1" ] || mv -f -- "$2" "$3"'


@contextmanager
def staged(*targets: Path) -> Iterator[list[Path]]:
    """Paths to write in place of one or two `targets` in one folder. They are moved there if the block ends well."""
    folder, name = targets[0].absolute().parent, os.urandom(8).hex()
    with blaming(targets[0], OutputError):
        refuse_inputs(targets)
        folder.mkdir(parents=True, exist_ok=True)
        if taken := next((target for target in targets if target.exists() and not target.is_file()), None):
            raise OutputError(taken, "it exists, and is not a regular file")
        try:
            paths, alive = with_folder_locked(folder, lambda _: _claim(folder, name, len(targets)))
            with alive:
                yield paths
                refuse_inputs(targets)  # the block may have found more
                for path in paths:
                    with path.open("rb") as file:
                        os.fsync(file.fileno())
                with_folder_locked(folder, partial(_move, paths, [target.absolute() for target in targets]))
            _tidy(folder, name)
        except GeneratorExit:  # from the garbage collector, perhaps while this thread holds the folder's lock
            raise
        except BaseException:
            _tidy(folder, name)  # also after a signal that cut the first tidying short
            raise


def refuse_inputs(targets: Sequence[Path]) -> None:
    """No command replaces a file that it reads."""
    if target := next(filter(is_input, targets), None):
        raise OutputError(target, "it is an input of this job, and is not overwritten")


def publish(target: Path, content: bytes) -> None:
    """Make one file appear whole."""
    with staged(target) as (path,):
        write_bytes(path, [content])


def _staging_folders(folder: Path) -> tuple[Path, Path]:
    """The one for all, and the one for an account that another has left no right to use that."""
    return folder / _STAGING, folder / f"{_STAGING}-{os.geteuid()}"


def _claim(folder: Path, name: str, count: int) -> tuple[list[Path], FileIO]:
    """Paths in a new folder, and the lock that keeps that from being swept."""
    common, own = _staging_folders(folder)
    try:
        mine = _new_folder(common, name)
    except PermissionError:
        mine = _new_folder(own, name)
    paths = [mine / f"{number}.part" for number in range(count)]
    if folder.stat().st_mode & ~mine.stat().st_mode & stat.S_ISGID:
        # Linux drops that bit from a folder that is shared by someone outside its group.
        for path in paths:
            with suppress(OSError):
                (seed := folder / _SEED).unlink(missing_ok=True)
                seed.touch(exist_ok=False)  # here it still inherits the group
                seed.rename(path)
    return paths, locked(mine / _ALIVE)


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


def _move(paths: Sequence[Path], targets: Sequence[Path], lock: FileIO) -> None:
    raise_if_stopped()
    if len(paths) == 1:
        paths[0].replace(targets[0])
        return
    guard = None
    try:
        with undisturbed(), suppress(OSError):  # where no process may start, only SIGKILL can part the two
            guard = _guard(paths, targets, lock)
        paths[0].replace(targets[0])
        _move_header(paths, targets)
    except BaseException:  # a signal may come between the two
        if paths[1].exists() and not paths[0].exists():
            _move_header(paths, targets)
        raise
    finally:
        if guard:
            with undisturbed():
                guard.communicate(b"\n")


def _guard(paths: Sequence[Path], targets: Sequence[Path], lock: FileIO) -> "subprocess.Popen[bytes]":
    command = ["/bin/sh", "-c", _GUARD, "ipf2-guard", str(paths[0]), str(paths[1]), str(targets[1])]
    return subprocess.Popen(
        command,
        bufsize=0,
        stdin=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        pass_fds=[lock.fileno()],
        start_new_session=True,
        env={},
    )


def _move_header(paths: Sequence[Path], targets: Sequence[Path]) -> None:
    """If it cannot follow its data file, that is taken back."""
    try:
        paths[1].replace(targets[1])
    except OSError:
        targets[1].unlink(missing_ok=True)
        targets[0].replace(paths[0])
        raise


def _tidy(folder: Path, name: str) -> None:
    """Remove the folder of this name and what killed jobs left, and each staging folder that no job is using."""

    def sweep(lock: FileIO) -> None:
        with suppress(OSError):
            (folder / _SEED).unlink()
        for staging in _staging_folders(folder):
            with suppress(OSError):
                for left in staging.iterdir():
                    if is_real(lock) and is_abandoned(left / _ALIVE):
                        shutil.rmtree(left, ignore_errors=True)
                staging.rmdir()

    for staging in _staging_folders(folder):  # first, since a full disk may have no room for the lock
        shutil.rmtree(staging / name, ignore_errors=True)
    with suppress(OSError):
        with_folder_locked(folder, sweep)


class AppendOnlyFile:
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
def open_ledger(path: Path, if_busy: OutputError) -> Iterator[AppendOnlyFile]:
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
        yield AppendOnlyFile(path, file)
