"""Kernels as plain Python. Where Python's floats raise, NumPy's give NaN or infinity, as compiled code does."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np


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
