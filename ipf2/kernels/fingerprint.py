"""A digest of all that goes into a kernel, taken from what is loaded: its source file may have changed since."""

import hashlib
from collections.abc import Iterator
from enum import Enum
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher
from numba.core.types import Type

_PLAIN = {type(None), bool, int, float, str}


def fingerprint(function: Any) -> str:
    """Of its code, and the functions, constants and arrays that it reaches. Paths and line numbers do not count."""
    return hashlib.sha256(repr(_Describer(function.__module__).describe(function)).encode()).hexdigest()


class _Describer:
    """Turns a value into lists of text and numbers, whose `repr` is the same in every process."""

    def __init__(self, module: str) -> None:
        self._own_packages = {"ipf2", _package(module)}
        self._seen: dict[FunctionType, int] = {}

    def describe(self, value: Any, names: tuple[str, ...] = ()) -> Any:
        """`names` are those in the code that uses the value, and so the attributes that it can take from a module."""
        if type(value) in _PLAIN:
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
