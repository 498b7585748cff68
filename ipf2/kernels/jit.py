"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from ipf2.kernels.cache import KernelCache

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sums may be reordered, which lets loops use vector instructions; NaN and infinity keep their meaning.
_OPTIONS = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "arcp", "nsz"}, "nogil": True}


def kernel(function: _Function) -> _Function:
    """Compile a loop over records, for `over_records` to call, and keep the result on disk."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    dispatcher._cache = KernelCache(dispatcher)
    dispatcher.compile = dispatcher._cache.compile
    return cast(_Function, dispatcher)


def inlined(function: _Function) -> _Function:
    """Compile a part of a kernel."""
    return cast(_Function, numba.njit(forceinline=True, **_OPTIONS)(function))
