"""Functions for kernels, written without calls or branches so that loops over bins use vector instructions."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from ipf2.core.echoes import Power
from ipf2.runtime.kernels import IS_PYTHON, inlined


def _bit_cast(source: Any, target: Any) -> Any:
    if IS_PYTHON:
        return lambda value: np.array(value, str(source)).view(str(target))[()]

    def typer(typing_context: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), generate

    return intrinsic(typer)


_double_of_bits = _bit_cast(types.int64, types.float64)
_bits_of_single = _bit_cast(types.float32, types.int32)
_single_of_bits = _bit_cast(types.int32, types.float32)

_LN2 = math.log(2)
_TAYLOR = tuple(1 / math.factorial(order) for order in range(9))


@inlined
def exp(x: float) -> float:
    """Return e^x to 3 parts in 10^10, for x clamped to ±200; further out, products would turn subnormal and slow."""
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
    """Return the standard normal tail beyond `abs(z)` divided by the density there. The tail is good to 10^-7."""
    t = 1.0 / (1.0 + 0.2316419 * abs(z))
    return t * (0.319381530 + t * (-0.356563782 + t * (1.781477937 + t * (-1.821255978 + t * 1.330274429))))


@inlined
def peak_of(waveform: Power) -> float:
    """Return the peak power, or 0 if no bin is positive. Positive floats are ordered as their bits are."""
    highest = np.int32(0)
    for i in range(len(waveform)):
        highest = max(highest, _bits_of_single(waveform[i]))
    return float(_single_of_bits(highest))


@inlined
def sum_of(waveform: Power) -> float:
    total = 0.0
    for i in range(len(waveform)):
        total += waveform[i]
    return total


@inlined
def first_reaching(waveform: Power, level: float, start: int) -> int:
    """Return the first bin from `start` on that is at least `level`, or the number of bins if there is none."""
    while start < len(waveform) and not waveform[np.uint64(start)] >= level:
        start += 1
    return start


@inlined
def threshold_crossing(waveform: Power, level: float, start: int) -> float:
    """Interpolate the bin where the waveform first rises through `level` after `start`.

    The result is NaN if the waveform is already above the level at `start`, or never exceeds it.
    """
    for i in range(start, len(waveform)):
        if waveform[np.uint64(i)] > level:
            if i == start:
                break
            return float(i - 1 + (level - waveform[i - 1]) / (np.float64(waveform[i]) - waveform[i - 1]))
    return np.nan
