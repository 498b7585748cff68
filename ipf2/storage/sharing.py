"""What ipf2 keeps for itself in an output folder is open to all who may write there, whatever their umask."""

import os
import stat
from contextlib import suppress
from pathlib import Path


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
