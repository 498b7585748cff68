"""A SAR or SARin echo, convolved into the shape that it would have in LRM."""

import math
from functools import cache
from typing import Annotated, NamedTuple

import numpy as np

from ipf2.core.echoes import Power
from ipf2.core.table import Floats, Floats2D
from ipf2.runtime.kernels import kernel
from ipf2.runtime.threads import over_records

# ESA's kernel from lag −3 to 5, as fitted to its products. From lag 6 on it is `_ESA_TAIL`/√lag.
_ESA_TAPS = (-0.0153, 0.0566, -0.1561, 1.4042, 1.2211, 0.6281, 0.6072, 0.4913, 0.4475)
_ESA_TAIL, _ESA_LEAD = 1.0007, 3
_LANES = 16  # echoes that are convolved side by side

_Numbers = tuple[float, ...]
_Terms = Annotated[_Numbers, 8]
_Taps = Annotated[_Numbers, 1] | Annotated[_Numbers, 9]


class Ocog(NamedTuple):
    """The offset centre of gravity of the convolved echo: counts, bins, and bins from 0."""

    amplitude: Floats
    width: Floats
    centre: Floats


class _Kernel(NamedTuple):
    """Some taps, of which the first `lead` look ahead; then a sum of decaying terms. Each of those is a running sum."""

    taps: _Numbers
    lead: int
    decays: _Numbers
    weights: _Numbers


def pulse_limited(power: Power) -> Ocog:
    """By the kernel √(i+1) − √i, to 1 %."""
    return _ocog(power, _smooth_kernel(power.shape[1]))


def pulse_limited_as_esa(power: Power) -> Ocog:
    """By ESA's kernel, to a part in 10⁴."""
    return _ocog(power, _esa_kernel(power.shape[1]))


def _ocog(power: Power, shape: _Kernel) -> Ocog:
    found = np.empty((len(power), 3))
    over_records(_convolve, (power, found), *shape)
    return Ocog(*np.ascontiguousarray(found.T))


@cache
def _smooth_kernel(bins: int) -> _Kernel:
    no_taps = (0.0,)  # numba cannot loop over an empty tuple
    return _Kernel(no_taps, len(no_taps), *_exponentials(np.diff(np.sqrt(np.arange(bins + 1))), 0.15 / bins, 3.0))


@cache
def _esa_kernel(bins: int) -> _Kernel:
    first = len(_ESA_TAPS) - _ESA_LEAD
    tail = _ESA_TAIL / np.sqrt(np.arange(first, first + bins))
    return _Kernel(_ESA_TAPS, _ESA_LEAD, *_exponentials(tail, 0.25 / bins, 0.55))


def _exponentials(tail: Floats, slowest: float, fastest: float) -> tuple[_Numbers, _Numbers]:
    """The decays and weights of eight terms, with the least relative error."""
    decays = np.exp(-np.geomspace(slowest, fastest, 8))
    terms = decays ** np.arange(len(tail))[:, None] / tail[:, None]
    weights = np.linalg.lstsq(terms, np.ones(len(tail)))[0].round(10)  # the same on any machine
    return tuple(decays.tolist()), tuple(weights.tolist())


@kernel
def _convolve(power: Power, found: Floats2D, taps: _Taps, lead: int, decays: _Terms, weights: _Terms) -> None:
    """A running sum must wait for its last bin, so the vector instructions run across echoes.

    The arrays are flat, with the lanes innermost: the compiler finds those instructions for no other layout.
    """
    bins, behind = power.shape[1], len(taps) - lead
    padded, tapped = np.zeros((behind + bins + lead) * _LANES, np.float32), np.empty(bins * _LANES)
    for first in range(0, len(power), _LANES):
        count = min(_LANES, len(power) - first)
        for lane in range(count):
            echo = power[first + lane]
            for i in range(bins):
                padded[np.uint64((behind + i) * _LANES + lane)] = echo[i]

        for place in range(len(tapped)):
            total = 0.0
            for number in range(len(taps)):
                total += taps[number] * padded[np.uint64(place + (len(taps) - number) * _LANES)]
            tapped[place] = total

        sums, moments = np.zeros(len(decays) * _LANES), np.zeros(3 * _LANES)
        for i in range(bins):
            for lane in range(_LANES):
                here = np.uint64(i * _LANES + lane)
                total, left = tapped[here], padded[here]  # the newest bin that has left the taps
                for term in range(len(decays)):
                    its = np.uint64(term * _LANES + lane)
                    sums[its] = sums[its] * decays[term] + left
                    total += weights[term] * sums[its]
                square = total * total
                moments[lane] += square
                moments[_LANES + lane] += square * square
                moments[2 * _LANES + lane] += square * i

        for lane in range(count):
            second, fourth, moment = moments[lane], moments[_LANES + lane], moments[2 * _LANES + lane]
            out = found[first + lane]
            out[0], out[1], out[2] = math.sqrt(fourth / second), second * second / fourth, moment / second
