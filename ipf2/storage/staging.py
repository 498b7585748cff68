"""Make files appear whole or not at all, whatever stops the job.

Files are written under a hidden folder of the output folder, flushed, and renamed into place.
"""

import fcntl
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ipf2.core.errors import OutputError, blaming
from ipf2.storage.files import write_bytes
from ipf2.storage.locks import locked

_STAGING = ".ipf2-staging"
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
            (folder / _STAGING).mkdir(exist_ok=True)
            mine = Path(tempfile.mkdtemp(dir=folder / _STAGING))
            stack.enter_context(locked(mine))  # which tells other jobs that this one is alive
        stack.callback(shutil.rmtree, mine, ignore_errors=True)
        paths = [mine / f"{number}.part" for number in range(len(targets))]
        yield paths
        for path in paths:
            with path.open("rb") as file:
                os.fsync(file.fileno())
        with locked(folder) as lock:
            _move(paths, [target.absolute() for target in targets], lock)


def publish(target: Path, content: bytes) -> None:
    """Make one file appear whole."""
    with staged(target) as (path,):
        write_bytes(path, [content])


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
    with suppress(OSError), locked(folder):
        for left in (folder / _STAGING).iterdir():
            with suppress(OSError), ExitStack() as stack:
                descriptor = os.open(left, os.O_RDONLY)
                stack.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                shutil.rmtree(left)
        (folder / _STAGING).rmdir()
