"""The decorators that compile kernels with numba, or run them as plain Python for a debugger."""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from typing import Any, TypeVar, cast

import numba
import numpy as np

from ipf2.core.table import Floats

log = logging.getLogger(__name__)

_Function = TypeVar("_Function", bound=Callable[..., Any])

IS_PYTHON = bool(numba.config.DISABLE_JIT)  # NUMBA_DISABLE_JIT=1, for a debugger
KNOWN_NUMBA = tuple(f"0.{minor}." for minor in range(62, 69))  # the releases whose internals the cache is known to fit
KERNELS: list[Any] = []  # the cached kernels of all modules imported so far

# Sums may be reordered, which lets loops use vector instructions; NaN and infinity keep their meaning.
_OPTIONS = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "arcp", "nsz"}}


def kernel(function: _Function) -> _Function:
    """Compile a loop over records, and cache it on disk. Only Python may call it, never another kernel.

    `ipf2 compile` takes the types from its annotations, so call it with just those, and with contiguous arrays.
    """
    return cast(_Function, _cached(_compiled(function, nogil=True)))


def brief_kernel(function: _Function) -> _Function:
    """Compile a `kernel` that runs for microseconds. It keeps the GIL, which would take longer to reacquire."""
    return cast(_Function, _cached(_compiled(function)))


def inlined(function: _Function) -> _Function:
    """Compile a function that kernels call, and inline it into them."""
    return cast(_Function, _compiled(function, forceinline=True))


def _compiled(function: Callable[..., Any], **options: bool) -> Any:
    return with_numpy_floats(function) if IS_PYTHON else numba.njit(**options, **_OPTIONS)(function)


def _cached(dispatcher: Any) -> Any:
    if not IS_PYTHON and (cache_class := _cache_class()):
        dispatcher._cache = cache_class(dispatcher)
        dispatcher.compile = dispatcher._cache.compile
        KERNELS.append(dispatcher)
    return dispatcher


@cache
def _cache_class() -> Any:
    """Return `KernelCache`, or None for a release of numba that it may not fit."""
    if numba.__version__.startswith(KNOWN_NUMBA):
        with suppress(ImportError):
            from ipf2.runtime.kernel_cache import KernelCache

            return KernelCache
    log.warning("numba %s is not one that ipf2 knows, so every job compiles its kernels anew", numba.__version__)
    return None


def with_numpy_floats(function: Callable[..., Any]) -> Callable[..., Any]:
    """Make a function's float constants, arguments and results NumPy floats.

    Where Python's floats raise an error, NumPy's give NaN or infinity, as compiled code does.
    """
    function.__code__ = function.__code__.replace(co_consts=_to_numpy_floats(function.__code__.co_consts))

    @wraps(function)
    def wrapper(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return _to_numpy_floats(function(*_to_numpy_floats(arguments)))

    return wrapper


def _to_numpy_floats(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(_to_numpy_floats, value))
    return np.float64(value) if type(value) is float else value


def warm_up() -> None:
    """Start LLVM and numba's runtime, which the first kernel would do. Workers that are forked later inherit them."""
    _count(np.empty(0))


@brief_kernel
def _count(values: Floats) -> int:
    return len(values)
