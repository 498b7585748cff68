"""Functions for kernels, written without calls or branches so that loops over bins use vector instructions."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from ipf2.core.echoes import Power
from ipf2.runtime.kernels import IS_PYTHON, inlined


def _reinterpretation(source: Any, target: Any) -> Any:
    if IS_PYTHON:
        return lambda value: np.array(value, str(source)).view(str(target))[()]

    def typer(typing_context: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), generate

    return intrinsic(typer)


_double_of_bits = _reinterpretation(types.int64, types.float64)
_bits_of_single = _reinterpretation(types.float32, types.int32)
_single_of_bits = _reinterpretation(types.int32, types.float32)

_LN2 = math.log(2)
_TAYLOR = tuple(1 / math.factorial(order) for order in range(9))


@inlined
def exp(x: float) -> float:
    """e^x to 3 parts in 10^10, for x clamped to ±200; further out, products would turn subnormal and slow."""
    x = x if x > -200.0 else -200.0
    x = x if x < 200.0 else 200.0
    twos = np.floor(x / _LN2 + 0.5)
    r, c = x - twos * _LN2, _TAYLOR
    r2 = r * r
    low = (c[0] + r * c[1]) + r2 * (c[2] + r * c[3])
    high = (c[4] + r * c[5]) + r2 * (c[6] + r * c[7] + r2 * c[8])
    return float((low + r2 * r2 * high) * _double_of_bits((np.int64(np.int32(twos)) + 1023) << 52))


@inlined
def normal_tail_ratio(z: float) -> float:
    """The normal law's tail beyond |z| over its density there; the tail comes out good to 10^-7."""
    t = 1.0 / (1.0 + 0.2316419 * abs(z))
    return t * (0.319381530 + t * (-0.356563782 + t * (1.781477937 + t * (-1.821255978 + t * 1.330274429))))


@inlined
def peak_of(echo: Power) -> float:
    """The highest value, or 0 if none is higher. Positive floats order as their bits do."""
    highest = np.int32(0)
    for i in range(len(echo)):
        highest = max(highest, _bits_of_single(echo[i]))
    return float(_single_of_bits(highest))


@inlined
def sum_of(echo: Power) -> float:
    total = 0.0
    for i in range(len(echo)):
        total += echo[i]
    return total


@inlined
def first_reaching(echo: Power, level: float, start: int) -> int:
    """The first bin from `start` on that is at least `level`; the number of bins if there is none."""
    while start < len(echo) and not echo[np.uint64(start)] >= level:
        start += 1
    return start


@inlined
def crossing(echo: Power, level: float, start: int) -> float:
    """Where the echo first rises through `level` after `start`; NaN if it starts above or never gets there."""
    for i in range(start, len(echo)):
        if echo[np.uint64(i)] > level:
            if i == start:
                break
            return float(i - 1 + (level - echo[i - 1]) / (np.float64(echo[i]) - echo[i - 1]))
    return np.nan
