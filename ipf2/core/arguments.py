"""Check the types of what a Python caller passes, so that a wrong one is named at once."""

import os
import sys
from collections.abc import Iterable, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from ipf2.core.errors import InputError, Ipf2Error

PATH_TYPES = (str, os.PathLike)


class WrongTypeError(InputError, TypeError):
    """An argument of a type that the function does not take."""


def require_type(name: str, given: object, types: tuple[type, ...], wanted: str) -> None:
    """`name` is the parameter's, and `wanted` says in words what it takes."""
    if not isinstance(given, types):
        raise WrongTypeError(name, f"give {wanted}, not a value of type {type(given).__name__}")


def path_of(name: str, given: Any, wanted: str = "a path") -> Path:
    require_type(name, given, PATH_TYPES, wanted)
    return Path(given)


def listed(name: str, given: Any, types: tuple[type, ...], wanted: str) -> list[Any]:
    """One of these `types`, or any number of them, as a list."""
    # Iterating over a mapping, a DataFrame or a Dataset would give its keys, which would pass for paths.
    is_one = isinstance(given, (*types, bytes, Mapping, *loaded("pandas", "DataFrame"))) or not isinstance(
        given, Iterable
    )
    items = [given] if is_one else list(given)
    for item in items:
        require_type(name, item, types, wanted)
    return items


def loaded(module: str, name: str) -> tuple[type, ...]:
    """A class of another package, for `isinstance`. If nobody has imported that, nothing can be one."""
    return (getattr(sys.modules[module], name),) if module in sys.modules else ()


def optional(module: str) -> Any:
    """xarray or pandas."""
    try:
        return import_module(module)
    except ImportError:
        raise Ipf2Error(module, "not installed; add ipf2's `xarray` extra") from None
