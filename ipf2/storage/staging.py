"""Make files appear whole or not at all, whatever stops the job.

Files are written under a hidden folder of the output folder, flushed, and renamed into place.
"""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ipf2.core.errors import OutputError, blaming
from ipf2.core.stopping import raise_if_stopped
from ipf2.storage.files import write_bytes
from ipf2.storage.locks import is_abandoned, is_real, locked

_STAGING = ".ipf2-staging"
_ALIVE = "alive"  # a file whose lock tells other jobs that its folder is in use
# Two names cannot appear in one system call. This outlives a job that is killed between the two.
_GUARD = 'read -r finished || [ -e "$1" ] || mv -f -- "$2" "$3"'


@contextmanager
def staged(*targets: Path) -> Iterator[list[Path]]:
    """Paths to write in place of one or two `targets` in one folder. They are moved there if the block ends well."""
    folder = targets[0].absolute().parent
    with blaming(targets[0], OutputError), ExitStack() as stack:
        folder.mkdir(parents=True, exist_ok=True)
        if taken := next((target for target in targets if target.exists() and not target.is_file()), None):
            raise OutputError(taken, "it exists, and is not a regular file")
        stack.callback(_sweep, folder)
        with locked(folder):
            mine = _new_folder(folder / _STAGING)
            stack.callback(shutil.rmtree, mine, ignore_errors=True)  # last, since NFS keeps a file that is open
            stack.enter_context(locked(mine / _ALIVE))
        paths = [mine / f"{number}.part" for number in range(len(targets))]
        yield paths
        for path in paths:
            with path.open("rb") as file:
                os.fsync(file.fileno())
        with locked(folder) as lock:
            raise_if_stopped()
            _move(paths, [target.absolute() for target in targets], lock)


def publish(target: Path, content: bytes) -> None:
    """Make one file appear whole."""
    with staged(target) as (path,):
        write_bytes(path, [content])


def _new_folder(staging: Path) -> Path:
    while True:
        with suppress(FileExistsError):
            staging.mkdir()
        try:
            return Path(tempfile.mkdtemp(dir=staging))
        except FileNotFoundError:  # where there are no locks, another job may have swept in between
            if staging.is_symlink():
                raise


def _move(paths: Sequence[Path], targets: Sequence[Path], lock: int) -> None:
    if len(paths) == 1:
        paths[0].replace(targets[0])
        return
    command = ["/bin/sh", "-c", _GUARD, "ipf2-guard", str(paths[0]), str(paths[1]), str(targets[1])]
    with subprocess.Popen(
        command, 0, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, pass_fds=[lock], start_new_session=True, env={}
    ) as guard:
        paths[0].replace(targets[0])
        try:
            paths[1].replace(targets[1])
        except OSError:
            targets[1].unlink(missing_ok=True)
            targets[0].replace(paths[0])
            raise
        guard.communicate(b"\n")


def _sweep(folder: Path) -> None:
    """Remove what killed jobs left, and the staging folder once no job is using it."""
    with suppress(OSError), locked(folder) as lock:
        for left in (folder / _STAGING).iterdir():
            if is_real(lock) and is_abandoned(left / _ALIVE):
                shutil.rmtree(left, ignore_errors=True)
        (folder / _STAGING).rmdir()
