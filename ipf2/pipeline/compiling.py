"""Compile every numba kernel before the first job, for the types in its annotations."""

import pkgutil
from importlib import import_module
from itertools import product
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin, get_type_hints

import numba
import numpy as np

from ipf2.core.errors import Ipf2Error, OutputError
from ipf2.core.process import Progress
from ipf2.runtime.kernels import KERNELS
from ipf2.runtime.workers import map_in_workers
from ipf2.storage.cache import writable_folder
from ipf2.storage.files import PACKAGE

Signature = tuple[Any, ...]  # numba's types of the arguments


def compile_all(progress: Progress | None = None) -> tuple[int, Path]:
    """Fill the kernel cache, and return the number of kernels and the cache folder. Cached kernels are only loaded."""
    if not (kernels := all_kernels()):
        raise Ipf2Error("compile", "no kernel can be kept while NUMBA_DISABLE_JIT is set, or with this numba")
    if not (folder := writable_folder()):
        raise OutputError("compile", "no folder for the kernels can be written; name one in NUMBA_CACHE_DIR")

    def compile_one(number: int) -> bool:
        kernel, signatures = kernels[number], signatures_of(kernels[number])
        for signature in signatures:
            kernel.compile(signature)
        return all(map(kernel._cache.is_stored, signatures))

    for number, task in map_in_workers(compile_one, range(len(kernels)), len(kernels), lambda _: folder):
        if not task.result():
            raise OutputError(folder, f"the kernel {kernels[number].__name__} could not be stored; is the disk full?")
        if progress:
            progress(number + 1, len(kernels))
    return len(kernels), folder


def all_kernels() -> list[Any]:
    """Return all of ipf2's kernels. Each registers itself when its module is imported."""
    for module in pkgutil.walk_packages([str(PACKAGE)], "ipf2."):
        import_module(module.name)
    return [kernel for kernel in KERNELS if kernel.__module__.startswith("ipf2.")]


def signatures_of(kernel: Any) -> list[Signature]:
    """Return a kernel's numba signatures: one, unless an argument is annotated with a union."""
    return [tuple(map(numba.typeof, values)) for values in product(*map(_examples, _annotations(kernel.py_func)))]


def _annotations(holder: Any) -> list[Any]:
    return [hint for name, hint in get_type_hints(holder, include_extras=True).items() if name != "return"]


def _examples(hint: Any, size: int = 1) -> list[Any]:
    """Return a value of each type that `hint` allows. `Annotated` gives an array's dimensions or a tuple's length."""
    kind, parts = get_origin(hint) or hint, get_args(hint)
    if kind is Annotated:
        return _examples(*parts)
    if kind in (Union, UnionType):
        return [example for part in parts for example in _examples(part)]
    if kind is tuple:
        return list(product(*map(_examples, parts[:1] * size if ... in parts else parts)))
    if hasattr(kind, "_fields"):
        return [kind(*values) for values in product(*map(_examples, _annotations(kind)))]
    if kind in (bool, int, float, bytes):
        return [kind()]
    scalar = (get_args(parts[-1]) or parts)[-1]  # NumPy 2.5 changed what NDArray expands to
    return [np.empty((0,) * size, scalar)]
