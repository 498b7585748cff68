"""Type checks of the Python API's arguments, so that a wrong one is reported at once and by name."""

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
_CHECKED_TYPES: dict[Any, tuple[Any, str]] = {
    int: (Real, "a number"),
    float: (Real, "a number"),
    str: (str, "text"),
    Callable: (Callable, "a function"),
}

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")


class WrongTypeError(InputError, TypeError):
    """An argument has a type that the function does not accept."""


def require_type(name: str, given: object, types: tuple[type, ...], wanted: str) -> None:
    """Raise `WrongTypeError` unless the parameter `name` has one of `types`, which `wanted` describes in words."""
    if not isinstance(given, types):
        raise WrongTypeError(name, f"give {wanted}, not a value of type {type(given).__name__}")


def checking_types(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """Decorate a function to check each argument annotated as a number, a string or a callable. None is accepted."""

    @wraps(function)
    def checked(*arguments: _Parameters.args, **keywords: _Parameters.kwargs) -> _Result:
        for name, value in (dict(zip(signature(function).parameters, arguments, strict=False)) | keywords).items():
            hint = function.__annotations__.get(name)
            kind, *others = set(get_args(hint) if isinstance(hint, UnionType) else [hint]) - {NoneType}
            if value is not None and not others and (expected := _CHECKED_TYPES.get(get_origin(kind) or kind)):
                require_type(name, value, expected[:1], expected[1])
        return function(*arguments, **keywords)

    return checked


def as_path(name: str, given: Any, wanted: str = "a path") -> Path:
    require_type(name, given, PATH_TYPES, wanted)
    return Path(given)


def as_list(name: str, given: Any, types: tuple[type, ...], wanted: str) -> list[Any]:
    """Return a list from either one value of these `types` or an iterable of them."""
    # The keys of a mapping, a DataFrame or a Dataset would pass for paths, and so would the lines of an open file.
    single = (*types, bytes, IOBase, Mapping, *class_if_imported("pandas", "DataFrame"))
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, single) else [given]
    for item in items:
        require_type(name, item, types, wanted)
    return items


def class_if_imported(module: str, name: str) -> tuple[type, ...]:
    """Return another package's class for `isinstance`, or () if that package has not been imported."""
    return (getattr(sys.modules[module], name),) if module in sys.modules else ()


def import_optional(module: str) -> Any:
    """Import xarray or pandas, or raise an error that names the extra to install."""
    try:
        return import_module(module)
    except ImportError:
        raise Ipf2Error(module, "not installed; add ipf2's `xarray` extra") from None
