"""Make files appear whole or not at all, whatever stops the job.

Files are written under a hidden folder of the output folder, flushed, and renamed into place.
"""

import os
import shutil
import stat
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from io import FileIO
from pathlib import Path

from ipf2.core.errors import OutputError, blaming
from ipf2.core.stopping import raise_if_stopped, undisturbed
from ipf2.storage.files import is_input, write_bytes
from ipf2.storage.locks import is_abandoned, is_real, locked, with_folder_locked
from ipf2.storage.sharing import make_shared_folder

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
