"""The leading edge of a Brown echo. Only its few bins need the error function, which is most of a fit's work.

The unweighted squares of a Brown echo whose decay is known, which both of ESA's LRM fits lower.

The decay is tabulated once, so a step costs one exponential for each bin of the leading edge and none elsewhere.
"""

import math
from typing import NamedTuple

import numpy as np

from ipf2.core.echoes import Power
from ipf2.core.table import Floats
from ipf2.retrackers.fitting import NOTHING, Normal, Vector, accumulate, accumulate_multiples, quadratic_form, solve
from ipf2.runtime.kernels import inlined
from ipf2.runtime.vector_math import exp, normal_tail_ratio

_DENSITY_AT_ZERO = 1 / math.sqrt(2 * math.pi)
_REACH_WIDTHS = 6.0  # further from its middle, the edge is within 10^-9 of its end
_LANES = 8  # bins go in multiples of this, since each one left over costs as much as a full vector


@inlined
def padded_length(bins: int) -> int:
    return -(-bins // _LANES) * _LANES


@inlined
def edge_bins(middle: float, width: float, padded_bins: int) -> tuple[int, int]:
    """The first bin of the edge, and the first of the plateau after it."""
    foot, top = middle - _REACH_WIDTHS * width + 1, middle + _REACH_WIDTHS * width + 1
    foot = min(foot, padded_bins) if foot > 0 else 0.0
    top = max(top, foot) if top < padded_bins else padded_bins
    return int(foot) // _LANES * _LANES, padded_length(int(top))


@inlined
def edge_shape(x: float, width: float, decay: float) -> tuple[float, float, float]:
    """At x widths after the epoch: z = x − δσ, the shape exp(−δσ (x − δσ/2)) Φ(z), and the normal density at x."""
    z = x - decay * width
    shape, density = edge_shape_under(exp(-decay * width * (x - 0.5 * decay * width)), x, z)
    return z, shape, density


@inlined
def edge_shape_under(plateau: float, x: float, z: float) -> tuple[float, float]:
    """That shape and that density, where the `plateau` exp(−δσ (x − δσ/2)) is known."""
    density = _DENSITY_AT_ZERO * exp(-0.5 * x * x)
    tail = density * normal_tail_ratio(z)
    return plateau - tail if z > 0 else tail, density


FREE: Vector = (1.0, 1.0, 1.0, 0.0)  # the epoch, the width and the amplitude; the fourth parameter is not used
PEAK_BINS = 9  # both fits take the highest mean of so many bins as the peak
POINT_TARGET_BINS = 0.513  # neither fit lets the edge be sharper than this


class Window(NamedTuple):
    """The fitted bins of one echo, counted from the first of them. Both arrays are padded."""

    signal: Floats  # the echo less its noise
    falling: Floats  # exp(−δ i)
    bins: int
    noise: float
    energy: float  # Σ signal²
    decay: float
    widening: float  # 1 if the model has the factor exp(δ²σ²/2), else 0


@inlined
def tabulate_decay(falling: Floats, bins: int, decay: float) -> None:
    for i in range(padded_length(bins)):
        falling[i] = exp(-decay * np.int32(i))


@inlined
def load_signal(signal: Floats, echo: Power, noise: float) -> float:
    """Fill `signal` with the echo less its noise, and give the sum of its squares."""
    energy = 0.0
    for i in range(len(echo)):
        signal[i] = echo[i] - noise
        energy += signal[i] * signal[i]
    return energy


@inlined
def highest_mean(echo: Power, bins: int) -> float:
    """The largest running mean of so many bins."""
    total = 0.0
    for i in range(min(bins, len(echo))):
        total += echo[i]
    highest = total
    for i in range(bins, len(echo)):
        total += np.float64(echo[np.uint64(i)]) - echo[np.uint64(i - bins)]
        highest = max(highest, total)
    return highest / bins


@inlined
def squares(parameters: Vector, window: Window, by_variance: bool) -> tuple[float, Normal]:
    """The sum of squares and its normal equations. With `by_variance` only the matrix holds, weighed by speckle."""
    epoch, width, amplitude, _ = parameters
    signal, falling, count, noise, cost, decay, widening = window
    shift, per_width = decay * width * width, 1 / width
    at_zero = exp(decay * (epoch + 0.5 * shift))
    gain = exp(0.5 * (widening - 1) * decay * shift)
    height, swelling = amplitude * gain, widening * decay * decay * width
    foot, top = edge_bins(epoch + shift, width, padded_length(count))
    normal = NOTHING
    for i in range(foot, top):
        x = (np.int32(i) - epoch) * per_width
        shape, density = edge_shape_under(at_zero * falling[np.uint64(i)], x, x - decay * width)
        shape, density, observed = (shape, density, signal[np.uint64(i)]) if i < count else (0.0, 0.0, 0.0)
        slopes = (
            height * (decay * shape - density * per_width),
            height * (swelling * shape - density * (x * per_width + decay)),
            gain * shape,
            0.0,
        )
        fitted = height * shape
        cost += fitted * (fitted - 2 * observed)
        normal = accumulate(normal, slopes, observed - fitted, (noise + fitted) ** 2 if by_variance else 1.0)
    # On the plateau every slope is a multiple of the shape, so two sums give them all.
    own = shared = 0.0
    for i in range(top, count):
        shape = at_zero * falling[np.uint64(i)]
        own += (shape * (noise + height * shape) if by_variance else shape) ** 2
        shared += shape * signal[np.uint64(i)]
    g, m = accumulate_multiples(normal, (height * decay, height * swelling, gain, 0.0), shared - height * own, own)
    # Constant zeros for the fourth parameter let the compiler drop its sums.
    normal = (g[0], g[1], g[2], 0.0), (m[0], m[1], m[2], m[3], m[4], m[5], 0.0, 0.0, 0.0, 0.0)
    return cost + height * (height * own - 2 * shared), normal


@inlined
def epoch_variance(parameters: Vector, normal: Normal, window: Window, bias: float) -> float:
    """Of the epoch plus `bias` times the width, in bins², from the speckle of one look."""
    speckle = squares(parameters, window, True)[1][1]
    return quadratic_form(speckle, solve(normal[1], (1.0, bias, 0.0, 0.0), FREE, 0.0))
