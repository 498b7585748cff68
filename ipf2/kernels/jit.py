"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from ipf2.kernels.cache import KernelCache

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sums may be reordered, which lets loops use vector instructions; NaN and infinity keep their meaning.
_OPTIONS = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "arcp", "nsz"}}


def kernel(function: _Function) -> _Function:
    """Compile a loop over records, for `over_records` to call, and keep the result on disk."""
    return cast(_Function, _cached(numba.njit(nogil=True, **_OPTIONS)(function)))


def brief_kernel(function: _Function) -> _Function:
    """As `kernel`, for a loop of microseconds. It keeps the GIL, which would take longer to get back."""
    return cast(_Function, _cached(numba.njit(**_OPTIONS)(function)))


def _cached(dispatcher: Any) -> Any:
    dispatcher._cache = KernelCache(dispatcher)
    dispatcher.compile = dispatcher._cache.compile
    return dispatcher


def inlined(function: _Function) -> _Function:
    """Compile a part of a kernel."""
    return cast(_Function, numba.njit(forceinline=True, **_OPTIONS)(function))
