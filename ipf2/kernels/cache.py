"""Compiled kernels on disk.

numba's own cache falls short in three ways: it ignores a filled cache in a read-only installation, it
lets every job of a cold start compile, and it misses a change in a function that a kernel calls.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import serialize
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

from ipf2.storage.cache_folder import reserve, store, stored_copies
from ipf2.storage.files import read_bytes
from ipf2.storage.resources import PACKAGE


@cache
def _source_digest(folder: Path) -> str:
    """Of all that a kernel can call or take a constant from."""
    shared = [
        PACKAGE / name for name in ("core/constants.py", "core/flags.py", "kernels/jit.py", "kernels/vector_math.py")
    ]
    return hashlib.sha256(b"".join(map(read_bytes, sorted(folder.glob("*.py")) + shared))).hexdigest()


class KernelCache:
    """Stands in for numba's cache. After a miss it holds a lock until the kernel has been saved."""

    cache_path = None

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._held = ExitStack()
        self._target: Path | None = None

    def load_overload(self, signature: Any, context: Any) -> Any:
        name = self._file_name(signature, context.codegen())
        if compiled := self._load(name, context):
            return compiled
        self._target = reserve(name, self._held)
        if compiled := self._load(name, context):  # another job compiled it while this one waited
            self.flush()
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if self._target and not compiled.library.has_dynamic_globals:
            store(self._target, serialize.dumps(compiled._reduce()))
        self.flush()

    def flush(self) -> None:
        self._held.close()
        self._target = None

    def _file_name(self, signature: Any, codegen: Any) -> str:
        source = _source_digest(Path(self._function.__code__.co_filename).parent)
        tools = (numba.__version__, sys.version_info[:2], numba.config.BOUNDSCHECK, codegen.magic_tuple())
        key = hashlib.sha256(repr((source, str(signature), tools)).encode()).hexdigest()[:24]
        return f"{self._function.__module__}.{self._function.__name__}-{key}.kernel"

    @staticmethod
    def _load(name: str, context: Any) -> Any:
        for content in stored_copies(name):
            with suppress(EOFError, pickle.UnpicklingError):
                stored = pickle.loads(content)
                rtsys.initialize(context)
                return CompileResult._rebuild(context, *stored)
        return None
