"""Compiled kernels on disk.

numba's own cache falls short in three ways: it ignores a filled cache in a read-only installation, it
lets every job of a cold start compile, and it misses a change in a function that a kernel calls.
"""

import fcntl
import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import IO, Any

import numba
from numba.core import serialize
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

from ipf2.core.resources import PACKAGE


def _folders() -> Iterator[Path]:
    """Where kernels are looked for; the first that can be written receives new ones."""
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


@cache
def _source_digest(folder: Path) -> str:
    """Of all that a kernel can call or take a constant from."""
    shared = [PACKAGE / "core" / name for name in ("constants.py", "flags.py", "jit.py", "vector_math.py")]
    return hashlib.sha256(b"".join(p.read_bytes() for p in sorted(folder.glob("*.py")) + shared)).hexdigest()


class KernelCache:
    """Stands in for numba's cache. After a miss it holds a lock until the kernel has been saved."""

    cache_path = None

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._lock: IO[bytes] | None = None

    def load_overload(self, signature: Any, context: Any) -> Any:
        name = self._file_name(signature, context.codegen())
        if compiled := self._load(name, context):
            return compiled
        self._acquire(name)
        if compiled := self._load(name, context):  # another job compiled it while this one waited
            self.flush()
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if self._lock and not compiled.library.has_dynamic_globals:
            path = Path(self._lock.name).with_name(self._file_name(signature, compiled.codegen))
            partial = path.with_suffix(f".{os.uname().nodename}.{os.getpid()}")
            with suppress(OSError):  # a full disk costs the next job some time, no more
                partial.write_bytes(serialize.dumps(compiled._reduce()))
                partial.replace(path)
        self.flush()

    def flush(self) -> None:
        if self._lock:
            self._lock.close()
        self._lock = None

    def _file_name(self, signature: Any, codegen: Any) -> str:
        source = _source_digest(Path(self._function.__code__.co_filename).parent)
        tools = (numba.__version__, sys.version_info[:2], numba.config.BOUNDSCHECK, codegen.magic_tuple())
        key = hashlib.sha256(repr((source, str(signature), tools)).encode()).hexdigest()[:24]
        return f"{self._function.__module__}.{self._function.__name__}-{key}.kernel"

    @staticmethod
    def _load(name: str, context: Any) -> Any:
        for folder in _folders():
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                stored = pickle.loads((folder / name).read_bytes())
                rtsys.initialize(context)
                return CompileResult._rebuild(context, *stored)
        return None

    def _acquire(self, name: str) -> None:
        for folder in _folders():
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                self._lock = (folder / f"{name}.lock").open("ab")
                with suppress(OSError):  # some cluster file systems have no locks
                    fcntl.flock(self._lock, fcntl.LOCK_EX)
                return
