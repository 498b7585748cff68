"""The disk cache of compiled kernels.

numba's own cache falls short in three ways: it ignores a filled cache in a read-only installation, it
lets every job of a cold start compile, and it misses a change in a function that a kernel calls.
"""

import hashlib
import pickle
import sys
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from enum import Enum
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from llvmlite import binding as llvm
from numba.core import serialize
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys
from numba.core.types import Type

from ipf2.core.process import undisturbed
from ipf2.storage.cache import reserve, store, stored_copies

_PLAIN_TYPES = {type(None), bool, int, float, str}
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_LAYOUT = 2  # of `_essentials`. Releases may share a folder, and one would crash on the layout of another
_NUMBA_MISMATCHES = (AttributeError, TypeError, ValueError)  # from changed internals; only the cache is lost


class KernelCache:
    """A replacement for a numba dispatcher's cache. After a miss, it holds a lock until compiling ends or fails."""

    cache_path = None

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher, self._compile = dispatcher, dispatcher.compile
        self._locks = ExitStack()
        self._target: Path | None = None

    def compile(self, signature: Any) -> Any:
        """Compile as the dispatcher does, and then release the cache's lock."""
        with global_compiler_lock:  # so that no thread releases what another holds
            try:
                return self._compile(signature)
            finally:
                self.flush()

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(*_NUMBA_MISMATCHES):
            name = self._file_name(signature, context.codegen())
            if compiled := self._load(name, context):
                return compiled
            self._target = reserve(name, self._locks)
            return self._load(name, context)  # another job may have compiled it while this one waited
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(*_NUMBA_MISMATCHES):
            if self._target and not compiled.library.has_dynamic_globals:
                content = serialize.dumps(_essentials(compiled))
                store(self._target, hashlib.sha256(content).digest() + content)

    def is_stored(self, signature: Any) -> bool:
        return any(stored_copies(self._file_name(signature, self._dispatcher.targetctx.codegen())))

    def flush(self) -> None:
        self._locks.close()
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
            if hashlib.sha256(content).digest() == checksum:  # corrupt machine code would crash, or compute wrongly
                with undisturbed():  # LLVM calls back into Python, and would drop an exception
                    return _rebuild_kernel(pickle.loads(content), context)
        return None


def _essentials(compiled: Any) -> tuple[Any, ...]:
    """Return what numba would store, without two parts that take most of the loading time and that no kernel needs.

    Those are the bitcode with which other kernels could inline this one, and the modules of all that it calls.
    """
    (name, kind, (machine_code, _bitcode)), *middle, _modules = compiled._reduce()
    return ((name, kind, (machine_code, llvm.parse_assembly("").as_bitcode())), *middle, ())


def _rebuild_kernel(essentials: tuple[Any, ...], context: Any) -> Any:
    rtsys.initialize(context)
    names = essentials[1].llvm_func_name, essentials[1].llvm_cpython_wrapper_name
    context.codegen()._engine._defined_symbols.update(names)  # numba would find them in the bitcode
    return CompileResult._rebuild(context, *essentials)


def fingerprint(function: Any) -> str:
    """Return a digest of a function's code, and of the functions, constants and arrays that it reaches.

    It is taken from the loaded code, since the source may have changed. Paths and line numbers do not count.
    """
    return hashlib.sha256(repr(_Describer(function.__module__).describe(function)).encode()).hexdigest()


class _Describer:
    """A converter of values into lists of text and numbers, whose `repr` is the same in every process."""

    def __init__(self, module: str) -> None:
        self._own_packages = {"ipf2", _package(module)}
        self._seen: dict[FunctionType, int] = {}

    def describe(self, value: Any, names: tuple[str, ...] = ()) -> Any:
        """Describe a value. `names` are those in the code that uses it, which select a module's attributes."""
        if type(value) in _PLAIN_TYPES:
            return value
        match value:
            case Enum():
                return [type(value).__name__, self.describe(value.value)]
            case int() | float() | complex() | str() | bytes() | slice() | np.dtype() | Type():
                return repr(value)
            case np.ndarray() | np.generic():
                return [str(value.dtype), value.shape, value.strides, hashlib.sha256(value.tobytes()).hexdigest()]
            case tuple() | list():
                return [getattr(value, "_fields", ()), *(self.describe(item) for item in value)]
            case set() | frozenset():
                return sorted(repr(self.describe(item)) for item in value)
            case dict():
                return [(repr(key), self.describe(value[key], names)) for key in sorted(value, key=repr)]
            case CodeType():
                arguments = value.co_argcount, value.co_kwonlyargcount, value.co_varnames, value.co_freevars
                steps = value.co_code.hex(), value.co_exceptiontable.hex(), value.co_names
                return [arguments, steps, self.describe(value.co_consts)]
            case Dispatcher():
                return [self.describe(part) for part in (value.py_func, value.targetoptions, value.locals)]
            case FunctionType() if _package(value.__module__) in self._own_packages:
                return self._function(value)
            case ModuleType():
                return self._module(value, names)
            case type() if issubclass(value, Enum):
                return self.describe(dict(value.__members__))
            case type() if issubclass(value, tuple):
                return self.describe([value.__name__, *(vars(value).get(n) for n in ("_fields", "_field_defaults"))])
        if definition := getattr(value, "_defn", None):  # an intrinsic
            return self.describe(definition)
        return [getattr(value, "__module__", ""), getattr(value, "__name__", type(value).__name__)]

    def _function(self, function: FunctionType) -> Any:
        if function in self._seen:
            return self._seen[function]
        self._seen[function] = len(self._seen)
        names = tuple(_names(function.__code__))
        used = {name: function.__globals__[name] for name in names if name in function.__globals__}
        enclosed = dict(enumerate(cell.cell_contents for cell in function.__closure__ or ()))
        own = self.describe([function.__code__, function.__defaults__, function.__kwdefaults__])
        return [function.__qualname__, own, self.describe(used, names), self.describe(enclosed, names)]

    def _module(self, module: ModuleType, names: tuple[str, ...]) -> Any:
        if _package(module.__name__) not in self._own_packages:
            return [module.__name__, vars(module).get("__version__")]
        used = {name: vars(module)[name] for name in names if name in vars(module)}
        return self.describe(used, tuple(name for name in names if name not in used))  # or modules could loop


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _package(module: str | None) -> str:
    return (module or "").partition(".")[0]
