"""How kernels are compiled.

Kernels as plain Python. Where Python's floats raise, NumPy's give NaN or infinity, as compiled code does.
"""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from typing import Any, TypeVar, cast

import numba
import numpy as np

from ipf2.core.table import Floats

log = logging.getLogger(__name__)


def with_numpy_floats(function: Callable[..., Any]) -> Callable[..., Any]:
    """The same function, with those in place of the floats that it spells out, takes and returns."""
    function.__code__ = function.__code__.replace(co_consts=_converted(function.__code__.co_consts))

    @wraps(function)
    def quietly(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return _converted(function(*_converted(arguments)))

    return quietly


def _converted(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(_converted, value))
    return np.float64(value) if type(value) is float else value


_Function = TypeVar("_Function", bound=Callable[..., Any])

IS_PYTHON = bool(numba.config.DISABLE_JIT)  # NUMBA_DISABLE_JIT=1, for a debugger
KNOWN_NUMBA = tuple(f"0.{minor}." for minor in range(62, 69))  # the releases whose insides the cache has met
KERNELS: list[Any] = []  # those that are kept on disk, of the modules that have been imported

# Sums may be reordered, which lets loops use vector instructions; NaN and infinity keep their meaning.
_OPTIONS = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "arcp", "nsz"}}


def kernel(function: _Function) -> _Function:
    """Compile a loop over records, and keep the result on disk. Python calls it, and never another kernel.

    `ipf2 compile` takes the types from its annotations, so call it with just those, and with contiguous arrays.
    """
    return cast(_Function, _cached(_compiled(function, nogil=True)))


def brief_kernel(function: _Function) -> _Function:
    """As `kernel`, for a loop of microseconds. It keeps the GIL, which would take longer to get back."""
    return cast(_Function, _cached(_compiled(function)))


def _compiled(function: Callable[..., Any], **options: bool) -> Any:
    return with_numpy_floats(function) if IS_PYTHON else numba.njit(**options, **_OPTIONS)(function)


def _cached(dispatcher: Any) -> Any:
    if not IS_PYTHON and (kind := _kind_of_cache()):
        dispatcher._cache = kind(dispatcher)
        dispatcher.compile = dispatcher._cache.compile
        KERNELS.append(dispatcher)
    return dispatcher


@cache
def _kind_of_cache() -> Any:
    """None for a release of numba that it may not fit."""
    if numba.__version__.startswith(KNOWN_NUMBA):
        with suppress(ImportError):
            from ipf2.runtime.kernel_cache import KernelCache

            return KernelCache
    log.warning("numba %s is not one that ipf2 knows, so every job compiles its kernels anew", numba.__version__)
    return None


def inlined(function: _Function) -> _Function:
    """Compile a part of a kernel."""
    return cast(_Function, _compiled(function, forceinline=True))


def warm_up() -> None:
    """Start LLVM and numba's runtime, which the first kernel would do. Workers that are forked later inherit them."""
    _count(np.empty(0))


@brief_kernel
def _count(values: Floats) -> int:
    return len(values)
