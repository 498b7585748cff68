"""Check the types of what a Python caller passes, so that a wrong one is named at once."""

import os
import sys
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from importlib import import_module
from inspect import signature
from io import IOBase
from numbers import Real
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, ParamSpec, TypeVar, get_args, get_origin

from ipf2.core.errors import InputError, Ipf2Error

PATH_TYPES = (str, os.PathLike)
_PLAIN: dict[Any, tuple[Any, str]] = {int: (Real, "a number"), float: (Real, "a number"), str: (str, "text")}
_PLAIN[Callable] = (Callable, "a function")

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")


class WrongTypeError(InputError, TypeError):
    """An argument of a type that the function does not take."""


def require_type(name: str, given: object, types: tuple[type, ...], wanted: str) -> None:
    """`name` is the parameter's, and `wanted` says in words what it takes."""
    if not isinstance(given, types):
        raise WrongTypeError(name, f"give {wanted}, not a value of type {type(given).__name__}")


def checking_types(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """Check each argument that is annotated as a number, as text or as a function. None passes."""

    @wraps(function)
    def checked(*arguments: _Parameters.args, **keywords: _Parameters.kwargs) -> _Result:
        for name, value in (dict(zip(signature(function).parameters, arguments, strict=False)) | keywords).items():
            hint = function.__annotations__.get(name)
            kind, *others = set(get_args(hint) if isinstance(hint, UnionType) else [hint]) - {NoneType}
            if value is not None and not others and (plain := _PLAIN.get(get_origin(kind) or kind)):
                require_type(name, value, plain[:1], plain[1])
        return function(*arguments, **keywords)

    return checked


def path_of(name: str, given: Any, wanted: str = "a path") -> Path:
    require_type(name, given, PATH_TYPES, wanted)
    return Path(given)


def listed(name: str, given: Any, types: tuple[type, ...], wanted: str) -> list[Any]:
    """One of these `types`, or any number of them, as a list."""
    # The keys of a mapping, a DataFrame or a Dataset would pass for paths, and so would the lines of an open file.
    whole = (*types, bytes, IOBase, Mapping, *loaded("pandas", "DataFrame"))
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, whole) else [given]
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
