"""How kernels are compiled."""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar, cast

import numba

log = logging.getLogger(__name__)

_Function = TypeVar("_Function", bound=Callable[..., Any])

IS_PYTHON = bool(numba.config.DISABLE_JIT)  # NUMBA_DISABLE_JIT=1, for a debugger
KNOWN_NUMBA = tuple(f"0.{minor}." for minor in range(62, 69))  # the releases whose insides the cache has met

# Sums may be reordered, which lets loops use vector instructions; NaN and infinity keep their meaning.
_OPTIONS = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "arcp", "nsz"}}


def kernel(function: _Function) -> _Function:
    """Compile a loop over records, for `over_records` to call, and keep the result on disk."""
    return cast(_Function, _cached(numba.njit(nogil=True, **_OPTIONS)(function)))


def brief_kernel(function: _Function) -> _Function:
    """As `kernel`, for a loop of microseconds. It keeps the GIL, which would take longer to get back."""
    return cast(_Function, _cached(numba.njit(**_OPTIONS)(function)))


def _cached(dispatcher: Any) -> Any:
    if not IS_PYTHON and (kind := _kind_of_cache()):
        dispatcher._cache = kind(dispatcher)
        dispatcher.compile = dispatcher._cache.compile
    return dispatcher


@cache
def _kind_of_cache() -> Any:
    """None for a release of numba that it may not fit."""
    if numba.__version__.startswith(KNOWN_NUMBA):
        with suppress(ImportError):
            from ipf2.kernels.cache import KernelCache

            return KernelCache
    log.warning("numba %s is not one that ipf2 knows, so every job compiles its kernels anew", numba.__version__)
    return None


def inlined(function: _Function) -> _Function:
    """Compile a part of a kernel."""
    return cast(_Function, numba.njit(forceinline=True, **_OPTIONS)(function))
