"""Compiled kernels on disk.

numba's own cache falls short in three ways: it ignores a filled cache in a read-only installation, it
lets every job of a cold start compile, and it misses a change in a function that a kernel calls.
"""

import hashlib
import pickle
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import binding as llvm
from numba.core import serialize
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from ipf2.core.stopping import undisturbed
from ipf2.kernels.fingerprint import fingerprint
from ipf2.storage.cache_folder import reserve, store, stored_copies

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_LAYOUT = 2  # of `_essentials`. Releases may share a folder, and one would crash on the layout of another
_MISFITS = (AttributeError, TypeError, ValueError)  # from a numba whose insides have changed; they cost only the cache


class KernelCache:
    """Stands in for a dispatcher's cache. After a miss it holds a lock until compiling has ended, well or not."""

    cache_path = None

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher, self._compile = dispatcher, dispatcher.compile
        self._held = ExitStack()
        self._target: Path | None = None

    def compile(self, signature: Any) -> Any:
        """Stands in for the dispatcher's method."""
        with global_compiler_lock:  # so that no thread releases what another holds
            try:
                return self._compile(signature)
            finally:
                self.flush()

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(*_MISFITS):
            name = self._file_name(signature, context.codegen())
            if compiled := self._load(name, context):
                return compiled
            self._target = reserve(name, self._held)
            return self._load(name, context)  # another job may have compiled it while this one waited
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(*_MISFITS):
            if self._target and not compiled.library.has_dynamic_globals:
                content = serialize.dumps(_essentials(compiled))
                store(self._target, hashlib.sha256(content).digest() + content)

    def is_stored(self, signature: Any) -> bool:
        return any(stored_copies(self._file_name(signature, self._dispatcher.targetctx.codegen())))

    def flush(self) -> None:
        self._held.close()
        self._target = None

    def _file_name(self, signature: Any, codegen: Any) -> str:
        versions = (_LAYOUT, numba.__version__, np.__version__, sys.version_info[:2])
        target = (numba.config.BOUNDSCHECK, codegen.magic_tuple())
        parts = (fingerprint(self._dispatcher), str(signature), versions, target)
        key = hashlib.sha256(repr(parts).encode()).hexdigest()[:24]
        return f"{self._dispatcher.__module__}.{self._dispatcher.__name__}-{key}.kernel"

    @staticmethod
    def _load(name: str, context: Any) -> Any:
        for stored in stored_copies(name):
            checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if hashlib.sha256(content).digest() == checksum:  # damaged machine code would crash, or compute wrongly
                with undisturbed():  # LLVM calls back into Python, and would drop an exception
                    return _rebuilt(pickle.loads(content), context)
        return None


def _essentials(compiled: Any) -> tuple[Any, ...]:
    """What numba would store, without two parts that take most of the time to load and that no kernel needs.

    Those are the bitcode with which other kernels could inline this one, and the modules of all that it calls.
    """
    (name, kind, (machine_code, _bitcode)), *middle, _modules = compiled._reduce()
    return ((name, kind, (machine_code, llvm.parse_assembly("").as_bitcode())), *middle, ())


def _rebuilt(essentials: tuple[Any, ...], context: Any) -> Any:
    rtsys.initialize(context)
    names = essentials[1].llvm_func_name, essentials[1].llvm_cpython_wrapper_name
    context.codegen()._engine._defined_symbols.update(names)  # numba would find them in the bitcode
    return CompileResult._rebuild(context, *essentials)
